"""What a time coordinate says: the sampling rate, the gaps, and the label of any sample."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.clock import ClockIndex

_DAY = 86_400.0
_GAP = 1.5  # A step this many times the usual one is a gap.


@dataclass(frozen=True)
class Timeline:
    """`edges` bound the stretches without a gap; `label` maps sample positions to their times."""

    rate: float | None
    edges: np.ndarray
    label: Callable[[np.ndarray], np.ndarray]


def read_timeline(
    signal: xr.DataArray, dim: Hashable, sampling_rate: float | None, attribute: Any = None
) -> Timeline:
    """The rate is `sampling_rate`, else the coordinate's, else `attribute`."""
    given = None if sampling_rate is None else check_rate(sampling_rate)
    edges = np.array([0, signal.sizes[dim]])
    index = signal.xindexes.get(dim)
    if isinstance(index, ClockIndex):
        return Timeline(given or index.clock.sampling_rate, edges, index.clock.times)
    if isinstance(index, xr.indexes.RangeIndex) and index.step > 0:
        start, step = index.start, index.step
        rate = given or simplest_rate(step, 1e-12)
        return Timeline(rate, edges, lambda positions: start + step * positions)

    times, found = None, None
    if dim in signal.coords and signal.sizes[dim] > 0:
        coordinate = signal[dim].variable
        times = coordinate.isel({other: 0 for other in coordinate.dims if other != dim}).values
        edges, found = _stretches(times, dim, uneven_allowed=given is not None)
    known = given or found
    if known is None and attribute is not None:
        known = check_rate(attribute, "the attribute sampling_rate")
    return Timeline(known, edges, lambda positions: _labels(times, positions, known))


def check_rate(rate: Any, name: str = "sampling_rate") -> float:
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
        raise ValueError(f"{name}={rate!r} is no sampling rate: give a positive number in Hz.")
    return float(rate)


def _labels(times: np.ndarray | None, positions: np.ndarray, rate: float | None) -> np.ndarray:
    if times is None:
        return positions if rate is None else positions / rate
    if times.dtype.kind == "m":
        return times[positions] / np.timedelta64(1, "s")
    if times.dtype.kind in "iu" and rate is not None:
        return times[positions] / (rate * np.diff(times[:1000]).min())
    return times[positions]


def _steps(times: np.ndarray, dim: Hashable) -> np.ndarray:
    """From each sample to the next: in seconds, or for integers in their own unit."""
    if times.dtype.kind in "mM":
        return np.diff(times) / np.timedelta64(1, "s")
    if times.dtype.kind in "iuf":
        return np.diff(times.astype(np.float64, copy=False))
    try:
        return np.array([step.total_seconds() for step in np.diff(times)])  # cftime, time zones
    except (TypeError, AttributeError):
        raise ValueError(
            f"The coordinate {dim!r} holds values like {times[0]!r}, which are no times. Convert "
            f"it to dates or seconds, or drop it with .drop_vars({dim!r})."
        ) from None


def _stretches(
    times: np.ndarray, dim: Hashable, uneven_allowed: bool
) -> tuple[np.ndarray, float | None]:
    """The edges of the stretches between gaps, and the rate if the coordinate has one."""
    if times.size < 2:
        return np.array([0, times.size]), None
    steps = _steps(times, dim)
    if not (steps > 0).all():
        at = int(np.argmin(steps > 0))
        raise ValueError(
            f"The coordinate {dim!r} must increase, but goes from {times[at]} to {times[at + 1]} "
            f"at sample {at + 1}. Sort it, or drop it with .drop_vars({dim!r})."
        )
    usual = float(np.quantile(steps, 0.5, method="lower"))
    if steps.min() * 2.5 < usual and not uneven_allowed:
        at = int(steps.argmin())
        raise ValueError(
            f"The coordinate {dim!r} is uneven: its usual step is {usual:g}, but the one after "
            f"sample {at} is {steps[at]:g}. Resample the data, or give sampling_rate= to take the "
            "samples as evenly spaced."
        )
    gaps = steps > _GAP * usual
    if times.dtype.kind not in "iu" and _only_rounded(steps, gaps):
        gaps[:] = False
    edges = np.concatenate([[0], np.flatnonzero(gaps) + 1, [times.size]])
    steps = steps[~gaps]
    by_calendar = times.dtype.kind in "MO" and usual >= 28 * _DAY and np.ptp(steps) > _DAY / 4
    if times.dtype.kind in "iu" or by_calendar:
        return edges, None  # Sample numbers have no rate, and neither have months.
    return edges, simplest_rate(
        float(steps.mean()), np.ptp(steps) * (edges.size - 1) / steps.sum() + 1e-12
    )


def _only_rounded(steps: np.ndarray, gaps: np.ndarray) -> bool:
    """Whether the long steps are an even axis saved coarsely, as 800 Hz is in milliseconds."""
    if gaps.mean() < 0.02 or gaps.sum() < 5:
        return False
    positions, drift = np.arange(steps.size), np.cumsum(steps - steps.mean())
    off_line = drift - np.polynomial.Polynomial.fit(positions, drift, 1)(positions)
    return bool(np.ptp(off_line) <= 1.05 * steps.min())


def simplest_rate(step: float, tolerance: float) -> float:
    """The rate with the fewest digits, itself or as a period, within a relative `tolerance`."""
    for digits in range(1, 16):
        for rate in (float(f"{1 / step:.{digits}g}"), 1 / float(f"{step:.{digits}g}")):
            if abs(rate * step - 1) <= tolerance:
                return rate
    return 1 / step


_simplest_rate = simplest_rate
