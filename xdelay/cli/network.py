"""`xdelay network`."""

from typing import Any

import click
import xarray as xr

from xdelay.cli import options
from xdelay.cli.cluster import cluster_options
from xdelay.cli.inputs import recording_options
from xdelay.cli.link_outputs import check_outputs, deliver, output_options
from xdelay.cli.sections import Command
from xdelay.core.progress import showing_progress
from xdelay.inference.network import network


@click.command("network", cls=Command)
@recording_options
@output_options
@options.max_delay
@click.option("--sources", type=options.NAMES, help="List only the links from these channels.")
@click.option("--targets", type=options.NAMES, help="List only the links to these channels.")
@click.option("--by", metavar="NAME", help="A network for each label, as of window.hour.")
@click.option("--window", type=options.LENGTH, help="The stretch that --by labels.")
@click.option("--alpha", type=float, help="False discovery rate.  [default: 0.05]")
@click.option("--confidence", type=float, help="Of the intervals.  [default: 0.95]")
@click.option("--min-strength", type=float, help="In nats. Weaker links are faint.")
@click.option("--stride", type=options.LENGTH, help="Samples to average first.  [default: auto]")
@click.option("--keep-shared", is_flag=True, help="Remove no cycles and no evoked response.")
@cluster_options
def command(
    recording: xr.Dataset,
    output: str | None,
    figure: str | None,
    everything: bool,
    keep_shared: bool,
    **keywords: Any,
) -> None:
    """The direct links among the channels of FILE..., and their delays."""
    check_outputs(output, figure)
    with showing_progress():
        table = network(recording, remove_shared=not keep_shared, **options.given(keywords))
    deliver(table, [table.attrs["summary"], ""], output, figure, everything)
