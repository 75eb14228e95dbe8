"""One pass over a table, which checks every cell and notes where each block of rows lies."""

import re
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.io.files import Stamp
from xdelay.io.samples import Samples, make_runs, unbroken
from xdelay.io.source import Source
from xdelay.io.tables.axis import Axis, time_axis
from xdelay.io.tables.cells import BLANKS, find_notation, kind_of
from xdelay.io.tables.layout import Layout, find_layout
from xdelay.io.tables.rows import BlockReader, Parser, Rows
from xdelay.io.tables.stamps import Reading, add_rows, date_formats
from xdelay.io.tables.text import Block, TextFile
from xdelay.io.tables.time_column import TimeColumn, find_time, refuse_long_form

_HEAD_LINES, _HEAD_BYTES = 2000, 2**22
_NOTATION_CELLS = 3000
_SUMMARY = re.compile(r"(grand )?totals?|sum|summe|mean|average", re.IGNORECASE)


def open_table(
    path: Path,
    channels: Channels | None,
    sampling_rate: float | None,
    *,
    time_column: str | int | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Source:
    """The rate is that of the time stamps; `sampling_rate` only makes them matter less."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal={decimal!r} is not allowed: give '.' or ','.")
    file, name = TextFile.of(Stamp.of(path), encoding), path.name
    layout = find_layout(_head(file), name)
    parser = _parser(file, layout, decimal)
    time = find_time(layout, parser.notation, name, time_column, date_format)
    if time is not None:
        refuse_long_form(layout, time, name)
    scan = _Scan(parser, layout, _candidates(layout, time, channels))
    with ExitStack() as stack:
        formats = [] if time is None else date_formats(time, layout.sample[0][time.columns[0]])
        readings = [Reading(f, stack.enter_context(tempfile.TemporaryFile())) for f in formats]
        scan.run(time, readings)
        columns = scan.channels(chosen=channels is not None, timed=time is not None)
        if time is None:
            axis = Axis(unbroken(sum(scan.counts)), None, None)
        else:
            axis = time_axis(time, readings, name, sampling_rate)
    return Source(
        name,
        _samples(scan, columns, axis.runs),
        [layout.names[column] for column in columns],
        [layout.units[column] for column in columns],
        axis.rate,
        axis.start,
        axis.times,
    )


def _head(file: TextFile) -> list[str]:
    head: list[str] = []
    for block, lines in file.blocks():
        head += lines
        if len(head) >= _HEAD_LINES or block.offset > _HEAD_BYTES:
            break
    return head[:_HEAD_LINES]


def _parser(file: TextFile, layout: Layout, decimal: str | None) -> Parser:
    numeric = [column for column, kind in enumerate(layout.kinds) if kind in ("number", "missing")]
    if not numeric or not layout.sample:
        raise ValueError(f"{file.stamp.name} holds no column of numbers.")
    distinct = list(dict.fromkeys(row[column] for row in layout.sample for column in numeric))
    spread = distinct[:: len(distinct) // _NOTATION_CELLS + 1]
    cells = [cell for cell in spread if kind_of(cell) == "number"]
    notation = find_notation(cells, layout.separator, decimal, file.stamp.name)
    # A row may end early, but not before its last value.
    needed = 1 + max(c for c, kind in enumerate(layout.kinds) if kind not in ("text", "missing"))
    if layout.separator == BLANKS and "missing" in layout.kinds:
        needed = len(layout.kinds)
    return Parser(file, layout.separator, layout.first, len(layout.kinds), needed, notation)


def _candidates(layout: Layout, time: TimeColumn | None, channels: Channels | None) -> list[int]:
    taken = () if time is None else (*time.columns, *(time.others if channels is None else ()))
    free = [column for column in range(len(layout.names)) if column not in taken]
    return [free[i] for i in find_channels("channels", channels, [layout.names[c] for c in free])]


@dataclass
class _Column:
    """How many cells hold numbers and how many text, and the line and text of the first such."""

    numbers: int = 0
    texts: int = 0
    example: tuple[int, str] | None = None


@dataclass
class _Scan:
    parser: Parser
    layout: Layout
    columns: Sequence[int]
    blocks: list[Block] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    found: dict[int, _Column] = field(default_factory=dict)
    first_bare: int | None = None
    last: Rows | None = None

    def run(self, time: TimeColumn | None, readings: list[Reading]) -> None:
        name, stamps = self.parser.file.stamp.name, () if time is None else time.columns
        texts = stamps if time is not None and time.form in ("dates", "clock", "stopwatch") else ()
        self.found = {column: _Column() for column in self.columns}
        for block, lines in self.parser.file.blocks():
            rows = self.parser.rows(block, lines, {*self.columns, *stamps}, texts)
            self.first_bare = self.first_bare or next(iter(rows.bare), None)
            if rows.cut is not None:
                warnings.warn(
                    f"{name}: the last line, {rows.cut}, is incomplete and left out.", stacklevel=2
                )
            if rows.lines.size:
                self._add(block, rows)
            for reading in readings if rows.lines.size else ():
                if time is not None and reading.fault is None:
                    add_rows(reading, time, self.parser, rows)
            if readings and all(reading.fault for reading in readings):
                raise ValueError(f"{name}, {max(readings, key=lambda r: r.count).fault}")

    def _add(self, block: Block, rows: Rows) -> None:
        self.blocks.append(block)
        self.counts.append(rows.lines.size)
        self.last = rows
        for column, found in self.found.items():
            values, texts = self.parser.numbers(rows.frame[column])
            found.numbers += int(np.count_nonzero(values == values))
            found.texts += int(texts.sum())
            if found.example is None and found.texts:
                row = int(texts.argmax())
                found.example = int(rows.lines[row]), str(rows.frame[column].iloc[row])

    def channels(self, chosen: bool, timed: bool) -> list[int]:
        """The columns that are channels. Text among numbers is refused, as it may be a number."""
        name, names = self.parser.file.stamp.name, self.layout.names
        kept, markers = [], []
        for column, found in self.found.items():
            numeric = found.numbers >= found.texts or self.layout.kinds[column] == "number"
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
            elif found.numbers or self.layout.headings[column] or chosen:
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


def _samples(scan: _Scan, columns: list[int], runs: np.ndarray) -> Samples:
    """Each block of text is one reader, so the runs are cut at the blocks' edges."""
    starts = np.cumsum([0, *scan.counts])
    firsts = np.union1d(runs["first"], starts[:-1])
    run = runs[runs["first"].searchsorted(firsts, "right") - 1]
    cut = make_runs(firsts, firsts + run["position"] - run["first"], int(starts[-1]))
    cut["reader"] = starts.searchsorted(firsts, "right") - 1
    cut["first"] -= starts[cut["reader"]]
    readers = [BlockReader(scan.parser, block) for block in scan.blocks]
    rows = np.broadcast_to(columns, (len(readers), len(columns)))
    return Samples(
        readers, rows, cut, int(cut["position"][-1] + cut["length"][-1]), str(scan.parser)
    )
