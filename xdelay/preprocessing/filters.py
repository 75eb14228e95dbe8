"""Zero-phase band-pass and notch filters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Unpack

import numpy as np

from xdelay.core.checks import check_integer
from xdelay.core.masks import true_runs
from xdelay.core.recording import Recording, as_recording
from xdelay.core.scope import RecordingOptions
from xdelay.preprocessing.cells import Operation, apply_in_cells
from xdelay.preprocessing.flat import FLAT_SAMPLES, flat_runs
from xdelay.preprocessing.steps import Shape, labelled

_FORGOTTEN, _SETTLED = 1e-11, 1e-2  # What is left of the slowest mode of a filter's response.
_MOST_REACH = 2**21


def bandpass(
    recording: Shape,
    low: float | None,
    high: float | None,
    *,
    order: int = 4,
    **options: Unpack[RecordingOptions],
) -> Shape:
    """Keep the frequencies from `low` to `high`, without shifting them in time. Lazy.

    A Butterworth filter runs forwards and backwards, as in `scipy.signal.sosfiltfilt`. It spreads
    each sample into its past and future, which can create links and move delays.

    Missing values stay missing, and the signal on each side of them is filtered by itself; a piece
    between them that is too short for the filter to settle becomes missing too. Where 100 or more
    samples in a row are equal, the result is constant as well.

    Parameters
    ----------
    recording
        A recording of any shape.
    low, high
        The edges in Hz, at which the amplitude is halved. None for one of them makes a low-pass
        or a high-pass filter.
    order
        Of the Butterworth design, for each edge and each direction.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Whichever was given, as float64, with the step added to the attribute `preprocessing`.

    Examples
    --------
    >>> import xarray as xr
    >>> t = np.arange(4000) / 200
    >>> x = xr.DataArray([5 + np.sin(20 * np.pi * t)], {"time": t}, ("channel", "time"))
    >>> round(float(bandpass(x, 1, 45)[0, 2005]), 3)
    1.0
    """
    from scipy.signal import butter

    checked = as_recording(recording, **options)
    rate = known_rate(checked, "A filter")
    order = check_integer("order", order, 1, 16)
    if low is None and high is None:
        raise ValueError("low and high are both None: give at least one edge of the band, in Hz.")
    low = None if low is None else _check_frequency("low", low, rate)
    high = None if high is None else _check_frequency("high", high, rate)
    if low is not None and high is not None and low >= high:
        raise ValueError(f"low={low:g} must be below high={high:g}: give the lower edge first.")
    kind = "lowpass" if low is None else "highpass" if high is None else "bandpass"
    edges = [low, high] if kind == "bandpass" else low or high
    sections = butter(order, edges, kind, fs=rate, output="sos")
    step = {"step": "bandpass", "low": low, "high": high, "order": order}
    return _filtered(recording, checked, sections, low is None, step)


def notch(
    recording: Shape,
    frequency: float | Sequence[float],
    *,
    quality: float = 30.0,
    **options: Unpack[RecordingOptions],
) -> Shape:
    """Remove a narrow band, such as mains hum, without shifting the rest in time. Lazy.

    `scipy.signal.iirnotch` runs forwards and backwards. Missing values and constant stretches
    are treated as in `bandpass`.

    Parameters
    ----------
    recording
        A recording of any shape.
    frequency
        In Hz; several remove the harmonics too, as in `[50, 100, 150]`.
    quality
        The frequency divided by the width of the notch.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Whichever was given, as float64, with the step added to the attribute `preprocessing`.

    Examples
    --------
    >>> import xarray as xr
    >>> t = np.arange(4000) / 200
    >>> x = xr.DataArray([5 + np.sin(100 * np.pi * t)], {"time": t}, ("channel", "time"))
    >>> round(float(notch(x, 50)[0, 2001]), 3)
    5.0
    """
    from scipy.signal import iirnotch

    checked = as_recording(recording, **options)
    rate = known_rate(checked, "A filter")
    frequencies = [_check_frequency("frequency", f, rate) for f in np.ravel(frequency).tolist()]
    if not 1 <= len(frequencies) <= 100:
        raise ValueError(f"frequency has {len(frequencies)} values: give from 1 to 100.")
    if isinstance(quality, bool) or not isinstance(quality, Real) or not 1 <= quality < math.inf:
        raise ValueError(f"quality={quality!r} is not allowed: give a number of at least 1.")
    sections = np.array([np.concatenate(iirnotch(f, quality, fs=rate)) for f in frequencies])
    step = {"step": "notch", "frequency": frequencies, "quality": float(quality)}
    return _filtered(recording, checked, sections, True, step)


def known_rate(recording: Recording, what: str) -> float:
    if recording.rate is None:
        raise ValueError(
            f"{what} needs the sampling rate, which is unknown: give sampling_rate=. With "
            "sampling_rate=1, frequencies are in cycles per sample."
        )
    return recording.rate


def _check_frequency(name: str, value: Any, rate: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < rate / 2:
        raise ValueError(
            f"{name}={value!r} is not allowed: give a frequency above 0 and below {rate / 2:g} Hz, "
            "which is half the sampling rate."
        )
    return float(value)


def _filtered(
    recording: Shape,
    checked: Recording,
    sections: np.ndarray,
    keeps_level: bool,
    step: dict[str, Any],
) -> Shape:
    radius = max(np.abs(np.roots(section[3:])).max() for section in sections)
    decay = -math.log(max(radius, 0.1))  # For each sample.
    if decay * _MOST_REACH < -math.log(_FORGOTTEN):
        raise ValueError(
            f"The filter is too narrow for {checked.rate:g} Hz: it would ring for more than "
            f"{_MOST_REACH:,} samples. Downsample first, or widen the filter."
        )
    padding = 3 * (2 * len(sections) + 1)  # The most that sosfiltfilt adds at each end.
    longest = int(np.diff(checked.timeline.edges).max())
    if longest <= padding:
        raise ValueError(
            f"{longest} samples are too few: this filter needs at least {padding + 1}."
        )
    settling = max(padding + 1, math.ceil(-math.log(_SETTLED) / decay))
    reach = max(math.ceil(-math.log(_FORGOTTEN) / decay) + padding, FLAT_SAMPLES)
    apply = _ZeroPhase(sections, keeps_level, padding, settling)
    return labelled(recording, checked, apply_in_cells(checked, Operation(apply, reach)), step)


@dataclass(frozen=True)
class _ZeroPhase:
    sections: np.ndarray
    keeps_level: bool
    padding: int
    settling: int

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        from scipy.signal import sosfiltfilt

        rows = samples.reshape(-1, samples.shape[-1])
        out = np.full(rows.shape, np.nan)
        whole = ~np.isnan(rows).any(axis=1)
        if whole.any() and rows.shape[1] > self.padding:
            out[whole] = sosfiltfilt(self.sections, rows[whole])
        for row, filtered, unbroken in zip(rows, out, whole, strict=True):
            for start, stop in () if unbroken else true_runs(~np.isnan(row), self.settling):
                filtered[start:stop] = sosfiltfilt(self.sections, row[start:stop])
            # Ringing and rounding errors there would look like signal to a scale-free measure.
            for start, stop in flat_runs(row):
                filtered[start:stop] = row[start] if self.keeps_level else 0.0
        return out.reshape(samples.shape)
