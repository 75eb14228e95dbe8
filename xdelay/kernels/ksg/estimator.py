"""The nearest-neighbour estimator of I(A; B | Z), after Kraskov, Stoegbauer and Grassberger.

The rows are sorted by the first column of Z, which all four spaces share, so that a row's
neighbours lie in one slab around it. The slab is scanned outwards in blocks of 32 rows, on a copy
that is rounded down to 16-bit levels. Rounding only sorts rows into certain and doubtful: a
distance d is c levels with |c - d * scale| < 1.001, and whatever that leaves open is decided in
float64. So the counts are exactly those of the definition, in memory linear in the rows.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel
from xdelay.kernels.ksg.lanes import (
    LANES,
    apart,
    below,
    count_bits,
    larger,
    least_from,
    load,
    smaller,
    splat,
    store,
)
from xdelay.kernels.simd import aligned_zeros, lowest_bit

_LEVELS = 32_000  # Across the widest column.
_BARRED = 32_767  # The distance to padding, and to the rows in the Theiler window.
_ALL_LANES = 2**LANES - 1
_SLACK = 1.001  # One level for rounding down, and the rest for the error of float64.
_FAINT, _MOST_STEPS = 1e-6, 100  # Of tied values: the least step between them, and their number.
_ix = np.uintp  # An index without a sign spares the check for counting from the end.


class Ksg:
    """Gives psi(k) + psi(nZ + 1) - psi(nAZ + 1) - psi(nBZ + 1) for each row of a table, in nats.

    A table is (column, row): column 0 is A, the next `n_source` are B, and the rest are Z. Rows
    whose increasing `times` are at most `theiler` apart do not see each other. If that leaves a
    row with fewer than k others, all values are NaN. The delays of a scan share their Z, so the
    last order is kept for the next table.
    """

    def __init__(self, k: int, theiler: int) -> None:
        self._k, self._theiler = k, theiler
        self._sorted_by, self._order = np.empty(0), np.empty(0, np.intp)

    def __call__(
        self, table: NDArray[np.float64], n_source: int, times: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        n_columns, n_rows = table.shape
        local = np.full(n_rows, np.nan)
        if n_rows <= self._k:
            return local
        if not np.array_equal(key := table[n_source + 1], self._sorted_by):
            self._sorted_by, self._order = key.copy(), np.argsort(key)
        padded, table = -(-n_rows // LANES) * LANES, np.ascontiguousarray(table)
        points, place = np.empty((n_rows, n_columns)), np.empty(n_rows, np.int64)
        levels, barred, distances = (aligned_zeros(n * padded, np.int16) for n in (n_columns, 1, 3))
        barred[n_rows:] = _BARRED
        for view, widest in [*_without_steps(table, key[self._order]), (table, np.inf)]:
            lowest = view.min()
            scale = _LEVELS / max(view.max() - lowest, 1e-100)
            _arrange(table, view, self._order, lowest, scale, points, place, levels)
            _estimate(
                points, levels, scale, self._order, place, times, barred, distances, n_source,
                self._k, self._theiler, widest, local,
            )  # fmt: skip
        return local


def _without_steps(
    table: NDArray[np.float64], sorted_by: NDArray[np.float64]
) -> Iterator[tuple[NDArray[np.float64], float]]:
    """For tied values that only a faint noise tells apart, a view in which that noise shows.

    The steps between the values are shrunk to a few times the noise. Distances up to the number
    that comes with the view are kept, so it serves the rows whose neighbours are all tied to them.
    """
    least_step = (sorted_by[-1] - sorted_by[0]) / _LEVELS + _FAINT
    if np.count_nonzero(np.diff(sorted_by) > least_step) > _MOST_STEPS:
        return
    view, numbers = np.empty_like(table), np.empty(table.shape, np.intp)
    for column, ordered in enumerate(np.sort(table)):
        firsts = ordered[np.diff(ordered, prepend=-np.inf) > least_step]
        if len(firsts) > _MOST_STEPS:
            return
        numbers[column] = firsts.searchsorted(table[column], side="right") - 1
        view[column] = table[column] - firsts[numbers[column]]
    if 0 < (widest := view.max()) < least_step / 2:
        yield view + 2.5 * widest * numbers, widest


@kernel
def _arrange(
    table: NDArray[np.float64],
    view: NDArray[np.float64],
    order: NDArray[np.int64],
    lowest: float,
    scale: float,
    points: NDArray[np.float64],
    place: NDArray[np.int64],
    levels: NDArray[np.int16],
) -> None:
    """Fill in the sorted rows, their places, and `view` as levels (block, column, lane)."""
    n_columns, n_rows = table.shape
    for i in range(n_rows):
        place[order[i]] = i
        for column in range(n_columns):
            points[i, column], value = table[column, order[i]], view[column, order[i]]
            at = (i // LANES * n_columns + column) * LANES + i % LANES
            levels[_ix(at)] = (value - lowest) * scale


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
    widest: float,
    local: NDArray[np.float64],
) -> None:
    """Fill in the rows of `local` that are NaN, if their neighbours lie within `widest`."""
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

    own, nearest = np.empty(n_columns, np.int16), np.empty(k)
    doubts = np.empty(n_blocks + 1, np.int64)  # A block's number, above a mask of its lanes.
    for i in range(n_rows):
        row = order[i]
        if not np.isnan(local[row]):
            continue
        for other in range(start[row], stop[row]):
            barred[_ix(place[_ix(other)])] = _BARRED
        for column in range(n_columns):
            own[column] = levels[_ix(i // LANES * stride + column * LANES + i % LANES)]
        own_a, own_b, own_z = own[0], own[1], own[first_z]

        # Widen the slab until k lanes have seen a row that is surely nearer than all outside it.
        left = right = block = i // LANES
        least = splat(_BARRED)
        while True:
            at = block * stride
            a = apart(load(levels, at), own_a)
            b = apart(load(levels, at + LANES), own_b)
            for column in range(2, first_z):
                b = larger(b, apart(load(levels, at + column * LANES), own[column]))
            z = larger(
                load(barred, block * LANES), apart(load(levels, at + first_z * LANES), own_z)
            )
            for column in range(first_z + 1, n_columns):
                z = larger(z, apart(load(levels, at + column * LANES), own[_ix(column)]))
            store(distances, 3 * block * LANES, a)
            store(distances, (3 * block + 1) * LANES, b)
            store(distances, (3 * block + 2) * LANES, z)
            least = smaller(least, larger(larger(a, b), z))
            before, after = own_z - highest[_ix(left)], lowest[_ix(right + 2)] - own_z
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
            doubts[_ix(n_doubts)] = block << LANES | mask
            n_doubts += mask != 0
        for n in range(k):
            nearest[n] = np.inf
        while n_doubts:
            doubt = doubts[_ix(n_doubts - 1)]
            j = _ix((doubt >> LANES) * LANES + lowest_bit(doubt))
            doubts[_ix(n_doubts - 1)] = doubt = doubt & (doubt - 1)
            n_doubts -= doubt & _ALL_LANES == 0
            distance = 0.0
            for column in range(n_columns):
                distance = max(distance, abs(points[j, column] - points[i, column]))
            for n in range(k):
                nearest[n], distance = min(nearest[n], distance), max(nearest[n], distance)
        eps = nearest[k - 1]

        # Fewer than `inner` levels is surely closer than eps, and `outer` or more is surely not.
        inner, outer = int(np.ceil(eps * scale - _SLACK)), int(eps * scale + _SLACK) + 1
        n_z = n_az = n_bz = n_doubts = 0
        for block in range(left, right + 1 if eps <= widest else left):
            at = 3 * block * LANES
            a, b = load(distances, at), load(distances, at + LANES)
            z = load(distances, at + 2 * LANES)
            in_a, in_b, in_z = below(a, inner), below(b, inner), below(z, inner)
            mask = below(z, outer) & (~in_z | (below(a, outer) ^ in_a) | (below(b, outer) ^ in_b))
            in_z &= ~mask
            n_z += count_bits(in_z)
            n_az += count_bits(in_z & in_a)
            n_bz += count_bits(in_z & in_b)
            doubts[_ix(n_doubts)] = block << LANES | mask
            n_doubts += mask != 0
        while n_doubts:
            doubt = doubts[_ix(n_doubts - 1)]
            j = _ix((doubt >> LANES) * LANES + lowest_bit(doubt))
            doubts[_ix(n_doubts - 1)] = doubt = doubt & (doubt - 1)
            n_doubts -= doubt & _ALL_LANES == 0
            close_a = abs(points[j, 0] - points[i, 0]) < eps
            close_b = abs(points[j, 1] - points[i, 1]) < eps
            close_z = abs(points[j, _ix(first_z)] - points[i, _ix(first_z)]) < eps
            for column in range(2, first_z):
                close_b &= abs(points[j, column] - points[i, column]) < eps
            for column in range(first_z + 1, n_columns):
                close_z &= abs(points[j, _ix(column)] - points[i, _ix(column)]) < eps
            n_z += close_z
            n_az += close_z & close_a
            n_bz += close_z & close_b

        if eps <= widest:
            local[row] = harmonic[k - 1] + harmonic[n_z] - harmonic[n_az] - harmonic[n_bz]
        for other in range(start[row], stop[row]):
            barred[_ix(place[_ix(other)])] = 0
