"""What the commands share that print rows, and can also write them and draw a figure."""

from collections.abc import Sequence
from typing import Any

import click
import pandas as pd
import xarray as xr

from xdelay.cli import link_table, options
from xdelay.plotting import canvas
from xdelay.plotting.figure import plot

_MOST_ROWS = 60

answer_options = options.combine(
    [
        click.option("-o", "--output", metavar="FILE.csv", help="Write all the rows."),
        click.option("--plot", "figure", metavar="FILE.png", help="Draw it (.png, .pdf, .svg)."),
    ]
)


def check_paths(output: str | None, figure: str | None, *columns: str) -> None:
    """Refuse before the work is done. Only an earlier table with these `columns` is replaced."""
    if figure is not None:
        canvas.prepare_file(figure)
    if output is not None:
        link_table.check_csv_path(output, columns, "this command")


def rows_of(result: xr.Dataset) -> pd.DataFrame:
    """One for each cell, except those of a channel with itself."""
    names = list(result.data_vars)
    rows = result.reset_coords(drop=True)[names]
    if not rows.dims:
        return pd.DataFrame({name: [rows[name].item()] for name in names})
    table = rows.to_dataframe(list(max(rows.values(), key=lambda v: v.ndim).dims)).reset_index()
    return table[table["source"] != table["target"]] if {"source", "target"} <= {*table} else table


def answer(
    result: xr.Dataset,
    shown: pd.DataFrame,
    notes: Sequence[str],
    output: str | None,
    figure: str | None,
    **drawing: Any,
) -> None:
    """Write the rows of `result`, print those `shown` and the `notes`, and draw."""
    if output is not None:  # First, so that a closed pipe cannot lose the work.
        link_table.write_csv(rows_of(result.drop_vars("profile", errors="ignore")), output)
    if len(shown):
        columns = {str(name): list(map(_text, cells)) for name, cells in shown[:_MOST_ROWS].items()}
        click.echo("\n".join(link_table.aligned(columns)))
        more = len(shown) - _MOST_ROWS
        click.echo(f"... and {more} more: -o writes all.\n" if more > 0 else "")
    click.echo("\n".join(map(link_table.printable, notes)))
    if figure is not None:
        canvas.save(plot(result, **drawing), figure)
    for path in filter(None, (output, figure)):
        click.echo(f"Wrote {path}")


def _text(cell: Any) -> str:
    if pd.isna(cell):
        return "-"
    if isinstance(cell, pd.Timestamp):
        return str(cell.round("s"))
    return f"{cell:.4g}" if isinstance(cell, float) else link_table.printable(cell)
