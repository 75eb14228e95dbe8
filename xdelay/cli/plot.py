"""`xdelay plot`."""

from pathlib import Path
from typing import Any, get_args

import click
import xarray as xr

from xdelay.cli import options
from xdelay.cli.cluster import cluster_options
from xdelay.core.channels import listing
from xdelay.inference.results.directionality import directionality
from xdelay.io.store.reading import open_result
from xdelay.plotting import canvas
from xdelay.plotting.figure import Kind, fitting_kinds, plot
from xdelay.plotting.found import is_table
from xdelay.plotting.narrowing import narrowed


@click.command("plot")
@click.argument("store")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .png, .pdf or .svg file.")
@click.option(
    "--kind", type=click.Choice(get_args(Kind)), help="The figure.  [default: the one that fits]"
)
@click.option("--source", type=options.NAMES, help="Only this source, or these.")
@click.option("--target", type=options.NAMES, help="Only this target, or these.")
@click.option("--var", metavar="NAME", help="Only this measure of a store that holds several.")
@click.option(
    "--select",
    multiple=True,
    metavar="DIM=LABEL",
    help="Only this label along a dimension, as in tau1=1 (lags are in samples). Repeatable.",
)
@click.option(
    "--directionality/--raw",
    "difference",
    default=None,
    help="Subtract the opposite direction, or not.  [default: only for a map]",
)
@click.option("--limits", type=(float, float), metavar="LOW HIGH", help="Range of the values.")
@click.option("--partial", is_flag=True, help="Draw the finished part of an unfinished store.")
@cluster_options
def command(
    store: str,
    output: str,
    kind: Kind | None,
    source: list[str] | None,
    target: list[str] | None,
    var: str | None,
    select: tuple[str, ...],
    difference: bool | None,
    limits: tuple[float, float] | None,
    partial: bool,
) -> None:
    """Draw the result in STORE, which is a Zarr store or a NetCDF file.

    Without options, a scan over delays gives the matrix of the delays found. With one --source and
    one --target, it gives that pair's map or profile.
    """
    canvas.prepare_file(output)
    result = _open(store, partial, var)
    for choice in select:
        result = _selected(result, choice)
    if difference is None:
        difference = _suits_directionality(result, kind, source, target)
    if difference and isinstance(result, xr.Dataset) and not is_table(result):
        result = xr.Dataset({name: directionality(values) for name, values in result.items()})
    elif difference:
        result = directionality(result)
    canvas.save(plot(result, kind, source=source, target=target, limits=limits), output)
    click.echo(f"Wrote {output}")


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


def _suits_directionality(
    result: Any, kind: str | None, source: list[str] | None, target: list[str] | None
) -> bool:
    """A map is clearest as a directionality, in which the bias of the two directions cancels."""
    if isinstance(result, xr.Dataset) or not {"source", "target"} <= set(result.dims):
        return False
    return (
        result.attrs.get("derived") in (None, "effective")
        and set(result["source"].values) == set(result["target"].values)
        and (kind or fitting_kinds(narrowed(result, source, target))[0]) == "map"
    )
