"""What the commands that write a store share: the estimate, the run and the report."""

import math

import click
import xarray as xr
from dask.utils import format_bytes, format_time

from xdelay.cli.chosen import chosen_lines
from xdelay.cli.losses import report_lost_windows
from xdelay.cli.options import combine
from xdelay.core.engine import parameters_of
from xdelay.core.estimate import estimate_seconds
from xdelay.core.recording import Labelled
from xdelay.core.running import count_threads
from xdelay.inference.table import channels_of
from xdelay.io.store.reading import store_status
from xdelay.io.store.writing import to_zarr

store_options = combine(
    [
        click.option("-o", "--output", metavar="STORE", help="The Zarr store to write or resume."),
        click.option("--overwrite", is_flag=True, help="Replace an earlier xdelay store."),
        click.option("--dry-run", is_flag=True, help="Print the size and the time, and stop."),
    ]
)


def run_to_store(
    result: Labelled,
    output: str | None,
    overwrite: bool,
    dry_run: bool,
    recording: xr.Dataset,
) -> None:
    """Announce the run, make it unless it is dry, and tell which windows were lost."""
    if output is None and not dry_run:
        raise click.UsageError("Name the store to write with -o OUT.zarr, or give --dry-run.")
    arrays = [result] if isinstance(result, xr.DataArray) else list(result.data_vars.values())
    for line in chosen_lines(parameters_of(arrays[0]), recording):
        click.echo(line)
    for array in arrays:
        shape = " x ".join(f"{size} {dim}" for dim, size in array.sizes.items())
        blocks = math.prod(map(len, array.chunks or ()))
        click.echo(f"{array.name}: {shape}; {format_bytes(array.nbytes)} in {blocks} blocks")
    threads, seconds = count_threads(), sum(map(estimate_seconds, arrays))
    click.echo(f"Estimated time: {format_time(seconds / threads)} on {threads} core(s)")
    if dry_run or output is None:
        return
    to_zarr(result, output, overwrite, progress=True)
    if (status := store_status(output)) and status.has_lost_windows:
        settings = parameters_of(arrays[0])
        window, step, min_valid = settings["window"], settings["step"], settings.get("min_valid", 1)
        cut = "window" in recording.dims
        report_lost_windows(
            recording, window, None if cut else step, min_valid, channels_of(result)
        )
    click.echo(f"Wrote {output}")
