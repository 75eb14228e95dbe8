"""From the lines of a table to columns of numbers."""

import csv
import io
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np
import pandas as pd

from xdelay.io.tables.cells import BLANKS, MISSING, Notation, is_comment, split
from xdelay.io.tables.text import Block, TextFile

_ODD_LINE = re.compile(r"\n[ \t]*(?:[#%/`]|[ \t,;|]*(?:\n|\Z))")
_ENOUGH_ROWS = 10
_COMMON_MISSING = sorted({"NaN", *MISSING, *map(str.upper, MISSING), *map(str.title, MISSING)})
# Before 3.1, pandas may miss a number's last bit unless asked not to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


@dataclass(frozen=True)
class Rows:
    """`frame` has the columns by number; `lines` holds each row's line in the file.

    `bare` are the lines of nothing but separators, and `cut` is a last line that is incomplete.
    """

    frame: pd.DataFrame
    lines: np.ndarray
    bare: list[int]
    cut: int | None


def numbers(column: pd.Series, notation: Notation) -> tuple[np.ndarray, np.ndarray]:
    """The values, and which cells hold no number."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64), np.zeros(len(column), bool)
    codes, cells = pd.factorize(column)
    values = [*(notation.value(str(cell)) for cell in cells), np.nan]
    return np.array(values, float)[codes], np.array([v is None for v in values])[codes]


@dataclass(frozen=True)
class Parser:
    """The data begins at the line `first`. A row has `width` cells, or at least `needed`."""

    file: TextFile
    separator: str
    first: int
    width: int
    needed: int
    notation: Notation

    def rows(
        self, block: Block, lines: list[str], columns: Collection[int], texts: Collection[int] = ()
    ) -> Rows:
        """Parse `columns`, and leave those of them that are in `texts` as text."""
        skipped = max(0, self.first - block.line)
        lines, first = lines[skipped:], block.line + skipped
        cut = None
        if block.open_ended and self._ends_within_a_number(lines):
            lines, cut = lines[:-1], first + len(lines) - 1
        text, separator = "\n".join(lines), self.separator
        numbers, bare = np.arange(first, first + len(lines)), list[int]()
        if not self._is_plain(lines, text):
            text, numbers, bare, short = self._tidied(lines, first, block.is_last)
            separator, cut = "\t", cut or short
        if not numbers.size:
            return Rows(pd.DataFrame(columns=list(columns)), numbers, bare, cut)
        frame = pd.read_csv(
            io.StringIO(text),
            sep=r"\s+" if separator == BLANKS else separator,
            header=None,
            names=range(self.width),
            usecols=list(columns),
            dtype=dict.fromkeys(texts, object),
            decimal="," if self.notation.decimal == "," and separator != "," else ".",
            quoting=csv.QUOTE_NONE,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=_COMMON_MISSING,
            low_memory=False,
            **_EXACT,
        )
        return Rows(frame, numbers, bare, cut)

    def _ends_within_a_number(self, lines: list[str]) -> bool:
        """Whether the last cell has fewer decimals than any of the many above it."""
        if len(lines) <= _ENOUGH_ROWS:
            return False
        cells = [(split(line, self.separator) or [""])[-1] for line in lines[-1000:]]
        *above, last = (len(re.sub(r"^[-+]?\d*", "", cell)) for cell in cells)
        above = [n for n, cell in zip(above, cells, strict=False) if cell.lower() not in MISSING]
        numeric = re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d*)?|-", cells[-1]) is not None
        # Where the number of decimals varies, the last row may have the fewest by chance.
        margin = 0 if len(set(above)) == 1 else 3
        return numeric and len(above) >= _ENOUGH_ROWS and last < min(above) - margin

    def _is_plain(self, lines: list[str], text: str) -> bool:
        if '"' in text or "'" in text or _ODD_LINE.search(f"\n{text}"):
            return False
        if self.separator == BLANKS:
            return text.isascii() and set(map(len, map(str.split, lines))) == {self.width}
        if self.separator == "," and self.notation.decimal == ",":
            return False
        return set(map(str.count, lines, repeat(self.separator))) == {self.width - 1}

    def _tidied(
        self, lines: list[str], first: int, at_end: bool
    ) -> tuple[str, np.ndarray, list[int], int | None]:
        """The rows between tabs and at full width, without comments, empty rows or quotes."""
        rows, numbers, bare = [], [], []
        short: tuple[int, int] | None = None
        for number, line in enumerate(lines, first):
            if is_comment(line):
                continue
            cells = split(line, self.separator)
            if not any(cells):
                bare += [number] if len(cells) > 1 or '"' in line else []
            elif short is not None or any(cells[self.width :]):
                raise self._misfit(*(short or (number, len(cells))))
            elif len(cells) < self.needed:
                short = number, len(cells)
            else:
                cells = cells[: self.width] + [""] * (self.width - len(cells))
                rows.append("\t".join(cell.replace("\t", " ") for cell in cells))
                numbers.append(number)
        if short is not None and not at_end:
            raise self._misfit(*short)
        return "\n".join(rows), np.array(numbers, np.int64), bare, short and short[0]

    def _misfit(self, line: int, count: int) -> ValueError:
        return ValueError(
            f"{self.file.stamp.name}, line {line}, has {count} cell(s), and the table has "
            f"{self.width} columns. Mend that line, or begin it with # to leave it out. A cell "
            "must not hold a line break."
        )


@dataclass(frozen=True)
class BlockReader:
    """Reads one block of a table; the rows of `read` are the numbers of its columns."""

    parser: Parser
    block: Block

    def read(self, rows: np.ndarray, first: int, out: np.ndarray) -> None:
        columns: Sequence[int] = rows.tolist()
        lines = self.parser.file.lines(self.block)
        frame = self.parser.rows(self.block, lines, set(columns)).frame
        for target, column in zip(out, columns, strict=True):
            target[:] = numbers(frame[column], self.parser.notation)[0][first:][: target.size]
