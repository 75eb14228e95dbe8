"""A bounded, deterministic sample of a recording, for what must be known before or after a run."""

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence

import dask
import numpy as np

from xdelay.core.scope import Scope

_FEWEST_STRETCHES = 4


def unbroken_runs(scope: Scope) -> list[tuple[int, int]]:
    """The samples that the windows cover, as runs (first, stop) without a gap in time."""
    starts = scope.windows.starts
    breaks = [0, *(np.flatnonzero(np.diff(starts) > scope.length) + 1), starts.size]
    runs = [(starts[i], starts[j - 1] + scope.length) for i, j in itertools.pairwise(breaks)]
    edges = scope.recording.timeline.edges  # Windows can touch across a gap in time.
    return [
        run
        for first, stop in runs
        for run in itertools.pairwise([first, *edges[(first < edges) & (edges < stop)], stop])
    ]


def excerpt(
    scope: Scope,
    channels: Sequence[int],
    entry: Mapping[Hashable, int] | None = None,
    size: int = 2**16,
    longest: int | None = None,
) -> np.ndarray:
    """About `size` samples of the channels at these positions, as float64 (channel, stretch, time).

    The stretches are unbroken, lie within the scope's windows, and are spread evenly over them and
    over every further dimension that `entry` does not fix. They hold up to `longest` samples; by
    default a quarter of `size`, or all if all fits. Missing values and padding are NaN.
    """
    return padded(read_stretches(scope, channels, entry, size, longest))


def read_stretches(
    scope: Scope,
    channels: Sequence[int],
    entry: Mapping[Hashable, int] | None = None,
    size: int = 2**16,
    longest: int | None = None,
) -> list[np.ndarray]:
    """The stretches of an `excerpt`, each (channel, time) and of its own length."""
    signal = scope.recording.signal.variable.isel({**(entry or {}), "channel": list(channels)})
    leading, runs = signal.shape[:-2], unbroken_runs(scope)
    total = math.prod(leading) * sum(stop - first for first, stop in runs)
    longest = longest or (size if total <= size else size // _FEWEST_STRETCHES)
    pieces = [
        slice(start, start + length)
        for first, stop in runs
        for length in [(stop - first) // math.ceil((stop - first) / longest)]
        for start in range(first, stop - length + 1, length)
    ]
    length, available = max(p.stop - p.start for p in pieces), math.prod(leading) * len(pieces)
    count = available if available * length <= 2 * size else max(1, size // length)
    chosen = (2 * np.arange(count) + 1) * available // (2 * count)
    places = zip(*np.unravel_index(chosen, (*leading, len(pieces))), strict=True)
    parts = dask.compute(*(signal[(*at, slice(None), pieces[p])].data for *at, p in places))
    return [finite_or_nan(part) for part in parts]


def finite_or_nan(samples: np.ndarray) -> np.ndarray:
    """A copy in float64, with NaN for what is masked or infinite."""
    values = np.ma.filled(samples.astype(np.float64), np.nan)
    values[np.isinf(values)] = np.nan
    return values


def padded(stretches: Sequence[np.ndarray]) -> np.ndarray:
    """As one array (channel, stretch, time), with NaN after the shorter ones."""
    length = max(stretch.shape[-1] for stretch in stretches)
    samples = np.full((len(stretches[0]), len(stretches), length), np.nan)
    for number, stretch in enumerate(stretches):
        samples[:, number, : stretch.shape[-1]] = stretch
    return samples


def centred(stretches: np.ndarray) -> np.ndarray:
    """(..., stretch, time) with mean 0 in each stretch, mean square 1 over all, and 0 for NaN."""
    present = ~np.isnan(stretches)
    values = np.where(present, stretches, 0.0)
    # Scaled first, so that squares neither overflow nor vanish.
    largest = np.abs(values).max(axis=(-2, -1), keepdims=True, initial=0)
    values /= np.where(largest > 0, largest, 1)
    values -= values.sum(axis=-1, keepdims=True) / present.sum(axis=-1, keepdims=True).clip(1)
    values *= present
    power = (values**2).sum(axis=(-2, -1), keepdims=True)
    power /= present.sum(axis=(-2, -1), keepdims=True).clip(1)
    return values / np.sqrt(np.where(power > 1e-30, power, np.inf))
