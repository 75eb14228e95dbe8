"""Tables in which a column says to which trial each row belongs."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xdelay.core.channels import Channels
from xdelay.io.samples import Samples, unbroken
from xdelay.io.tables.axis import Axis, time_axis
from xdelay.io.tables.layout import Layout
from xdelay.io.tables.rows import Rows, numbers
from xdelay.io.tables.scanning import Scan, add_stamps, candidates
from xdelay.io.tables.stamps import Reading, date_formats
from xdelay.io.tables.table import Table
from xdelay.io.tables.time_column import TimeColumn, chosen_column
from xdelay.io.tables.time_names import names_places, names_trials
from xdelay.io.trials import stack_trials

_TAKEN = ("trial", "channel", "time", "signal", "unit", "window", "source", "target")


def find_trial_column(layout: Layout, trial_column: str | int | None) -> int | None:
    """One named so whose labels repeat. A column `epoch` may as well hold Unix times."""
    if trial_column is not None:
        none = str(trial_column).lower() == "none"
        return None if none else chosen_column(layout, "trial_column", trial_column)
    for column, heading in enumerate(layout.headings):
        labels = [row[column] for row in layout.sample]
        repeated = 2 * len(set(labels)) <= len(labels)
        if (
            names_trials(heading)
            and repeated
            and all(0 < len(x) < 10 or x[:1].isalpha() for x in labels)
        ):
            return column
    return None


def read_trials(
    table: Table,
    column: int,
    time: TimeColumn | None,
    channels: Channels | None,
    rate: float | None,
    named: bool,
) -> xr.Dataset | None:
    """In memory. None if the user has not `named` the column, and it only labels one series."""
    layout, stamps = table.layout, () if time is None else time.columns
    free = candidates(layout, time, channels, without=column)
    others = [
        c for c in candidates(layout, time, None, without=column) if layout.kinds[c] == "text"
    ]
    wanted, texts = {column, *free, *others, *stamps}, () if time is None else time.texts
    pieces = [rows for _, rows in table.pieces(wanted, texts)]
    frame = pd.concat([rows.frame for rows in pieces if rows.lines.size], ignore_index=True)
    lines = np.concatenate([rows.lines for rows in pieces])
    trials = _trials(frame[column], lines, table.name)
    axes = [_axis(table, time, Rows(frame.iloc[t], lines[t], [], None), rate) for t in trials]
    restarts = time is None or time.scale.form == "count" or _restarts(axes)
    if not named and (
        len(trials) < 2 or (not restarts and "epoch" in layout.names[column].lower())
    ):
        return None

    # What changes only between trials describes them, as a condition does.
    firsts = np.array([trial[0] for trial in trials])
    coords: dict[str, Any] = {}
    for other in [*others, *(c for c in free if channels is None and c not in others)]:
        codes, name = pd.factorize(frame[other])[0], layout.names[other].replace("/", " ")
        constant = all((codes[trial] == codes[trial[0]]).all() for trial in trials)
        # One number throughout is a dead channel, unless its name says otherwise.
        label = other in others or name.lower() in ("condition", "event") or names_places(name)
        if constant and (label or len(set(codes[firsts])) > 1):
            coords[f"trial_{name}" if name in _TAKEN else name] = _labels(frame[other].iloc[firsts])
            free = [c for c in free if c != other or channels is not None]
    labels = _labels(frame[column].iloc[firsts])
    coords.update({"trial" if len(set(labels)) == len(labels) else "trial_label": labels})

    scan = Scan(table, free)
    for rows in pieces:
        scan.add(None, rows, hold=False)
    kept = scan.channels(chosen=channels is not None, timed=time is not None)
    values = np.array([numbers(frame[c], table.notation)[0] for c in kept])
    names, units = ([texts[c] for c in kept] for texts in (layout.names, layout.units))
    sources = [
        axis.source(table.name, Samples.held(values[:, trial], ""), names, units)
        for axis, trial in zip(axes, trials, strict=True)
    ]
    return stack_trials(sources, rate, coords, own_times=restarts)


def _trials(labels: pd.Series, lines: np.ndarray, name: str) -> list[np.ndarray]:
    """The rows of each: one stretch of equal labels, or all with one label if they alternate."""
    codes = pd.factorize(labels.where(labels != ""))[0]
    if (codes < 0).any():
        raise ValueError(
            f"{name}, line {lines[codes.argmin()]}, belongs to no trial. Mend or remove the row, "
            "or read the table as one series with trial_column='none'."
        )
    edges = np.flatnonzero(np.diff(codes)) + 1
    if 2 * edges.size < codes.size:
        return np.split(np.arange(codes.size), edges)
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])


def _axis(table: Table, time: TimeColumn | None, rows: Rows, rate: float | None) -> Axis:
    if time is None:
        return Axis(unbroken(rows.lines.size), None, None)
    readings = [Reading(f, io.BytesIO()) for f in date_formats(time, table.layout)]
    add_stamps(table, time, readings, rows)
    return time_axis(time, readings, table.name, rate)


def _restarts(axes: Sequence[Axis]) -> bool:
    """Whether some trial begins before the one before it has ended."""
    ordered = sorted(axes, key=lambda axis: axis.start)  # type: ignore[arg-type,return-value]
    steps = np.diff(np.array([axis.start for axis in ordered]))
    seconds = steps / np.timedelta64(1, "s") if steps.dtype.kind == "m" else steps
    spans = [(axis.runs["length"].sum() - 1) / (axis.rate or np.inf) for axis in ordered[:-1]]
    return bool((seconds <= spans).any())


def _labels(column: pd.Series) -> list[Any]:
    if column.dtype.kind in "iuf":
        return list(column.tolist())
    return ["" if pd.isna(label) else str(label).strip() for label in column]
