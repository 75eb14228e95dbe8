"""What every kind of table offers, and the kind that is text."""

from collections.abc import Collection, Iterator
from typing import Protocol

from xdelay.io.samples import Reader
from xdelay.io.tables.cells import BLANKS, Notation, find_notation, kind_of
from xdelay.io.tables.layout import Layout, find_layout
from xdelay.io.tables.rows import BlockReader, Parser, Rows
from xdelay.io.tables.text import TextFile

_HEAD_LINES, _HEAD_BYTES = 2000, 2**22
_NOTATION_CELLS = 3000


class Table(Protocol):
    """`identity` is text that differs whenever the values may."""

    name: str
    layout: Layout
    notation: Notation
    identity: str

    def pieces(
        self, columns: Collection[int], texts: Collection[int]
    ) -> Iterator[tuple[Reader | None, Rows]]:
        """All rows, a bounded number at a time, each with a reader if they can be read again."""


class TextTable:
    def __init__(self, file: TextFile, decimal: str | None) -> None:
        self.name = file.stamp.name
        self.layout = find_layout(_head(file), self.name)
        self.parser = _parser(file, self.layout, decimal)
        self.notation, self.identity = self.parser.notation, str(self.parser)

    def pieces(
        self, columns: Collection[int], texts: Collection[int]
    ) -> Iterator[tuple[Reader | None, Rows]]:
        file = self.parser.file
        for block, lines in file.blocks():
            reader = BlockReader(self.parser, block) if file.unpack is None else None
            yield reader, self.parser.rows(block, lines, columns, texts)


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
