"""The mutual information between a target's symbols and a source's earlier ones."""

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel
from xdelay.kernels.simd import LANES, advance, count_bits, equal_lanes, load, pointer
from xdelay.kernels.ste.groups import Sorted, sorted_series
from xdelay.kernels.ste.weights import weights_for
from xdelay.kernels.symbols import MISSING

Integers = NDArray[np.int64]

_FEW = 6  # The symbols of m = 3.


def lagged_information(
    sources: NDArray[np.int16], target: NDArray[np.int16], n_symbols: int, lags: Integers
) -> NDArray[np.float64]:
    """I(target[i]; source[i - lag]) in bits, as (source, lag), for increasing `lags`.

    All lags use the i from the last lag on, so that they have the same bias. Negative symbols are
    missing; with nothing left the value is NaN.
    """
    late, weights = target.copy(), weights_for(len(target))
    late[: lags[-1]] = MISSING
    if n_symbols <= _FEW:
        padded = np.full((1 + len(sources), len(target) + LANES), MISSING, dtype=np.int16)
        padded[0, :-LANES], padded[1:, :-LANES] = late, sources
        table = np.zeros((len(sources), len(lags), _FEW, _FEW), dtype=np.int64)
        _count_few(padded, lags, np.empty((len(target) // LANES + 1, _FEW), np.int64), table)
        margins = weights.whole[table.sum(axis=-1)] + weights.whole[table.sum(axis=-2)]
        sums = weights.whole[table].sum(axis=(-2, -1)) - margins.sum(axis=-1)
        used = table.sum(axis=(-2, -1))
    else:
        sums, used = np.zeros((2, len(sources), len(lags)), dtype=np.int64)
        joint, margin = np.zeros((2, len(lags), n_symbols + 1), dtype=np.int32)
        series, sources = sorted_series(late, n_symbols, 0), np.ascontiguousarray(sources)
        _count(sources, series, lags, weights.whole, joint, margin, sums, used)
    return np.asarray((sums + weights.whole[used]) * weights.unit / np.where(used, used, np.nan))


@kernel
def _count_few(series: NDArray[np.int16], lags: Integers, masks: Integers, table: Integers) -> None:
    """The joint counts of row 0 with each other row, from masks of 64 samples."""
    starts, is_now = range(lags[-1], series.shape[1] - LANES, LANES), pointer(masks)
    for block, start in enumerate(starts):
        for y in range(_FEW):
            is_now[block * _FEW + y] = equal_lanes(load(pointer(series), start), y)
    for s in range(len(table)):
        for k in range(len(lags)):
            source = advance(pointer(series), (s + 1) * series.shape[1] - lags[k])
            for x in range(_FEW):
                a = b = c = d = e = f = 0
                for block, start in enumerate(starts):
                    now, is_x = advance(is_now, block * _FEW), equal_lanes(load(source, start), x)
                    a, b = a + count_bits(is_x & now[0]), b + count_bits(is_x & now[1])
                    c, d = c + count_bits(is_x & now[2]), d + count_bits(is_x & now[3])
                    e, f = e + count_bits(is_x & now[4]), f + count_bits(is_x & now[5])
                for y, count in enumerate((a, b, c, d, e, f)):
                    table[s, k, x, y] = count


@kernel
def _count(
    sources: NDArray[np.int16],
    target: Sorted,
    lags: Integers,
    weights: Integers,
    joint: NDArray[np.int32],
    margin: NDArray[np.int32],
    sums: Integers,
    used: Integers,
) -> None:
    """One target symbol at a time, so that a row of joint counts for each lag is enough.

    Missing symbols are counted before the rest.
    """
    side, order, whole = joint.shape[1], pointer(target.order), pointer(weights)
    counts, lag_at = advance(pointer(joint), 1), pointer(lags)
    for s in range(len(sources)):
        x = advance(pointer(sources), s * sources.shape[1])
        for symbol in range(side - 1):
            begin, end = target.bounds[symbol], target.bounds[symbol + 1]
            for place in range(begin, end):
                i = order[place]
                for k in range(len(lags)):
                    counts[k * side + x[i - lag_at[k]]] += 1
            for k in range(len(lags) if end > begin else 0):
                row, present = advance(counts, k * side), end - begin - joint[k, 0]
                row[-1] = 0
                for j in range(min(end - begin, side - 1)):
                    other = j if end - begin >= side - 1 else x[order[begin + j] - lag_at[k]]
                    sums[s, k] += whole[row[other]]
                    margin[k, other + 1] += row[other]
                    row[other] = 0
                sums[s, k] -= whole[present]
                used[s, k] += present
        for k in range(len(lags)):
            for other in range(side):
                sums[s, k] -= whole[margin[k, other]]
                margin[k, other] = 0
