"""The time axis of a table, from its checked time stamps."""

import warnings
from dataclasses import dataclass

import numpy as np

from xdelay.io.tables.spacing import counted_spacing, find_spacing
from xdelay.io.tables.stamps import Reading
from xdelay.io.tables.time_column import TimeColumn

_DAY = 86_400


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
    if time.guessed_unit and rate is None and found is not None and found < 1:
        warnings.warn(
            f"{name}: the time column has no unit and is taken as seconds, which makes one sample "
            f"every {1 / found:g} s. If that is wrong, name it as in 'time (ms)' or give "
            "sampling_rate=.",
            stacklevel=2,
        )
    if isinstance(reading.origin, np.datetime64):
        if reading.last > 290 * 365 * _DAY:
            raise ValueError(f"{name} spans over 290 years: open it with time_column='none'.")
        return Axis(runs, found, reading.origin)
    seconds = reading.origin * time.unit.numerator / time.unit.denominator
    if time.form == "unix":
        return Axis(runs, found, np.datetime64(round(seconds * 1e6), "us").astype("M8[ns]"))
    return Axis(runs, found, seconds)


def _the_reading(readings: list[Reading], name: str) -> Reading:
    first, *others = (reading for reading in readings if reading.fault is None)
    for other in others:
        if (other.origin, other.last) != (first.origin, first.last) or first.last > _DAY:
            raise ValueError(
                f"{name}: its dates may have the day or the month first. Give "
                f"date_format='{first.date_format}' or date_format='{other.date_format}'."
            )
    return first


def _monthly(reading: Reading, name: str) -> Axis | None:
    """Months differ in length, so they have no rate, and keep their own dates."""
    if not 2 <= reading.count <= reading.last / (27 * _DAY) + 1:
        return None
    seconds = reading.part(0, reading.count)
    steps = np.diff(seconds)
    if steps.min() < 27 * _DAY or not (steps % steps.min()).any():
        return None
    dates = reading.origin.astype("M8[s]") + np.rint(seconds).astype("m8[s]")
    months = dates.astype("M8[M]")
    runs, step = counted_spacing(months.astype(np.int64), name)
    every = np.arange(months[0], months[-1] + 1, step)
    times = (every + min(dates[0] - months[0], np.timedelta64(27, "D"))).astype("M8[ns]")
    times[(months - months[0]).astype(np.int64) // step] = dates
    return Axis(runs, None, dates[0].astype("M8[ns]"), times)
