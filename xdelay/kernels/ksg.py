"""The nearest-neighbour estimator of I(A; B | Z), after Kraskov, Stoegbauer and Grassberger.

The rows are sorted by the first column of Z, which all four spaces share, so that a row's
neighbours lie in one slab around it. The slab is scanned outwards in blocks of 32 rows, on a copy
that is rounded down to 16-bit levels. Rounding only sorts rows into certain and doubtful: a
distance d is c levels with |c - d * scale| < 1.001, and whatever that leaves open is decided in
float64. So the counts are exactly those of the definition, in memory linear in the rows.
"""

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel
from xdelay.kernels.ksg_lanes import (
    LANES,
    apart,
    below,
    count_bits,
    larger,
    least_from,
    load,
    lowest_bit,
    smaller,
    splat,
    store,
)

_LEVELS = 32_000  # Across the widest column.
_BARRED = 32_767  # The distance to padding, and to the rows in the Theiler window.
_SLACK = 1.001  # One level for rounding down, and the rest for the error of float64.


def ksg(
    table: NDArray[np.float64], n_source: int, times: NDArray[np.int64], k: int, theiler: int
) -> NDArray[np.float64]:
    """psi(k) + psi(nZ + 1) - psi(nAZ + 1) - psi(nBZ + 1) for each row, in nats.

    `table` is (column, row): column 0 is A, the next `n_source` are B, and the rest are Z. Rows
    whose increasing `times` are at most `theiler` apart do not see each other. If that leaves a
    row with fewer than k others, all values are NaN.
    """
    n_columns, n_rows = table.shape
    n_blocks = -(-n_rows // LANES)
    local = np.full(n_rows, np.nan)
    if n_rows > k:
        order = np.argsort(table[n_source + 1])
        points, place = np.empty((n_rows, n_columns)), np.empty(n_rows, np.int64)
        levels = _aligned(n_blocks * n_columns * LANES)
        scale = _arrange(table, order, points, place, levels)
        barred, distances = _aligned(n_blocks * LANES), _aligned(3 * n_blocks * LANES)
        barred[n_rows:] = _BARRED
        _estimate(
            points, levels, scale, order, place, times, barred, distances, n_source, k, theiler,
            local,
        )  # fmt: skip
    return local


def _aligned(size: int) -> NDArray[np.int16]:
    """Zeros that start on a cache line, so that no vector lies across two."""
    room = np.zeros(size + LANES, np.int16)
    skip = -room.ctypes.data % 64 // 2
    return room[skip : skip + size]


@kernel
def _arrange(
    table: NDArray[np.float64],
    order: NDArray[np.int64],
    points: NDArray[np.float64],
    place: NDArray[np.int64],
    levels: NDArray[np.int16],
) -> float:
    """Fill in the sorted rows, each row's place there, and the levels (block, column, lane)."""
    n_columns, n_rows = table.shape
    lowest = highest = table[0, 0]
    for column in range(n_columns):
        for row in range(n_rows):
            lowest, highest = min(lowest, table[column, row]), max(highest, table[column, row])
    scale = _LEVELS / max(highest - lowest, 1e-100)
    for i in range(n_rows):
        place[order[i]] = i
        for column in range(n_columns):
            points[i, column] = value = table[column, order[i]]
            levels[(i // LANES * n_columns + column) * LANES + i % LANES] = (value - lowest) * scale
    return scale


@kernel
def _estimate(
    points: NDArray[np.float64],
    levels: NDArray[np.int16],
    scale: float,
    order: NDArray[np.int64],
    place: NDArray[np.int64],
    times: NDArray[np.int64],
    barred: NDArray[np.int16],
    distances: NDArray[np.int16],
    n_source: int,
    k: int,
    theiler: int,
    local: NDArray[np.float64],
) -> None:
    # One function, since Numba would count references to the arrays at each call of a part.
    n_rows, n_columns = points.shape
    n_blocks, stride, first_z = len(barred) // LANES, n_columns * LANES, n_source + 1

    # The rows that each row must not see.
    start, stop = np.empty(n_rows, np.int64), np.empty(n_rows, np.int64)
    early = late = 0
    for row in range(n_rows):
        while times[early] < times[row] - theiler:
            early += 1
        while late < n_rows and times[late] <= times[row] + theiler:
            late += 1
        if n_rows - (late - early) < k:
            return
        start[row], stop[row] = early, late

    # harmonic[n] is psi(n + 1) plus Euler's constant, which cancels.
    harmonic = np.empty(n_rows + 1)
    harmonic[0] = 0.0
    for n in range(n_rows):
        harmonic[n + 1] = harmonic[n] + 1 / (n + 1)

    # The sorted column's levels at the ends of block b, at b + 1, with a sentinel on either side.
    lowest, highest = np.empty(n_blocks + 2, np.int64), np.empty(n_blocks + 2, np.int64)
    for block in range(n_blocks):
        at = block * stride + first_z * LANES
        lowest[block + 1] = levels[at]
        highest[block + 1] = levels[at + min(LANES, n_rows - block * LANES) - 1]
    highest[0], lowest[n_blocks + 1] = -2 * _BARRED, 2 * _BARRED

    own, nearest = np.empty(n_columns, np.int64), np.empty(k)
    doubts = np.empty(n_blocks + 1, np.int64)  # A block's number, above a mask of its lanes.
    for i in range(n_rows):
        row = order[i]
        for other in range(start[row], stop[row]):
            barred[place[other]] = _BARRED
        for column in range(n_columns):
            own[column] = levels[i // LANES * stride + column * LANES + i % LANES]

        # Widen the slab until k lanes have seen a row that is surely nearer than all outside it.
        left = right = block = i // LANES
        least = splat(_BARRED)
        while True:
            at = block * stride
            a = apart(load(levels, at), own[0])
            b = apart(load(levels, at + LANES), own[1])
            for column in range(2, first_z):
                b = larger(b, apart(load(levels, at + column * LANES), own[column]))
            z = load(barred, block * LANES)
            for column in range(first_z, n_columns):
                z = larger(z, apart(load(levels, at + column * LANES), own[column]))
            store(distances, 3 * block * LANES, a)
            store(distances, (3 * block + 1) * LANES, b)
            store(distances, (3 * block + 2) * LANES, z)
            least = smaller(least, larger(larger(a, b), z))
            before, after = own[first_z] - highest[left], lowest[right + 2] - own[first_z]
            gap = min(before, after)
            if gap > _BARRED or count_bits(below(least, gap - 2)) >= k:
                break
            leftwards = before < after
            left, right = left - leftwards, right + (not leftwards)
            block = left if leftwards else right

        # k rows are fewer than `bound` levels away. With few lanes to spare, count the rows.
        bound = 0
        if k <= LANES // 2 and count_bits(below(least, _BARRED)) >= k:
            while count_bits(below(least, bound)) < k:
                bound = least_from(least, bound) + 1
        else:
            short, bound = 0, min(_LEVELS + 1, gap - 2)
            while bound - short > 1:
                middle, found = (short + bound) // 2, 0
                for at in range(3 * left * LANES, 3 * (right + 1) * LANES, 3 * LANES):
                    joint = larger(load(distances, at), load(distances, at + LANES))
                    joint = larger(joint, load(distances, at + 2 * LANES))
                    found += count_bits(below(joint, middle))
                short, bound = (middle, bound) if found < k else (short, middle)

        # So the k nearest are fewer than bound + 2 levels away: measure those in float64.
        n_doubts = 0
        for block in range(left, right + 1):
            at = 3 * block * LANES
            joint = larger(load(distances, at), load(distances, at + LANES))
            mask = below(larger(joint, load(distances, at + 2 * LANES)), bound + 2)
            doubts[n_doubts] = block << LANES | mask
            n_doubts += mask != 0
        for n in range(k):
            nearest[n] = np.inf
        for doubt in range(n_doubts):
            block, mask = doubts[doubt] >> LANES, doubts[doubt] & (2**LANES - 1)
            while mask:
                j = block * LANES + lowest_bit(mask)
                mask &= mask - 1
                distance = 0.0
                for column in range(n_columns):
                    distance = max(distance, abs(points[j, column] - points[i, column]))
                for n in range(k):
                    nearest[n], distance = min(nearest[n], distance), max(nearest[n], distance)
        eps = nearest[k - 1]

        # Fewer than `inner` levels is surely closer than eps, and `outer` or more is surely not.
        inner, outer = int(np.ceil(eps * scale - _SLACK)), int(eps * scale + _SLACK) + 1
        n_z = n_az = n_bz = n_doubts = 0
        for block in range(left, right + 1):
            at = 3 * block * LANES
            a, b = load(distances, at), load(distances, at + LANES)
            z = load(distances, at + 2 * LANES)
            in_a, in_b, in_z = below(a, inner), below(b, inner), below(z, inner)
            mask = below(z, outer) & (~in_z | (below(a, outer) ^ in_a) | (below(b, outer) ^ in_b))
            in_z &= ~mask
            n_z += count_bits(in_z)
            n_az += count_bits(in_z & in_a)
            n_bz += count_bits(in_z & in_b)
            doubts[n_doubts] = block << LANES | mask
            n_doubts += mask != 0
        for doubt in range(n_doubts):
            block, mask = doubts[doubt] >> LANES, doubts[doubt] & (2**LANES - 1)
            while mask:
                j = block * LANES + lowest_bit(mask)
                mask &= mask - 1
                close_z = close_b = True
                for column in range(first_z, n_columns):
                    close_z &= abs(points[j, column] - points[i, column]) < eps
                for column in range(1, first_z):
                    close_b &= abs(points[j, column] - points[i, column]) < eps
                n_z += close_z
                n_az += close_z & (abs(points[j, 0] - points[i, 0]) < eps)
                n_bz += close_z & close_b

        local[row] = harmonic[k - 1] + harmonic[n_z] - harmonic[n_az] - harmonic[n_bz]
        for other in range(start[row], stop[row]):
            barred[place[other]] = 0
