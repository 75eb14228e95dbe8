"""The small text tables that go with a recording, such as its electrodes or its events."""

import io
import warnings
from pathlib import Path

import pandas as pd

_MOST_BYTES = 2**24


def read_cells(path: Path, what: str) -> pd.DataFrame:
    """Every cell as text, under headings in lower case."""
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError(f"{path} is too large for a table of {what}: check the path.")
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    lines = [
        line for line in text.splitlines() if line.strip() and not line.startswith(("#", "sep="))
    ]
    separator = next((mark for mark in "\t;," if mark in "".join(lines[:1])), r"\s+")
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            table = pd.read_csv(
                io.StringIO("\n".join(lines)),
                sep=separator,
                dtype=str,
                keep_default_na=False,
                index_col=False,
                skipinitialspace=True,
            )
    except (ValueError, pd.errors.ParserWarning) as error:
        raise ValueError(f"{path} cannot be read as a table of {what}: {error}") from None
    table = table.rename(columns=lambda name: str(name).strip().casefold())
    return table[table.ne("").any(axis=1)]
