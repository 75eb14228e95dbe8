"""`xdelay report`."""

from pathlib import Path
from typing import Any

import click
import xarray as xr

from xdelay.cli import options
from xdelay.cli.cluster import cluster_options
from xdelay.cli.inputs import CODE, recording_options
from xdelay.cli.placing import placed, position_options
from xdelay.cli.sections import Command
from xdelay.core.progress import showing_progress
from xdelay.inference.verdicts import counted_pairs
from xdelay.io.annotations import read_annotations
from xdelay.reporting import write_report


@click.command("report", cls=Command)
@recording_options
@click.option(
    "-o", "--output", default="report.html", show_default=True, metavar="FILE", help="The page."
)
@options.max_delay
@position_options
@click.option("--title", help="The page's heading.  [default: from the file's name]")
@click.option("--alpha", type=float, help="False discovery rate.  [default: 0.05]")
@cluster_options
def command(
    recording: xr.Dataset,
    output: str,
    positions: str | None,
    unit: str | None,
    title: str | None,
    **keywords: Any,
) -> None:
    """Find the direct links in FILE..., and write one page that explains them."""
    ctx = click.get_current_context()
    files, origin = ctx.params["files"], ctx.meta[CODE]
    recording = placed(recording, positions, unit)
    if positions is not None:
        origin.append(f"rec = rec.delay.set_positions({Path(positions).name!r}, {unit!r})")
    title = title or f"Delayed links in {Path(files[0]).name}" + " and others" * (len(files) > 1)
    events, keywords = read_annotations(files), options.given(keywords)
    with showing_progress():
        counts = counted_pairs(write_report(recording, output, title, events, origin, **keywords))
    listed = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
    click.echo(f"Verdicts of the {sum(counts.values())} directed pairs: {listed}.\nWrote {output}")
