"""Lengths and lags, given in samples or as durations."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from xdelay.core.checks import is_auto, is_integer
from xdelay.core.pace import YEAR, Pace
from xdelay.core.time_units import DAY

Length: TypeAlias = int | np.integer | str | timedelta | np.timedelta64
Lags: TypeAlias = Length | Iterable[Length]

MOST_LAGS = 100_000
_DURATION = re.compile(r"-?((\d+(\.\d+)?|\.\d+) ?[a-zA-Zµ]+ ?)+|\d+:\d\d:\d\d(\.\d+)?")
_BY_CALENDAR = re.compile(r"(-?(?:\d{1,9}(?:\.\d+)?|\.\d+)) ?(week|month|quarter|year)s?", re.I)
_UNITS = [("years", YEAR), ("days", DAY), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3)]
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


def to_months(value: Any) -> float | None:
    """The months in a duration such as "12 months" or "2 years"; None for any other value."""
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in ("M", "Y"):
        return None if np.isnat(value) else float(value / np.timedelta64(1, "M"))
    match = _BY_CALENDAR.fullmatch(value.strip()) if isinstance(value, str) else None
    if match is None or match[2].lower() not in _MONTHS_IN:
        return None
    return float(match[1]) * _MONTHS_IN[match[2].lower()]


def to_seconds(name: str, value: Any) -> float:
    """The seconds in a duration such as "250ms" or a timedelta. A month is a twelfth of a year."""
    if (months := to_months(value)) is not None:
        return months * YEAR / 12
    if isinstance(value, str) and (weeks := _BY_CALENDAR.fullmatch(value.strip())):
        return float(weeks[1]) * 7 * DAY
    # pandas would read a bare number as nanoseconds, and "1,5s" or "1 5s" as 15 s.
    is_text = isinstance(value, str) and _DURATION.fullmatch(value.strip())
    if is_text or isinstance(value, timedelta | np.timedelta64):
        text = value
        if is_text:
            text = re.sub(r"(?<!\d)\.", "0.", re.sub(r"(?<=[\d ])d\b", "D", value.strip()))
        with suppress(ValueError, TypeError, OverflowError):
            if math.isfinite(seconds := pd.Timedelta(text) / pd.Timedelta(1, "s")):
                return float(seconds)
    if is_auto(value):
        raise ValueError(
            f"{name}='auto' is not offered here: ste, te, mit and links can choose lag, max_delay "
            "and window. Give a length; diagnose() and xdelay info show those that they choose."
        )
    raise ValueError(
        f"{name}={value!r} is no length: give whole samples as an integer, or a duration with "
        "its unit, such as '250ms', '20.48s' or '12 months'."
    )


def in_samples(name: str, value: Any, pace: Pace | float | None) -> float:
    """A duration in samples, not rounded. `pace` is a recording's, or only a sampling rate."""
    rate, per_year = pace if isinstance(pace, Pace) else (pace, None)
    if per_year is not None and (months := to_months(value)) is not None:
        return months * per_year / 12
    seconds = to_seconds(name, value)
    if rate is not None:
        return seconds * rate
    if per_year is not None:
        raise ValueError(
            f"{name}={value!r} is a fixed duration, but the samples follow the months, which "
            f"differ in length: give {name} in months, as in '12 months', or in samples."
        )
    raise ValueError(
        f"{name}={value!r} is a duration, but the sampling rate is unknown: give "
        f"sampling_rate=, or {name} in samples."
    )


def to_samples(name: str, value: Any, pace: Pace | float | None, lowest: int = 1) -> int:
    """An integer as it is; a duration rounded to the nearest sample, halves upwards."""
    if is_integer(value):
        samples, note = int(value), ""
    else:
        samples = math.floor(round(in_samples(name, value, pace), 6) + 0.5)
        rate = pace.rate if isinstance(pace, Pace) else pace
        note = f" ({samples} samples{f' at {rate:g} Hz' if rate else ''})"
    if samples < lowest:
        raise ValueError(
            f"{name}={value!r}{note} is too short: it must be at least {lowest} "
            f"sample{'' if lowest == 1 else 's'}."
        )
    return samples


def to_lags(name: str, value: Any, pace: Pace | float | None, lowest: int = 1) -> np.ndarray:
    """One lag, or an increasing sequence of them, as an array of samples."""
    if hasattr(value, "__array__"):
        value = np.atleast_1d(np.asarray(value))
    elif isinstance(value, str) or not isinstance(value, Iterable):
        value = [value]
    lags: list[int] = []
    for item in value:
        lags.append(to_samples(name, item, pace, lowest))
        if len(lags) > MOST_LAGS or lags[-1] > 2**62:
            raise ValueError(f"{name} is too large: give at most {MOST_LAGS:,} lags in a window.")
        if len(lags) > 1 and lags[-1] <= lags[-2]:
            raise ValueError(
                f"{name} must increase, but {lags[-1]} follows {lags[-2]} (in samples): sort it "
                "and drop the repeats."
            )
    if not lags:
        raise ValueError(f"{name} is empty: give at least one lag.")
    return np.array(lags, dtype=np.int64)


def in_words(samples: float, pace: Pace, with_samples: bool = False) -> str:
    """A length in the unit that suits it, as in "15 ms" or "3 samples (15 ms)"."""
    counted = f"{samples:.{'0f' if samples >= 1000 else '4g'}} sample{'s' * (samples != 1)}"
    if pace.rate is not None:
        seconds = samples / pace.rate
        name, size = next((unit for unit in _UNITS if seconds >= 2 * unit[1]), _UNITS[-1])
        timed = f"{float(f'{seconds / size:.3g}'):g} {name}"
    elif pace.per_year is not None:
        months = 12 * samples / pace.per_year
        timed = f"{months:.4g} month{'s' * (months != 1)}"
    else:
        return counted
    return f"{counted} ({timed})" if with_samples else timed
