"""One set of samples that gets one network, such as one subject by night, made ready."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from xdelay.core.excerpt import excerpt, unbroken_runs
from xdelay.core.scope import Scope
from xdelay.inference.network.passes import Rows
from xdelay.inference.network.scan import Room
from xdelay.inference.network.shared import has_evoked, shared_cycles, without_evoked
from xdelay.inference.untested import Causes, blame
from xdelay.kernels.network.strip import Recipe, stride_means

_SAMPLE, _SAMPLE_VALUES, _STRETCH = 2**16, 2**21, 2**12
_USUAL_DEPTH = 20
_LEAST_SHARE = 0.25
_SAME = 1 - 1e-10

_MISSING = "missing too often to keep beside the other channels. Fill short gaps, or leave it out"
_CONSTANT = "constant. Leave such channels out"
_DUPLICATE = "a copy of {!r}, which stands for both. Leave one of them out"


@dataclass(frozen=True)
class Entry:
    """`sample` is a bounded part of the `rows`, (stretch, channel, time), before any striding.

    `independent` is the share of the rows that is left when the mean over trials is gone.
    """

    rows: Rows
    sample: np.ndarray
    room: Room
    evoked: bool
    independent: float


def prepare(
    scope: Scope, place: Mapping[Hashable, int], stride: int, remove_shared: bool, causes: Causes
) -> Entry | None:
    """None if fewer than two channels can be used. Why any cannot is added to `causes`."""
    signal = scope.recording.signal.isel(place)
    signal = signal.transpose("trial", ..., missing_dims="ignore")
    scope = replace(scope, recording=replace(scope.recording, signal=signal))
    samples = scope.recording.lazy()
    if evoked := remove_shared and "trial" in signal.dims and has_evoked(samples):
        samples = without_evoked(samples)
        scope = replace(scope, recording=replace(scope.recording, signal=signal.copy(data=samples)))
    runs = unbroken_runs(scope)
    total = math.prod(samples.shape[:-2]) * sum(stop - first for first, stop in runs)
    sample, factor = _sample(scope, stride, total)
    means = stride_means(sample, stride)
    channels = _usable(means, scope.recording.channels, causes)
    if channels.size < 2:
        return None
    sample, means = sample[:, channels], means[:, channels]
    recipe = Recipe.fitted(means, stride, shared_cycles(means) if remove_shared else ())
    room = Room(_lengths(~np.isnan(means).any(axis=1)), factor, channels.size)
    independent = 1 - 1 / len(samples) if evoked else 1.0
    return Entry(Rows(samples, channels, runs, recipe), sample, room, evoked, independent)


def _sample(scope: Scope, stride: int, total: int) -> tuple[np.ndarray, float]:
    """(stretch, channel, time), and how many times as much there is in all."""
    channels = range(len(scope.recording.channels))
    size = min(_SAMPLE * stride, max(_SAMPLE_VALUES // len(channels), _STRETCH * stride))
    longest = None if total <= size else min(size, _STRETCH * stride)
    sample = excerpt(scope, channels, size=size, longest=longest).swapaxes(0, 1)
    present = ~np.isnan(sample).all(axis=1)
    if total > 2 * size and present.mean() < _LEAST_SHARE:  # Most of the time was left out.
        sample = excerpt(scope, channels, size=8 * size, longest=longest).swapaxes(0, 1)
        present = ~np.isnan(sample).all(axis=1)
    factor = max(1.0, total / present.size)
    return sample[present.any(axis=1)], factor


def _lengths(present: np.ndarray) -> np.ndarray:
    """Of the runs of True in (stretch, time)."""
    change = np.diff(present.astype(np.int8), prepend=0, append=0).ravel()
    return np.flatnonzero(change < 0) - np.flatnonzero(change > 0)


def _usable(means: np.ndarray, labels: list[Hashable], causes: Causes) -> np.ndarray:
    """The positions of the channels of (stretch, channel, time) that can take part."""
    present = ~np.isnan(means)
    alone = np.array([(_lengths(p) - _USUAL_DEPTH).clip(0).sum() for p in present.swapaxes(0, 1)])
    # A row needs all channels, so one with many holes would cost the others theirs.
    sparse = alone < _LEAST_SHARE * np.sort(alone)[min(alone.size // 2, alone.size - 2)]
    sparse |= ~present.any(axis=(0, 2))
    steps = np.nan_to_num(np.diff(means).swapaxes(0, 1).reshape(len(labels), -1), copy=False)
    largest = np.abs(steps).max(axis=1, initial=0)
    constant = ~sparse & (largest == 0)
    steps /= np.where(largest > 0, largest, 1)[:, None]
    products = steps @ steps.T
    same = np.abs(products) > _SAME * np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    kept: list[int] = []
    for channel, label in enumerate(labels):
        if sparse[channel] or constant[channel]:
            blame(causes, _MISSING if sparse[channel] else _CONSTANT, [label])
        elif same[channel, kept].any():
            blame(causes, _DUPLICATE.format(labels[kept[same[channel, kept].argmax()]]), [label])
        else:
            kept.append(channel)
    return np.array(kept, dtype=int)
