"""`xdelay reconstruction`."""

from typing import Any

import click
import xarray as xr

from xdelay.cli import options
from xdelay.cli.cluster import cluster_options
from xdelay.cli.inputs import recording_options
from xdelay.cli.sections import Command
from xdelay.cli.storing import run_to_store, store_options
from xdelay.measures.reconstruction import reconstruction

OPTIONS = [
    options.max_delay,
    options.u,
    click.option(
        "--embedding-dim",
        type=options.LENGTH,
        metavar="N|auto",
        help="Samples in the target's state.  [default: auto]",
    ),
    click.option(
        "--order",
        type=options.LENGTH,
        metavar="N|inf|auto",
        help="Of the Volterra series, or of a correlation's --whiten.  [default: auto]",
    ),
    options.lag,
    click.option(
        "--discrete", is_flag=True, default=None, help="For maps: a lag of 1, and whole delays."
    ),
    options.given_channels,
    options.pool,
    click.option("--pad", is_flag=True, default=None, help="Keep each trial's first states."),
]


@click.command("reconstruction", cls=Command)
@recording_options
@store_options
@options.combine([options.window, options.step, options.sources, options.targets, *OPTIONS])
@click.option("--seed", type=int, help="Of the bootstrap.  [default: 0]")
@cluster_options
def command(
    recording: xr.Dataset, output: str | None, overwrite: bool, dry_run: bool, **keywords: Any
) -> None:
    """Reconstruction-error graphs, from FILE... to a Zarr store.

    A window may hold at most 4000 states, one for every --lag samples. If a run is interrupted,
    the same command finishes what is missing.
    """
    errors = reconstruction(recording, **options.given(keywords))
    run_to_store(errors, output, overwrite, dry_run, recording)
