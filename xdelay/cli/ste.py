"""`xdelay ste`."""

from typing import Any

import click
import xarray as xr

from xdelay.cli import options
from xdelay.cli.cluster import cluster_options
from xdelay.cli.inputs import recording_options
from xdelay.cli.sections import Command
from xdelay.cli.storing import run_to_store, store_options
from xdelay.measures.symbolic import ste

OPTIONS = [options.m, options.lag, options.max_delay, options.min_valid]


@click.command("ste", cls=Command)
@recording_options
@store_options
@options.combine([options.window, options.step, options.sources, options.targets, *OPTIONS])
@cluster_options
def command(
    recording: xr.Dataset, output: str | None, overwrite: bool, dry_run: bool, **keywords: Any
) -> None:
    """Delayed symbolic transfer entropy, from FILE... to a Zarr store.

    If a run is interrupted, the same command finishes what is missing.
    """
    run_to_store(ste(recording, **options.given(keywords)), output, overwrite, dry_run, recording)
