"""Which columns of a table hold its time, and how they are to be read."""

import itertools
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xdelay.core.channels import find_channels
from xdelay.core.warning import warn
from xdelay.io.tables.cells import Notation
from xdelay.io.tables.layout import Layout
from xdelay.io.tables.periods import part_number
from xdelay.io.tables.time_names import time_name
from xdelay.io.time_scales import UNITS, Scale, read_scale

# The parts of a date that has a column for each: their names, and their highest value.
_CALENDAR = {
    "year": ("year yr yyyy yy jahr", np.inf),
    "month": ("month mon mo mm monat", 12),
    "day": ("day dy dd tag", 31),
    "day of year": ("doy", 366),
    "week": ("week wk woche", 53),
    "quarter": ("quarter qtr quartal", 4),
    "hour": ("hour hr hh stunde", 24),
    "minute": ("minute min mn mm", 59),
    "second": ("second sec ss", 61),
}
_KEY = re.compile(r"(.*[ _.])?(id|channel|sensor|station|site|subject|variable)", re.IGNORECASE)
_SECONDS = Scale("seconds")


@dataclass(frozen=True)
class TimeColumn:
    """The time is in `columns`; `others` repeat it in another form, and are no channels either.

    `form` is "dates", "calendar" (a column for each of `parts`), "clock", "stopwatch" (minutes and
    seconds) or "numbers", which are on a `scale`. A column that only `numbers_rows` tells no time.
    """

    form: str
    columns: tuple[int, ...]
    others: tuple[int, ...] = ()
    scale: Scale = _SECONDS
    date_format: str | None = None
    parts: tuple[str, ...] = ()
    numbers_rows: bool = False

    @property
    def texts(self) -> tuple[int, ...]:
        """The columns that must not be parsed as numbers."""
        return self.columns if self.form in ("dates", "clock", "stopwatch") else ()


def find_time(
    layout: Layout,
    notation: Notation,
    name: str,
    time_column: str | int | None,
    date_format: str | None,
    time_unit: str | None = None,
    indexed: bool = False,
) -> TimeColumn | None:
    """In an `indexed` table the first column is no channel, and the time if no other is."""

    def values(column: int) -> np.ndarray:
        return np.array([notation.value(row[column]) for row in layout.sample], float)

    if isinstance(time_column, str) and time_column.lower() == "none":
        return None
    stamps = [column for column, kind in enumerate(layout.kinds) if kind in ("date", "clock")]
    named, periods, counters = _named_columns(layout, values)
    counters += [0] * (indexed and 0 not in named)
    calendar = _calendar_columns(layout, values)
    repeats = [c for c in named if layout.kinds[c] != "number" or _runs_one_way(values(c))]
    others = (*stamps, *repeats, *periods, *counters, *[0] * indexed)
    column: int | None
    if time_column is not None:
        column = chosen_column(layout, "time_column", time_column)
    elif calendar:
        return TimeColumn("calendar", tuple(calendar.values()), others, parts=tuple(calendar))
    else:
        column = _best(layout, stamps, repeats or ([] if stamps else named), periods + counters)
        if column is None or column in counters:
            column = _unnamed_time(layout, values, counters, column, name)
    if column is None:
        for keyword, value in [("date_format", date_format), ("time_unit", time_unit)]:
            if value is not None:
                raise ValueError(
                    f"{name} has no column of times for {keyword}=: give time_column=."
                )
        return None
    if layout.kinds[column] == "number" and date_format is None:
        counts = column in counters and time_unit is None
        return _numeric(layout, column, values(column), others, counts, name, time_unit)
    if time_unit is not None:
        raise ValueError(f"time_unit= is for numbers, and {name} has times as text: leave it out.")
    if layout.kinds[column] == "clock" and date_format is None:
        return _clock(layout, column, others)
    clocks = [other for other in stamps if layout.kinds[other] == "clock" and other != column]
    timeless = all(":" not in row[column].removesuffix("00:00:00") for row in layout.sample)
    return TimeColumn("dates", (column, *clocks[:timeless]), others, date_format=date_format)


def _named_columns(
    layout: Layout, values: Callable[[int], np.ndarray]
) -> tuple[list[int], list[int], list[int]]:
    """The columns named as times, the surest first; as years or the like; and as row numbers."""
    sure, hinted, periods, counters = [], [], [], []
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
            falls = bool(np.median(steps) < 0)
            steps = -steps if falls else steps
            # A temperature T does not rise, and by about as much, at nearly every step.
            off = np.abs(steps - np.median(steps))
            even = (off < 0.51 * np.median(steps)).mean() > 0.75
            if found is not None and found.role == "hint":
                likely = (found.unit or heading == "t") and _runs_one_way(values(column))
                # Nor, as it cools, does it fall by exactly as much.
                even = even and (not falls or (off < 1e-3 * np.median(steps)).mean() > 0.75)
                hinted += [column] if even or likely else []
            elif found is not None and found.role == "period":
                # Years that start again are a fault to name; months and weeks go round.
                periods += [column] * bool((steps > 0).all() or (even and found.unit == "years"))
            elif (steps == 1).mean() > 0.75 or (even and found is not None and len(heading) > 2):
                counters.append(column)
            elif unnamed_index and (steps > 0).all():
                hinted.append(column)
    return sure + hinted, periods, counters


def _runs_one_way(values: np.ndarray) -> bool:
    """As times do, also coarse ones and ones with a fault."""
    steps = np.diff(values[~np.isnan(values)])
    return not steps.size or any(
        (way > 0).mean() > 0.7 or (way.min() >= 0 and way.max() > 0) for way in (steps, -steps)
    )


def _calendar_columns(layout: Layout, values: Callable[[int], np.ndarray]) -> dict[str, int]:
    """The year and the finer parts of a date. A heart rate HR beside them is no hour."""
    found: dict[str, int] = {}
    for part, (names, highest) in _CALENDAR.items():
        for column, heading in enumerate(layout.headings):
            if heading.casefold() not in names.split() or column in found.values():
                continue
            if layout.kinds[column] == "number":
                fits = not (values(column) > highest).any()
            else:
                fits = part in ("month", "quarter") and part_number(layout.sample[0][column]) > 0
            if fits:
                found.setdefault(part, column)
    if "day of year" in found and not {"month", "day"} <= found.keys():
        order = ["year", "day of year", "hour", "minute", "second"]
    elif "week" in found and "day" not in found:
        order = ["year", "week"]
    elif "month" in found:
        order = ["year", "month", "day", "hour", "minute", "second"]
    else:
        order = ["year", "quarter"]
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
    return TimeColumn("clock", (column,), others, Scale("seconds", guessed="h:m" not in label))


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


def chosen_column(layout: Layout, keyword: str, column: str | int) -> int:
    if str(column).isdigit() and str(column) not in layout.names:
        if int(column) >= len(layout.names):
            raise ValueError(f"{keyword}={column} must be below {len(layout.names)}.")
        return int(column)
    return find_channels(keyword, [str(column)], layout.names)[0]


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
    time_unit: str | None,
) -> TimeColumn:
    heading, found = layout.names[column], time_name(layout.headings[column])
    unit = time_unit or (found.unit if found else "") or layout.units[column]
    if counts:
        spelled = read_scale(values, "", False, name)
        if spelled.form == "digits" and found is None:  # As pandas writes an index of such dates.
            return TimeColumn("numbers", (column,), others, spelled)
        return TimeColumn("numbers", (column,), others, Scale("count"), numbers_rows=True)
    scale = read_scale(values, unit, found is not None and found.role == "date", name)
    if scale.form != "unknown":
        return TimeColumn("numbers", (column,), others, scale)
    ignore = "or ignore the column with time_column='none' and channels=."
    if unit:
        raise ValueError(
            f"{name}: the time column {heading!r} has the unknown unit {unit!r}. Give time_unit=, "
            f"such as {UNITS}, {ignore}"
        )
    raise ValueError(
        f"{name}: the column {heading!r} holds numbers such as {layout.sample[-1][column]}, not "
        f"dates. Say what they are with time_unit= or date_format=, {ignore}"
    )


def _unnamed_time(
    layout: Layout,
    values: Callable[[int], np.ndarray],
    counters: list[int],
    counter: int | None,
    name: str,
) -> int | None:
    """A first column that spells dates, whatever its name; else `counter`. Doubts are voiced."""
    numeric = [c for c, kind in enumerate(layout.kinds) if kind == "number" and c not in counters]
    for column in numeric:
        own, found = values(column), time_name(layout.headings[column])
        leads = column <= max(counters[:1], default=-1) + 1
        if leads and own.size >= 20 and (np.diff(own) > 0).all() | (np.diff(own) < 0).all():
            scale = read_scale(own, "", False, name)
            if scale.form == "digits" and scale.date_format != "%Y%m":
                return column
        coarse = found is not None and found.role in ("period", "hint")
        leads = leads and (counter is None or own[0] > own[-1])
        doubt_time(own, f"{name}: the column {layout.names[column]!r}", column, leads, coarse)
    return counter


def doubt_time(values: np.ndarray, what: str, column: int | str, leads: bool, named: bool) -> None:
    """Speak up if a channel looks like the time, above all one that shows the newest row first."""
    steps = np.diff(values)
    if steps.size < 20:
        return
    sizes = np.abs(steps)
    even = np.quantile(sizes, 0.9) <= 2 * sizes.min() or (leads and np.median(sizes) == sizes.min())
    if ((steps < 0).all() and even) or (named and (steps <= 0).all() and steps.any()):
        how = "falls steadily, as the time does if the newest row is first,"
    elif leads and (steps > 0).all() and np.quantile(sizes, 0.9) <= 2 * sizes.min():
        how = "rises evenly,"
    else:
        return
    warn(
        f"{what} {how} and is read as a channel. If it is the time, give time_column={column}; "
        "if not, time_column='none' says so."
    )
