"""A table of links as text for people, and any rows as CSV for spreadsheets."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xdelay.inference.verdicts import COLUMNS, DOUBTS, VERDICTS
from xdelay.io.files import check_writable

_MOST_ROWS = 20
_FLAGS = {
    "cascade": "the delays along another path add up to this one",
    "common_drive": "a third channel drives both, with delays that differ by this one",
}


def to_rows(table: xr.Dataset) -> pd.DataFrame:
    """One row for each pair, and one more for each further delay that was found."""
    rows = table.to_dataframe(dim_order=list(table["delay_samples"].dims)).reset_index()
    is_self = rows["source"] == rows["target"]
    keep = ~is_self | rows["delay_samples"].notna() | rows["p_value"].notna()
    if "rank" in rows:
        keep &= (rows["rank"] == 1) | rows["delay_samples"].notna()
    last = [name for name in COLUMNS if name in rows]  # Earlier columns keep their places.
    return rows.loc[keep, [*rows.columns.drop(last), *last]]


def as_text(table: xr.Dataset, everything: bool) -> str:
    rows = to_rows(table)
    pairs = rows[rows["rank"] == 1] if "rank" in rows else rows
    shown = rows if everything else rows[rows["link"]]
    order = {"by": ["link", "significant", "strength"], "ascending": False, "kind": "stable"}
    shown = shown.sort_values(**order, key=lambda column: column.astype(float).abs())
    more = 0 if everything else max(len(shown) - _MOST_ROWS, 0)
    shown = shown[: len(shown) - more]
    counts = pairs["verdict"].value_counts()
    tested, n_links = len(pairs) - counts.get("untested", 0), counts.get("link", 0)
    lines = aligned(_columns(shown, table)) if len(shown) else []
    lines += [f"... and {more} weaker ones: --all lists them, and -o writes them."] * (more > 0)
    lines += [""] * bool(lines)
    lines.append(
        f"{n_links} of {tested} directed pairs {'is a link' if n_links == 1 else 'are links'}."
    )
    if comment := table["significant"].attrs.get("comment"):
        lines.append(comment)
    if without := counts.get("none", 0):
        lines.append(f"{without} {'has' if without == 1 else 'have'} no evidence of one.")
    if tested < len(pairs):
        lines.append(f"{len(pairs) - tested} more could not be tested.")
    if doubts := [doubt for doubt in DOUBTS if doubt in counts]:
        lines.append(
            "Set apart as doubtful:" if everything else "Set apart as doubtful (--all lists them):"
        )
        lines += [f"  {counts[doubt]} {doubt}: {VERDICTS[doubt]}." for doubt in doubts]
    lines += [
        f"{flag}: {meaning}."
        for flag, meaning in _FLAGS.items()
        if flag in shown and shown[flag].any()
    ]
    return "\n".join(lines)


def check_csv_path(path: str, columns: Sequence[str], kind: str) -> None:
    """Refuse before the work is done. Only an earlier table with these `columns` is replaced."""
    file = Path(path)
    if file.suffix.lower() != ".csv" or file.is_dir():
        raise ValueError(f"-o {path} is no CSV file: give a name that ends in .csv.")
    check_writable(path, "table")
    if file.is_file():
        with file.open("rb") as earlier:
            header = earlier.readline(2**16)
        if header and not all(column.encode() in header for column in columns):
            raise FileExistsError(f"{path} exists and is no table of {kind}: choose another name.")


def write_csv(rows: pd.DataFrame, path: str) -> None:
    rows = rows.map(_inert).rename(columns=_inert)
    # Without the byte order mark, Excel misreads names that are not ASCII. Both characters of the
    # line end make the writer quote a name that holds either.
    rows.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def _inert(cell: Any) -> Any:
    """A quote keeps a spreadsheet from running text as a formula, also where it splits at ";"."""
    if not isinstance(cell, str):
        return cell
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])", r"\1'", cell)


def _columns(rows: pd.DataFrame, table: xr.Dataset) -> dict[str, list[str]]:
    def numbers(values: pd.Series, form: str) -> list[str]:
        return ["-" if pd.isna(value) else format(value, form) for value in values]

    columns = {
        str(dim): [printable(label) for label in rows[dim]]
        for dim in table["delay_samples"].dims
        if dim != "rank"
    }
    if rate := table.attrs.get("sampling_rate"):
        factor, unit = (1000, "ms") if rate >= 10 else (1, "s")
        columns[f"delay ({unit})"] = numbers(rows["delay_seconds"] * factor, ".7g")
    columns["samples" if rate else "delay (samples)"] = numbers(rows["delay_samples"], "g")
    ends = (numbers(rows[f"{end}_samples"], "g") for end in ("lower", "upper"))
    columns["interval"] = ["-" if a == "-" else f"{a} to {b}" for a, b in zip(*ends, strict=True)]
    columns["strength"] = numbers(rows["strength"], ".3g")
    columns["p"] = [
        "<1e-10" if p < 1e-10 else "-" if pd.isna(p) else f"{p:.2g}" for p in rows["p_value"]
    ]
    columns["sign"] = [{1: "+", -1: "-"}.get(sign, "") for sign in rows["sign"]]
    if not rows["link"].all():
        columns["verdict"] = [
            verdict if pd.isna(period) else f"{verdict}, every {period:.4g} samples"
            for verdict, period in zip(rows["verdict"], rows["period_samples"], strict=True)
        ]
    columns["pattern"] = rows["pattern"].tolist()
    columns["flags"] = [
        ", ".join(
            f"{flag} via {printable(row['via'])}" if flag == "cascade" else flag
            for flag in _FLAGS
            if row.get(flag)
        )
        for row in rows.to_dict("records")
    ]
    return {name: cells for name, cells in columns.items() if any(cells)}


def printable(label: Any) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label))


def aligned(columns: dict[str, list[str]]) -> list[str]:
    cells = [[name, *values] for name, values in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*cells, strict=True)]
