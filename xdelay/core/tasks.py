"""What workers run: preparing channels, and filling one block of a result."""

import hashlib
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from xdelay.core.cutting import Strip
from xdelay.core.measure import Measure

Prepared: TypeAlias = dict[int, list[Any]]  # For each channel, one entry for each window.
Notes: TypeAlias = Mapping[str, np.ndarray]


def installed_version() -> str:
    return str(sys.modules["xdelay"].__version__)


def check_version(expected: str) -> None:
    if installed_version() != expected:
        raise ValueError(
            f"A worker runs xdelay {installed_version()}, but the client runs {expected}. Install "
            "the same version everywhere."
        )


def usable(samples: np.ndarray, min_valid: float = 1.0) -> bool:
    """Whether a window, or every trial of a pooled one, is complete enough and not constant."""
    if samples.ndim > 1:
        return all(usable(trial, min_valid) for trial in samples)
    if min_valid < 1:
        present = samples[np.isfinite(samples)]
        if present.size / samples.size < min_valid:
            return False
        samples = present
    return bool(-np.inf < samples.min() < samples.max() < np.inf)


def _by_channel(
    pieces: Sequence[np.ndarray], strip: Strip, channel_axis: int, notes: Notes
) -> list[list[tuple[np.ndarray, Notes]]]:
    """For each channel, its windows and their notes, in the order of the result's leading axes."""
    windows = strip.windows(pieces)
    *batch, n_channels = windows[0].shape[: channel_axis + 1]
    return [
        [
            (window[*index, channel], {key: n[*index, channel, place] for key, n in notes.items()})
            for index in np.ndindex(*batch)
            for place, window in enumerate(windows)
        ]
        for channel in range(n_channels)
    ]


def prepare_channels(
    pieces: Sequence[np.ndarray],
    strip: Strip,
    channel_axis: int,
    channels: np.ndarray,
    notes: Notes,
    measure: Measure,
    version: str,
) -> Prepared:
    check_version(version)
    return {
        channel: [_prepare(*window, measure) for window in windows]
        for channel, windows in zip(
            channels.tolist(), _by_channel(pieces, strip, channel_axis, notes), strict=True
        )
    }


def _prepare(samples: np.ndarray, notes: Notes, measure: Measure) -> Any:
    def prepared(row: np.ndarray) -> Any:
        return measure.prepare(row, **notes) if usable(row, measure.min_valid) else None

    if measure.draws is None:
        return prepared(samples)
    own, *others = samples if measure.draws.across else [samples]
    return None if (first := prepared(own)) is None else [first, *map(prepared, others)]


def fill_block(
    groups: Sequence[Prepared],
    sources: np.ndarray,
    targets: np.ndarray,
    leading: tuple[int, ...],
    measure: Measure,
    dtype: np.dtype,
    version: str,
) -> np.ndarray:
    check_version(version)
    prepared = {channel: windows for group in groups for channel, windows in group.items()}
    shape = (sources.size, targets.size, *measure.cell_shape)
    block = np.full((*leading, *shape), np.nan, dtype)
    for window, values in enumerate(block.reshape(-1, *shape)):
        given = [prepared[channel][window] for channel in measure.given]
        if any(item is None for item in given):
            continue
        present_sources, present_targets = (
            [
                (place, channel)
                for place, channel in enumerate(side.tolist())
                if prepared[channel][window] is not None and channel not in measure.given
            ]
            for side in (sources, targets)
        )
        for column, target in present_targets:
            pairs = [pair for pair in present_sources if measure.self_pairs or pair[1] != target]
            if pairs:
                values[[row for row, _ in pairs], column] = measure.kernel(
                    [prepared[source][window] for _, source in pairs],
                    prepared[target][window],
                    *given,
                )
    return block


def digest_channels(
    pieces: Sequence[np.ndarray],
    strip: Strip,
    channel_axis: int,
    channels: np.ndarray,
    notes: Notes,
    numbers: np.ndarray,
    min_valid: float,
) -> dict[int, tuple[int, int]]:
    """For each channel, the sum of its windows' hashes, and how many windows are not usable.

    Each hash is salted with the window's number. A sum does not depend on how the windows were
    grouped into blocks.
    """
    found = {}
    by_channel = _by_channel(pieces, strip, channel_axis, notes)
    for channel, windows in zip(channels.tolist(), by_channel, strict=True):
        total = 0
        for number, (window, noted) in zip(numbers.tolist(), windows, strict=True):
            digest = hashlib.sha256(number.to_bytes(8, "little"))
            for part in (window, *noted.values()):
                digest.update(np.ascontiguousarray(part, part.dtype.newbyteorder("<")).data)
            total += int.from_bytes(digest.digest()[:16], "little")
        found[channel] = total, sum(not usable(window, min_valid) for window, _ in windows)
    return found
