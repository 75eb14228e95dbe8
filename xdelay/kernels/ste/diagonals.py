"""H(P, X) by diagonals.

It depends on tau2 - tau1 alone, but for the *unsure* times of P: those shortly before a gap or the
end, whose Y is there for some tau1 only. So each diagonal is counted once without them, and they
are then admitted and dismissed one at a time.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import inlined, kernel
from xdelay.kernels.simd import (
    LANES,
    Pointer,
    add_scaled,
    advance,
    aligned_zeros,
    load,
    look_up,
    maximum,
    pointer,
    store,
    tally,
    zeros,
)
from xdelay.kernels.ste.counters import BYTE
from xdelay.kernels.ste.groups import Sorted
from xdelay.kernels.ste.lanes import FIRST_CODE, Rows, Vectors
from xdelay.kernels.ste.weights import weights_for

Integers = NDArray[np.int64]


@functools.lru_cache(maxsize=8)
def diagonals_of(tau1: tuple[int, ...], tau2: tuple[int, ...]) -> tuple[tuple[int, ...], Integers]:
    """The values of tau2 - tau1, and which of them each cell has."""
    offsets, which = np.unique(np.array(tau2) - np.array(tau1)[:, None], return_inverse=True)
    return tuple(offsets.tolist()), which.reshape(len(tau1), len(tau2))


def unsure_times(target: Sorted, gaps: Integers, longest: int) -> Integers:
    """Ordered by their symbols. `gaps` are the target's, as (gap, 2)."""
    starts, stops = gaps.T.tolist()
    spans = zip([0, *stops], starts, strict=False)
    times = np.concatenate([np.arange(max(first, stop - longest), stop) for first, stop in spans])
    return times[target.symbols[times].argsort(kind="stable")]


def diagonals_pay(
    target: Sorted, n_unsure: int, n_gaps: int, n_lags: int, n_vectors: int, n_diagonal: int
) -> bool:
    """Whether they are cheaper than a pass for each tau1, in rough processor cycles."""
    n, sizes = len(target.order), np.subtract(target.bounds[1:], target.bounds[:-1], dtype=float)
    alike = float(sizes @ sizes) / n**2  # The chance that two symbols agree.
    changes = min(2 * n_gaps * n_lags, n_unsure * n_lags)
    admitting = n_unsure * (n * alike + n_lags) + changes * (100 + n_unsure * alike)
    a_row = 3 + min(2 / max(alike, 1e-3) ** 0.5, 7)
    return 20 * n + n_diagonal * (a_row * n + admitting) < n_lags * n * (7 + n_vectors * a_row)


def subtract_diagonals(
    sums: Integers,
    totals: Integers,
    target: Sorted,
    sure: Sorted,
    unsure: Integers,
    tau1: Integers,
    rows: Rows,
    diagonals: Vectors,
    diagonal_of: Integers,
) -> None:
    """Subtract H(P, X) from `sums`, given the lanes' `totals` over the `sure` times."""
    step, lanes = weights_for(len(target.order)).step, np.empty((len(tau1), len(totals)), np.int64)
    counts = aligned_zeros((2 * len(unsure) + 4) * LANES, np.uint32)
    _admit(
        sums, lanes, totals, target.symbols, sure, unsure, np.empty(len(unsure), np.bool_), tau1,
        rows, diagonals, diagonal_of, step, counts,
    )  # fmt: skip


@kernel
def _admit(
    sums: Integers,
    lanes: Integers,
    totals: Integers,
    target: NDArray[np.int16],
    sure: Sorted,
    unsure: Integers,
    is_in: NDArray[np.bool_],
    tau1: Integers,
    rows: Rows,
    diagonals: Vectors,
    diagonal_of: Integers,
    steps: Integers,
    room: NDArray[np.uint32],
) -> None:
    """`room` gets, for each unsure time and lane, how many sure times share its (P, X)."""
    y, times, order = pointer(target), pointer(unsure), pointer(sure.order)
    stride, step, counts, n_unsure = rows.stride, pointer(steps), pointer(room), len(unsure)
    for v in range(len(diagonals.origins)):
        codes = advance(pointer(rows.codes), diagonals.origins[v])
        total = advance(pointer(totals), v * LANES)
        first = 0
        for stop in range(1, n_unsure + 1):
            past = y[times[first]]
            if stop == n_unsure or y[times[stop]] != past:
                _count_alike(
                    codes, stride, rows.n_codes, advance(times, first), stop - first,
                    advance(order, sure.bounds[past]), sure.bounds[past + 1] - sure.bounds[past],
                    advance(counts, first * LANES),
                )  # fmt: skip
                first = stop

        for k in range(n_unsure):
            is_in[k] = False
        ranks = advance(counts, n_unsure * LANES)
        for lag in range(len(tau1) - 1, -1, -1):
            first = 0
            for k in range(n_unsure):
                first = first if y[times[first]] == y[times[k]] else k
                comes = y[times[k] + tau1[lag]] >= 0
                if comes == is_in[k]:
                    continue
                is_in[k] = False
                row, other = maximum(load(codes, times[k] * stride), 1), first
                store(ranks, 0, load(counts, k * LANES))
                while other < n_unsure and y[times[other]] == y[times[k]]:
                    like, stop = zeros(), min(other + BYTE, n_unsure)
                    while other < stop and y[times[other]] == y[times[k]]:
                        if is_in[other]:
                            like = tally(like, row, load(codes, times[other] * stride))
                        other += 1
                    add_scaled(ranks, like, 1)
                is_in[k], sign = comes, 2 * comes - 1
                for lane in range(LANES):
                    total[lane] += sign * look_up(step, ranks[lane])
            store(pointer(lanes), lag * len(totals) + v * LANES, load(total, 0))
    for s in range(len(sums)):
        for lag in range(len(tau1)):
            for column in range(sums.shape[2]):
                sums[s, lag, column] -= lanes[lag, diagonals.lane_of[s, diagonal_of[lag, column]]]


@inlined
def _count_alike(
    codes: Pointer,
    stride: int,
    n_codes: int,
    times: Pointer,
    n_times: int,
    members: Pointer,
    n_members: int,
    counts: Pointer,
) -> None:
    """For each of the `times` and each lane, how many `members` have its code.

    Four times are compared at once, or four codes if there are fewer of those.
    """
    by_code, last = n_codes - FIRST_CODE < n_times, n_times - 1
    found = advance(counts, n_times * LANES) if by_code else counts
    for k in range(0, n_codes - FIRST_CODE if by_code else n_times, 4):
        a = maximum(load(codes, times[k] * stride), 1)
        b = maximum(load(codes, times[min(k + 1, last)] * stride), 1)
        c = maximum(load(codes, times[min(k + 2, last)] * stride), 1)
        d = maximum(load(codes, times[min(k + 3, last)] * stride), 1)
        if by_code:
            a = (a ^ a) + (FIRST_CODE + k)
            b, c, d = a + 1, a + 2, a + 3
        for place in range(k, k + 4):
            store(found, place * LANES, zeros())
        for batch in range(0, n_members, BYTE):
            like_a = like_b = like_c = like_d = zeros()
            for member in range(batch, min(batch + BYTE, n_members)):
                row = load(codes, members[member] * stride)
                like_a, like_b = tally(like_a, a, row), tally(like_b, b, row)
                like_c, like_d = tally(like_c, c, row), tally(like_d, d, row)
            place = k
            for like in (like_a, like_b, like_c, like_d):
                add_scaled(advance(found, place * LANES), like, 1)
                place += 1
    for k in range(n_times if by_code else 0):
        for lane in range(LANES):
            code = codes[times[k] * stride + lane] - FIRST_CODE
            counts[k * LANES + lane] = look_up(found, max(code, 0) * LANES + lane) * (code >= 0)
