"""The covariances of all features at all lags, exactly, from sums that add over blocks.

G[a, i; b, j] is the sum over the rows t of feature a at t - i times feature b at t - j. Shifting
both lags by one changes it only by what enters and leaves at the ends of each unbroken run of
rows. So G follows from its part with i = 0, and from the samples at those ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from xdelay.kernels.compilation import kernel
from xdelay.kernels.network.strip import Strip

FLOOR = 1e-10  # The variance of white noise that is imagined on each feature, so G is regular.
_MOST_END_BYTES = 2**31
_CACHED_VALUES = 2**16
_SPECTRUM_BYTES = 2**22


@dataclass(frozen=True)
class Sums:
    """`products[a, b, u]` is G[a, 0; b, u].

    `heads` and `tails` are (run, feature x lag): what the first row of each run looks back on, and
    the row after its last. When they get many, `folded` holds their outer products instead.
    """

    products: np.ndarray
    heads: np.ndarray
    tails: np.ndarray
    folded: np.ndarray | None = None


def sums_of(strip: Strip) -> Sums:
    change = np.diff(strip.rows.astype(np.int8), prepend=0, append=0)
    back = np.arange(strip.depth)[::-1]
    width = len(strip.features) * strip.depth
    _check_room(int(np.count_nonzero(change)), width)
    heads, tails = (
        strip.features[:, np.flatnonzero(change == step)[:, None] + back]
        .swapaxes(0, 1)
        .reshape(-1, width)
        for step in (1, -1)
    )
    return _compact(Sums(_lagged_products(strip), heads, tails))


def added(arrays: Sequence[np.ndarray], reuse: bool) -> np.ndarray:
    """Their sum, which with `reuse` overwrites the first."""
    total = arrays[0] if reuse else arrays[0].copy()
    for array in arrays[1:]:
        total += array
    return total


def add_sums(parts: Sequence[Sums], reuse: bool = False) -> Sums:
    """Of consecutive blocks. A run that goes on in the next block has no ends there."""
    heads, tails = [parts[0].heads], [parts[0].tails]
    for part in parts[1:]:
        joined = np.array_equal(tails[-1][-1:], part.heads[:1]) and len(part.heads) > 0
        tails[-1] = tails[-1][:-1] if joined else tails[-1]
        heads.append(part.heads[int(joined) :])
        tails.append(part.tails)
    _check_room(2 * sum(map(len, heads)), heads[0].shape[1])
    folds = [part.folded for part in parts if part.folded is not None]
    products = added([part.products for part in parts], reuse)
    folded = added(folds, reuse) if folds else None
    return _compact(Sums(products, np.concatenate(heads), np.concatenate(tails), folded))


def _check_room(ends: int, width: int) -> None:
    if 8 * min(ends, width) * width > _MOST_END_BYTES:
        raise ValueError(
            f"The recording falls into over {ends // 2:,} stretches, by trials or missing values, "
            "which is too many for so many channels and delays. Give a smaller max_delay, select "
            "fewer channels, or fill short gaps with interpolate_na."
        )


def _compact(sums: Sums) -> Sums:
    heads, tails = sums.heads, sums.tails
    if 2 * len(heads) <= heads.shape[1]:
        return sums
    folded = heads.T @ heads - tails.T @ tails
    if sums.folded is not None:
        folded += sums.folded
    return Sums(sums.products, heads[:0].copy(), tails[:0].copy(), folded)


def _lagged_products(strip: Strip) -> np.ndarray:
    """By overlap-save: the spectra of short segments, multiplied and summed over the segments."""
    depth, count = strip.depth, len(strip.features)
    size = fft.next_fast_len(4 * depth, real=True)
    hop = size - depth
    spare = -strip.rows.size % hop
    segments = sliding_window_view(np.pad(strip.features, [(0, 0), (0, spare)]), size, 1)[:, ::hop]
    counted = np.pad(np.pad(strip.rows, (0, spare)).reshape(-1, hop), [(0, 0), (depth, 0)])
    # As (frequency, feature, segment).
    now = np.ascontiguousarray(fft.rfft(segments * counted).transpose(2, 0, 1))
    past = np.conjugate(fft.rfft(segments).transpose(2, 0, 1), order="C").swapaxes(1, 2)
    products = np.empty((count, count, depth + 1))
    some = max(16, _SPECTRUM_BYTES // (8 * size * count))
    for first in range(0, count, some):
        spectrum = (now[:, first : first + some] @ past).transpose(1, 2, 0)
        products[first : first + some] = fft.irfft(spectrum, size)[..., : depth + 1]
    return products


class Gram:
    """G about the means, for all features but the constant. `count` is the number of rows."""

    def __init__(self, sums: Sums) -> None:
        self.count = round(sums.products[-1, -1, 0])
        self.features, self.depth = len(sums.products) - 1, sums.products.shape[2] - 1
        self._products, self._folded = sums.products, sums.folded
        self._ends = np.concatenate([sums.heads, sums.tails])
        self._signs = np.repeat([1.0, -1.0], [len(sums.heads), len(sums.tails)])
        self._totals = sums.products[-1] / np.sqrt(max(self.count, 1))
        self.blocks = np.stack(
            [self._rows(a, self.depth, a, a + 1)[:, 0] for a in range(self.features)]
        )  # G[a, :; a, :] for each feature a.

    def rows(self, feature: int, last: int) -> np.ndarray:
        """G[feature, i; b, j] as (i, b, j), for i up to `last`."""
        return self._rows(feature, last, 0, self.features)

    def filtered_row(self, feature: int, taps: np.ndarray, delay: int) -> np.ndarray:
        """The sum over i of `taps[i]` G[feature, delay + i; b, j], as (b, j)."""
        last = delay + taps.size - 1
        some = max(1, _CACHED_VALUES // (last * self.depth))
        blocks = (
            self._rows(feature, last, first, min(first + some, self.features))[delay:]
            for first in range(0, self.features, some)
        )
        sums = [taps @ block.reshape(taps.size, -1) for block in blocks]
        return np.concatenate(sums).reshape(self.features, -1)

    def _rows(self, feature: int, last: int, first: int, stop: int) -> np.ndarray:
        own = slice(feature * self.depth, feature * self.depth + last)
        others = slice(first * self.depth, stop * self.depth)
        steps = (self._ends[:, own].T * self._signs) @ self._ends[:, others]
        if self._folded is not None:
            steps += self._folded[own, others]
        rows = np.empty((last + 1, stop - first, self.depth + 1))
        _unroll(self._products, steps, self._totals, feature, first, FLOOR * self.count, rows)
        return rows


@kernel
def _unroll(
    products: np.ndarray,
    steps: np.ndarray,
    totals: np.ndarray,
    a: int,
    first: int,
    floor: float,
    rows: np.ndarray,
) -> None:
    n_rows, n_features, width = rows.shape
    depth = width - 1
    line = np.empty(n_rows + depth)  # One row of G, which slides to the left along its diagonals.
    for place in range(n_features):
        b = first + place
        total = totals[b]
        for j in range(width):
            line[n_rows - 1 + j] = products[a, b, j]
        if a == b:
            line[n_rows - 1] += floor
        for i in range(n_rows):
            row, out, mean = line[n_rows - 1 - i :], rows[i, place], totals[a, i]
            if i:
                row[0] = products[b, a, i]
                rest, step = row[1:], steps[i - 1, place * depth :]
                for j in range(depth):
                    rest[j] += step[j]
            for j in range(width):
                out[j] = row[j] - mean * total[j]
