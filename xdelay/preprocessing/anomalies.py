"""Removing a cycle of known period, and a trend."""

import math
from dataclasses import dataclass
from typing import Any, Unpack

import dask.array as da
import numpy as np

from xdelay.core.checks import check_flag, is_number
from xdelay.core.durations import Length, in_samples
from xdelay.core.pace import elapsed
from xdelay.core.recording import Recording, as_recording
from xdelay.core.scope import RecordingOptions
from xdelay.preprocessing.cells import Operation, apply_in_cells
from xdelay.preprocessing.flat import FLAT_SAMPLES, flat_runs
from xdelay.preprocessing.rereading import again_after
from xdelay.preprocessing.steps import Shape, labelled

_NAMED = {"year": "1 year", "week": "7 days", "day": "1 day"}
_MOST_PHASES = 2000  # A day of minutes, or a week of ten-minute samples.
_MOST_HARMONICS = 12
_FEWEST_CYCLES = 2
_BLOCK = 2**16
_ROUNDING = 1e-11  # An anomaly below this share of the channel's size is an error of the fit.


def anomalies(
    recording: Shape,
    period: Length | float | None = "year",
    detrend: bool = True,
    **options: Unpack[RecordingOptions],
) -> Shape:
    """Subtract from each channel its average cycle, such as the seasons, and its trend. Lazy.

    Channels that follow the same cycle or trend seem to drive each other. Both are fitted together
    by least squares, to each channel and trial by itself. If the period is a whole number of
    samples, up to 2000, each place in the cycle has a mean of its own: for monthly data, the mean
    of each calendar month. Otherwise the cycle is the sum of its first 12 harmonics.

    Missing values stay missing, and the cycle runs on through gaps in time. Where 100 or more
    samples in a row are equal, they are left out of the fit, and the result is constant as well.

    Parameters
    ----------
    recording
        A recording of any shape, at least two periods long.
    period
        "year", "week" or "day"; a duration such as "12.42h" or "6 months"; or a number of samples,
        which need not be whole. None removes no cycle, only the mean.
    detrend
        Whether to remove a straight line too.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Whichever was given, as float64, with the step added to the attribute `preprocessing`.
        Computing any part of it reads the whole recording once, for the fit.

    Examples
    --------
    >>> import xarray as xr
    >>> months = xr.date_range("2000-01", periods=48, freq="MS")
    >>> heat = xr.Dataset({"heat": ("time", months.month + np.arange(48) / 10)}, {"time": months})
    >>> float(abs(anomalies(heat)["signal"]).max().compute())
    0.0
    """
    checked = as_recording(recording, **options)
    length = 1.0 if period is None else _period_in_samples(checked, period)
    model = _model(checked, length, check_flag("detrend", detrend))
    if period is not None and model.span < _FEWEST_CYCLES * length - 1:
        raise ValueError(
            f"period={period!r} is {length:.6g} samples, and the recording spans {model.span:.0f}. "
            "A cycle can be told from the rest only if it occurs twice: give a shorter period, or "
            "period=None to remove only the trend."
        )
    step = {"step": "anomalies", "period": None if period is None else length, "detrend": detrend}
    return labelled(recording, checked, _residuals(checked, model), step)


def _period_in_samples(recording: Recording, period: Any) -> float:
    if is_number(period):
        length = float(period)
    elif isinstance(period, str) and period in _NAMED and recording.pace.per_year is None:
        raise ValueError(
            f"period={period!r} needs dates or a sampling rate, and the recording has neither: "
            "give sampling_rate=, or the period in samples, such as 12 for monthly data."
        )
    else:
        named = _NAMED.get(period, period) if isinstance(period, str) else period
        length = in_samples("period", named, recording.pace)
    if not 2 <= round(length, 6) < math.inf:
        raise ValueError(
            f"period={period!r} is {length:.6g} samples, but a cycle needs at least 2: give a "
            "longer period, or period=None to remove only the trend."
        )
    return length


@dataclass(frozen=True)
class _Model:
    """A cycle and a line. From each of `firsts` on, a sample's time is its position plus a shift.

    The cycle has `size` terms: a mean for each phase if `by_phase`, else a constant and harmonics.
    """

    period: float
    size: int
    by_phase: bool
    detrend: bool
    firsts: np.ndarray
    shifts: np.ndarray
    span: float

    @property
    def n_sums(self) -> int:
        return 4 + self.size * (3 if self.by_phase else 2 + self.size)

    def terms(self, positions: np.ndarray) -> tuple[Any, np.ndarray]:
        """The cycle's terms as (term, time), and the line."""
        from scipy.sparse import csc_array

        times = positions + self.shifts[np.searchsorted(self.firsts, positions, "right") - 1]
        line, phases = 2 * times / self.span - 1, times % self.period
        if self.by_phase:
            entries = np.ones(times.size), phases.astype(np.int64), np.arange(times.size + 1)
            return csc_array(entries, shape=(self.size, times.size)), line
        angles = np.outer(np.arange(1, self.size // 2 + 1), 2 * np.pi * phases / self.period)
        return np.vstack([np.ones(times.size), np.cos(angles), np.sin(angles)]), line

    def sums(self, live: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The normal equations of one block, as (..., channel, 1, sum)."""
        cycle, line = self.terms(start + np.arange(live.shape[-1]))

        def gram(present: np.ndarray) -> np.ndarray:
            return cycle @ present if self.by_phase else (cycle * present @ cycle.T).ravel()

        whole, rows = gram(np.ones(line.size)), []
        for row in live.reshape(-1, line.size):
            present = 1.0 - np.isnan(row)
            x, t = np.nan_to_num(row), line * present
            totals = [present.sum(), x.sum(), (t * t).sum(), (t * x).sum()]
            rows.append([totals, cycle @ x, cycle @ t, whole if present.all() else gram(present)])
        return np.reshape([np.concatenate(row) for row in rows], (*live.shape[:-1], 1, -1))

    def solve(self, sums: np.ndarray) -> np.ndarray:
        """One channel's mean, its slope, and the weights of its cycle's terms."""
        count, total, tt, tx = sums[:4]
        crossed, gram = sums[4 : 4 + 2 * self.size].reshape(2, -1), sums[4 + 2 * self.size :]
        if self.by_phase:
            of_x, of_t = crossed / gram.clip(1)
        else:
            of_x, of_t = np.linalg.lstsq(gram.reshape(self.size, -1), crossed.T, rcond=1e-10)[0].T
        left = tt - (crossed[1] * of_t).sum()
        slope = (tx - (crossed[1] * of_x).sum()) / left if self.detrend and left > 1e-9 * tt else 0
        return np.array([total / max(count, 1), slope, *(of_x - slope * of_t)])

    def fit(self, sums: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(self.solve, -1, sums)

    def subtract(
        self, samples: np.ndarray, live: np.ndarray, start: np.ndarray, fits: np.ndarray
    ) -> np.ndarray:
        cycle, line = self.terms(start + np.arange(live.shape[-1]))
        out = np.empty(live.shape)
        for at in np.ndindex(live.shape[:-1]):
            mean, slope, weights = *fits[at][:2], fits[at][2:]
            left = live[at] - cycle.T @ weights - slope * line
            left[np.abs(left) < _ROUNDING * np.abs(fits[at]).max()] = 0
            out[at] = np.where(np.isnan(left), samples[at].astype(np.float64) - mean, left)
        out[np.isinf(out)] = np.nan
        return out


def _model(recording: Recording, period: float, detrend: bool) -> _Model:
    edges = recording.timeline.edges
    firsts, shifts = edges[:-1], np.zeros(1)
    if firsts.size > 1:
        # The coordinate, since the timeline's labels are local times, which jump in summer.
        time = recording.signal["time"]
        labels = time.to_index() if time.ndim == 1 else time.values.reshape(-1, recording.size)[0]
        times = elapsed(labels[np.concatenate([firsts, edges[1:] - 1])]).reshape(2, -1)
        usual = (times[1] - times[0]).sum() / (recording.size - firsts.size)
        shifts = np.cumsum([0, *((times[0, 1:] - times[1, :-1]) / usual - 1)])
    span = recording.size + float(shifts[-1])
    if period == 1 or (
        period <= _MOST_PHASES
        and abs(period - round(period)) * span / period < 0.01
        and np.abs(np.diff(shifts) - np.diff(shifts).round()).max(initial=0) < 0.25
    ):
        shifts = np.cumsum([0, *np.diff(shifts).round()])
        return _Model(round(period), round(period), True, detrend, firsts, shifts, span)
    size = 1 + 2 * min(_MOST_HARMONICS, int(period / 2))
    return _Model(period, size, False, detrend, firsts, shifts, span)


def _residuals(recording: Recording, model: _Model) -> da.Array:
    """The blocks along time are fixed, and each channel has its own sums: chunks change no bit."""
    live = apply_in_cells(recording, Operation(_without_flat, FLAT_SAMPLES)).rechunk({-1: _BLOCK})
    starts = da.from_array(np.arange(0, recording.size, _BLOCK), chunks=1)
    *rows, time, term = range(live.ndim + 1)
    meta = np.empty((0,) * live.ndim)
    sums = da.blockwise(
        *(model.sums, (*rows, time, term), live, (*rows, time), starts, (time,)),
        new_axes={term: model.n_sums},
        adjust_chunks={time: 1},
        align_arrays=False,
        meta=meta[None],
    ).sum(axis=-2, split_every=8)
    fits = sums.map_blocks(model.fit, chunks=(*sums.chunks[:-1], 2 + model.size), meta=meta)
    samples, live = again_after([recording.lazy().rechunk(live.chunks), live], fits)
    return da.blockwise(
        *(model.subtract, (*rows, time), samples, (*rows, time), live, (*rows, time)),
        *(starts, (time,), fits, (*rows, term)),
        concatenate=True,
        align_arrays=False,
        meta=meta,
    )


def _without_flat(samples: np.ndarray) -> np.ndarray:
    for row in samples.reshape(-1, samples.shape[-1]):
        for start, stop in flat_runs(row):
            row[start:stop] = np.nan
    return samples
