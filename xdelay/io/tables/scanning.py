"""One pass over a table, which checks every cell and notes where each block of rows lies."""

import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

import numpy as np

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.io.samples import Held, Reader, Samples, unbroken
from xdelay.io.source import Source
from xdelay.io.tables.axis import Axis, time_axis
from xdelay.io.tables.cells import MISSING, kind_of
from xdelay.io.tables.layout import Layout
from xdelay.io.tables.rows import Rows, numbers
from xdelay.io.tables.stamps import Reading, add_rows, date_formats
from xdelay.io.tables.table import Table
from xdelay.io.tables.time_column import TimeColumn
from xdelay.io.tables.time_names import names_places

_SUMMARY = re.compile(r"(grand )?totals?|sum|summe|mean|average", re.IGNORECASE)


def scan_series(
    table: Table,
    time: TimeColumn | None,
    channels: Channels | None,
    rate: float | None,
    one_place: bool,
) -> tuple[Source, Axis]:
    """The rate is that of the time stamps; `rate` only makes them matter less.

    With `one_place`, a table that holds several stations or subjects is refused.
    """
    layout, scan = table.layout, Scan(table, candidates(table.layout, time, channels))
    stamps, texts = ((), ()) if time is None else (time.columns, time.texts)
    places: dict[int, dict[str, None]] = {
        c: {} for c, heading in enumerate(layout.headings) if one_place and names_places(heading)
    }
    with _readings(layout, time) as readings:
        for reader, rows in table.pieces({*scan.columns, *stamps, *places}, texts):
            scan.add(reader, rows, hold=reader is None)
            for column, seen in places.items():
                _refuse_places(table, column, rows, seen)
            if time is not None and rows.lines.size:
                add_stamps(table, time, readings, rows)
        columns = scan.channels(chosen=channels is not None, timed=time is not None)
        if time is None:
            axis = Axis(unbroken(sum(scan.counts)), None, None)
        else:
            axis = time_axis(time, readings, table.name, rate)
    held = isinstance(scan.readers[0], Held)
    wanted = [scan.columns.index(column) for column in columns] if held else columns
    identity = f"{table.identity} {columns}" if held else table.identity
    stored = Samples.in_turn(scan.readers, scan.counts, wanted, identity)
    names, units = ([each[c] for c in columns] for each in (layout.names, layout.units))
    return axis.source(table.name, stored, names, units), axis


def scan_times(table: Table, time: TimeColumn, rate: float | None) -> Axis:
    with _readings(table.layout, time) as readings:
        for _, rows in table.pieces(time.columns, time.texts):
            add_stamps(table, time, readings, rows)
        return time_axis(time, readings, table.name, rate)


@contextmanager
def _readings(layout: Layout, time: TimeColumn | None) -> Iterator[list[Reading]]:
    with ExitStack() as stack:
        formats = [] if time is None else date_formats(time, layout)
        yield [Reading(f, stack.enter_context(tempfile.TemporaryFile())) for f in formats]


def add_stamps(table: Table, time: TimeColumn, readings: list[Reading], rows: Rows) -> None:
    for reading in readings:
        if reading.fault is None:
            add_rows(reading, time, table.notation, rows)
    if all(reading.fault for reading in readings):
        raise ValueError(f"{table.name}, {max(readings, key=lambda r: r.count).fault}")


def _refuse_places(table: Table, column: int, rows: Rows, seen: dict[str, None]) -> None:
    labels = [str(label).strip().removesuffix(".0") for label in rows.frame[column].unique()]
    seen.update(dict.fromkeys(label for label in labels if label.lower() not in MISSING))
    if len(seen) > 1 and not any(re.fullmatch(r"-?\d+\.\d+", label) for label in seen):
        heading = table.layout.names[column]
        raise ValueError(
            f"{table.name} holds the rows of more than one {heading!r} ({listing([*seen], 3)}), "
            "which would be joined end to end. Give each a column of its own, as "
            f"pandas.DataFrame.pivot does, or make them trials with trial_column={heading!r}. If "
            "the rows are one series, trial_column='none' says so."
        )


def candidates(
    layout: Layout, time: TimeColumn | None, channels: Channels | None, without: int | None = None
) -> list[int]:
    taken = () if time is None else (*time.columns, *(time.others if channels is None else ()))
    free = [column for column in range(len(layout.names)) if column not in (*taken, without)]
    return [free[i] for i in find_channels("channels", channels, [layout.names[c] for c in free])]


@dataclass
class _Column:
    """How many cells hold numbers and how many text, and the line and text of the first such."""

    numbers: int = 0
    texts: int = 0
    example: tuple[int, str] | None = None


@dataclass
class Scan:
    """What is known of `columns` from the rows so far."""

    table: Table
    columns: Sequence[int]
    readers: list[Reader] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    found: dict[int, _Column] = field(default_factory=dict)
    first_bare: int | None = None
    last: Rows | None = None

    def add(self, reader: Reader | None, rows: Rows, hold: bool) -> None:
        """With `hold`, keep the values, as for rows that have no reader."""
        self.first_bare = self.first_bare or next(iter(rows.bare), None)
        if rows.cut is not None:
            message = f"{self.table.name}: the last line, {rows.cut}, is incomplete and left out."
            warnings.warn(message, stacklevel=2)
        if not rows.lines.size:
            return
        self.counts.append(rows.lines.size)
        self.last, held = rows, []
        for column in self.columns:
            found = self.found.setdefault(column, _Column())
            values, texts = numbers(rows.frame[column], self.table.notation)
            held += [values] * hold
            found.numbers += int(np.count_nonzero(values == values))
            found.texts += int(texts.sum())
            if found.example is None and found.texts:
                row = int(texts.argmax())
                found.example = int(rows.lines[row]), str(rows.frame[column].iloc[row])
        self.readers.append(reader or Held(np.array(held)))

    def channels(self, chosen: bool, timed: bool) -> list[int]:
        """The columns that are channels. Text among numbers is refused, as it may be a number."""
        name, layout, names = self.table.name, self.table.layout, self.table.layout.names
        kept, markers = [], []
        for column, found in self.found.items():
            numeric = found.numbers >= found.texts or layout.kinds[column] == "number"
            if found.example is not None and (chosen or numeric):
                line, cell = found.example
                mark = (
                    " If its decimal mark is the cause, give decimal=."
                    if kind_of(cell) == "number"
                    else ""
                )
                raise ValueError(
                    f"{name}, line {line}: {cell[:40]!r} in the column {names[column]!r} is no "
                    f"number. Mend or empty the cell, or leave the column out with channels=.{mark}"
                )
            if found.texts:
                markers.append(column)
            elif found.numbers or layout.headings[column] or chosen:
                kept.append(column)
        if not kept or self.last is None:
            raise ValueError(f"{name} holds no column of numbers beside its time.")
        if any(_SUMMARY.fullmatch(str(self.last.frame[c].iloc[-1]).strip()) for c in markers):
            raise ValueError(f"{name}, line {self.last.lines[-1]}, is a summary row: remove it.")
        if markers:
            left_out = listing([names[column] for column in markers])
            warnings.warn(f"{name}: columns of text are left out: {left_out}.", stacklevel=2)
        if not timed and self.first_bare is not None and self.first_bare < self.last.lines[-1]:
            warnings.warn(
                f"{name}: rows of empty cells, first at line {self.first_bare}, are skipped. "
                "If they stand for missing samples, write NaN in them.",
                stacklevel=2,
            )
        return kept
