"""The time stamps of a table, checked row by row and kept on disk, since they may be many."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pandas as pd

from xdelay.core.time_units import DAY, in_seconds
from xdelay.io.tables.cells import CLOCK, DATE, ZONE
from xdelay.io.tables.rows import Parser, Rows
from xdelay.io.tables.time_column import TimeColumn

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
    """One way to read the stamps: as seconds after `origin`, in the temporary file `spill`."""

    date_format: str | None
    spill: IO[bytes]
    origin: Any = None
    last: float = -np.inf
    count: int = 0
    laps: int = 0
    fault: str | None = None
    first_repeat: int | None = None
    repeats: int = 0

    def blocks(self, size: int) -> Iterator[np.ndarray]:
        for start in range(0, self.count, size):
            yield self.part(start, start + size)

    def part(self, start: int, stop: int) -> np.ndarray:
        self.spill.seek(8 * start)
        return np.frombuffer(self.spill.read(8 * (min(stop, self.count) - start)), np.float64)


def date_formats(time: TimeColumn, cell: str) -> list[str | None]:
    """The formats that fit one cell of the column: two, if its day and month can be swapped."""
    if time.form != "dates" or time.date_format is not None:
        return [time.date_format]
    found = re.match(_STAMP, cell)
    fitting = [f for f in _FORMATS if found and pd.notna(_dates(pd.Series([found[1]]), f)[0])]
    return [*fitting[:2]] or ["ISO8601"]


def add_rows(reading: Reading, time: TimeColumn, parser: Parser, rows: Rows) -> None:
    """Append the rows' stamps, or note in `fault` why they cannot be read this way."""
    seconds = _seconds(reading, time, parser, rows.frame)
    steps = np.diff(seconds, prepend=reading.last)
    if not (fine := np.isfinite(seconds) & (steps >= 0)).all():
        row = int(fine.argmin())
        cell = " ".join(str(rows.frame[column].iloc[row]) for column in time.columns)
        where = f"line {rows.lines[row]} (data row {reading.count + row + 1})"
        if np.isfinite(seconds[row]):
            reading.fault = (
                f"{where}: the time runs backwards, to {cell!r}. Sort the rows, or split the file "
                "there. If the clock changed to winter time, save the times in UTC; if the column "
                "is no time, give time_column='none'."
            )
        else:
            hint = " Dates must lie between 1678 and 2261, and date_format= can name their form."
            hint = hint if time.form == "dates" and re.search(r"\d", cell) else ""
            what = "is missing." if cell == "nan" else f"{cell!r} cannot be read."
            reading.fault = f"{where}: the time {what}{hint} Mend or remove the row."
        reading.count += row  # The fault of the reading that gets furthest is the one to name.
        return
    if (repeats := np.flatnonzero(steps == 0)).size:
        reading.first_repeat = reading.first_repeat or int(rows.lines[repeats[0]])
        reading.repeats += repeats.size
    reading.spill.write(seconds.tobytes())
    reading.last, reading.count = seconds[-1], reading.count + seconds.size


def _seconds(reading: Reading, time: TimeColumn, parser: Parser, frame: pd.DataFrame) -> np.ndarray:
    """After the first stamp of the file, which becomes the reading's origin; NaN if unreadable."""
    columns = [frame[column] for column in time.columns]
    if time.form in ("dates", "calendar"):
        dates = (
            _calendar(parser, columns, time.parts)
            if time.form == "calendar"
            else _stamps(columns, reading, time)
        )
        reading.origin = dates[0] if reading.origin is None else reading.origin
        whole = dates.astype("M8[s]")  # Centuries of nanoseconds would overflow.
        start = reading.origin.astype("M8[s]")
        rest = (dates - whole) - (reading.origin - start)
        return (whole - start) / np.timedelta64(1, "s") + rest / np.timedelta64(1, "s")
    if time.form in ("clock", "stopwatch"):
        values, lap = _clock(columns[0].str.strip(), time.form == "stopwatch"), _LAPS[time.form]
        before = values[0] if reading.origin is None else reading.last + reading.origin
        values += reading.laps * lap
        laps = np.cumsum(np.diff(values, prepend=before) < -lap / 2)
        values += laps * lap
        reading.laps += int(laps[-1])
    else:
        values = parser.numbers(columns[0])[0]
    if reading.origin is None:
        reading.origin = float(values[0]) if np.isfinite(values[0]) else np.nan
    return in_seconds(values - reading.origin, time.unit)


def _calendar(parser: Parser, columns: list[pd.Series], names: tuple[str, ...]) -> np.ndarray:
    parts = {name: parser.numbers(column)[0] for name, column in zip(names, columns, strict=True)}
    later = pd.to_timedelta(parts.pop("day of year", 1) - 1, "D")
    dates = pd.to_datetime(pd.DataFrame({"month": 1, "day": 1, **parts}), errors="coerce")
    return _nanoseconds(dates + later)


def _stamps(columns: list[pd.Series], reading: Reading, time: TimeColumn) -> np.ndarray:
    texts = columns[0].str.strip()
    if len(columns) > 1:
        texts = texts + " " + columns[1].str.strip()
    if time.date_format is not None or reading.date_format in ("%Y-%m-%d", "ISO8601"):
        dates = _dates(texts, time.date_format or "ISO8601")
        if not np.isnat(dates).any() or reading.date_format == "ISO8601":
            return dates
    parts = texts.str.extract(_STAMP)
    zones = parts[2].fillna("").str.extract(r"([+-]\d\d):?(\d\d)?")
    signs = np.where(zones[0].fillna("").str.startswith("-"), -1, 1)
    hours, minutes = (np.abs(zones[i].fillna("0").to_numpy(float)) for i in (0, 1))
    seconds = _clock(parts[1].fillna("0:00")) - signs * (3600 * hours + 60 * minutes)
    dates = _dates(parts[0], reading.date_format) + np.rint(seconds * 1e9).astype("m8[ns]")
    # A format of the user's may cover the time of day too, or only the date.
    return (
        dates
        if time.date_format is None
        else np.where(np.isnat(dates), _dates(texts, time.date_format), dates)
    )


def _dates(texts: pd.Series, date_format: str | None) -> np.ndarray:
    """Times with a zone become UTC."""
    try:
        dates = pd.to_datetime(texts, format=date_format, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise ValueError(f"date_format={date_format!r} is not allowed: {error}") from None
    return _nanoseconds(dates.dt.tz_localize(None))


def _nanoseconds(dates: pd.Series) -> np.ndarray:
    return dates.where(dates.dt.year.between(1678, 2261)).to_numpy("M8[ns]")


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
