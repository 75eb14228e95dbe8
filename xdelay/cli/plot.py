"""`xdelay plot`."""

from typing import Any, get_args

import click
import xarray as xr

from xdelay.cli import options
from xdelay.cli.cluster import cluster_options
from xdelay.cli.sections import Command
from xdelay.cli.stored import events_option, open_stored, read_events, stored_options
from xdelay.inference.results.directionality import directionality
from xdelay.io.positions import set_positions
from xdelay.plotting import canvas
from xdelay.plotting.figure import Kind, fitting_kinds, is_several, plot
from xdelay.plotting.narrowing import narrowed


@click.command("plot", cls=Command)
@click.argument("store")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .png, .pdf or .svg file.")
@click.option(
    "--kind", type=click.Choice(get_args(Kind)), help="The figure.  [default: the one that fits]"
)
@stored_options
@click.option(
    "--directionality/--raw",
    "difference",
    default=None,
    help="Subtract the opposite direction, or not.  [default: only for a map]",
)
@click.option("--limits", type=(float, float), metavar="LOW HIGH", help="Range of the values.")
@events_option
@options.positions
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
    events: str | None,
    positions: str | None,
) -> None:
    """Draw the result in STORE, which is a Zarr store or a NetCDF file.

    Without options, a scan over delays gives the matrix of the delays found. With one --source and
    one --target, it gives that pair's map or profile.
    """
    canvas.prepare_file(output)
    result = open_stored(store, partial, var, select)
    if positions is not None:
        result, kind = set_positions(result, positions), kind or "positions"
    marks = None if events is None else read_events(events, result)
    kind = kind or (None if events is None else "track")
    if difference is None:
        difference = _suits_directionality(result, kind, source, target)
    if difference and is_several(result):
        result = xr.Dataset({name: directionality(values) for name, values in result.items()})
    elif difference:
        result = directionality(result)
    canvas.save(
        plot(result, kind, source=source, target=target, limits=limits, events=marks), output
    )
    click.echo(f"Wrote {output}")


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
