"""Event times, such as those of spikes, as a recording."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.task_spec import Task
from numpy.typing import ArrayLike

from xdelay.core.durations import Length, to_samples
from xdelay.core.recording import BLOCK_SAMPLES, make_recording
from xdelay.core.timeline import check_rate

_MOST_SAMPLES = 10**10  # For each channel: almost four days at 30 kHz.
_MOST_BLOCKS = 10_000


def from_events(
    times: Mapping[Any, ArrayLike],
    sampling_rate: float,
    *,
    unit: Literal["s", "samples"] = "s",
    duration: Length | None = None,
    start: np.datetime64 | float = 0.0,
) -> xr.Dataset:
    """A lazy Boolean recording that is True at each event, for `event_sync` and `event_delay`.

    Parameters
    ----------
    times
        For each channel's name, when its events happen, counted from the beginning of the
        recording, in any order. Each is rounded to the nearest sample, halves upwards.
    sampling_rate
        In Hz. It must be high enough to give each of a channel's events a sample of its own.
    unit
        Whether numbers in `times` are seconds or samples. Timedeltas carry their own unit.
    duration
        Of the recording, in samples or as in "10min". By default it ends with the last event.
    start
        The time of the beginning, in seconds or as a date. It only labels the samples.

    Returns
    -------
    xarray.Dataset
        `signal(channel, time)`.

    Examples
    --------
    >>> import xdelay
    >>> spikes = xdelay.from_events({"a": [0.1, 0.4], "b": [0.2]}, 10, duration="0.6s")
    >>> spikes["signal"].values.astype(int)
    array([[0, 1, 0, 0, 1, 0],
           [0, 0, 1, 0, 0, 0]])
    """
    if not isinstance(times, Mapping) or not times:
        raise ValueError("times must map channel names to event times, as in {'a': [0.1, 0.4]}.")
    if unit not in ("s", "samples"):
        raise ValueError(f"unit={unit!r} is not allowed: give 's' or 'samples'.")
    if not isinstance(start, np.datetime64 | Real) or not np.isfinite(start):
        raise ValueError(f"start={start!r} is not allowed: give seconds, or a numpy.datetime64.")
    rate = check_rate(sampling_rate)
    marks = [_to_marks(channel, values, rate, unit) for channel, values in times.items()]
    needed = 1 + max((int(own[-1]) for own in marks if own.size), default=0)
    size = needed if duration is None else to_samples("duration", duration, rate)
    if not needed <= size <= _MOST_SAMPLES:
        raise ValueError(
            f"duration={duration!r} is {size:,} samples: give from {needed:,}, which holds the "
            f"last event, to {_MOST_SAMPLES:,}."
        )
    length = max(BLOCK_SAMPLES // len(marks), 1 + size // _MOST_BLOCKS)
    chunks = da.core.normalize_chunks((-1, length), (len(marks), size))
    name = f"events-{tokenize(marks, chunks)}"
    graph = {}
    for block, width in enumerate(chunks[1]):
        first = block * length
        inside = [own[slice(*own.searchsorted([first, first + width]))] for own in marks]
        graph[name, 0, block] = Task((name, 0, block), _mark, inside, first, width)
    return make_recording(da.Array(graph, name, chunks, dtype=bool), list(times), rate, start)


def _to_marks(channel: Hashable, values: ArrayLike, rate: float, unit: str) -> np.ndarray:
    """The sorted sample numbers of one channel's events."""
    given = np.atleast_1d(np.asarray(values))
    if given.ndim > 1 or given.dtype.kind not in "iufm":
        raise ValueError(
            f"times[{channel!r}] has dtype {given.dtype} and shape {given.shape}: give a flat list "
            "of numbers or timedelta64, counted from the beginning of the recording."
        )
    if given.dtype.kind == "m":
        exact = given / np.timedelta64(1, "s") * rate
    else:
        exact = given.astype(np.float64) * (rate if unit == "s" else 1)
    if (outside := ~((exact >= 0) & (exact < _MOST_SAMPLES - 1))).any():
        raise ValueError(
            f"times[{channel!r}] holds {given[outside][0]}, but events lie from 0 to "
            f"{_MOST_SAMPLES:,} samples after the beginning. Check that unit={unit!r} is right."
        )
    marks = np.sort(np.floor(exact.round(6) + 0.5).astype(np.int64))
    if (shared := marks[1:][np.diff(marks) == 0]).size:
        raise ValueError(
            f"Two events of {channel!r} fall on the sample at {shared[0] / rate:g} s: give a "
            f"higher sampling_rate than {rate:g}, or drop one of them."
        )
    return marks


def _mark(marks: Sequence[np.ndarray], first: int, width: int) -> np.ndarray:
    block = np.zeros((len(marks), width), bool)
    for row, own in zip(block, marks, strict=True):
        row[own - first] = True
    return block
