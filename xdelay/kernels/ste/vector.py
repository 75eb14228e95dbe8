"""The vector route: 64 cells at a time, with everything shared that can be.

Write H(A, B) for the sum of c log2(c) over the counts of (A, B), Y for the target's present, P for
its past and X for the source's past. A cell times its number of samples is

    H(Y, P, X) - H(P, X) - H(Y, P) + H(P).
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel, subroutine
from xdelay.kernels.simd import (
    LANES,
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
from xdelay.kernels.ste.counters import (
    BYTE,
    Scratch,
    count_by_planes,
    count_by_rank,
    count_by_tables,
    room_for_counters,
)
from xdelay.kernels.ste.groups import (
    LARGE,
    Groups,
    Rare,
    find_groups,
    room_for_groups,
    sort_by_symbol,
)
from xdelay.kernels.ste.lanes import (
    Rows,
    Vectors,
    lay_out,
    rows_of,
    vectors_for,
)
from xdelay.kernels.ste.rare import NO_RARE, add_rare, choose_rare, rare_pays
from xdelay.kernels.ste.weights import Weights, weights_for

Symbols = NDArray[np.int16]
Integers = NDArray[np.int64]


def complete_sums(
    sources: Symbols, target: Symbols, n_symbols: int, tau1: Integers, tau2: Integers
) -> tuple[Integers, Integers]:
    """Each cell's fixed-point sum and number of samples, when no symbol is missing."""
    n_sources, n = sources.shape
    delays = tuple(tau2.tolist())
    longest = int(tau1[-1])
    layout = lay_out(n_sources, n, delays, delays[-1], longest)
    rows = rows_of(sources, n_symbols, layout)
    vectors = vectors_for(n_sources, delays, layout)
    terms = _Terms(target, n_symbols, rows.n_codes, tau2)

    sums = np.zeros((n_sources, len(tau1), len(tau2)), dtype=np.int64)
    target_sums = terms.add(sums, +1, target, tau1, rows, vectors, tau2)
    anything = np.zeros(n, dtype=np.int16)
    offsets, diagonal_of = _diagonals(tuple(tau1.tolist()), delays)
    diagonals = vectors_for(n_sources, offsets, layout)
    if diagonals_pay(n, n_symbols, tau1, len(vectors.origins), len(diagonals.origins)):
        # H(P, X) depends on tau2 - tau1 alone, but for the last samples: count each diagonal
        # once for the longest tau1, then admit one sample at a time.
        anything[n - longest :] = -1
        unused = np.zeros((0, 1, 0), dtype=np.int64)
        terms.add(unused, +1, anything, np.zeros(1, dtype=np.int64), rows, diagonals, tau2[:0])
        _subtract_diagonals(
            sums, terms.totals, target, terms.order, terms.bounds, tau1, rows, diagonals,
            diagonal_of, terms.weights.step, terms.scratch.counts,
        )  # fmt: skip
    else:
        terms.add(sums, -1, anything, tau1, rows, vectors, tau2[:0])
    counts = np.zeros(n_symbols, dtype=np.int64)
    _add_target_terms(sums, target_sums, target, tau1, tau2, terms.weights.step, counts)
    return sums, n - np.maximum(tau1[:, None], tau2)


def gapped_sums(
    sources: Symbols, target: Symbols, n_symbols: int, tau1: Integers, tau2: Integers
) -> tuple[Integers, Integers]:
    """The same when symbols may be missing, so that each cell has its own samples.

    A variable is left out of a term by replacing its symbols with 0 and keeping its gaps.
    """
    n_sources, n = sources.shape
    delays = tuple(tau2.tolist())
    layout = lay_out(n_sources, n, delays, delays[-1], 0)
    vectors = vectors_for(n_sources, delays, layout)
    source_gaps, target_gaps = np.minimum(sources, 0), np.minimum(target, 0)
    rows, gap_rows = rows_of(sources, n_symbols, layout), rows_of(source_gaps, 1, layout)
    terms = _Terms(target, n_symbols, max(rows.n_codes, gap_rows.n_codes), tau2)

    sums = np.zeros((n_sources, len(tau1), len(tau2)), dtype=np.int64)
    terms.add(sums, +1, target, tau1, rows, vectors, tau2[:0])
    terms.add(sums, -1, target_gaps, tau1, rows, vectors, tau2[:0])
    terms.add(sums, -1, target, tau1, gap_rows, vectors, tau2[:0])
    terms.add(sums, +1, target_gaps, tau1, gap_rows, vectors, tau2[:0])
    n_samples = np.empty_like(sums)
    _count_samples(sources, target, tau1, tau2, n_samples)
    return sums, n_samples


class _Terms:
    """Adds terms that have the target's past in them, and owns the memory for it."""

    def __init__(self, target: Symbols, n_symbols: int, n_codes: int, tau2: Integers) -> None:
        n = len(target)
        self.target = target
        self.tau2 = tau2
        self.labels = np.zeros(n + tau2[-1] + LANES, dtype=np.uint8)
        self.weights = weights_for(n)
        self.groups = room_for_groups(n, n_symbols)
        self.scratch = room_for_counters(n, n_codes)
        self.order = np.empty(n, dtype=np.int32)
        self.bounds = np.empty(n_symbols + 1, dtype=np.int32)
        self.totals = np.empty(0, dtype=np.int64)
        _sort(target, self.order, self.bounds)

    def add(
        self,
        sums: Integers,
        sign: int,
        now: Symbols,
        lags: Integers,
        rows: Rows,
        vectors: Vectors,
        starts: Integers,
    ) -> Integers:
        """Add `sign` H(now, P, X) to `sums`, and leave the last lag's lanes in `totals`.

        Returns H(now, P) for each lag, over the samples from each of `starts` on.
        """
        bounds = self.bounds
        if now is not self.target:
            bounds = np.array([np.count_nonzero(now), len(now)], dtype=np.int32)
        self.totals = aligned_zeros(len(vectors.origins) * LANES, np.int64)
        target_sums = np.zeros((len(lags), len(starts)), dtype=np.int64)
        starts_passed = starts.searchsorted(np.arange(starts.max(initial=0)), side="right")
        width = int(vectors.widths.sum()) / len(vectors.widths)
        largest_ranked, by_planes = choose_counters(len(rows.planes), rows.codes.itemsize, width)
        rare = NO_RARE
        if by_planes and len(rows.planes) > 3 and len(lags) > 3:
            # The largest group, were present and past independent.
            most = int((self.bounds[1:] - self.bounds[:-1]).max())
            largest = most**2 / len(now) if now is self.target else most
            if 2 * largest > largest_ranked:
                rare = choose_rare(
                    rows,
                    len(now),
                    len(vectors.origins),
                    self.tau2,
                    lambda kept: choose_counters(kept, rows.codes.itemsize, width)[0],
                )
        _add_term(
            sums, sign, now, bounds, self.target, self.order, lags, rows, vectors,
            largest_ranked, by_planes, rare, self.tau2, self.labels,
            self.weights, self.groups, self.scratch, self.totals, starts_passed, target_sums,
        )  # fmt: skip
        return target_sums


def diagonals_pay(n: int, n_symbols: int, tau1: Integers, n_vectors: int, n_diagonal: int) -> bool:
    """Whether H(P, X) is cheaper by diagonals than by a pass for each tau1, in cycles a sample."""
    alike = n_symbols**-0.6  # The chance that two symbols agree; real series favour a few.
    admitting = (tau1[-1] - tau1[0]) * (2 * alike + 100 / n)
    return 10 + n_diagonal * (10 + admitting) < len(tau1) * (10 + n_vectors * 10)


def choose_counters(n_planes: int, code_bytes: int, width: float) -> tuple[int, bool]:
    """The largest group to rank, and whether larger ones go by planes rather than tables.

    The prices are rough processor cycles for one row of a group of g: ranks 3 + g / 2 for each
    byte of a code, planes 2 + 20 / g each, tables 3 for each lane.
    """
    by_planes = 0 < 2 * n_planes <= 3 * width
    per_row, per_group = (2 * n_planes, 20 * n_planes) if by_planes else (3 * width, 0)
    slack = per_row - 3
    break_even = (slack + math.sqrt(slack**2 + 2 * code_bytes * per_group)) / code_bytes
    return min(max(int(break_even), 3), BYTE), by_planes


@functools.lru_cache(maxsize=8)
def _diagonals(tau1: tuple[int, ...], tau2: tuple[int, ...]) -> tuple[tuple[int, ...], Integers]:
    """The values of tau2 - tau1, and which of them each cell has."""
    offsets, which = np.unique(np.array(tau2) - np.array(tau1)[:, None], return_inverse=True)
    return tuple(offsets.tolist()), which.reshape(len(tau1), len(tau2))


@kernel
def _sort(symbols: Symbols, order: NDArray[np.int32], bounds: NDArray[np.int32]) -> None:
    sort_by_symbol(symbols, order, bounds)


@kernel
def _add_term(
    sums: Integers,
    sign: int,
    now: Symbols,
    now_bounds: NDArray[np.int32],
    past: Symbols,
    past_order: NDArray[np.int32],
    lags: Integers,
    rows: Rows,
    vectors: Vectors,
    largest_ranked: int,
    by_planes: bool,
    rare: Rare,
    tau2: Integers,
    labels: NDArray[np.uint8],
    weights: Weights,
    groups: Groups,
    scratch: Scratch,
    totals: Integers,
    starts_passed: Integers,
    target_sums: Integers,
) -> None:
    samples, starts, sizes = pointer(groups.samples), pointer(groups.starts), pointer(groups.sizes)
    whole, step, joint_bits = (
        pointer(weights.whole),
        pointer(weights.step),
        pointer(weights.joint_bits),
    )
    spare, queue, tables = (
        pointer(scratch.vectors),
        pointer(scratch.counts),
        pointer(scratch.tables),
    )
    all_planes, plane_length = rows.planes.shape
    stride, lane_of = rows.stride, vectors.lane_of
    for a in range(len(lags)):
        find_groups(now, now_bounds, past, past_order, lags[a], groups)
        small, last = groups.up_to[largest_ranked], groups.up_to[LARGE]
        n_planes = all_planes
        if rare_pays(rare, groups, small, all_planes, rows.codes.itemsize, len(vectors.origins)):
            small, n_planes = groups.up_to[rare.largest_ranked], rare.n_planes
            add_rare(sums, a, sign, rare, groups, small, tau2, labels, step, spare, totals)
        for v in range(len(vectors.origins)):
            codes = advance(pointer(rows.codes), vectors.origins[v])
            out = advance(pointer(totals), v * LANES)
            store(out, 0, zeros())
            count_by_rank(codes, stride, samples, starts, sizes, small, step, spare, out)
            if small < last and by_planes:
                count_by_planes(
                    advance(pointer(rows.planes), vectors.origins[v]), n_planes, plane_length,
                    stride, samples, starts, sizes, small, last, whole, joint_bits, spare, queue,
                    out,
                )  # fmt: skip
            elif small < last:
                count_by_tables(
                    codes, vectors.widths[v], stride, samples, starts, sizes, small, last, whole,
                    tables, out,
                )  # fmt: skip
        for s in range(len(sums)):
            for b in range(sums.shape[2]):
                sums[s, a, b] += sign * look_up(pointer(totals), lane_of[s, b])
        if target_sums.size:
            _sum_group_sizes(groups, weights, starts_passed, target_sums[a])


@subroutine
def _sum_group_sizes(
    groups: Groups, weights: Weights, starts_passed: Integers, out: Integers
) -> None:
    """Sum c log2(c) over the groups, once for each start, leaving out the samples before it.

    An early sample i counts towards only the first `starts_passed[i]` sums.
    """
    samples, starts, sizes = pointer(groups.samples), pointer(groups.starts), pointer(groups.sizes)
    whole, step = pointer(weights.whole), pointer(weights.step)
    total = 0
    for group in range(groups.up_to[LARGE]):
        members, size = advance(samples, starts[group]), sizes[group]
        total += look_up(whole, size)
        k = 0
        while k < size and members[k] < len(starts_passed):
            out[starts_passed[members[k]]] -= step[size - 1 - k]
            k += 1
    for b in range(len(out)):
        total += out[b]
        out[b] = total


@kernel
def _subtract_diagonals(
    sums: Integers,
    totals: Integers,
    target: Symbols,
    order: NDArray[np.int32],
    bounds: NDArray[np.int32],
    tau1: Integers,
    rows: Rows,
    diagonals: Vectors,
    diagonal_of: Integers,
    steps: Integers,
    room: NDArray[np.uint32],
) -> None:
    """Subtract H(P, X), given each diagonal's `totals` for the longest tau1."""
    n, stride, lane_of = len(target), rows.stride, diagonals.lane_of
    ranks, step, total = pointer(room), pointer(steps), pointer(totals)
    admitted = n - tau1[-1]
    for a in range(len(tau1) - 1, -1, -1):
        while admitted < n - tau1[a]:
            members = advance(pointer(order), bounds[target[admitted]])
            n_earlier = 0
            while members[n_earlier] < admitted:
                n_earlier += 1
            for v in range(len(diagonals.origins)):
                codes = advance(pointer(rows.codes), diagonals.origins[v])
                row = maximum(load(codes, admitted * stride), 1)
                store(ranks, 0, zeros())
                for batch in range(0, n_earlier, BYTE):
                    rank = zeros()
                    for k in range(batch, min(batch + BYTE, n_earlier)):
                        rank = tally(rank, row, load(codes, members[k] * stride))
                    add_scaled(ranks, rank, 1)
                for lane in range(LANES):
                    total[v * LANES + lane] += look_up(step, ranks[lane])
            admitted += 1
        for s in range(len(sums)):
            for b in range(sums.shape[2]):
                sums[s, a, b] -= look_up(total, lane_of[s, diagonal_of[a, b]])


@kernel
def _add_target_terms(
    sums: Integers,
    pair_sums: Integers,
    target: Symbols,
    tau1: Integers,
    tau2: Integers,
    steps: Integers,
    room: Integers,
) -> None:
    """Add H(P) - H(Y, P), given the second. P runs from max(tau2 - tau1, 0) to n - 1 - tau1."""
    counts, step, past = pointer(room), pointer(steps), pointer(target)
    total = admitted = 0
    for a in range(len(tau1) - 1, -1, -1):
        while admitted < len(target) - tau1[a]:
            total += step[counts[past[admitted]]]
            counts[past[admitted]] += 1
            admitted += 1
        remaining, dropped = total, 0
        for b in range(len(tau2)):
            while dropped < tau2[b] - tau1[a]:
                counts[past[dropped]] -= 1
                remaining -= step[counts[past[dropped]]]
                dropped += 1
            for s in range(len(sums)):
                sums[s, a, b] += remaining - pair_sums[a, b]
        for j in range(dropped):
            counts[past[j]] += 1


@kernel
def _count_samples(
    sources: Symbols, target: Symbols, tau1: Integers, tau2: Integers, n_samples: Integers
) -> None:
    n, y = len(target), pointer(target)
    for s in range(len(sources)):
        x = advance(pointer(sources), s * n)
        for a in range(len(tau1)):
            for b in range(len(tau2)):
                count = 0
                for i in range(max(tau1[a], tau2[b]), n):
                    count += y[i] | y[i - tau1[a]] | x[i - tau2[b]] >= 0
                n_samples[s, a, b] = count
