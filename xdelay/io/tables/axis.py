"""The time axis of a table, from its checked time stamps."""

import warnings
from dataclasses import dataclass

import numpy as np

from xdelay.core.time_units import DAY
from xdelay.io.tables.spacing import counted_spacing, find_spacing
from xdelay.io.tables.stamps import Reading
from xdelay.io.tables.time_column import TimeColumn

_PER_DAY = (24, 48, 96, 144, 288, 1440, 86_400)  # Usual numbers of samples in a day.


@dataclass(frozen=True)
class Axis:
    """The fields of a `Source` of the same names, and the runs of rows between gaps."""

    runs: np.ndarray
    rate: float | None
    start: np.datetime64 | float | None
    times: np.ndarray | None = None


def time_axis(time: TimeColumn, readings: list[Reading], name: str, rate: float | None) -> Axis:
    reading = _the_reading(readings, name)
    if isinstance(reading.origin, np.datetime64) and (monthly := _monthly(reading, name)):
        return monthly
    found, runs = find_spacing(reading, name, rate is not None or time.form == "count")
    if time.form == "count":
        return Axis(runs, None, None)
    if time.guessed_unit and rate is None and found is not None:
        _doubt_unit(time, reading.origin, found, name)
    if isinstance(reading.origin, np.datetime64):
        if reading.last > 290 * 365 * DAY:
            raise ValueError(f"{name} spans over 290 years: open it with time_column='none'.")
        return Axis(runs, found, reading.origin)
    seconds = reading.origin * time.unit.numerator / time.unit.denominator
    if time.form == "unix":
        return Axis(runs, found, np.datetime64(round(seconds * 1e6), "us").astype("M8[ns]"))
    return Axis(runs, found, seconds)


def _doubt_unit(time: TimeColumn, first: float, rate: float, name: str) -> None:
    """Speak up where times without a unit may well be something else than they are taken for."""
    if time.form == "clock":
        taken, other = "hours and minutes", "time (mm:ss)"
    elif 20_000 < first < 60_000 and np.isclose(rate, _PER_DAY, rtol=1e-3).any():
        taken, other = "seconds", "time (days)"  # A spreadsheet's dates.
    elif 1600 < first < 2300 and np.isclose(rate, [1, 4, 12, 365], rtol=1e-3).any():
        taken, other = "seconds", "time (years)"
    elif rate < 1:
        taken, other = "seconds", "time (ms)"
    else:
        return
    warnings.warn(
        f"{name}: the time column has no unit and is taken as {taken}, which makes one sample "
        f"every {1 / rate:g} s. If that is wrong, name it as in '{other}' or give sampling_rate=.",
        stacklevel=2,
    )


def _the_reading(readings: list[Reading], name: str) -> Reading:
    first, *others = (reading for reading in readings if reading.fault is None)
    for other in others:
        if (other.origin, other.last) != (first.origin, first.last) or first.last > DAY:
            raise ValueError(
                f"{name}: its dates may have the day or the month first. Give "
                f"date_format='{first.date_format}' or date_format='{other.date_format}'."
            )
    return first


def _monthly(reading: Reading, name: str) -> Axis | None:
    """Months differ in length, so they have no rate, and keep their own dates."""
    if not 2 <= reading.count <= reading.last / (27 * DAY) + 1:
        return None
    seconds = reading.part(0, reading.count)
    steps = np.diff(seconds)
    if steps.min() < 27 * DAY or not (steps % steps.min()).any():
        return None
    dates = reading.origin.astype("M8[s]") + np.rint(seconds).astype("m8[s]")
    months = dates.astype("M8[M]")
    runs, step = counted_spacing(months.astype(np.int64), name)
    every = months[0] + np.arange(0, np.ptp(months).astype(int) + 1, step).astype("m8[M]")
    times = (every + min(dates[0] - months[0], np.timedelta64(27, "D"))).astype("M8[ns]")
    times[(months - months[0]).astype(np.int64) // step] = dates
    return Axis(runs, None, dates[0].astype("M8[ns]"), times)
