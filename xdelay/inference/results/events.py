"""Leaving out the time around events, such as seizures."""

import bisect
from collections.abc import Hashable
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xdelay.core.checks import check_integer
from xdelay.core.durations import Length, to_seconds
from xdelay.core.engine import parameters_of
from xdelay.core.recording import BLOCK_SAMPLES, Labelled, as_xarray
from xdelay.core.timeline import read_timeline
from xdelay.core.warning import warn

_SECOND = np.timedelta64(1, "s")
_SLACK = 1e-3  # Of a sample, so that rounded times do not move an edge.


def leave_out(
    data: Labelled,
    events: Any,
    before: Length = 0,
    after: Length = 0,
    *,
    start: Any = None,
    dim: Hashable = "time",
) -> Labelled:
    """Leave out the time from `before` each event's onset until `after` its end.

    A result loses every window that reaches into such an interval. In a recording the samples
    become NaN, so that those windows are NaN in every measure and count for nothing in `links`.
    Nothing is computed.

    Parameters
    ----------
    data
        A result with a `window` dimension, or a recording.
    events
        A table with the column `onset` and, optionally, `duration`; or just the onsets. An onset
        is a clock time, or a number on the scale of the data's own labels: seconds, or samples if
        there is no sampling rate. A duration is such a number or a timedelta; a missing one is 0.
    before, after
        Margins, in samples or as durations such as "4h".
    start
        The clock time of second 0. Needed only if the onsets are seconds and the data has clock
        times, or the other way round.
    dim
        The time dimension of a recording.

    Examples
    --------
    >>> import xdelay
    >>> result = xdelay.ste(xdelay.systems.eeg_network("10min"), window="1min")
    >>> kept = xdelay.leave_out(result, ["2020-01-01 08:05"], before="2min", after="30s")
    >>> kept.window.dt.minute.values.tolist()
    [0, 1, 2, 6, 7, 8, 9]
    """
    if (converted := as_xarray(data, dim)) is not data:
        data, dim = converted, "time"
    if not isinstance(data, xr.DataArray | xr.Dataset) or not {"window", dim} & set(data.dims):
        raise ValueError(
            f"leave_out needs a result with a dimension 'window', or a recording with {dim!r} "
            "(name another with dim=)."
        )
    arrays: list[Any] = [data] if isinstance(data, xr.DataArray) else list(data.values())
    attrs = {key: value for array in [data, *arrays] for key, value in array.attrs.items()}
    rate = attrs.get("sampling_rate")
    if "window" in data.dims:
        length = data.sizes.get(dim) or parameters_of(xr.DataArray(attrs=attrs)).get("window")
        if length is None or "window" not in data.coords:
            raise ValueError(
                "The windows' times or their length are unknown: call leave_out before a step "
                "that drops the coordinate 'window' or the attributes."
            )
        labels = data["window"].values
        scale = _Scale(labels.min(), rate, start)
        first = scale.of(labels)[:, None]
        begins, ends = scale.intervals(events, before, after)
        hit = (first <= ends) & (first + (length - _SLACK) * scale.sample > begins)
        _report(hit.any(axis=0))
        if hit.any(axis=1).all():
            raise ValueError("Every window lies in an interval to leave out: shorten the margins.")
        return data.isel(window=np.flatnonzero(~hit.any(axis=1)))

    signal = next(array for array in arrays if dim in array.dims)
    timeline = read_timeline(signal, dim, None, rate)
    scale = _Scale(timeline.label(np.array([0]))[0], timeline.rate, start)

    def samples_until(time: float) -> int:
        return bisect.bisect_right(
            range(data.sizes[dim]), time, key=lambda i: scale.of(timeline.label(np.array([i])))[0]
        )

    begins, ends = scale.intervals(events, before, after)
    spans = [
        (samples_until(begin - scale.sample * (1 - _SLACK)), samples_until(end))
        for begin, end in zip(begins, ends, strict=True)
    ]
    _report(np.array([first < stop for first, stop in spans]))
    if isinstance(data, xr.DataArray):
        return _masked(data, dim, spans)
    series = [name for name, v in data.items() if dim in v.dims and v.dtype.kind in "biuf"]
    return data.assign({name: _masked(data[name], dim, spans).variable for name in series})


def event_spans(
    result: xr.DataArray | xr.Dataset, events: Any, start: Any = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where the windows start, and where the events begin and end: in seconds, or else samples."""
    labels = result["window"].values
    scale = _Scale(labels.min(), result.attrs.get("sampling_rate"), start)
    return scale.of(labels), *scale.intervals(events, 0, 0)


class _Scale:
    """Times as plain numbers: seconds (for clock times, since `first`), or else samples."""

    def __init__(self, first: Any, rate: float | None, start: Any) -> None:
        if np.asarray(first).dtype.kind not in "Miuf":
            raise ValueError(f"The data is labelled like {first!r}: give it dates or seconds.")
        self.dated = isinstance(first, np.datetime64)
        if self.dated and rate is None:
            raise ValueError("The sampling rate is unknown: set the attribute sampling_rate.")
        self.first, self.rate, self.sample = first, rate, 1 / (rate or 1)
        self.start = None if start is None else _clock_times([start], "start")[0]

    def of(self, labels: np.ndarray) -> np.ndarray:
        return (labels - self.first) / _SECOND if self.dated else labels.astype(np.float64)

    def intervals(
        self, events: Any, before: Length, after: Length
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where each begins, and its last moment: an event without a length still has one."""
        onsets, durations = _columns(events)
        if onsets.size == 0:
            return np.empty(0), np.empty(0)
        lengths = np.nan_to_num(self._numbers(durations, "duration"))
        onsets = self._onsets(onsets)
        if not np.isfinite(onsets).all() or (lengths < 0).any():
            raise ValueError("events has a missing onset or a negative duration: mend that row.")
        ends, slack = onsets + lengths + self._margin("after", after), _SLACK * self.sample
        return onsets - self._margin("before", before), np.maximum(ends - slack, onsets + slack)

    def _onsets(self, onsets: np.ndarray) -> np.ndarray:
        dated = onsets.dtype.kind in "MOU"
        times = _clock_times(onsets, "events") if dated else self._numbers(onsets, "onset")
        if dated == self.dated:
            return self.of(times)
        if self.start is None or self.rate is None:
            kinds = ("numbers", "clock times")
            raise ValueError(
                f"The onsets are {kinds[dated]}, but the data is labelled by {kinds[self.dated]}. "
                "Give start=, the clock time of second 0, or convert the onsets."
            )
        return (times - self.start) / _SECOND if dated else times + self.of(self.start)

    def _numbers(self, values: np.ndarray, name: str) -> np.ndarray:
        if values.dtype.kind in "iuf":
            return values.astype(np.float64)
        return np.array([np.nan if pd.isna(v) else self._seconds(name, v) for v in values])

    def _margin(self, name: str, value: Any) -> float:
        if isinstance(value, int | np.integer) and not isinstance(value, np.timedelta64):
            return check_integer(name, value, 0) * self.sample
        if (seconds := self._seconds(name, value)) < 0:
            raise ValueError(f"{name}={value!r} is negative: give a length.")
        return seconds

    def _seconds(self, name: str, value: Any) -> float:
        seconds = to_seconds(name, value)
        if self.rate is None:
            raise ValueError(
                f"{name}={value!r} is a duration, but the sampling rate is unknown: give samples."
            )
        return seconds


def _columns(events: Any) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(events, dict):
        events = pd.DataFrame(events)
    if hasattr(events, "onset"):
        onsets, durations = events.onset, getattr(events, "duration", 0.0)
    elif isinstance(events, pd.DataFrame | xr.Dataset) or np.ndim(events) > 1:
        raise ValueError("events has no column 'onset': give one, or just a list of the onsets.")
    else:
        onsets, durations = events, 0.0
    # pandas finds the common type of a list of Python objects.
    onsets, durations = (pd.Series(list(np.atleast_1d(c))).to_numpy() for c in (onsets, durations))
    return onsets, np.broadcast_to(durations, onsets.shape)


def _clock_times(values: Any, name: str) -> np.ndarray:
    # pandas would take a bare time of day as today's, and guess the order of day and month.
    try:
        times = pd.to_datetime(list(values), format="ISO8601")
    except (ValueError, TypeError):
        raise ValueError(
            f"{name} holds values like {values[0]!r}: give dates such as '2020-01-31 22:15:00'."
        ) from None
    if times.tz is not None:
        raise ValueError(
            f"{name} has a time zone and the data has none: give the time on the recording's own "
            "clock, as with .tz_localize(None)."
        )
    return times.to_numpy("M8[ns]")


def _report(inside: np.ndarray) -> None:
    if inside.size and not inside.any():
        warn(
            "No event falls within the data, so nothing was left out. Check the onsets' date "
            "and unit."
        )


def _masked(array: xr.DataArray, dim: Hashable, spans: list[tuple[int, int]]) -> xr.DataArray:
    variable, axis = array.variable, array.get_axis_num(dim)
    if variable.chunks is None:
        variable = variable.chunk({dim: max(1, BLOCK_SAMPLES * array.sizes[dim] // array.size)})
    dtype = np.result_type(variable.dtype, np.float32)
    meta = np.empty((0,) * variable.ndim, dtype)
    samples = da.map_blocks(_mask_block, variable.data, axis, spans, dtype=dtype, meta=meta)
    return array.copy(deep=False, data=samples).drop_encoding()


def _mask_block(
    block: np.ndarray, axis: int, spans: list[tuple[int, int]], block_info: Any = None
) -> np.ndarray:
    offset = block_info[0]["array-location"][axis][0]
    block = np.array(block, dtype=block_info[None]["dtype"])
    for first, stop in spans:
        np.moveaxis(block, axis, 0)[max(0, first - offset) : max(0, stop - offset)] = np.nan
    return block
