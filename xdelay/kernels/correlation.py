"""Cross-correlation at the first few lags, plain or through the target's autoregressive filter.

A channel is cut into short segments, whose spectra are taken once. A pair then costs one sum of
products over the segments and one short inverse transform, however many lags are wanted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len
from scipy.linalg import solve_toeplitz

from xdelay.kernels.compilation import kernel

_SHORTEST_SEGMENT = 128
_FLOOR = 1e-9  # Of the variance: white noise that keeps the filter of a pure tone finite.


@dataclass(frozen=True)
class Channel:
    """One window, for the lags from -`back` to `longest`, in segments of `size`.

    `values` are centred and of unit length. `series` is what the channel offers as a target: these
    through the filter `taps`, again of unit length, and zero where the filter would reach out of
    the window.
    """

    values: np.ndarray
    series: np.ndarray
    autocorrelation: np.ndarray
    taps: np.ndarray
    back: int
    longest: int
    size: int

    @property
    def order(self) -> int:
        return self.taps.size - 1

    @cached_property
    def as_source(self) -> np.ndarray:
        return np.fft.rfft(_segments(self.values, 0, self._hop, self._hop, self.size))

    @cached_property
    def as_target(self) -> np.ndarray:
        return np.fft.rfft(_segments(self.series, self.back, self._hop, self.size, self.size))

    @property
    def _hop(self) -> int:
        return self.size - self.back - self.longest - self.order


def prepare(samples: np.ndarray, back: int, longest: int, order: int) -> Channel:
    """The filter leaves what the channel's own past does not predict, after Yule and Walker."""
    values = series = samples.astype(np.float64)
    _standardise(values)
    own = taps = np.ones(1)
    if order:
        own = _autocorrelation(values, order)
        taps = np.append(1, -solve_toeplitz(np.append(own[0] + _FLOOR, own[1:-1]), own[1:]))
        series = np.append(np.zeros(order), np.convolve(values, taps, "valid"))
        series /= np.sqrt(np.square(series).sum()) or np.nan
    reach = back + longest + order
    wanted = min(max(4 * (reach + 1), _SHORTEST_SEGMENT), values.size + reach)
    return Channel(values, series, own, taps, back, longest, next_fast_len(wanted, real=True))


def correlations(sources: Sequence[Channel], target: Channel) -> np.ndarray:
    """(source, lag)."""
    spectra, n_lags = target.as_target, target.back + target.longest + 1
    sums = np.zeros((len(sources), spectra.shape[1]), np.complex128)
    for row, source in zip(sums, sources, strict=True):
        _add_products(source.as_source, spectra, row)
    lagged = np.fft.irfft(sums, target.size)
    if not target.order:
        return lagged[:, :n_lags]
    values = np.empty((len(sources), n_lags))
    own = target.taps, target.series, target.back
    for out, row, source in zip(values, lagged, sources, strict=True):
        _filter(row, source.values, source.autocorrelation, *own, out)
    return values


@kernel
def _standardise(values: np.ndarray) -> None:
    largest = energy = 0.0
    for value in values:
        largest = max(largest, abs(value))
    values /= largest  # So that no square overflows.
    values -= values.mean()
    for value in values:
        energy += value * value
    values /= np.sqrt(energy)


@kernel
def _segments(values: np.ndarray, back: int, hop: int, length: int, size: int) -> np.ndarray:
    segments = np.zeros((-(-values.size // hop), size))
    for row in range(segments.shape[0]):
        first = row * hop - back
        part, into = values[max(first, 0) : first + length], segments[row, max(-first, 0) :]
        for t in range(part.size):
            into[t] = part[t]
    return segments


@kernel
def _autocorrelation(values: np.ndarray, order: int) -> np.ndarray:
    sums = np.zeros(order + 1)
    for t in range(values.size):
        ahead = values[t : t + order + 1]
        for k in range(ahead.size):
            sums[k] += values[t] * ahead[k]
    return sums


@kernel
def _add_products(source: np.ndarray, target: np.ndarray, sums: np.ndarray) -> None:
    for segment in range(source.shape[0]):
        for f in range(sums.size):
            sums[f] += source[segment, f].conjugate() * target[segment, f]


@kernel
def _filter(
    lagged: np.ndarray,
    source: np.ndarray,
    autocorrelation: np.ndarray,
    taps: np.ndarray,
    residuals: np.ndarray,
    back: int,
    out: np.ndarray,
) -> None:
    """Filter the `lagged` products in place of the source, and take out the filter's two ramps."""
    order, energy = taps.size - 1, 0.0
    out[:] = 0
    for k in range(order + 1):
        for u in range(out.size):
            out[u] += taps[k] * lagged[u + k]
        for j in range(order + 1):
            energy += taps[k] * taps[j] * autocorrelation[abs(k - j)]
    for t in range(order):
        head = tail = 0.0
        for k in range(t + 1):
            head += taps[k] * source[t - k]
            tail += taps[order - k] * source[source.size - 1 - t + k]
        energy -= head * head + tail * tail
        for u in range(-min(t, back), out.size - back):
            out[back + u] -= head * residuals[t + u]
        past_end = order - t
        for u in range(past_end, back + 1):
            out[back - u] -= tail * residuals[source.size - 1 + past_end - u]
    out /= np.sqrt(energy) if energy > 0 else np.nan
