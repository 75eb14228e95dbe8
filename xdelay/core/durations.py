"""Lengths and lags, given in samples or as durations."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from xdelay.core.checks import is_integer

Length: TypeAlias = int | np.integer | str | timedelta | np.timedelta64
Lags: TypeAlias = Length | Iterable[Length]

MOST_LAGS = 100_000
_DURATION = re.compile(r"-?((\d+(\.\d+)?|\.\d+) ?[a-zA-Zµ]+ ?)+|\d+:\d\d:\d\d(\.\d+)?")


def to_seconds(name: str, value: Any) -> float:
    """The seconds in a duration such as "250ms" or a timedelta."""
    # pandas would read a bare number as nanoseconds, and "1,5s" or "1 5s" as 15 s.
    is_text = isinstance(value, str) and _DURATION.fullmatch(value.strip())
    if is_text or isinstance(value, timedelta | np.timedelta64):
        text = value
        if is_text:
            text = re.sub(r"(?<!\d)\.", "0.", re.sub(r"(?<=[\d ])d\b", "D", value.strip()))
        with suppress(ValueError, TypeError, OverflowError):
            if math.isfinite(seconds := pd.Timedelta(text) / pd.Timedelta(1, "s")):
                return float(seconds)
    raise ValueError(
        f"{name}={value!r} is no length: give whole samples as an integer, or a duration with "
        "its unit, such as '250ms' or '20.48s'."
    )


def to_samples(name: str, value: Any, rate: float | None, lowest: int = 1) -> int:
    """An integer as it is; a duration rounded to the nearest sample, halves upwards."""
    if is_integer(value):
        samples, note = int(value), ""
    else:
        seconds = to_seconds(name, value)
        if rate is None:
            raise ValueError(
                f"{name}={value!r} is a duration, but the sampling rate is unknown: give "
                f"sampling_rate=, or {name} in samples."
            )
        samples = math.floor(round(seconds * rate, 6) + 0.5)
        note = f" ({samples} samples at {rate:g} Hz)"
    if samples < lowest:
        raise ValueError(
            f"{name}={value!r}{note} is too short: it must be at least {lowest} "
            f"sample{'' if lowest == 1 else 's'}."
        )
    return samples


def to_lags(name: str, value: Any, rate: float | None, lowest: int = 1) -> np.ndarray:
    """One lag, or an increasing sequence of them, as an array of samples."""
    if hasattr(value, "__array__"):
        value = np.atleast_1d(np.asarray(value))
    elif isinstance(value, str) or not isinstance(value, Iterable):
        value = [value]
    lags: list[int] = []
    for item in value:
        lags.append(to_samples(name, item, rate, lowest))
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
