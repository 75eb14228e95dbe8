"""Which columns of a table hold its time, and how they are to be read."""

import itertools
import operator
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from xdelay.core.channels import find_channels
from xdelay.core.time_units import SECONDS_IN
from xdelay.io.tables.cells import Notation
from xdelay.io.tables.layout import Layout
from xdelay.io.tables.time_names import time_name

# The parts of a date that has a column for each: their names, and their highest value.
_CALENDAR = {
    "year": ("year yr yyyy yy jahr", np.inf),
    "month": ("month mon mo mm monat", 12),
    "day": ("day dy dd tag", 31),
    "day of year": ("doy", 366),
    "hour": ("hour hr hh stunde", 24),
    "minute": ("minute min mn mm", 59),
    "second": ("second sec ss", 61),
}
_KEY = re.compile(r"(.*[ _.])?(id|channel|sensor|station|site|subject|variable)", re.IGNORECASE)
_COUNTS = ("sample", "samples", "frames", "index", "year", "years", "month", "months")
_DIGIT_DATE = re.compile(r"(1[7-9]|20)\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])\d*)?")
_DIGIT_HOUR = re.compile(r"(19|20)\d{6}([01]\d|2[0-3])")  # Other ten digits are Unix times.
_DIGIT_DATES = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


@dataclass(frozen=True)
class TimeColumn:
    """The time is in `columns`; `others` repeat it in another form, and are no channels either.

    `form` is "dates", "calendar" (a column for each of `parts`), "clock", "stopwatch" (minutes and
    seconds), "unix", "seconds" or "count". Numbers are in `unit` seconds.
    """

    form: str
    columns: tuple[int, ...]
    others: tuple[int, ...] = ()
    unit: Fraction = Fraction(1)
    date_format: str | None = None
    guessed_unit: bool = False
    parts: tuple[str, ...] = ()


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
    calendar = _calendar_columns(layout, values)
    repeats = [c for c in named if layout.kinds[c] != "number" or _rises(values(c))]
    others = (*stamps, *repeats, *counters)
    column: int | None
    if time_column is not None:
        column = _chosen(layout, time_column)
    elif calendar:
        return TimeColumn("calendar", tuple(calendar.values()), others, parts=tuple(calendar))
    else:
        column = _best(layout, stamps, repeats or ([] if stamps else named), counters)
    if column is None:
        if date_format is not None:
            raise ValueError(f"{name} has no column of dates for date_format=: give time_column=.")
        _doubt_first_column(layout, values(0), name)
        return None
    if layout.kinds[column] == "clock" and date_format is None:
        return _clock(layout, column, others)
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
            # A temperature T does not rise, and by about as much, at nearly every step.
            even = (np.abs(steps - np.median(steps)) < 0.51 * np.median(steps)).mean() > 0.75
            if found is not None and found.role == "hint":
                likely = (found.unit or heading == "t") and _rises(values(column))
                hinted += [column] if even or likely else []
            elif (steps == 1).mean() > 0.75 or (even and found is not None and len(heading) > 2):
                counters.append(column)
            elif unnamed_index and (steps > 0).all():
                hinted.append(column)
    return sure + hinted, counters


def _rises(values: np.ndarray) -> bool:
    """As times do, also coarse ones and ones with a fault."""
    steps = np.diff(values[~np.isnan(values)])
    return not steps.size or (steps > 0).mean() > 0.7 or (steps.min() >= 0 and steps.max() > 0)


def _calendar_columns(layout: Layout, values: Callable[[int], np.ndarray]) -> dict[str, int]:
    """The year and the finer parts of a date. A heart rate HR beside them is no hour."""
    found: dict[str, int] = {}
    for part, (names, highest) in _CALENDAR.items():
        for column, heading in enumerate(layout.headings):
            fits = heading.casefold() in names.split() and layout.kinds[column] == "number"
            if fits and column not in found.values() and not (values(column) > highest).any():
                found.setdefault(part, column)
    by_day = "day of year" in found and not {"month", "day"} <= found.keys()
    order = ["year", *(["day of year"] if by_day else ["month", "day"]), "hour", "minute", "second"]
    parts = list(itertools.takewhile(found.__contains__, order))
    return {part: found[part] for part in parts} if len(parts) > 1 else {}


def _clock(layout: Layout, column: int, others: tuple[int, ...]) -> TimeColumn:
    """10:30 has hours and minutes, unless its unit or a fraction such as 10:30.5 says otherwise."""
    cells = [row[column] for row in layout.sample]
    if not all(re.fullmatch(r"\d+:\d\d([.,]\d+)?", cell) for cell in cells):
        return TimeColumn("clock", (column,), others)
    label = f"{layout.headings[column]} {layout.units[column]}".lower()
    if re.search(r"\b(mm?|min):s", label) or any(re.search("[.,]", cell) for cell in cells):
        return TimeColumn("stopwatch", (column,), others)
    return TimeColumn("clock", (column,), others, guessed_unit="h:m" not in label)


def refuse_long_form(layout: Layout, time: TimeColumn, name: str) -> None:
    """With one row for each time and channel, the channels would be read as one fast signal."""
    stamps = operator.itemgetter(*time.columns)
    groups = [list(rows) for _, rows in itertools.groupby(layout.sample, stamps)]
    if len(groups) < 2 or len(layout.sample) < 1.5 * len(groups):
        return
    for column, heading in enumerate(layout.headings):
        if column in time.others or not (layout.kinds[column] == "text" or _KEY.fullmatch(heading)):
            continue
        keys = [{row[column] for row in rows} for rows in groups]
        distinct = sum(map(len, keys)) == len(layout.sample)
        if distinct and 2 * len(set().union(*keys)) <= len(layout.sample):
            raise ValueError(
                f"{name} has a row for each time and {layout.names[column]!r}. Give each channel "
                "a column of its own, as pandas.DataFrame.pivot or a pivot table does."
            )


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
    if len(cell) == 10:
        digits = digits and all(_DIGIT_HOUR.fullmatch(row[column]) for row in layout.sample)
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
