"""The time axis of a table, from its checked time stamps."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xdelay.core.clock import Clock
from xdelay.core.time_units import DAY
from xdelay.core.timeline import SHORTEST_MONTH, read_timeline
from xdelay.core.warning import warn
from xdelay.io.samples import Samples, make_runs, positions_of
from xdelay.io.source import Source
from xdelay.io.tables.spacing import find_spacing
from xdelay.io.tables.stamps import Reading
from xdelay.io.tables.time_column import TimeColumn
from xdelay.io.time_scales import doubt_seconds, on_the_minute

_MOST_STAMPS = 2**22  # Of slow series, so many are kept in memory.
_SLOW = 3300  # From steps of about an hour on, dates that are off an even grid are kept.
_MONTH = 365.25 / 12 * DAY


@dataclass(frozen=True)
class Axis:
    """The fields of a `Source` of the same names, and the runs of rows between gaps.

    If the rows run `backwards`, all else describes them from the last to the first. `stamps` are
    their own dates or counts, where those are needed to join files.
    """

    runs: np.ndarray
    rate: float | None
    start: np.datetime64 | float | None
    times: np.ndarray | None = None
    stamps: np.ndarray | None = None
    backwards: bool = False

    def source(self, name: str, rows: Samples, channels: list[str], units: list[str]) -> Source:
        """`rows` are the samples as they are stored: without gaps, and perhaps backwards."""
        samples = (rows.backwards() if self.backwards else rows).spread(self.runs)
        return Source(name, samples, channels, units, self.rate, self.start, self.times)


def time_axis(time: TimeColumn, readings: list[Reading], name: str, rate: float | None) -> Axis:
    reading = _the_reading(readings, name)
    backwards = reading.direction < 0
    if backwards and time.numbers_rows:
        warn(
            f"{name}: the rows are numbered downwards, and are read from the last to the first. "
            "If they are in the order of time as they stand, give time_column='none'."
        )
    reading = reading.forwards()
    return replace(_axis(time, reading, name, rate is not None), backwards=backwards)


def _axis(time: TimeColumn, reading: Reading, name: str, rate_given: bool) -> Axis:
    scale = time.scale
    if scale.form == "epoch":
        start = scale.dates(np.array([reading.origin]))[0]
        if np.isnat(start):
            raise ValueError(f"{name}: its dates are not from 1678 to 2261. Check their unit.")
        return _dated(replace(reading, origin=start), name, rate_given, scale.unit >= 3600)
    if isinstance(reading.origin, np.datetime64):
        return _dated(reading, name, rate_given, rounded=False)
    unit = "" if scale.form == "count" else " s"
    found, runs = find_spacing(reading, name, rate_given or time.numbers_rows, unit)
    start = reading.origin * scale.unit.numerator / scale.unit.denominator
    if scale.form == "count":
        few = reading.count <= _MOST_STAMPS
        return Axis(
            runs, None, None, stamps=start + reading.part(0, reading.count) if few else None
        )
    if scale.guessed and not rate_given and found is not None:
        if time.form == "clock":
            warn(
                f"{name}: the time column has no unit and is taken as hours and minutes, which "
                f"makes one sample every {1 / found:g} s. If that is wrong, name it as in "
                "'time (mm:ss)' or give sampling_rate=."
            )
        else:
            doubt_seconds(start, found, name)
    return Axis(runs, found, start)


def _dated(reading: Reading, name: str, rate_given: bool, rounded: bool) -> Axis:
    """`rounded` dates are fractions of days or hours, which miss the minute that they mean."""
    start, dates = reading.origin, None
    if reading.count <= min(_MOST_STAMPS, reading.last / _SLOW + 1):
        # In microseconds, since centuries of nanoseconds would overflow.
        elapsed = np.rint(reading.part(0, reading.count) * 1e3).astype("m8[ms]")
        coarse = start.astype("M8[us]")
        dates = (coarse + elapsed).astype("M8[ns]") + (start - coarse)
        dates = on_the_minute(dates) if rounded else dates
        if monthly := _monthly(dates):
            return monthly
    rate, runs = find_spacing(reading, name, rate_given)
    if reading.last > 290 * 365 * DAY:
        raise ValueError(f"{name} spans over 290 years: open it with time_column='none'.")
    if rounded and rate is not None and rate < 1 / 50:
        start = on_the_minute(np.array([start]))[0]
    axis = Axis(runs, rate, start, stamps=dates)
    if dates is None or rate is None or 1 / rate < _SLOW or rate_given:
        return axis
    positions = positions_of(runs)
    if (Clock(range(positions[-1] + 1), rate, start).times(positions) == dates).all():
        return axis
    elapsed = (dates - start) / np.timedelta64(1, "s")
    filled = np.rint(np.interp(np.arange(positions[-1] + 1), positions, elapsed))
    times = start + filled.astype("m8[s]")
    times[positions] = dates
    with suppress(ValueError):  # What measures would refuse or split is only jitter after all.
        timeline = read_timeline(xr.DataArray(filled, {"time": times}, "time"), "time", None)
        if timeline.edges.size == 2:
            return replace(axis, rate=timeline.rate, times=times)
    warn(f"{name}: the dates are too uneven to keep, and one every {1 / rate:g} s stands for them.")
    return axis


def _the_reading(readings: list[Reading], name: str) -> Reading:
    first, *others = (reading for reading in readings if reading.fault is None)
    for other in others:
        if (other.origin, other.last) != (first.origin, first.last) or first.last > DAY:
            raise ValueError(
                f"{name}: its dates may have the day or the month first. Give "
                f"date_format='{first.date_format}' or date_format='{other.date_format}'."
            )
    return first


def _monthly(dates: np.ndarray) -> Axis | None:
    """Months differ in length, so they have no rate, and keep their own dates."""
    steps, months = np.diff(dates.astype("M8[s]")).astype(np.int64), dates.astype("M8[M]")
    if not steps.size or steps.min() < SHORTEST_MONTH or not (steps % steps.min()).any():
        return None
    counts = (months - months[0]).astype(np.int64)
    hops = np.diff(counts)
    step = int(np.gcd.reduce(hops))
    if np.abs(steps / _MONTH - hops).max() > 0.6 or step != hops.min() or not step:
        return None
    firsts = np.append(0, np.flatnonzero(hops > step) + 1)
    every = months[0] + np.arange(0, counts[-1] + 1, step).astype("m8[M]")
    month, before_next = np.timedelta64(1, "M"), months + np.timedelta64(1, "M") - dates
    if (before_next == before_next[0]).all() and before_next[0] < np.timedelta64(27, "D"):
        times = every + month - before_next[0]  # As for the last day of each month.
    else:
        times = every + min(dates[0] - months[0], np.timedelta64(27, "D"))
    times = times.astype("M8[ns]")
    times[counts // step] = dates
    return Axis(make_runs(firsts, counts[firsts] // step, dates.size), None, dates[0], times, dates)
