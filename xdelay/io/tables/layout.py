"""The separator, the names and the first row of a table, from its first lines."""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from xdelay.core.time_units import SECONDS_IN
from xdelay.io.labels import unique_labels
from xdelay.io.tables.cells import BLANKS, Kind, is_comment, kind_of, split
from xdelay.io.tables.time_names import names_time

_MOST_COLUMNS = 20_000
_VALUES = ("number", "date", "clock")
_RUN_TOGETHER = re.compile(r"[-+\d.:/eE]*\d[-+\d.,:/;|eE\s]*")
_UNIX_TIME = re.compile(r"[12]\d{9}(\.\d*)?")
_UNIT = re.compile(
    r"[\[(].*[\])]|[fpnuµμmchkMG]?(V|A|T|s|g|m|l|L|Hz|Pa|W|N|J|S|Ohm|bar|mol)(\^?[23²³])?|°.?|%.*"
    r"|\S+/\S+|(?i:units?|volts?|deg\w*|celsius|mmHg|bpm|ppm|ppb|rpm|a\.?u\.?|dB|yr|mo|dy|mn|K|C|counts?|-)"
)


@dataclass(frozen=True)
class Layout:
    """The data begins at the line `first`, from 1, and `sample` holds some of its first rows.

    `headings` are as the file has them, and may be empty; `names` are unique.
    """

    separator: str
    first: int
    headings: list[str]
    names: list[str]
    units: list[str]
    kinds: list[Kind]
    sample: list[list[str]]


def find_layout(lines: Sequence[str], name: str) -> Layout:
    """`lines` are the file's first, with at least some rows of data."""
    numbers = [n for n, line in enumerate(lines) if line.strip(' \t,;|"') and not is_comment(line)]
    enough = max(3, min(60, 2**17 // max(map(len, [" ", *lines]))))
    last = [lines[n] for n in numbers if re.search(r"\d", lines[n])][-enough:]
    separator = _separator(last)
    tail = [row for line in last if _count(row := split(line, separator), _VALUES)]
    if not tail:
        raise ValueError(f"{name} holds no rows of numbers, so it is no table of samples.")
    width = Counter(map(len, reversed(tail))).most_common(1)[0][0]
    if width > _MOST_COLUMNS:
        raise ValueError(
            f"{name} has {width:,} columns, and the limit is {_MOST_COLUMNS:,}. A table has one "
            "row for each sample and one column for each channel."
        )
    kinds = [column_kind(c) for c in zip(*(r for r in tail if len(r) == width), strict=True)]
    if (
        separator != BLANKS
        and (full := _full_width([lines[n] for n in numbers], separator)) > width
    ):
        kinds, width = [*kinds, *["missing"] * (full - width)], full  # type: ignore[list-item]
    table = _Table(lines, separator, kinds)
    anchor = next((n for n in numbers if table.is_clean(n)), numbers[-1])
    above = [n for n in numbers if n < anchor]
    header = _find_header(table, above)
    following = [n for n in numbers if n > anchor]
    if header is None and following and table.counts_columns(anchor, following[0]):
        headings, units, first = table.cells(anchor), [""] * width, following[0]
    elif header is None:
        first = anchor
        while above and table.could_be_data(above[-1]):
            first = above.pop()
        headings, units = _commented_names_and_units(table, first)
        if above and not any(headings):
            _doubt(table, above[-1], first, name)
    else:
        first = next(n for n in numbers if n > header and (n >= anchor or not table.is_prose(n)))
        headings, units = _names_and_units(table, header)
    sample = [table.cells(n) for n in [n for n in numbers if n >= first][: max(3, 20_000 // width)]]
    sample = [(row + [""] * width)[:width] for row in sample if table.fits(row)]
    if not any(headings) and len(sample) > 1:
        is_time = [[bool(_UNIX_TIME.fullmatch(cell)) for cell in row] for row in sample[:2]]
        if all(is_time[0]) and not any(is_time[1]):
            raise ValueError(
                f"Line {first + 1} of {name} looks like a start time, as some wristbands write it "
                "above the rate, and not like samples. Replace those lines with the channels' "
                "names, and give sampling_rate=."
            )
    return Layout(separator, first + 1, headings, unique_labels(headings), units, kinds, sample)


def _count(cells: Sequence[str], kinds: Sequence[str]) -> int:
    return sum(kind_of(cell) in kinds for cell in cells)


def _separator(lines: Sequence[str]) -> str:
    """The first that gives columns of values, and leaves no numbers run together in one cell."""
    fallback = None
    for separator in ("\t", ";", "|", ",", BLANKS):
        rows = [row for line in lines if len(row := split(line, separator)) > 1]
        rows = [row for row in rows if _count(row[:100], _VALUES)]
        # Lines of prose with digits in them may outnumber the rows of a short table.
        if not rows or (2 * len(rows) <= len(lines) and rows[-1] != split(lines[-1], separator)):
            continue
        muddled = sum(
            any(kind_of(cell) == "text" and _RUN_TOGETHER.fullmatch(cell) for cell in row[:100])
            for row in rows
        )
        if 2 * muddled < len(rows):
            return separator
        fallback = fallback or separator
    return fallback or "\t"


def _full_width(lines: Sequence[str], separator: str) -> int:
    """That of the header if some row has it too: rows may end early where a marker is absent."""
    counts = Counter(line.count(separator) + 1 for line in lines if '"' not in line)
    for line, following in itertools.pairwise(lines[:50]):
        if line.count(separator) > following.count(separator):
            cells, below = split(line, separator), split(following, separator)
            if (
                all(cells)
                and counts[len(cells)] > 1
                and _count(below, _VALUES) > _count(cells, _VALUES) == 0
            ):
                return len(cells)
    return 0


def column_kind(cells: Sequence[str]) -> Kind:
    counts = Counter(map(kind_of, reversed(cells)))
    del counts["missing"]
    return counts.most_common(1)[0][0] if counts else "missing"


@dataclass(frozen=True)
class _Table:
    """Judges lines, which it takes by their index, against the kinds of the columns."""

    lines: Sequence[str]
    separator: str
    kinds: list[Kind]

    def cells(self, index: int) -> list[str]:
        return split(self.lines[index], self.separator)

    def _of_values(self, cells: Sequence[str]) -> list[str]:
        return [cell for cell, kind in zip(cells, self.kinds, strict=False) if kind in _VALUES]

    def fits(self, cells: Sequence[str]) -> bool:
        """Whether a row has all cells, apart from empty ones at its end."""
        rest = set(self.kinds[len(cells) :]) - ({"missing"} if self.separator != BLANKS else set())
        return not rest and not any(cells[len(self.kinds) :])

    def is_clean(self, index: int) -> bool:
        cells = self.cells(index)
        values = self._of_values(cells)
        fitting = sum(
            kind_of(c) == k for c, k in zip(cells, self.kinds, strict=False) if k in _VALUES
        )
        full = self.fits(cells) and 2 * fitting > len(values)
        return full and not _count(values, ["text"]) and not self._is_index_header(cells)

    def _is_index_header(self, cells: Sequence[str]) -> bool:
        """As pandas writes it for unnamed columns."""
        return len(cells) > 2 and list(cells) == ["", *map(str, range(len(cells) - 1))]

    def could_be_data(self, index: int) -> bool:
        cells = self.cells(index)
        values = self._of_values(cells)
        texts = _count(values, ["text"])
        if len(cells) != len(self.kinds):
            return self.separator != BLANKS and not texts and len(cells) > 1
        return _count(values, _VALUES) > texts or not texts

    def is_prose(self, index: int) -> bool:
        """Words, or dashes, as in a ruler or a row that says that there are no units."""
        cells = self.cells(index)
        return not _count(cells, _VALUES) and (_count(cells, ["text"]) > 0 or "-" in cells)

    def counts_columns(self, index: int, following: int) -> bool:
        """Whether a row is 0, 1, 2, ... above numbers that are not whole: names, not samples."""
        cells = self.cells(index)
        counting = any(cells == [str(n + base) for n in range(len(cells))] for base in (0, 1))
        below = self.cells(following)
        return counting and len(cells) > 1 and all(re.search(r"\d[.,]\d", cell) for cell in below)

    def heading(self, index: int, line: str | None = None) -> list[str] | None:
        """The line as one name for each column, if it can be that."""
        cells = self._fitted(self.lines[index] if line is None else line, index)
        if cells is None or self._is_index_header(cells):
            return cells
        values = self._of_values(cells)
        if any(names_time(cell) for cell in cells) and not _count(values, ["date", "clock"]):
            return cells if sum(map(bool, values)) > 1 or len(values) == 1 else None
        numbers = [cell for cell in values if kind_of(cell) in _VALUES]
        named = _count(values, ["text"])
        if not named or not all(cell.isdigit() for cell in numbers):
            return None
        filled = 2 * sum(map(bool, values)) >= len(values)
        filled = filled and (named > 1 or len(values) < 3 or "" not in values)
        ruler = all(set(cell) <= set("-=_:") for cell in cells)
        return cells if filled and not ruler and named >= len(numbers) else None

    def _fitted(self, line: str, index: int) -> list[str] | None:
        width, cells = len(self.kinds), split(line, self.separator)
        if self.separator == BLANKS and len(cells) > width:
            spaced = re.split(r"\s{2,}|\t", line.strip())
            cells = spaced if len(spaced) == width else re.split(r"\s+(?![(\[])", line.strip())
        if (
            self.separator == BLANKS
            and len(cells) == width - 1
            and self.kinds[:2] == ["date", "clock"]
        ):
            return [cells[0], "time of day", *cells[1:]]
        if len(cells) == width - 1 and self._has_row_names(index):
            return ["", *cells]
        if len(cells) < width and set(self.kinds[len(cells) :]) <= {"missing", "text"}:
            return cells + [""] * (width - len(cells)) if self.separator != BLANKS else None
        return cells[:width] if len(cells) >= width and not any(cells[width:]) else None

    def _has_row_names(self, index: int) -> bool:
        """As R and pandas print them: row numbers in a column for which the header has no cell."""
        below = range(index + 1, min(index + 4, len(self.lines)))
        return [self.cells(n)[:1] for n in below] in ([["0"], ["1"], ["2"]], [["1"], ["2"], ["3"]])


def _find_header(table: _Table, above: Sequence[int]) -> int | None:
    """The lowest line of names. One with numbers among them may be a row with a faulty cell."""
    doubtful = None
    for index in reversed(above):
        if (cells := table.heading(index)) is not None:
            if not _count(cells, _VALUES) or any(map(names_time, cells)):
                return index
            doubtful = index if doubtful is None else doubtful
    return doubtful


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell)) or cell.lower() in SECONDS_IN


def _mostly_units(row: list[str]) -> bool:
    return 2 * sum(map(_is_unit, row)) >= sum(map(bool, row))


def _names_and_units(table: _Table, lowest: int) -> tuple[list[str], list[str]]:
    """Among rows of group names, names and units, the names are those that tell columns apart."""
    rows: list[list[str]] = []
    for index in range(lowest, max(-1, lowest - 4), -1):
        line = table.lines[index]
        row = table.heading(index, _uncommented(line) if is_comment(line) else line)
        if row is None and not table.is_prose(index):
            break
        rows += [] if row is None else [row]

    def merit(row: list[str]) -> tuple[bool, ...]:
        named = [cell for cell, kind in zip(row, table.kinds, strict=True) if kind == "number"]
        distinct = len(set(named) - {""}) >= len(named) - (row[0] == "")
        timed = any(names_time(cell) and not _is_unit(cell) for cell in row)
        return distinct or timed, not _mostly_units(row), timed

    best = max(rows, key=merit)
    below = [row for row in rows[: rows.index(best)] if _mostly_units(row)]
    return best, [cell.strip("[]() ") for cell in below[-1]] if below else [""] * len(best)


def _uncommented(line: str) -> str:
    return line.strip().lstrip("#%/ ")


def _commented_names_and_units(table: _Table, first: int) -> tuple[list[str], list[str]]:
    """NumPy writes the names as a comment, and some add the units below. Else both are empty."""

    def row(index: int) -> list[str] | None:
        line = table.lines[index] if index >= 0 else ""
        if not is_comment(line) or line.rstrip().endswith((".", ":", "`")):
            return None
        cells = table.heading(index, _uncommented(line))
        return None if cells is None or any(cell.endswith((":", "=")) for cell in cells) else cells

    upper, lower, empty = row(first - 2), row(first - 1), [""] * len(table.kinds)
    if upper and lower and _mostly_units(lower):
        return upper, [cell.strip("[]() ") for cell in lower]
    return lower or empty, empty


def _doubt(table: _Table, index: int, first: int, name: str) -> None:
    """Speak up if the line above the data may be a header that does not fit it."""
    cells, width = table.cells(index), len(table.kinds)
    named = sum(map(bool, cells))
    row = table.cells(first)
    whole = table.separator == "," and not any("." in cell for cell in row)
    one_column = whole and width == 2 and len(cells) == 1 and " " not in cells[0]
    titled = named < 2 or (table.separator == BLANKS and not any(map(names_time, cells)))
    if titled and not one_column:
        return
    fault = f"{name}, line {index + 1}, has {named} name(s), and the rows below have {width} cells"
    if whole and named < width:
        raise ValueError(
            f"{fault}. If commas are both separators and decimal marks, save the table with "
            "semicolons; otherwise mend or remove that line."
        )
    warnings.warn(f"{fault}: it is taken for a title, and the columns are numbered.", stacklevel=2)
