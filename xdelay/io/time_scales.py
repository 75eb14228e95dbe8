"""What the numbers on a time axis mean, by their unit and their size, in any kind of file."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np
import pandas as pd

from xdelay.core.time_units import DAY, SECONDS_IN, in_seconds
from xdelay.core.warning import warn

MONTHS_IN = {
    name: months
    for months, names in [
        (1, "month months mon mo"),
        (3, "quarter quarters qtr"),
        (12, "year years yr yrs y a common_year common_years"),
    ]
    for name in names.split()
}
_COUNTS = {"sample", "samples", "frames", "index", "ka", "kyr", "ma", "myr", *MONTHS_IN}
_AGE = re.compile(r".*\b(bp|b2k|bce?|ago|before present)")
_SINCE = re.compile(
    r"(\w+) +(?:since|after|from) +(\d{1,4})(?:-(\d\d?)(?:-(\d\d?))?)?(?:[ t](.*))?"
)
# What each way of counting days calls 1 January 1970.
_DAY_NUMBERS = {"spreadsheet": 25_569, "datenum": 719_529, "mjd": 40_587, "jd": 2_440_587.5}
_DIGITS = {6: "%Y%m", 7: "%Y%j", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_PER_DAY = (1, 2, 3, 4, 6, 8, 12, 24, 48, 72, 96, 144, 240, 288, 720, 1440, 2880, 8640, 86_400)
_ROUNDING = np.timedelta64(5, "s")  # By so much a day number with four decimals can be off.
UNITS = "'ms', 'days', 'years', 'samples', 'spreadsheet' or 'days since 2000-01-01'"


@dataclass(frozen=True)
class Scale:
    """Times are `value * unit + offset`: in seconds, since 1970 for an "epoch", or in "months".

    "digits" spell a date in `date_format`. A "count" has no length in seconds; its unit is -1 for
    ages, which fall as time goes on. `guessed` is set if nothing names the unit.
    """

    form: Literal["seconds", "epoch", "months", "digits", "count", "unknown"]
    unit: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    date_format: str = ""
    guessed: bool = False

    def dates(self, values: np.ndarray) -> np.ndarray:
        """NaT for what is no date from 1678 to 2261."""
        if self.form == "digits":
            return _spelled(values, self.date_format)
        times = in_seconds(values, self.unit) + float(self.offset)
        if self.form == "months":
            return month_dates(np.floor(times + 0.05))
        inside = np.abs(times) < 9.2e9
        # A fraction of a day in double precision is good to some microseconds only.
        ticks, per_second = ("ms", 1e3) if self.unit >= 3600 else ("us", 1e6)
        dates = np.rint(np.where(inside, times, 0) * per_second).astype(f"M8[{ticks}]")
        return np.where(inside, dates.astype("M8[ns]"), np.datetime64("NaT", "ns"))


def on_the_minute(dates: np.ndarray) -> np.ndarray:
    """The whole minutes, if all dates miss one only as rounded fractions of a day do."""
    minutes = (dates + np.timedelta64(30, "s")).astype("M8[m]").astype("M8[ns]")
    distinct = (minutes[1:] != minutes[:-1]).all()
    return minutes if distinct and (np.abs(dates - minutes) <= _ROUNDING).all() else dates


def in_nanoseconds(dates: pd.Series) -> np.ndarray:
    """NaT for what is no date from 1678 to 2261."""
    return dates.where(dates.dt.year.between(1678, 2261)).to_numpy("M8[ns]")


def month_dates(months: np.ndarray) -> np.ndarray:
    """The first days of months that are counted from January 1970."""
    inside = np.abs(months) < 292 * 12
    dates = np.where(inside, months, 0).astype(np.int64).astype("M8[M]").astype("M8[ns]")
    return np.where(inside, dates, np.datetime64("NaT", "ns"))


def week_dates(years: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """The Mondays of ISO weeks: the first is the one with 4 January in it."""
    fourth = pd.DatetimeIndex(month_dates(12 * (years - 1970))) + pd.Timedelta(3, "D")
    days = np.where((weeks >= 1) & (weeks <= 53), 7 * (weeks - 1) - fourth.day_of_week, np.nan)
    return np.asarray((fourth + pd.to_timedelta(days, "D")).to_numpy("M8[ns]"))


def _spelled(values: np.ndarray, date_format: str) -> np.ndarray:
    if date_format == "%Y%q":
        years, quarters = np.divmod(values, 10)
        months = 12 * (years - 1970) + 3 * (quarters - 1)
        return month_dates(np.where(np.isin(quarters, [1, 2, 3, 4]), months, np.nan))
    if date_format == "%G%V":
        return week_dates(*np.divmod(values, 100))
    whole, fractions = np.divmod(np.where(np.abs(values) < 1e15, values, 0), 1)
    texts = whole.astype(np.int64).astype(str)
    dates = pd.to_datetime(texts, format=date_format, errors="coerce")
    full = np.char.str_len(texts) == next(n for n, form in _DIGITS.items() if form == date_format)
    dates = dates.where(full & (dates.year >= 1678) & (dates.year <= 2261))
    return np.asarray(dates.to_numpy("M8[ns]") + np.rint(fractions * DAY).astype("m8[s]"))


def read_scale(values: np.ndarray, unit: str, dated: bool, name: str) -> Scale:
    """From some of the values. `dated` says that their name calls them dates."""
    unit, values = unit.strip().lower(), values[np.isfinite(values)].astype(np.float64)
    if unit in _DAY_NUMBERS:
        return _day_number(unit)
    if since := _SINCE.fullmatch(unit):
        return _since(*since.groups())
    if _AGE.fullmatch(unit):
        return Scale("count", Fraction(-1))
    spells = not unit or re.search(r"yyyy|%y", unit) is not None
    if values.size and (date_format := _digit_format(values, unit, spells, dated)):
        return Scale("digits", date_format=date_format)
    if unit in _COUNTS:
        return Scale("count")
    level = float(np.median(values)) if values.size else 0.0
    for scale in (Fraction(1, 1000**power) for power in range(4)):
        if 6e8 < level * scale < 4e9 and (not unit or SECONDS_IN.get(unit) == scale):
            return Scale("epoch", scale)
    if unit:
        return Scale("seconds", SECONDS_IN[unit]) if unit in SECONDS_IN else Scale("unknown")
    return _unnamed_dates(level, name) if dated else Scale("seconds", guessed=True)


def _day_number(kind: str) -> Scale:
    return Scale("epoch", Fraction(DAY), -Fraction(_DAY_NUMBERS[kind]) * DAY)


def _since(unit: str, year: str, month: str | None, day: str | None, clock: str | None) -> Scale:
    if unit in MONTHS_IN:
        first = 12 * (int(year) - 1970) + int(month or 1) - 1
        return Scale("months", Fraction(MONTHS_IN[unit]), Fraction(first))
    try:
        date = np.datetime64(f"{year:0>4}-{month or 1:0>2}-{day or 1:0>2}", "s")
        time = pd.Timestamp(f"1970-01-01 {(clock or '').upper()}").value
        offset = int(date.astype(np.int64)) + Fraction(time, 10**9)
        return Scale("epoch", SECONDS_IN[unit], offset)
    except (ValueError, KeyError):
        return Scale("unknown")


def _digit_format(values: np.ndarray, unit: str, spells: bool, dated: bool) -> str | None:
    """The form in which all the values spell dates, as 20240131 does."""
    length = len(f"{abs(values[0]):.0f}")
    if length == 5 and (MONTHS_IN.get(unit) == 3 or (spells and dated and values.size > 4)):
        date_format = "%Y%q"
    elif length == 6 and (SECONDS_IN.get(unit) == 7 * DAY or "ww" in unit):
        date_format = "%G%V"
    elif spells or MONTHS_IN.get(unit) == 1 or (SECONDS_IN.get(unit) == DAY and length > 6):
        date_format = _DIGITS.get(length, "")
    else:
        return None
    named = dated or bool(unit)
    if not date_format or (length == 7 and not named):
        return None
    if (values % 1).any() and not (length == 8 and named):
        return None
    years = values // 10 ** (length - 4)
    # Other ten digits are Unix times.
    usual = (years >= (1900 if length == 10 else 1678 if named else 1700)) & (
        years < (2100 if length == 10 or not named else 2262)
    )
    return (
        date_format if usual.all() and not np.isnat(_spelled(values, date_format)).any() else None
    )


def _unnamed_dates(level: float, name: str) -> Scale:
    if 1000 <= level <= 2300:
        return Scale("count")
    if 650_000 < level < 800_000 or 2_350_000 < level < 2_500_000:
        return _day_number("datenum" if level < 1e6 else "jd")
    if not 2300 < level < 80_000:
        return Scale("unknown")
    if not 25_569 < level < 50_000:  # Outside 1970 to 2036, other programs' days look the same.
        warn(
            f"{name}: the dates are numbers near {level:.0f}, and are taken as a spreadsheet's "
            "days. If they count from another date, say so, as in time_unit='days since "
            "1970-01-01' or time_unit='mjd'."
        )
    return _day_number("spreadsheet")


def doubt_seconds(first: float, rate: float, name: str, slow: bool = True) -> None:
    """Speak up where times without a unit may well be something else than seconds.

    With `slow`, any rate below 1 Hz is doubted.
    """
    if 20_000 < first < 60_000 and np.isclose(rate, _PER_DAY, rtol=1e-3).any():
        heading, unit = "days", "spreadsheet"
    elif 1000 < first < 2300 and np.isclose(rate, [1, 2, 4, 12, 52, 365], rtol=5e-3).any():
        heading = unit = "years"
    elif slow and rate < 1:
        heading = unit = "ms"
    else:
        return
    warn(
        f"{name}: the time has no unit and is taken as seconds, which makes one sample every "
        f"{1 / rate:g} s. If that is wrong, give time_unit='{unit}' or sampling_rate=, or name "
        f"it as in 'time ({heading})'. If it is right, time_unit='s' says so."
    )


def check_unit(unit: str | None) -> None:
    if unit is not None and (
        not isinstance(unit, str) or read_scale(np.empty(0), unit, True, "").form == "unknown"
    ):
        raise ValueError(f"time_unit={unit!r} is not known: give one such as {UNITS}.")
