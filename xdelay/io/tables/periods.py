"""Quarters, months and weeks as people label them: 1960Q1, Q1 1960, 1960M01, 2020-W05."""

import re

import numpy as np
import pandas as pd

from xdelay.io.time_scales import in_nanoseconds, month_dates, week_dates

PERIODS = "periods"  # In place of a date format.

_MONTHS = "january february march april may june july august september october november december"
_NAMES = {"sept": 9} | {
    name: number for number, month in enumerate(_MONTHS.split(), 1) for name in (month[:3], month)
}
_FORMS = {
    "quarter": r"(?P<year>\d{4})[-:/_. ]?q(?P<part>[1-4])",
    "quarter first": r"q(?P<part>[1-4])[-/_ ]?(?P<year>\d{4})",
    "quarter before Q": r"(?P<part>[1-4])q[-/_ ]?(?P<year>\d{4})",
    "month": r"(?P<year>\d{4})[-:_ ]?m(?P<part>0?[1-9]|1[0-2])",
    "month by name": rf"(?P<year>\d{{4}})[- ](?P<part>{'|'.join(_NAMES)})",
    "week": r"(?P<year>\d{4})[-_ ]?w(?P<part>\d\d?)",
    "span": r"(?P<first>\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d",  # As pandas writes a week.
}
_ANY = re.compile("|".join(re.sub(r"\?P<\w+>", "?:", form) for form in _FORMS.values()), re.ASCII)


def is_period(cell: str) -> bool:
    return _ANY.fullmatch(cell.lower()) is not None


def part_number(cell: str) -> float:
    """The number of a month or a quarter that is named, as in "Mar" or "Q3"; else NaN."""
    text = cell.strip(". ").lower()
    return float(_NAMES.get(text) or (text[1] if re.fullmatch("q[1-4]", text) else "nan"))


def period_dates(texts: pd.Series) -> np.ndarray:
    """The first day of each, or NaT."""
    dates = np.full(len(texts), np.datetime64("NaT", "ns"))
    for kind, form in _FORMS.items():
        parts = texts.str.lower().str.extract(f"^{form}$")
        if not (found := parts.iloc[:, 0].notna().to_numpy()).any():
            continue
        parts = parts[found]
        if kind == "span":
            first = pd.to_datetime(parts["first"], format="%Y-%m-%d", errors="coerce")
            dates[found] = in_nanoseconds(first)
            continue
        years = parts["year"].to_numpy(float)
        numbers = parts["part"].map(lambda part: float(_NAMES.get(part) or part)).to_numpy(float)
        months = (numbers - 1) * (3 if kind.startswith("quarter") else 1) + 12 * (years - 1970)
        dates[found] = week_dates(years, numbers) if kind == "week" else month_dates(months)
    return dates
