"""`xdelay correlation`."""

from typing import Any

import click
import xarray as xr

from xdelay.cli import options
from xdelay.cli.cluster import cluster_options
from xdelay.cli.inputs import recording_options
from xdelay.cli.sections import Command
from xdelay.cli.storing import run_to_store, store_options
from xdelay.measures.correlation import correlation

whiten = click.option(
    "--whiten",
    is_flag=True,
    default=None,
    help="Filter both by the target's own past, for sharp peaks.",
)
OPTIONS = [
    options.max_delay,
    whiten,
    click.option("--order", type=int, help="Past samples in that filter.  [default: 20]"),
]


@click.command("correlation", cls=Command)
@recording_options
@store_options
@options.combine([options.window, options.step, options.sources, options.targets, *OPTIONS])
@cluster_options
def command(
    recording: xr.Dataset, output: str | None, overwrite: bool, dry_run: bool, **keywords: Any
) -> None:
    """Cross-correlation over a scan of delays, from FILE... to a Zarr store.

    If a run is interrupted, the same command finishes what is missing.
    """
    result = correlation(recording, **options.given(keywords))
    run_to_store(result, output, overwrite, dry_run, recording)
