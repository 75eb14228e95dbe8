"""From samples to the features that the regressions use, laid end to end in one strip."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xdelay.kernels.compilation import kernel
from xdelay.kernels.network.cycles import without_cycles

REACH = 16  # Rows on either side, whose residuals give a row its weight.
_TILE = 1024
_CLIP = 3.0  # Standard deviations. Products of two outliers would outweigh all else.


class Lags(NamedTuple):
    """Sources are tried at the delays 1 to `scan`. A target's `own` lags predict it first."""

    scan: int
    own: int

    @property
    def depth(self) -> int:
        """How far a row of the regressions looks back."""
        return self.scan + self.own


class Piece(NamedTuple):
    """`samples` are (stretch, channel, time). Of the strides in time, only those from `first`
    until `stop` count as rows. The others are there to be looked at from these."""

    samples: np.ndarray
    first: int = 0
    stop: int | None = None


@dataclass(frozen=True)
class Strip:
    """`features` is (feature, time), with 0 where a sample is missing.

    Feature 2c is channel c, and 2c + 1 its magnitude. The last is constant. A row is a time from
    `depth` on. It is `complete` if all that it looks back on is there, and among `rows` if it is
    also this strip's to count.
    """

    features: np.ndarray
    complete: np.ndarray
    rows: np.ndarray
    depth: int

    def lagged(self, feature: int, delay: int) -> np.ndarray:
        return self.features[feature, self.depth - delay :][: self.rows.size]

    def filtered(self, feature: int, taps: np.ndarray, delay: int = 0) -> np.ndarray:
        """For each row t, the sum over i of `taps[i]` times the feature at t - delay - i."""
        taps = np.ascontiguousarray(taps)
        return filtered(self.features[feature], taps, self.depth - delay, self.rows.size)

    @cached_property
    def clipped(self) -> "Strip":
        """With one feature for each channel: itself, as a factor of products."""
        factors = self.features[:-1:2].clip(-_CLIP, _CLIP)
        return Strip(factors, self.complete, self.rows, self.depth)


@kernel
def filtered(series: np.ndarray, taps: np.ndarray, first: int, size: int) -> np.ndarray:
    """`size` values of the convolution, from `first` on. It is several times as fast as
    `np.convolve`, which takes one short dot product for each value."""
    values = np.zeros(size)
    for start in range(0, values.size, _TILE):
        tile = values[start : start + _TILE]
        for lag in range(0, taps.size - 3, 4):
            a, b, c, d = taps[lag : lag + 4]
            past = series[first + start - lag - 3 :]
            for t in range(tile.size):
                tile[t] += a * past[t + 3] + b * past[t + 2] + (c * past[t + 1] + d * past[t])
        for lag in range(taps.size // 4 * 4, taps.size):
            tap, past = taps[lag], series[first + start - lag :]
            for t in range(tile.size):
                tile[t] += tap * past[t]
    return values


def stride_means(samples: np.ndarray, stride: int) -> np.ndarray:
    """The mean of each whole stride along the last axis, as float64 with NaN for infinities."""
    values = samples[..., : samples.shape[-1] // stride * stride].astype(np.float64)
    values[np.isinf(values)] = np.nan
    return values if stride == 1 else values.reshape(*values.shape[:-1], -1, stride).mean(axis=-1)


@dataclass(frozen=True)
class Recipe:
    """How samples become features. `cycles` are frequencies, per stride.

    The arrays are (channel, 1). A channel z is (x - `centre`) / `scale`. Its magnitude is
    sqrt(1 + z²), less the line `offset` + `slope` z that fits it best, times `gain`.
    """

    stride: int
    cycles: tuple[float, ...]
    centre: np.ndarray
    scale: np.ndarray
    offset: np.ndarray
    slope: np.ndarray
    gain: np.ndarray

    @classmethod
    def fitted(cls, means: np.ndarray, stride: int, cycles: tuple[float, ...]) -> "Recipe":
        """From the `stride_means` of a sample, (stretch, channel, time), of channels that vary."""
        values = _end_to_end(without_cycles(means, cycles))
        present = ~np.isnan(values)
        count = present.sum(axis=1, keepdims=True)

        def mean(of: np.ndarray) -> np.ndarray:
            return of.sum(axis=1, keepdims=True, where=present) / count

        centre = mean(values)
        values -= centre
        largest = np.nanmax(np.abs(values), axis=1, keepdims=True).clip(1e-300)
        scale = largest * np.sqrt(mean((values / largest) ** 2)).clip(1e-8)
        values /= scale
        magnitude = np.sqrt(1 + values**2)
        offset, slope = mean(magnitude), mean(magnitude * values)
        rest = np.sqrt(mean((magnitude - offset - slope * values) ** 2))
        # The magnitude of a channel with only two values says nothing new.
        return cls(stride, cycles, centre, scale, offset, slope, (rest > 1e-6) / rest.clip(1e-6))

    def of_channel(self, channel: int) -> "Recipe":
        arrays = self.centre, self.scale, self.offset, self.slope, self.gain
        return Recipe(self.stride, self.cycles, *(array[[channel]] for array in arrays))

    def strip(self, pieces: Sequence[Piece], depth: int) -> Strip:
        parts, counted = [np.full((self.centre.size, depth + 1), np.nan)], [np.zeros(1, bool)]
        gap = max(1, REACH - depth)  # So that no row is weighted by another stretch.
        for samples, first, stop in pieces:
            means = without_cycles(stride_means(samples, self.stride), self.cycles)
            own = np.zeros((len(means), means.shape[-1] + gap), bool)
            own[:, first:stop] = True
            parts.append(_end_to_end(means, gap))
            counted.append(own.ravel())
        values = np.concatenate(parts, axis=1)
        missing = np.isnan(values).any(axis=0)
        features = np.ones((2 * len(values) + 1, missing.size))
        scores = np.divide(values - self.centre, self.scale, out=features[:-1:2])
        features[1::2] = (np.sqrt(1 + scores**2) - self.offset - self.slope * scores) * self.gain
        features[:, missing] = 0
        holes = np.concatenate([[0], missing.cumsum()])
        complete = holes[depth + 1 :] == holes[: -depth - 1]
        return Strip(features, complete, complete & np.concatenate(counted), depth)


def _end_to_end(stretches: np.ndarray, gap: int = 0) -> np.ndarray:
    """From (stretch, channel, time) to (channel, time), with `gap` NaN after each stretch."""
    count, channels, length = stretches.shape
    joined = np.full((channels, count, length + gap), np.nan)
    joined[..., :length] = stretches.swapaxes(0, 1)
    return joined.reshape(channels, -1)
