"""A sheet of a workbook as the text that it would be saved as."""

import datetime
import re
from pathlib import Path
from typing import Any

from xdelay.core.channels import listing
from xdelay.io.extras import library, reading

_BREAKS = re.compile(r'[\t\r\n"]+')


def sheet_text(path: Path, sheet: str | int | None) -> tuple[str, bytes]:
    """The sheet's name, and its rows between tabs, each on the line of its number."""
    calamine = library("python_calamine", path.name)
    with reading(path.name, "a workbook"), path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    names = list(book.sheet_names)
    if sheet is not None:
        numbered = str(sheet).isdigit() and sheet not in names and int(sheet) < len(names)
        if not numbered and sheet not in names:
            raise ValueError(f"sheet={sheet!r} is not one of {listing(names)} in {path.name}.")
        names = [names[int(sheet)] if numbered else sheet]
    with reading(path.name, "a workbook"):
        sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    counts = {name: sum(map(_has_number, rows)) for name, rows in sheets.items()}
    # Notes beside the data hold a few numbers too.
    filled = [name for name in names if 20 * counts[name] > max(counts.values())]
    if len(filled) > 1:
        held = ", ".join(f"{name!r} ({counts[name]:,} rows)" for name in filled[:12])
        raise ValueError(f"{path.name} has numbers in the sheets {held}: choose one with sheet=.")
    if not filled:
        raise ValueError(f"{path.name} holds no rows of numbers, so it is no table of samples.")
    rows = sheets[filled[0]]
    first = next(c for c in range(len(rows[0])) if any(row[c] != "" for row in rows))
    lines = ("\t".join(map(_text, row[first:])) + "\n" for row in rows)
    return filled[0], "".join(lines).encode()


def _has_number(row: list[Any]) -> bool:
    return any(
        re.fullmatch(r"[-+]?\d[\d.,]*", cell)
        if isinstance(cell, str)
        else type(cell) in (int, float)
        for cell in row
    )


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.date) and not isinstance(cell, datetime.datetime):
        return f"{cell} 00:00:00"  # A midnight among other times of day comes as a date.
    return _BREAKS.sub(" ", str(cell))
