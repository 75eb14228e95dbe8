"""`xdelay arrival`."""

from typing import Any

import click
import numpy as np
import xarray as xr

from xdelay.cli import correlation, options
from xdelay.cli.answers import answer, answer_options, check_paths, rows_of
from xdelay.cli.cluster import cluster_options
from xdelay.cli.inputs import recording_options
from xdelay.cli.placing import placed, position_options
from xdelay.cli.sections import Command
from xdelay.core.progress import showing_progress
from xdelay.inference.links import links
from xdelay.inference.results.arrival import arrival, summary


@click.command("arrival", cls=Command)
@recording_options
@answer_options
@position_options
@options.combine([options.window, options.step, *correlation.OPTIONS])
@cluster_options
def command(
    recording: xr.Dataset,
    output: str | None,
    figure: str | None,
    positions: str | None,
    unit: str | None,
    **keywords: Any,
) -> None:
    """When a wave reaches each channel of FILE..., how fast it goes, and where to.

    The pairs' delays are those of `xdelay links --method correlation`. Speed and direction need
    --positions, unless the file has them or the channels have 10-20 names.
    """
    check_paths(output, figure, "arrival_samples", "misfit_samples")
    recording = placed(recording, positions, unit)
    with showing_progress():
        times = arrival(links(recording, "correlation", **options.given(keywords)))
    ordered = times["ordered"]
    rows = rows_of(times[["arrival_seconds", "arrival_samples", "misfit_samples"]])
    rows = rows.dropna(subset="arrival_samples").dropna(axis=1, how="all")
    if len(rows):
        rows = rows.sort_values([*map(str, ordered.dims), "arrival_samples"], kind="stable")
    entries = (dict(zip(ordered.dims, index, strict=True)) for index in np.ndindex(ordered.shape))
    notes = [f"{line}." for entry in entries for line in summary(times.isel(entry))]
    answer(times, rows, notes, output, figure)
