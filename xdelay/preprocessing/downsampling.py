"""Lowering the sampling rate."""

import itertools
import math
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction
from functools import lru_cache
from typing import Unpack

import numpy as np
import xarray as xr

from xdelay.core.checks import check_integer
from xdelay.core.clock import Clock, regular_time
from xdelay.core.recording import Recording, as_recording
from xdelay.core.scope import RecordingOptions
from xdelay.core.timeline import check_rate
from xdelay.preprocessing.cells import Operation, apply_in_cells
from xdelay.preprocessing.filters import known_rate
from xdelay.preprocessing.flat import FLAT_SAMPLES, flat_runs
from xdelay.preprocessing.steps import Shape, labelled

_MOST_TERM = 20_000  # In the ratio of the two rates.


def downsample(
    recording: Shape,
    rate: float | None = None,
    *,
    factor: int | None = None,
    **options: Unpack[RecordingOptions],
) -> Shape:
    """Lower the sampling rate, after removing the frequencies that it cannot hold. Lazy.

    This is `scipy.signal.resample_poly`, whose filter shifts nothing in time, with the weights of
    each new sample scaled to a sum of 1, so that an offset passes unchanged. The first sample
    keeps its time. A missing value makes about 10 new samples on each side of it missing. Where
    100 or more samples in a row are equal, the result is constant as well.

    Parameters
    ----------
    recording
        A recording of any shape.
    rate
        The new sampling rate in Hz. It need not divide the old one.
    factor
        In place of `rate`: keep one sample in so many. This needs no known sampling rate.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Whichever was given, as float64, with the step added to the attribute `preprocessing`.
        Coordinates along time, other than time itself, are dropped.

    Examples
    --------
    >>> x = xr.DataArray(np.ones((2, 5000)), dims=("channel", "time"))
    >>> slow = downsample(x, 200, sampling_rate=500)
    >>> slow.sizes["time"], slow.sampling_rate
    (2000, 200.0)
    """
    checked = as_recording(recording, **options)
    ratio = _ratio(checked, rate, factor)
    if rate is None and checked.rate is not None:
        rate = checked.rate * ratio.numerator / ratio.denominator
    rate = None if rate is None else float(rate)
    lengths = _lengths(checked, ratio)
    reach = max(math.ceil(12 / ratio), FLAT_SAMPLES)
    samples = apply_in_cells(checked, Operation(_Polyphase(ratio), reach, ratio), lengths)
    others = checked.signal.coords.to_dataset().drop_dims("time", errors="ignore")
    coords = others.assign_coords(_new_time(checked, ratio, rate, lengths)).coords
    step = {"step": "downsample", "rate": rate, "up": ratio.numerator, "down": ratio.denominator}
    return labelled(recording, checked, samples, step, coords, rate)


def _ratio(recording: Recording, rate: float | None, factor: int | None) -> Fraction:
    if (rate is None) == (factor is None):
        raise ValueError("Give either rate, the new sampling rate in Hz, or factor.")
    if rate is None:
        return Fraction(1, check_integer("factor", factor, 1, _MOST_TERM))
    old, new = known_rate(recording, "Downsampling to a rate"), check_rate(rate, "rate")
    if new > old:
        raise ValueError(f"rate={rate!r} is above the recording's {old:g} Hz: give a lower one.")
    ratio = Fraction(new / old).limit_denominator(_MOST_TERM)
    if abs(ratio * old / new - 1) > 1e-12:
        factor = min(round(old / new), _MOST_TERM)
        raise ValueError(
            f"rate={rate!r} is no simple fraction of {old:.12g} Hz. Give another rate, such as "
            f"{old / factor:.14g}, which is the same as factor={factor}."
        )
    return ratio


def _lengths(recording: Recording, ratio: Fraction) -> list[int]:
    """For each stretch. One ends early if the jump after it would pass for a normal new step."""
    edges = recording.timeline.edges
    lengths = [math.ceil(size * ratio) for size in np.diff(edges).tolist()]
    if len(lengths) > 1:
        times = recording.signal["time"].values
        longest = int(np.diff(edges).argmax())
        first, last = edges[longest], edges[longest + 1] - 1
        usual = (times[last] - times[first]) / max(1, last - first)
        for number, (start, following) in enumerate(itertools.pairwise(edges[:-1])):
            room = float((times[following] - times[start]) / usual) * ratio
            lengths[number] = max(0, min(lengths[number], math.floor(room - 0.75)))
    return lengths


def _new_time(
    recording: Recording, ratio: Fraction, rate: float | None, lengths: list[int]
) -> xr.Coordinates:
    signal, firsts = recording.signal, recording.timeline.edges[:-1]
    starts = recording.timeline.label(firsts)
    if rate is not None and starts.dtype.kind in "Mf":
        if len(lengths) == 1:
            return regular_time(lengths[0], rate, starts[0])
        clocks = [Clock(range(n), rate, start) for n, start in zip(lengths, starts, strict=True)]
        times = [clock.times(np.arange(len(clock.ticks))) for clock in clocks]
        return xr.Coordinates({"time": np.concatenate(times)})
    if "time" not in signal.coords:
        return xr.Coordinates()
    old = signal["time"].values
    times = [
        old[first : first + n * ratio.denominator : ratio.denominator]
        if ratio.numerator == 1
        else old[first] + np.arange(n, dtype=object) * timedelta(seconds=1 / (rate or 1))
        for first, n in zip(firsts, lengths, strict=True)
    ]
    return xr.Coordinates({"time": np.concatenate(times)})


@dataclass(frozen=True)
class _Polyphase:
    ratio: Fraction

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        from scipy.signal import resample_poly

        if self.ratio == 1:
            return samples
        rows = samples.reshape(-1, samples.shape[-1])
        up, down = self.ratio.as_integer_ratio()
        out = resample_poly(rows, up, down, axis=-1, window=_taps(up, down), padtype="edge")
        for row, slower in zip(rows, out, strict=True):
            for start, stop in flat_runs(row):
                slower[math.ceil(start * self.ratio) : math.ceil(stop * self.ratio)] = row[start]
        return out.reshape(*samples.shape[:-1], -1)


@lru_cache(maxsize=4)
def _taps(up: int, down: int) -> np.ndarray:
    """SciPy's own filter, with the same gain at 0 Hz in each of its `up` phases.

    The phases take turns, so unequal gains would turn an offset into a ripple.
    """
    from scipy.signal import firwin

    taps = firwin(20 * down + 1, 1 / down, window=("kaiser", 5.0))
    phases = np.arange(taps.size) % up
    return taps / (up * np.bincount(phases, taps)[phases])
