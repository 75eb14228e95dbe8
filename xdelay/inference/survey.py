"""What `links` learns of each channel from an excerpt of the recording."""

import copy
import math
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from xdelay.core.excerpt import centred, excerpt
from xdelay.core.scope import Scope
from xdelay.inference.table import POOLED
from xdelay.preprocessing.lines import find_lines

_MOST_LINES = 4  # Of a signal, and as many of the sizes of its steps, which show a clock.
_SAME_LINE = 0.01  # The relative difference of two frequencies that count as one.
_HARMONICS = np.arange(1, 5)


class Survey:
    """An entry is a position along `dims`, the further dimensions that a table keeps."""

    def __init__(self, scope: Scope, pool: str | None = None) -> None:
        signal = scope.recording.signal
        self.scope, self.channels = scope, np.union1d(scope.sources, scope.targets)
        self.dims: list[Hashable] = [d for d in signal.dims[:-2] if d not in (*POOLED, pool)]
        self.shape = tuple(signal.sizes[dim] for dim in self.dims)
        self._latest: dict[tuple[int, ...], dict[int, np.ndarray]] = {}

    def swapped(self) -> "Survey":
        """The same, with the targets as sources."""
        other, scope = copy.copy(self), self.scope
        other.scope = replace(scope, sources=scope.targets, targets=scope.sources)
        return other

    def samples(self, entry: tuple[int, ...]) -> dict[int, np.ndarray]:
        """(stretch, time) for each source and target, by its position among the channels."""
        if entry not in self._latest:
            channels, place = self.channels.tolist(), dict(zip(self.dims, entry, strict=True))
            part = excerpt(self.scope, channels, place)
            self._latest = {entry: dict(zip(channels, part, strict=True))}
        return self._latest[entry]

    @property
    def lines(self) -> xr.Variable:
        """The frequencies of cycles, then of clocks, as (*dims, channel, line); NaN pads them."""
        return xr.Variable((*self.dims, "channel", "line"), self._facts[..., 1:])

    @property
    def turns(self) -> np.ndarray:
        """How often, for each sample, a channel turns from rising to falling or back."""
        return self._facts[..., 0]

    @cached_property
    def _facts(self) -> np.ndarray:
        n_channels = len(self.scope.recording.channels)
        facts = np.full((*self.shape, n_channels, 1 + 2 * _MOST_LINES), np.nan)
        for entry in np.ndindex(self.shape):
            for channel, samples in self.samples(entry).items():
                steps, row = np.diff(samples), facts[*entry, channel]
                # About the mean step, so that a steep trend does not hide them.
                rising, present = centred(steps) > 0, ~np.isnan(steps[:, 1:] + steps[:, :-1])
                turns = ((rising[:, 1:] != rising[:, :-1]) & present).sum()
                row[0] = (1 + turns) / present.sum() if present.any() else math.nan
                for first, series in [(1, samples), (1 + _MOST_LINES, np.abs(steps))]:
                    lines = find_lines(series, _MOST_LINES)
                    row[first : first + len(lines)] = [line.frequency for line in lines]
        return facts


def shared_lines(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The frequencies of either channel that the other has too, or a harmonic of them."""
    ratios = np.maximum(one[:, None], other) / np.minimum(one[:, None], other)
    related = (np.abs(ratios[..., None] / _HARMONICS - 1) < _SAME_LINE).any(axis=-1)
    return np.sort(np.concatenate([one[related.any(axis=1)], other[related.any(axis=0)]]))
