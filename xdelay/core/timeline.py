"""What a time coordinate says: the sampling rate, the gaps, and the label of any sample."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xdelay.core.clock import ClockIndex
from xdelay.core.time_units import DAY, SECONDS_IN, in_seconds

_GAP = 1.5  # A step this many times the usual one is a gap.
_WIDE_GAP = 10  # The same, where the steps are uneven and the user has declared the rate.
SHORTEST_MONTH = 24 * DAY  # Between the first working days of two months.
MOST_HOLIDAYS = 6  # Weekdays in a row without a sample that are no gap among business days.
BUSINESS_DAYS = "business days"  # The attribute `steps` of such a time coordinate.


@dataclass(frozen=True)
class Timeline:
    """`edges` bound the stretches without a gap; `label` maps sample positions to their times."""

    rate: float | None
    edges: np.ndarray
    label: Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class _Times:
    """A coordinate's labels, as (row, time), and the steps between them.

    `timed` says that the steps are seconds; otherwise they are in a unit that is not known.
    `grain` is how far a step can be off because the labels have too few digits.
    """

    labels: np.ndarray
    steps: np.ndarray
    timed: bool
    grain: float = 0.0


def read_timeline(
    signal: xr.DataArray, dim: Hashable, sampling_rate: float | None, attribute: Any = None
) -> Timeline:
    """The rate is `sampling_rate`, else the coordinate's, else `attribute`."""
    given = None if sampling_rate is None else check_rate(sampling_rate)
    edges = np.array([0, signal.sizes[dim]])
    index = signal.xindexes.get(dim)
    if isinstance(index, ClockIndex):
        return Timeline(given or index.clock.sampling_rate, edges, index.clock.times)
    if isinstance(index, xr.indexes.RangeIndex) and index.step > 0 and not signal[dim].attrs:
        start, step = index.start, index.step
        rate = given or simplest_rate(step, 1e-12)
        return Timeline(rate, edges, lambda positions: start + step * positions)

    def declared() -> float | None:
        if given is None and attribute is not None:
            return check_rate(attribute, "the attribute sampling_rate")
        return given

    if dim not in signal.coords or signal.sizes[dim] < 2:
        known = declared()
        return Timeline(known, edges, lambda positions: positions / known if known else positions)

    times = _read_times(signal[dim].variable, dim)
    if str(signal[dim].attrs.get("steps")) == BUSINESS_DAYS and times.labels.dtype.kind == "M":
        return _business_days(times.labels[0], dim, given)
    hint = given or (float(attribute) if isinstance(attribute, Real) else None)
    gaps = [_find_gaps(times, row, dim, given, hint) for row in range(len(times.steps))]
    edges = np.concatenate([[0], np.flatnonzero(np.any(gaps, axis=0)) + 1, edges[1:]])
    steps = times.steps[0, ~gaps[0]]
    by_calendar = steps.min() >= SHORTEST_MONTH and steps.mean() > 28.5 * DAY
    by_calendar = by_calendar and np.ptp(steps) > DAY / 4  # Months have no rate.
    labels = times.labels[0]
    if times.timed and not by_calendar:
        tolerance = np.ptp(steps) * (gaps[0].sum() + 1) / steps.sum() + 1e-12
        return Timeline(given or simplest_rate(steps.mean(), tolerance), edges, labels.take)
    if (known := declared()) is not None and labels.dtype.kind in "iu":
        # Ticks of an unknown clock, whose rate is the recording's times their step.
        ticks = simplest_rate(1 / (known * steps.mean()), np.ptp(steps) / steps.sum() + 1e-12)
        return Timeline(known, edges, lambda positions: labels[positions] / ticks)
    return Timeline(known, edges, labels.take)


def _business_days(dates: np.ndarray, dim: Hashable, rate: float | None) -> Timeline:
    days = dates.astype("M8[D]")
    steps = np.busday_count(days[:-1], days[1:])
    if not (steps > 0).all():
        raise ValueError(
            f"The coordinate {dim!r} counts business days, but goes from {days[steps.argmin()]} "
            f"to {days[steps.argmin() + 1]}. Sort it, and keep one sample for each weekday."
        )
    gaps = np.flatnonzero(steps > MOST_HOLIDAYS + 1) + 1
    return Timeline(rate, np.array([0, *gaps, dates.size]), dates.take)


def check_rate(rate: Any, name: str = "sampling_rate") -> float:
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
        raise ValueError(f"{name}={rate!r} is no sampling rate: give a positive number in Hz.")
    return float(rate)


def simplest_rate(step: float, tolerance: float) -> float:
    """The rate with the fewest digits, itself or as a period, within a relative `tolerance`."""
    for digits in range(1, 16):
        for rate in (float(f"{1 / step:.{digits}g}"), 1 / float(f"{step:.{digits}g}")):
            if abs(rate * step - 1) <= tolerance:
                return rate
    return float(1 / step)


def _read_times(coordinate: xr.Variable, dim: Hashable) -> _Times:
    second = np.timedelta64(1, "s")
    if isinstance(coordinate.dtype, pd.DatetimeTZDtype):
        # Labels in local time, which is what "night" means; steps in UTC, which never jumps.
        zoned = pd.DatetimeIndex(coordinate.to_index())
        steps = np.diff(zoned.tz_convert(None).to_numpy()) / second
        return _Times(zoned.tz_localize(None).to_numpy()[None], steps[None], True)
    values = coordinate.transpose(..., dim).values.reshape(-1, coordinate.sizes[dim])
    if values.dtype.kind in "mM":
        labels = values / second if values.dtype.kind == "m" else values
        return _Times(labels, np.diff(values) / second, True)
    if values.dtype.kind in "iuf":
        is_float = values.dtype.kind == "f"
        name = str(coordinate.attrs.get("units", "s" if is_float else "")).split(" since ")[0]
        unit = SECONDS_IN.get(name.strip().lower())
        labels = values if unit in (None, 1) else in_seconds(values, unit)
        grain = float(np.spacing(np.abs(values).max())) * float(unit or 1) if is_float else 0.0
        steps = np.diff(labels.astype(np.float64, copy=False))
        return _Times(labels, steps, unit is not None, grain)
    try:
        seconds = [[step.total_seconds() for step in row] for row in np.diff(values)]  # cftime
    except (TypeError, AttributeError):
        raise ValueError(
            f"The coordinate {dim!r} holds values like {values.flat[0]!r}, which are no times. "
            f"Convert it to dates or seconds, or drop it with .drop_vars({dim!r})."
        ) from None
    return _Times(values, np.array(seconds), True)


def _find_gaps(
    times: _Times, row: int, dim: Hashable, given: float | None, hint: float | None
) -> np.ndarray:
    """Which steps are gaps. `hint` is the given rate, or else the attribute."""
    labels, steps = times.labels[row], times.steps[row]
    if not (steps > 0).all():
        at = int(np.argmin(steps > 0))
        raise ValueError(
            f"The coordinate {dim!r} must increase, but goes from {labels[at]} to {labels[at + 1]} "
            f"at sample {at + 1}. Sort it, or drop it with .drop_vars({dim!r})."
        )
    usual = float(np.quantile(steps, 0.5, method="lower"))
    remedy = "Resample the data, or give sampling_rate= to take the samples as evenly spaced."
    if steps.min() * 2.5 < usual:
        if given is not None:
            return steps > _WIDE_GAP * max(usual, float(np.quantile(steps, 0.9)))
        raise ValueError(
            f"The coordinate {dim!r} is uneven: its usual step is {usual:g}, but the one after "
            f"sample {steps.argmin()} is {steps.min():g}. {remedy}"
        )
    gaps = steps > _GAP * usual + min(times.grain, usual)
    if _only_rounded(steps, gaps, times.timed, hint):
        gaps[:] = False
    if given is None and times.timed:
        size = max(100, steps.size // 50)
        kept = steps[~gaps]
        means = kept[: kept.size // size * size].reshape(-1, size).mean(axis=1)
        if means.size and np.ptp(means) > usual * (0.02 + 2 / size):
            raise ValueError(
                f"The sampling rate changes along the coordinate {dim!r}, between "
                f"{1 / means.max():.4g} and {1 / means.min():.4g} Hz. {remedy}"
            )
    return gaps


def _only_rounded(steps: np.ndarray, gaps: np.ndarray, timed: bool, rate: float | None) -> bool:
    """Whether the long steps are an even axis saved coarsely, as 800 Hz is in milliseconds.

    Regular dropouts look the same, so the rate must agree, or the coarse unit be a millisecond.
    """
    if gaps.mean() < 0.02 or gaps.sum() < 5:
        return False

    def is_period(step: float) -> bool:
        decades = math.inf if rate is None else math.log10(step * rate)
        return abs(decades - (0 if timed or rate is None else round(decades))) < 0.002

    in_milliseconds = timed and math.isclose(steps.min(), 1e-3, rel_tol=1e-3)
    if not (is_period(steps.mean()) or (in_milliseconds and not is_period(steps.min()))):
        return False
    positions, drift = np.arange(steps.size), np.cumsum(steps - steps.mean())
    off_line = drift - np.polynomial.Polynomial.fit(positions, drift, 1)(positions)
    return bool(np.ptp(off_line) <= 1.05 * steps.min())
