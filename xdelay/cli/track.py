"""`xdelay track`."""

import click
import numpy as np
import pandas as pd
import xarray as xr

from xdelay.cli.answers import answer, answer_options, check_paths
from xdelay.cli.cluster import cluster_options
from xdelay.cli.sections import Command
from xdelay.cli.stored import events_option, open_stored, read_events, stored_options
from xdelay.inference.results.track import track
from xdelay.inference.table import has_sides
from xdelay.plotting.narrowing import narrowed, with_opposites

_JUMP = 2  # In samples.


@click.command("track", cls=Command)
@click.argument("store")
@answer_options
@stored_options
@events_option
@cluster_options
def command(
    store: str,
    output: str | None,
    figure: str | None,
    source: list[str] | None,
    target: list[str] | None,
    var: str | None,
    select: tuple[str, ...],
    partial: bool,
    events: str | None,
) -> None:
    """Follow each pair's delay through the windows in STORE.

    STORE is from `xdelay ste`, `xdelay te` or `xdelay correlation`, with a --window. A row is
    printed for each stretch between two jumps, and -o writes one for each window. The figure of a
    single --source and --target shows the evidence too.
    """
    check_paths(output, figure, "window", "delay_samples")
    result = open_stored(store, partial, var, select)
    if not isinstance(result, xr.DataArray) or not has_sides(result):
        raise ValueError(f"{store} is no single scan over delays: choose one with --var.")
    marks = None if events is None else read_events(events, result)
    found = narrowed(track(with_opposites(result, source, target)), source, target)
    on = found["link"].any("window")
    note = f"{int(on.sum())} directed pair(s) have a link at some time."
    answer(found, _stretches(found), [note], output, figure, events=marks)


def _stretches(found: xr.Dataset) -> pd.DataFrame:
    """`from` and `to` are the starts of the first and the last window."""
    delays, rows = found["delay_samples"].transpose(..., "window"), []
    rate, starts = found.attrs.get("sampling_rate"), found.get_index("window")
    if starts.dtype.kind == "f":
        starts = starts.map("{:.10g}".format)
    factor, unit = (
        (1, "samples") if not rate else (1000 / rate, "ms") if rate >= 10 else (1 / rate, "s")
    )
    for index in np.argwhere(delays.notnull().any("window").values):
        own = delays.values[*index]
        pair = {dim: delays[dim].values[k] for dim, k in zip(delays.dims, index, strict=False)}
        breaks = np.flatnonzero(~(np.abs(np.diff(own)) <= _JUMP)) + 1
        for run in np.split(np.arange(own.size), breaks):
            if np.isfinite(own[run[0]]):
                low, middle, high = np.quantile(own[run], [0, 0.5, 1], method="lower") * factor
                row = {"from": starts[run[0]], "to": starts[run[-1]], "windows": run.size}
                rows.append(
                    pair | row | {f"delay ({unit})": middle, "lowest": low, "highest": high}
                )
    return pd.DataFrame(rows)
