"""`xdelay reconstruction`."""

from typing import Any

import click
import xarray as xr

from xdelay.cli import options
from xdelay.cli.cluster import cluster_options
from xdelay.cli.inputs import recording_options
from xdelay.cli.storing import run_to_store, store_options
from xdelay.cli.te import _Delays
from xdelay.measures.reconstruction import reconstruction

OPTIONS = [
    options.max_delay,
    click.option("--u", type=_Delays(), help="Only these delays, as in 10..40 or 5,10,20."),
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
        help="Of the Volterra series.  [default: auto]",
    ),
    options.lag,
    click.option(
        "--discrete", is_flag=True, default=None, help="For maps: a lag of 1, and whole delays."
    ),
    click.option("--given", type=options.NAMES, help="Condition on these channels."),
    click.option("--pool", metavar="DIM", help="Estimate over this dimension, such as trial."),
    click.option("--pad", is_flag=True, default=None, help="Keep each trial's first states."),
]


@click.command("reconstruction")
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
    run_to_store(reconstruction(recording, **options.given(keywords)), output, overwrite, dry_run)
