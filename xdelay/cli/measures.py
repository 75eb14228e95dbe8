"""`xdelay measures`."""

from typing import Any, get_args

import click
import xarray as xr

from xdelay.cli import options
from xdelay.cli.cluster import cluster_options
from xdelay.cli.inputs import recording_options
from xdelay.cli.options import LENGTH
from xdelay.cli.sections import Command
from xdelay.cli.storing import run_to_store, store_options
from xdelay.measures.compare import compare
from xdelay.measures.information import Estimator
from xdelay.measures.synchronisation import Events

_OPTIONS = [
    click.option("--measures", type=options.NAMES, help="Which to run.  [default: the first 8]"),
    *(options.window, options.step, options.sources, options.targets),
    click.option("--m", type=int, help="Samples in a state (2) or a symbol (3)."),
    click.option("--lag", type=LENGTH, help="Their spacing, and the phases' step.  [default: 1]"),
    click.option("--k", type=int, help="Nearest neighbours.  [default: 10]"),
    click.option("--radius", type=float, help="In standard deviations.  [default: 0.15]"),
    click.option(
        "--theiler", type=LENGTH, help="Samples this close are no neighbours.  [default: 10]"
    ),
    click.option(
        "--events", type=click.Choice(get_args(Events)), help="What an event is.  [default: maxima]"
    ),
    click.option(
        "--estimator",
        type=click.Choice(get_args(Estimator)),
        help="For mcmi, cgtr and te.  [default: bins]",
    ),
    click.option("--bins", type=int, help="How many, of equal width.  [default: 8]"),
    click.option(
        "--max-delay", type=LENGTH, help="Furthest step of mcmi and cgtr (10), or of a scan (25)."
    ),
    click.option("--horizon", type=LENGTH, help="The step ahead of te.  [default: 1]"),
    click.option("--target-dim", type=int, help="Samples in te's target state.  [default: 1]"),
    click.option("--source-dim", type=int, help="Samples in te's source state.  [default: 1]"),
    click.option("--target-lag", type=LENGTH, help="In place of --lag, for te's target."),
    click.option("--source-lag", type=LENGTH, help="In place of --lag, for te's source."),
]


@click.command("measures", cls=Command)
@recording_options
@store_options
@options.combine(_OPTIONS)
@cluster_options
def command(
    recording: xr.Dataset, output: str | None, overwrite: bool, dry_run: bool, **keywords: Any
) -> None:
    """Several measures over the same windows, from FILE... to one Zarr store.

    The measures are interdependence, recurrence, phase_direction, event_sync, event_delay, mcmi,
    cgtr and te, and on request ste, sync_index, mit and reconstruction. Each option goes to those
    that use it. If a run is interrupted, the same command finishes what is missing.
    """
    results = compare(recording, **options.given(keywords))
    run_to_store(results, output, overwrite, dry_run, recording)
