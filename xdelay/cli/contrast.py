"""`xdelay contrast`."""

import re
from typing import Any

import click
import numpy as np
import pandas as pd
import xarray as xr

from xdelay.cli import options
from xdelay.cli.answers import answer, answer_options, check_paths, rows_of
from xdelay.cli.cluster import cluster_options
from xdelay.cli.sections import Command
from xdelay.cli.stored import events_option, open_stored, read_events, stored_options
from xdelay.core.channels import listing
from xdelay.core.engine import parameters_of
from xdelay.inference.groups import labels_by
from xdelay.inference.results.contrast import clearest, contrast
from xdelay.inference.results.events import event_spans
from xdelay.inference.results.flow import net_flow
from xdelay.inference.table import LAGS, has_sides
from xdelay.plotting.narrowing import narrowed, pooled


@click.command("contrast", cls=Command)
@click.argument("stores", nargs=-1, required=True, metavar="STORE...")
@answer_options
@click.option("--by", metavar="NAME", help="A coordinate that labels windows, trials or subjects.")
@click.option("--night", metavar="22-6", help="Compare the windows in these hours with the rest.")
@events_option
@click.option(
    "--against", multiple=True, metavar="STORE", help="A subject of the second group. Repeatable."
)
@click.option("--paired", metavar="NAME", help="The unit that has both conditions, as in subject.")
@click.option("--conditions", type=options.NAMES, help="The two labels to compare.")
@click.option("--block", type=options.LENGTH, help="Cut runs into blocks: windows, or as in 30min.")
@click.option("--flow", is_flag=True, help="Compare each channel's net flow.")
@click.option("--alpha", type=float, help="Chance of any false difference.  [default: 0.05]")
@click.option("--n-permutations", type=int, help="Exchanges to draw.  [default: 1999]")
@click.option("--seed", type=int, help="For drawing them.  [default: 0]")
@stored_options
@cluster_options
def command(
    stores: tuple[str, ...],
    output: str | None,
    figure: str | None,
    by: str | None,
    night: str | None,
    events: str | None,
    against: tuple[str, ...],
    flow: bool,
    source: list[str] | None,
    target: list[str] | None,
    var: str | None,
    select: tuple[str, ...],
    partial: bool,
    **keywords: Any,
) -> None:
    """Whether the result in STORE differs between two conditions, or two groups of stores do.

    Name the conditions with --by, --night or --events. With --events, a window has the text of the
    event that it lies in, "outside" if it touches none, and no label otherwise.

    Or give a STORE for each subject of one group, and --against for each of the other. With
    --paired subject, these are the same subjects in the same order.
    """
    if sum(map(bool, (by, night, events, against))) != 1 or (len(stores) > 1 and not against):
        raise click.UsageError("Give one STORE with --by, --night or --events, or give --against.")
    check_paths(output, figure, "difference", "p_value", "statistic")
    results = {}
    for store in (*stores, *against):
        if store in results:
            raise ValueError(f"{store} is given twice: give each subject once.")
        result = open_stored(store, partial, var, select)
        result = narrowed(result, source, target) if has_sides(result) else result
        results[store] = net_flow(result) if flow else result
    labels: Any = by
    if against:
        result, labels = _subjects(results, len(stores), keywords["paired"]), "group"
    elif night:
        labels = _by_hour(result := results[stores[0]], night)
    elif events:
        labels = _by_event(result := results[stores[0]], read_events(events, result))
    else:
        result = results[stores[0]]
    if keywords["conditions"]:  # Labels need not be text.
        known = {str(label): label for label in np.ravel(labels_by(result, labels)).tolist()}
        keywords["conditions"] = [known.get(name, name) for name in keywords["conditions"]]
    elif events and len(texts := set(labels) - {None, "outside"}) == 1 and "outside" in labels:
        keywords["conditions"] = ["outside", *texts]
    found = contrast(result, labels, **options.given(keywords))

    best = clearest(found).reset_coords([lag for lag in LAGS if lag in found.dims])
    rows = rows_of(best).query("significant").sort_values("statistic", key=abs, ascending=False)
    rows = rows.drop(columns=["significant", "statistic"])
    count, tested = int(found["significant"].sum()), int(found["p_value"].count())
    notes = [f"first: {found.attrs['first']}; second: {found.attrs['second']}."]
    if tested:
        notes.append(f"{count} of {tested} cells differ, with {found.attrs['exchanged']}.")
    else:
        notes.append("Nothing could be tested.")
    if count > len(rows):
        notes.append("Each row shows the clearest of its lags.")
    answer(found, rows, notes, output, figure)


def _subjects(results: dict[str, Any], n_first: int, paired: str | None) -> xr.DataArray:
    """Each one's mean over its windows and trials."""
    if paired is not None and (paired != "subject" or 2 * n_first != len(results)):
        raise ValueError("With --against, give --paired subject and equally many stores for both.")
    means: list[xr.DataArray] = []
    for store, result in results.items():
        if not isinstance(result, xr.DataArray):
            raise ValueError(f"{store} holds several variables: choose one with --var.")
        keep = [dim for dim in result.dims if dim not in ("window", "trial")]
        means.append(mean := pooled(result.reset_coords(drop=True), keep).compute())
        same = mean.attrs.get("sampling_rate") == means[0].attrs.get("sampling_rate")
        same &= mean.name == means[0].name and parameters_of(mean) == parameters_of(means[0])
        if not same or not mean.coords.equals(means[0].coords):
            raise ValueError(
                f"{store} and {next(iter(results))} differ in their measure, its settings, the "
                "sampling rate or the channels: compute all alike, or select the shared channels "
                "with --source and --target."
            )
    second = np.arange(len(means)) >= n_first
    return xr.concat(means, "store").assign_coords(
        group=("store", np.where(second, "second group", "first group")),
        subject=("store", np.arange(len(means)) - n_first * second),
    )


def _by_hour(result: Any, night: str) -> np.ndarray:
    found = re.fullmatch(r"(\d\d?)(?::([0-5]\d))?-(\d\d?)(?::([0-5]\d))?", night.strip())
    if not found or max(int(found[1]), int(found[3])) > 24:
        raise ValueError(f"--night {night} is no span of hours: give it as 22-6 or 22:30-6:15.")
    if "window" not in result.dims or result["window"].dtype.kind != "M":
        raise ValueError("--night needs windows that are labelled by clock time.")
    dusk, dawn = (int(found[k]) + int(found[k + 1] or 0) / 60 for k in (1, 3))
    starts = result.get_index("window")
    hours = (starts - starts.normalize()) / pd.Timedelta(hours=1)
    return np.where((hours - dusk) % 24 < (dawn - dusk) % 24, "night", "day")


def _by_event(result: Any, events: pd.DataFrame) -> list[str | None]:
    """A window's label is the text of the events that cover it, if no other text touches it."""
    starts, begins, ends = event_spans(result, events)
    sample = 1 / (result.attrs.get("sampling_rate") or 1)
    if (length := parameters_of(result).get("window")) is None:
        raise ValueError(
            f"--events needs one measure: choose among {listing(list(result))} with --var."
        )
    texts, labels = events["text"].to_numpy(object), []
    for first in starts:
        last = first + (length - 1) * sample
        touching = (begins <= last) & (ends >= first)
        covered = np.minimum(ends[touching], last) - np.maximum(begins[touching], first)
        whole = len(set(texts[touching])) == 1 and covered.sum() >= last - first - sample
        labels.append(texts[touching][0] if whole else None if touching.any() else "outside")
    return labels
