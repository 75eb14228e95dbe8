"""One recording from many files."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xdelay.core.channels import listing
from xdelay.io.samples import Samples, check_missing
from xdelay.io.source import Source


def join(sources: Sequence[Source], rate: float | None = None) -> Source:
    """In order of their start times, each at the sample nearest to its start.

    `rate` is the user's word that all have one rate, though their time stamps differ a little.
    """
    if len(sources) == 1:
        return sources[0]
    _check_starts(sources)
    sources = sorted(sources, key=lambda source: source.start)  # type: ignore[arg-type,return-value]
    first = sources[0]
    for source in sources[1:]:
        check_alike(first, source)
        _check_rates(first, source, exact=rate is None)
    assert first.rate is not None
    offsets = [seconds_between(first.start, source.start) * first.rate for source in sources]
    stored = sum(int(source.samples.runs["length"].sum()) for source in sources)
    check_missing(offsets[-1] + sources[-1].samples.size - stored, f"{first.name} and the rest")

    positions = [0]
    for (before, after), (earlier, later) in zip(
        itertools.pairwise(sources), itertools.pairwise(offsets), strict=True
    ):
        # Judged by the two neighbours, so that rounding never makes a gap or an overlap.
        pause = (later - earlier) * (before.rate or 0) / first.rate - before.samples.size
        if pause < -0.5:
            raise ValueError(
                f"{before.name} and {after.name} overlap by {-pause / first.rate:g} s, so they "
                "are not parts of one recording. Leave one out, or open them one by one."
            )
        end = positions[-1] + before.samples.size
        positions.append(end if pause <= 0.5 else max(end + 1, round(later)))
    return replace(first, samples=concatenate(sources, positions), times=None)


def seconds_between(earlier: object, later: object) -> float:
    difference = later - earlier  # type: ignore[operator]
    dated = isinstance(difference, np.timedelta64)
    return float(difference / np.timedelta64(1, "s") if dated else difference)


def check_same_channels(names: tuple[str, str], first: Sequence[str], other: Sequence[str]) -> None:
    if different := sorted(set(first) ^ set(other), key=str):
        raise ValueError(
            f"{names[0]} and {names[1]} have different channels: only one of them has "
            f"{listing(different)}. Choose those that all files have with channels=."
        )


def _check_starts(sources: Sequence[Source]) -> None:
    for source in sources:
        if source.start is None or source.rate is None:
            lacking = "valid start time" if source.start is None else "sampling rate"
            raise ValueError(
                f"{source.name} has no {lacking}, so its place among the other files is "
                "unknown. Open the files one by one."
            )
        if isinstance(source.start, np.datetime64) != isinstance(sources[0].start, np.datetime64):
            raise ValueError(
                f"Of {sources[0].name} and {source.name}, one has dates and the other seconds, so "
                "they cannot be put in order. Open the files one by one."
            )


def _check_rates(first: Source, other: Source, exact: bool) -> None:
    assert first.rate is not None and other.rate is not None
    # Rates estimated from time stamps differ a little: by less than a sample over the file.
    drift = abs(first.rate / other.rate - 1)
    if drift > 0.05 or (exact and drift * min(first.samples.size, other.samples.size) > 0.5):
        raise ValueError(
            f"{first.name} is sampled at {first.rate:.9g} Hz and {other.name} at "
            f"{other.rate:.9g} Hz. Open the files one by one; tables whose clock merely drifts can "
            "be joined with sampling_rate=."
        )


def check_alike(first: Source, other: Source) -> None:
    check_same_channels((first.name, other.name), first.channels, other.channels)
    units = dict(zip(other.channels, other.units, strict=True))
    for channel, unit in zip(first.channels, first.units, strict=True):
        if unit and units[channel] and units[channel] != unit:
            raise ValueError(
                f"The channel {channel!r} is in {unit!r} in {first.name} and in "
                f"{units[channel]!r} in {other.name}. Open the files one by one."
            )


def concatenate(sources: Sequence[Source], positions: Sequence[int]) -> Samples:
    readers, rows, runs = [], [], []  # type: ignore[var-annotated]
    for source, position in zip(sources, positions, strict=True):
        places = {channel: place for place, channel in enumerate(source.channels)}
        rows.append(source.samples.rows[:, [places[channel] for channel in sources[0].channels]])
        runs.append(source.samples.runs.copy())
        runs[-1]["position"] += position
        runs[-1]["reader"] += len(readers)
        readers += source.samples.readers
    size = positions[-1] + sources[-1].samples.size
    identity = "\n".join(source.samples.identity for source in sources)
    return Samples(readers, np.concatenate(rows), np.concatenate(runs), size, identity)
