"""`xdelay te`."""

from typing import Any

import click
import xarray as xr

from xdelay.cli import options
from xdelay.cli.cluster import cluster_options
from xdelay.cli.inputs import recording_options
from xdelay.cli.sections import Command
from xdelay.cli.storing import run_to_store, store_options
from xdelay.measures.transfer import te
from xdelay.measures.transfer.arguments import ESTIMATORS

OPTIONS = [
    options.max_delay,
    options.u,
    click.option("--estimator", type=click.Choice(ESTIMATORS), help="For te.  [default: ksg]"),
    click.option(
        "--target-dim",
        type=options.LENGTH,
        metavar="N|auto",
        help="Samples in the target's state.  [default: 1]",
    ),
    click.option("--source-dim", type=int, help="Samples in the source's state.  [default: 1]"),
    options.lag,
    click.option("--target-lag", type=options.LENGTH, help="In place of --lag, for the target."),
    click.option("--source-lag", type=options.LENGTH, help="In place of --lag, for the source."),
    click.option("--k", type=int, help="Nearest neighbours.  [default: 4]"),
    click.option(
        "--theiler",
        type=options.LENGTH,
        help="Samples this close are no neighbours.  [default: autocorrelation time]",
    ),
    click.option(
        "--functional",
        type=click.Choice(["spo", "old"]),
        help="The target's past ends at t-1 (spo) or at t-u (old).  [default: spo]",
    ),
    click.option("--horizon", type=options.LENGTH, help="End the target's past this far back."),
    options.given_channels,
    click.option(
        "--given-u", type=options.DELAYS, help="At these delays.  [default: the strongest]"
    ),
    options.pool,
    click.option("--feedback", is_flag=True, default=None, help="Scan each channel on itself too."),
    options.m,
    click.option("--bins", type=int, help="For the estimator bins.  [default: 8]"),
    click.option("--radius", type=float, help="For correlation_sum.  [default: 0.15]"),
    options.min_valid,
]
LINK_OPTIONS = [
    click.option(
        "--shift-test",
        type=click.Choice(["lenient", "strict"]),
        help="Flag if zero lag beats the peak, or unless the peak beats it.  [default: lenient]",
    )
]


@click.command("te", cls=Command)
@recording_options
@store_options
@options.combine([options.window, options.step, options.sources, options.targets, *OPTIONS])
@click.option("--local", is_flag=True, help="Keep the value of every sample.")
@click.option("--seed", type=int, help="Of the noise that breaks ties.  [default: 0]")
@cluster_options
def command(
    recording: xr.Dataset, output: str | None, overwrite: bool, dry_run: bool, **keywords: Any
) -> None:
    """Transfer entropy over a scan of delays, from FILE... to a Zarr store.

    If a run is interrupted, the same command finishes what is missing.
    """
    run_to_store(te(recording, **options.given(keywords)), output, overwrite, dry_run, recording)
