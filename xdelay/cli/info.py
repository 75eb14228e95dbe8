"""`xdelay info`."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import xarray as xr
from dask.utils import format_bytes

from xdelay.cli.chosen import flags_for
from xdelay.cli.inputs import open_files, reading_options
from xdelay.cli.sections import Command
from xdelay.cli.survey import survey
from xdelay.core.channels import brief, listing
from xdelay.core.recording import Recording, as_recording
from xdelay.io.annotations import read_annotations
from xdelay.io.edf.signals import with_signals
from xdelay.io.formats import find_files
from xdelay.io.store.reading import StoreStatus, store_status
from xdelay.preprocessing.diagnosis import diagnose
from xdelay.reporting.facts import facts_of, span_in_words, steps_in_words, time_in_words

_MOST_LISTED = 8


@click.command("info", cls=Command)
@reading_options
@click.option("--quick", is_flag=True, help="Do not read the samples: no gaps, no diagnosis.")
def command(files: Sequence[str], quick: bool, **keywords: Any) -> None:
    """Describe a recording and what would mislead its analysis, or a store and its progress."""
    could_be_store = len(files) == 1 and ("://" in files[0] or Path(files[0]).is_dir())
    if could_be_store and (status := store_status(files[0])) is not None:
        lines = list(_store(status))
    elif _only_annotations(files):
        lines = ["Signals: none", *_annotations(read_annotations(files))]
    else:
        opened = open_files(files, keywords)
        lines = [*_recording(opened, quick), *_annotations(read_annotations(files))]
    for line in lines:
        # Labels come from the file, and must not steer the terminal.
        click.echo("".join(c if c.isprintable() else "?" for c in line))


def _only_annotations(files: Sequence[str]) -> bool:
    paths, kind = find_files(files)
    return kind == "edf" and not with_signals([Path(path) for path in paths])


def _store(status: StoreStatus) -> Iterator[str]:
    state = "finished" if status.complete else "unfinished"
    yield f"Store: {state}, {status.finished_blocks} of {status.blocks} blocks done"
    if not status.complete:
        yield "  The command or call that wrote it resumes it."
    yield f"Format: {status.format}"
    for name, settings in status.settings.items():
        dimensions = settings["dimensions"]
        size = math.prod(size for _, size in dimensions) * np.dtype(settings["dtype"]).itemsize
        yield f"{name}: {' x '.join(f'{n} {dim}' for dim, n in dimensions)}; {format_bytes(size)}"
        for key, value in settings.items():
            if key != "dimensions" and value is not None:
                in_words = steps_in_words if key == "preprocessing" else brief
                yield f"  {key}: {in_words(value)}"


def _recording(opened: xr.Dataset, quick: bool) -> Iterator[str]:
    recording = as_recording(opened)
    signal = recording.signal
    yield from (f"{name}: {fact}" for name, fact in facts_of(recording))
    table = pd.DataFrame({"channel": list(map(str, recording.channels))})
    if "unit" in signal.coords and signal["unit"].dims == ("channel",):
        table["unit"] = signal["unit"].values
    if not quick:
        found = survey(recording)
        yield from _gaps(recording, found.gaps)
        flat = np.flatnonzero(found.lowest == found.highest)
        yield f"Flat channels: {listing([recording.channels[p] for p in flat], 100) or 'none'}"
        samples = signal.size // len(table)
        for name, values in [("min", found.lowest), ("max", found.highest)]:
            table[name] = [f"{value:.6g}" for value in values]
        for name, counts in [("missing", found.missing), ("constant", found.constant)]:
            table[name] = [f"{100 * count / samples:.3g}%" if count else "-" for count in counts]
    yield ""
    rows = [list(table.columns), *table.astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *cells in rows:
        padded = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        yield "  ".join([label.ljust(widths[0]), *padded]).rstrip()
    yield ""
    if not quick:
        yield from _diagnosis(opened)


def _diagnosis(opened: xr.Dataset) -> Iterator[str]:
    table, everyone = diagnose(opened), opened.sizes["channel"]
    yield f"Findings: {len(table) or 'none'}"
    for finding, channels, advice in table.to_numpy():
        is_all = len(channels) == everyone > _MOST_LISTED
        yield f"  {finding.capitalize()}: {'all channels' if is_all else listing(channels)}"
        lines = textwrap.wrap(advice, 88, break_on_hyphens=False)
        yield from (f"    {line}" for line in lines)
    yield f"Settings for auto: {flags_for(table.attrs['settings'], opened)}"
    yield ""


def _gaps(recording: Recording, gaps: np.ndarray) -> Iterator[str]:
    jumps, rate = recording.timeline.edges[1:-1].tolist(), recording.rate
    missing = f", {span_in_words(int(np.diff(gaps).sum()), rate)} in all" if len(gaps) else ""
    yield f"Gaps: {len(gaps) + len(jumps) or 'none'}{'' if jumps else missing}"
    lines = [
        (start, f"  {span_in_words(stop - start, rate)} from {time_in_words(recording, start)}")
        for start, stop in gaps[:_MOST_LISTED].tolist()
    ] + [
        (edge, f"  from {time_in_words(recording, edge - 1)} to {time_in_words(recording, edge)}")
        for edge in jumps[:_MOST_LISTED]
    ]
    yield from (line for _, line in sorted(lines)[:_MOST_LISTED])
    if len(gaps) + len(jumps) > _MOST_LISTED:
        yield f"  and {len(gaps) + len(jumps) - _MOST_LISTED} more"


def _annotations(table: pd.DataFrame) -> Iterator[str]:
    yield f"Annotations: {len(table) or 'none'}"
    counts = table["text"].value_counts()
    for text, count in counts.head(_MOST_LISTED).items():
        yield f"  {count} x {str(text)[:60]}"
    if len(counts) > _MOST_LISTED:
        yield f"  and {len(counts) - _MOST_LISTED} other texts"
