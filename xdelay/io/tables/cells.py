"""What one line and one cell of a table hold."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from xdelay.io.tables.periods import is_period

Kind: TypeAlias = Literal["missing", "number", "date", "clock", "text"]

BLANKS = " "  # As a separator: any run of white space.

_MISSING = "na n/a nan -nan <na> null none nat missing - -- . ? 1.#qnan 1.#ind -1.#ind -1.#qnan"
_ERRORS = "#n/a #na #nv #div/0! #value! #wert! #num! #zahl! #ref! #name? #null!"
MISSING = frozenset({"", *_MISSING.split(), *_ERRORS.split()})

COMMENT_MARKS = ("#", "%", "//", "```")
CLOCK = r"\d{1,3}:\d\d(?::\d\d(?::\d{3})?)?(?:[.,]\d+)?(?: ?[AaPp][Mm])?"
DATE = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\.?|\d{4}[-/]\d\d|\d\d?/\d{4}"
    r"|\d\d?[-/ ][A-Za-z]{3,9}[-/ ]\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4}|[A-Za-z]{3,9}[- ]\d{4}"
)
ZONE = r"Z|UTC|GMT|[+-]\d\d(?::?\d\d)?"

_CLOCK = re.compile(rf"(?:\d+ days?,? )?{CLOCK}", re.ASCII)
_DATE = re.compile(rf"(?:{DATE})(?:(?:T|,? +|_)(?:{CLOCK}) ?(?:{ZONE})?)?", re.ASCII)
_MONTH = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|^\d+\W\d", re.IGNORECASE)
_PLAIN = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+|d[+-]\d+)?|inf|infinity)", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?", re.ASCII),
}
_GROUP_MARK = re.compile(r"(?<=\d)['\u2019\u00a0\u2009\u202f](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


@dataclass(frozen=True)
class Notation:
    """`grouped`: the other mark stands between thousands. `decimal` is None while unknown."""

    decimal: str | None
    grouped: bool = False

    def value(self, cell: str) -> float | None:
        """NaN for a missing value, and None for what is no number."""
        text = _normalised(cell)
        if text in MISSING:
            return float("nan")
        decimal = self.decimal or ("," if "," in text and not _EITHER.fullmatch(text) else ".")
        other = "," if decimal == "." else "."
        if other in text:
            certain = self.grouped or decimal in text or text.count(other) > 1
            if not (certain and _GROUPED[decimal].fullmatch(text)):
                return None
        text = text.replace(other, "").replace(decimal, ".")
        return float(text.replace("d", "e")) if _PLAIN.fullmatch(text) else None  # Fortran's 1D+03.


def _normalised(cell: str) -> str:
    if not cell.isascii() or "'" in cell:
        cell = unicodedata.normalize("NFKC", _GROUP_MARK.sub("", cell)).replace("\u2212", "-")
    return cell.strip().lower()


def kind_of(cell: str) -> Kind:
    if _normalised(cell) in MISSING:
        return "missing"
    if any(Notation(decimal).value(cell) is not None for decimal in ".,"):
        return "number"
    if _CLOCK.fullmatch(cell):
        return "clock"
    dated = (_DATE.fullmatch(cell) and _MONTH.search(cell)) or is_period(cell)
    return "date" if dated else "text"


def find_notation(cells: Iterable[str], separator: str, decimal: str | None, name: str) -> Notation:
    """From some of a table's numbers. "1,234" alone can mean two things."""
    numbers = [_normalised(cell) for cell in cells]
    unsure = [text for text in numbers if _EITHER.fullmatch(text)]
    votes = {
        mark: sum(
            mark in text and not _EITHER.fullmatch(text) and Notation(mark).value(text) is not None
            for text in numbers
        )
        for mark in ".,"
    }
    if decimal is None and any(votes.values()):
        decimal = max(votes, key=lambda mark: votes[mark])
    elif decimal is None and (commas := [text for text in unsure if "," in text]):
        if len(commas) < len(unsure) or (separator != ";" and len(commas) < len(numbers)):
            raise ValueError(
                f"{name}: in {commas[0]!r} the comma may be the decimal mark or stand between "
                "thousands. Give decimal=',' or decimal='.'."
            )
        decimal = ","
    elif decimal is None:
        return Notation("." if unsure or separator == "," else None)
    other = "," if decimal == "." else "."
    marked = [text for text in numbers if other in text]
    return Notation(decimal, bool(marked) and all(map(_GROUPED[decimal].fullmatch, marked)))


def is_comment(line: str) -> bool:
    """A line that begins with a spreadsheet's error, such as #N/A, is none."""
    line = line.lstrip()
    return line.startswith(COMMENT_MARKS) and re.split(r"[\s,;|]", line)[0].lower() not in MISSING


def split(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        cells = line.split(separator)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    cells = [cell.strip() for cell in cells if cell or separator != BLANKS or '"' in line]
    if "'" in line:
        cells = [
            cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell for cell in cells
        ]
    return cells
