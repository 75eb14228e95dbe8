"""Which columns of a table hold its time, and how they are to be read."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from xdelay.core.channels import find_channels
from xdelay.io.tables.cells import Notation
from xdelay.io.tables.layout import Layout
from xdelay.io.tables.time_names import time_name
from xdelay.io.time_units import SECONDS_IN

_CALENDAR = ["year", "month", "day", "hour", "minute", "second"]
_COUNTS = ("sample", "samples", "frames", "index", "year", "years", "month", "months")
_DIGIT_DATE = re.compile(r"(1[7-9]|20)\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])\d*)?")
_DIGIT_DATES = {6: "%Y%m", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


@dataclass(frozen=True)
class TimeColumn:
    """The time is in `columns`; `others` repeat it in another form, and are no channels either.

    `form` is "dates", "calendar" (year, month, ... in a column each), "clock", "unix", "seconds"
    or "count". Numbers are in `unit` seconds.
    """

    form: str
    columns: tuple[int, ...]
    others: tuple[int, ...] = ()
    unit: Fraction = Fraction(1)
    date_format: str | None = None
    guessed_unit: bool = False


def find_time(
    layout: Layout,
    notation: Notation,
    name: str,
    time_column: str | int | None,
    date_format: str | None,
) -> TimeColumn | None:
    def values(column: int) -> np.ndarray:
        return np.array([notation.value(row[column]) for row in layout.sample], float)

    if isinstance(time_column, str) and time_column.lower() == "none":
        return None
    stamps = [column for column, kind in enumerate(layout.kinds) if kind in ("date", "clock")]
    named, counters = _named_columns(layout, values)
    calendar = _calendar_columns(layout)
    if time_column is not None:
        column = _chosen(layout, time_column)
    elif calendar:
        return TimeColumn("calendar", calendar, (*stamps, *named, *counters))
    else:
        column = _best(layout, stamps, named, counters)
    if column is None:
        if date_format is not None:
            raise ValueError(f"{name} has no column of dates for date_format=: give time_column=.")
        _doubt_first_column(layout, values(0), name)
        return None
    others = (*stamps, *named, *counters)
    if layout.kinds[column] == "clock" and date_format is None:
        return TimeColumn("clock", (column,), others)
    if layout.kinds[column] != "number" or date_format is not None:
        clocks = [other for other in stamps if layout.kinds[other] == "clock" and other != column]
        timeless = ":" not in layout.sample[-1][column]
        return TimeColumn("dates", (column, *clocks[:timeless]), others, date_format=date_format)
    return _numeric(layout, column, values(column), others, column in counters, name)


def _named_columns(
    layout: Layout, values: Callable[[int], np.ndarray]
) -> tuple[list[int], list[int]]:
    """The columns that are named as times, the surest first, and those that count the rows."""
    sure, hinted, counters = [], [], []
    for column, heading in enumerate(layout.headings):
        found = time_name(heading)
        unnamed_index = column == 0 and not heading and any(layout.headings)
        if found is not None and found.role in ("time", "date"):
            sure += [column] if layout.kinds[column] in ("number", "text") else []
        elif layout.kinds[column] == "number" and (found is not None or unnamed_index):
            steps = np.diff(values(column))
            steps = steps[~np.isnan(steps)]
            if not steps.size:
                continue
            if found is not None and found.role == "hint":
                # A temperature T does not rise, and by about as much, at nearly every step.
                even = np.abs(steps - np.median(steps)) < 0.51 * np.median(steps)
                hinted += [column] if even.mean() > 0.75 or found.unit else []
            elif (steps == 1).mean() > 0.75:
                counters.append(column)
            elif unnamed_index and (steps > 0).all():
                hinted.append(column)
    return sure + hinted, counters


def _calendar_columns(layout: Layout) -> tuple[int, ...]:
    headings = [heading.casefold() for heading in layout.headings]
    columns: list[int] = []
    for part in _CALENDAR:
        if part not in headings or layout.kinds[headings.index(part)] != "number":
            break
        columns.append(headings.index(part))
    return tuple(columns) if len(columns) > 1 else ()


def _chosen(layout: Layout, time_column: str | int) -> int:
    if str(time_column).isdigit() and str(time_column) not in layout.names:
        if int(time_column) >= len(layout.names):
            raise ValueError(f"time_column={time_column} must be below {len(layout.names)}.")
        return int(time_column)
    return find_channels("time_column", [time_column], layout.names)[0]


def _best(layout: Layout, stamps: list[int], named: list[int], counters: list[int]) -> int | None:
    """Dates or times of day, unless they stand still while a column of seconds runs."""
    dates = [column for column in stamps if layout.kinds[column] == "date"]
    distinct = len({tuple(row[column] for column in stamps) for row in layout.sample})
    numeric = [column for column in named if layout.kinds[column] == "number"]
    if stamps and not (numeric and distinct < len({row[numeric[0]] for row in layout.sample})):
        return (dates or stamps)[0]
    return next(iter(numeric or named or counters), None)


def _numeric(
    layout: Layout,
    column: int,
    values: np.ndarray,
    others: tuple[int, ...],
    counts: bool,
    name: str,
) -> TimeColumn:
    heading, found = layout.names[column], time_name(layout.headings[column])
    unit = (found.unit if found else "") or layout.units[column].lower()
    if counts or unit in _COUNTS:
        return TimeColumn("count", (column,), others)
    level = float(np.nanmedian(values)) if not np.isnan(values).all() else 0.0
    cell = layout.sample[-1][column]
    dated = found is not None and found.role == "date"
    digits = all(_DIGIT_DATE.fullmatch(row[column]) for row in layout.sample)
    if digits and len(cell) in _DIGIT_DATES and unit not in SECONDS_IN:
        return TimeColumn("dates", (column,), others, date_format=_DIGIT_DATES[len(cell)])
    for scale in (Fraction(1, 1000**power) for power in range(4)):
        if 6e8 < level * scale < 4e9 and SECONDS_IN.get(unit, scale) == scale:
            return TimeColumn("unix", (column,), others, scale)
    if dated and unit not in SECONDS_IN:
        raise ValueError(
            f"{name}: the column {heading!r} holds numbers such as {cell}, not dates. Save them as "
            "dates like 2024-01-31 12:00:00, give date_format=, or ignore the column with "
            "time_column='none' and channels=."
        )
    if unit and unit not in SECONDS_IN:
        raise ValueError(
            f"{name}: the time column {heading!r} has the unknown unit {unit!r}. Name it as in "
            "'time (ms)', or ignore it with time_column='none' and channels=."
        )
    return TimeColumn("seconds", (column,), others, SECONDS_IN[unit or "s"], guessed_unit=not unit)


def _doubt_first_column(layout: Layout, values: np.ndarray, name: str) -> None:
    steps = np.diff(values)
    if steps.size >= 20 and (steps > 0).all() and np.quantile(steps, 0.9) <= 2 * steps.min():
        warnings.warn(
            f"{name}: the first column, {layout.names[0]!r}, rises evenly, and is read as a "
            "channel. If it is the time, give time_column=0; if not, time_column='none' says so.",
            stacklevel=2,
        )
