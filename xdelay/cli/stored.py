"""What the commands that read a stored result share: opening it, selecting, and its events."""

from pathlib import Path
from typing import Any

import click
import pandas as pd
import xarray as xr

from xdelay.cli import options
from xdelay.core.channels import listing
from xdelay.io.annotations import read_annotations
from xdelay.io.side_tables import read_cells
from xdelay.io.store.reading import open_result

_TEXTS = ("text", "trial_type", "description", "label", "stage")

stored_options = options.combine(
    [
        click.option("--source", type=options.NAMES, help="Only this source, or these."),
        click.option("--target", type=options.NAMES, help="Only this target, or these."),
        click.option(
            "--var", metavar="NAME", help="Only this measure of a store that holds several."
        ),
        click.option(
            "--select",
            multiple=True,
            metavar="DIM=LABEL",
            help="Only this label along a dimension, as in tau1=1 (lags in samples). Repeatable.",
        ),
        click.option(
            "--partial", is_flag=True, help="Use the finished part of an unfinished store."
        ),
    ]
)
events_option = click.option(
    "--events",
    metavar="FILE",
    help="A recording with annotations, or a CSV or TSV table with onset, duration and text.",
)


def open_stored(store: str, partial: bool, var: str | None, select: tuple[str, ...]) -> Any:
    result = _open(store, partial, var)
    for choice in select:
        result = _selected(result, choice)
    return result


def read_events(path: str, result: xr.DataArray | xr.Dataset) -> pd.DataFrame:
    """With `onset`, `duration` and `text`. Among clock times, second 0 is the first window."""
    if "window" not in result.dims:
        raise ValueError("--events needs a result with windows.")
    if Path(path).suffix.lower() not in (".csv", ".tsv", ".txt"):
        events = read_annotations(path)
    elif "onset" not in (cells := read_cells(Path(path), "events")):
        raise ValueError(f"{path} has the columns {listing(list(cells))}, but needs 'onset'.")
    else:
        text = next((cells[name].str.strip() for name in _TEXTS if name in cells), "event")
        lengths = cells.get("duration", cells["onset"].str[:0]).replace(["", "n/a"], "0")
        events = pd.DataFrame(
            {"onset": _numbers(cells["onset"]), "duration": _numbers(lengths), "text": text}
        )
    if events.empty:
        raise ValueError(f"{path} holds no events.")
    if result["window"].dtype.kind == "M" and events["onset"].dtype.kind in "if":
        events["onset"] = result["window"].values.min() + pd.to_timedelta(events["onset"], "s")
    return events


def _numbers(cells: pd.Series) -> pd.Series:
    """As text, if they are not all numbers."""
    try:
        return cells.str.replace(",", ".").astype(float)
    except ValueError:
        return cells.str.strip()


def _open(store: str, partial: bool, var: str | None) -> Any:
    if Path(store).is_file():
        if Path(store).suffix.lower() not in (".nc", ".nc4", ".cdf"):
            raise ValueError(
                f"{store} is no Zarr store or NetCDF file. If it is a recording, run `xdelay ste` "
                "on it first, or `xdelay links --plot`."
            )
        opened = xr.open_dataset(store, engine="netcdf4", chunks="auto")
        result = click.get_current_context().with_resource(opened)
    else:
        result = open_result(store, partial)
    variables = {result.name: result} if isinstance(result, xr.DataArray) else dict(result.items())
    if var is not None and var not in variables:
        raise ValueError(f"--var {var} is none of the variables {listing(list(variables))}.")
    if var is None and len(variables) > 1:
        return result
    return variables[var] if var else next(iter(variables.values()), result)


def _selected(result: Any, choice: str) -> Any:
    dim, _, text = choice.partition("=")
    if dim not in result.dims or not text:
        raise ValueError(
            f"--select {choice} must be DIM=LABEL, with one of the dimensions "
            f"{listing(list(result.dims))}."
        )
    labels = result.get_index(dim)
    try:
        label = float(text) if labels.dtype.kind in "iuf" else text
        return result.isel({dim: labels.get_loc(label)})
    except (KeyError, ValueError):
        known = listing(labels.astype(str).tolist())
        raise ValueError(f"--select {choice}: {dim} has only the labels {known}.") from None
