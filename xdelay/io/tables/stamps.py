"""The time stamps of a table, checked row by row and kept on disk, since they may be many."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import pandas as pd

from xdelay.core.time_units import DAY, in_seconds
from xdelay.io.tables.cells import CLOCK, DATE, ZONE, Notation
from xdelay.io.tables.layout import Layout
from xdelay.io.tables.periods import PERIODS, is_period, part_number, period_dates
from xdelay.io.tables.rows import Rows, numbers
from xdelay.io.tables.time_column import TimeColumn
from xdelay.io.time_scales import in_nanoseconds, week_dates

_LAPS = {"clock": DAY, "stopwatch": 3600}  # After so many seconds, each begins again.
_STAMP = rf"^({DATE})(?:(?:T|,? +|_)({CLOCK}) ?({ZONE})?)?$"
_FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y-%m", "%Y/%m", "%m/%Y", "%d.%m.%Y", "%d.%m.%y"),
    *(
        f"{a}{s}{b}{s}{y}"
        for y in ("%Y", "%y")
        for s in "/-"
        for a, b in [("%d", "%m"), ("%m", "%d")]
    ),
    *(f"%d{s}{m}{s}{y}" for y in ("%Y", "%y") for s in " -/" for m in ("%b", "%B")),
    *(f"{m}{rest}" for m in ("%b", "%B") for rest in (" %d, %Y", " %d %Y", " %Y", "-%Y")),
]


@dataclass
class Reading:
    """One way to read the stamps: as seconds from `origin`, in the temporary file `spill`.

    They are counted in the `direction` of the rows: 1, -1, or 0 while that is not known. `end` is
    the latest row's stamp, as `origin` is the first's.
    """

    date_format: str | None
    spill: IO[bytes]
    origin: Any = None
    end: Any = None
    last: float = 0.0
    count: int = 0
    laps: int = 0
    direction: int = 0
    turned: bool = False
    fault: str | None = None
    first_repeat: int | None = None
    repeats: int = 0

    def forwards(self) -> "Reading":
        """With the earliest row first."""
        return self if self.direction >= 0 else replace(self, origin=self.end, turned=True)

    def blocks(self, size: int) -> Iterator[np.ndarray]:
        for start in range(0, self.count, size):
            yield self.part(start, start + size)

    def part(self, start: int, stop: int) -> np.ndarray:
        stop = min(stop, self.count)
        self.spill.seek(8 * (self.count - stop if self.turned else start))
        stamps = np.frombuffer(self.spill.read(8 * (stop - start)), np.float64)
        return self.last - stamps[::-1] if self.turned else stamps


def date_formats(time: TimeColumn, layout: Layout) -> list[str | None]:
    """The formats that fit the first cell: two, if its day and month can be swapped."""
    cell = layout.sample[0][time.columns[0]]
    if time.form != "dates" or time.date_format is not None:
        return [time.date_format]
    if is_period(cell):
        return [PERIODS]
    found = re.match(_STAMP, cell)
    fitting = [f for f in _FORMATS if found and pd.notna(parse_dates(pd.Series([found[1]]), f)[0])]
    return [*fitting[:2]] or ["ISO8601"]


def add_rows(reading: Reading, time: TimeColumn, notation: Notation, rows: Rows) -> None:
    """Append the rows' stamps, or note in `fault` why they cannot be read this way."""
    seconds = _seconds(reading, time, notation, rows.frame)
    reading.direction = reading.direction or _direction(np.diff(seconds, prepend=0))
    seconds = seconds * (reading.direction or 1)
    steps = np.diff(seconds, prepend=reading.last if reading.count else -np.inf)
    if not (fine := np.isfinite(seconds) & (steps >= 0)).all():
        row = int(fine.argmin())
        cell = " ".join(str(rows.frame[column].iloc[row]) for column in time.columns)
        where = f"line {rows.lines[row]} (data row {reading.count + row + 1})"
        if np.isfinite(seconds[row]):
            turn = "turns from backwards to forwards" if reading.direction < 0 else "runs backwards"
            reading.fault = (
                f"{where}: the time {turn}, to {cell!r}. If a new trial begins there, name the "
                "column of trials with trial_column=; if another station, give each a column of "
                "its own. If the clock changed to winter time, save the times in UTC; if the "
                "column is no time, give time_column='none'. Otherwise sort the rows."
            )
        else:
            hint = " Dates must lie between 1678 and 2261, and date_format= can name their form."
            hint = hint if time.form == "dates" and re.search(r"\d", cell) else ""
            what = "is missing." if cell in ("nan", "NaT", "") else f"{cell!r} cannot be read."
            reading.fault = f"{where}: the time {what}{hint} Mend or remove the row."
        reading.count += row  # The fault of the reading that gets furthest is the one to name.
        return
    if (repeats := np.flatnonzero(steps == 0)).size:
        reading.first_repeat = reading.first_repeat or int(rows.lines[repeats[0]])
        reading.repeats += repeats.size
    reading.spill.write(seconds.tobytes())
    reading.last, reading.count = seconds[-1], reading.count + seconds.size


def _direction(steps: np.ndarray) -> int:
    """That of most steps; in a tie, forwards."""
    rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
    return -1 if falling > rising else min(rising, 1)


def _seconds(
    reading: Reading, time: TimeColumn, notation: Notation, frame: pd.DataFrame
) -> np.ndarray:
    """After the first stamp of the file, which becomes the reading's origin; NaN if unreadable."""
    columns = [frame[column] for column in time.columns]
    if time.form == "calendar":
        values = _calendar(notation, columns, time.parts)
    elif time.form == "dates":
        values = _stamps(columns, reading, time)
    elif time.form in _LAPS:
        return _running_on(reading, columns[0], time.form)
    else:
        values = numbers(columns[0], notation)[0]
        values = time.scale.dates(values) if time.scale.form in ("digits", "months") else values
    if reading.origin is None:
        reading.origin = values[0] if values.dtype.kind == "M" else float(values[0])
    reading.end = values[-1] if values.dtype.kind == "M" else float(values[-1])
    if values.dtype.kind != "M":
        origin = reading.origin if np.isfinite(reading.origin) else np.nan
        return in_seconds(values - origin, time.scale.unit)
    whole = values.astype("M8[s]")  # Centuries of nanoseconds would overflow.
    start = reading.origin.astype("M8[s]")
    rest = (values - whole) - (reading.origin - start)
    return (whole - start) / np.timedelta64(1, "s") + rest / np.timedelta64(1, "s")


def _running_on(reading: Reading, texts: pd.Series, form: str) -> np.ndarray:
    """Times of day or on a stopwatch, which go round, either way."""
    values, lap = _clock(texts.str.strip(), form == "stopwatch"), _LAPS[form]
    if reading.origin is None:
        reading.origin = reading.end = float(values[0])
    steps = np.diff(values, prepend=reading.end)
    way = reading.direction or _direction(np.where(np.abs(steps) > lap / 2, -steps, steps)) or 1
    laps = reading.laps + way * np.cumsum(way * steps < -lap / 2)
    reading.laps, reading.end = int(laps[-1]), float(values[-1])
    return np.asarray(values + laps * lap - reading.origin)


def _calendar(notation: Notation, columns: list[pd.Series], names: tuple[str, ...]) -> np.ndarray:
    parts = {}
    for name, column in zip(names, columns, strict=True):
        parts[name], texts = numbers(column, notation)
        if texts.any():
            parts[name] = np.where(texts, column.map(lambda c: part_number(str(c))), parts[name])
    if "week" in parts:
        return week_dates(parts["year"], parts["week"])
    month = 3 * parts.pop("quarter", 1) - 2
    later = pd.to_timedelta(parts.pop("day of year", 1) - 1, "D")
    dates = pd.to_datetime(pd.DataFrame({"month": month, "day": 1, **parts}), errors="coerce")
    return in_nanoseconds(dates + later)


def _stamps(columns: list[pd.Series], reading: Reading, time: TimeColumn) -> np.ndarray:
    if columns[0].dtype.kind == "M" and len(columns) == 1:
        return in_nanoseconds(columns[0])
    texts = (columns[0].astype(str) if columns[0].dtype.kind == "M" else columns[0]).str.strip()
    if len(columns) > 1:
        texts = texts.str.replace(r"[ T]00:00:00$", "", regex=True) + " " + columns[1].str.strip()
    if reading.date_format == PERIODS:
        return period_dates(texts)
    if time.date_format is not None or reading.date_format in ("%Y-%m-%d", "ISO8601"):
        dates = parse_dates(texts, time.date_format or "ISO8601")
        if not np.isnat(dates).any() or reading.date_format == "ISO8601":
            return dates
    parts = texts.str.extract(_STAMP)
    zones = parts[2].fillna("").str.extract(r"([+-]\d\d):?(\d\d)?")
    signs = np.where(zones[0].fillna("").str.startswith("-"), -1, 1)
    hours, minutes = (np.abs(zones[i].fillna("0").to_numpy(float)) for i in (0, 1))
    seconds = _clock(parts[1].fillna("0:00")) - signs * (3600 * hours + 60 * minutes)
    dates = parse_dates(parts[0], reading.date_format) + np.rint(seconds * 1e9).astype("m8[ns]")
    # A format of the user's may cover the time of day too, or only the date.
    return (
        dates
        if time.date_format is None
        else np.where(np.isnat(dates), parse_dates(texts, time.date_format), dates)
    )


def parse_dates(texts: pd.Series, date_format: str | None) -> np.ndarray:
    """Times with a zone become UTC."""
    try:
        dates = pd.to_datetime(texts, format=date_format, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise ValueError(f"date_format={date_format!r} is not allowed: {error}") from None
    return in_nanoseconds(dates.dt.tz_localize(None))


def _clock(texts: pd.Series, stopwatch: bool = False) -> np.ndarray:
    """Seconds since midnight. 10:30 has hours and minutes, but 10:30.5 minutes and seconds."""
    days = 0.0
    if texts.str.contains("day", regex=False, na=False).any():  # As pandas writes a timedelta.
        both = texts.str.extract(r"^(?:(\d+) days?,? )?(.*)")
        days, texts = both[0].fillna("0").to_numpy(float), both[1]
    parts = texts.str.extract(r"^(\d+):([0-5]\d)(?::([0-6]\d))?(?:[.,:](\d+))? ?([AaPp])?[Mm]?$")
    hours, minutes, seconds = (parts[i].to_numpy(float, na_value=np.nan) for i in range(3))
    fraction = ("0." + parts[3].fillna("0")).to_numpy(float)
    half = parts[4].fillna("").str.lower().to_numpy()
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "p"))
    short = np.isnan(seconds) & (parts[3].notna().to_numpy() | stopwatch)
    whole = 3600 * hours + 60 * minutes + np.nan_to_num(seconds)
    return np.where(short, whole / 60, whole) + fraction + days * DAY
