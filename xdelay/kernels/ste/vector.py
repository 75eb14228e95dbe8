"""The vector route: 64 cells at a time, with everything shared that can be.

Write H(A, B) for the sum of c log2(c) over the counts of (A, B), Y for the target's present, P for
its past and X for the source's past. A cell times its number of samples is

    H(Y, P, X) - H(P, X) - H(Y, P) + H(P).
"""

import math

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel
from xdelay.kernels.simd import LANES, advance, aligned_zeros, look_up, pointer, store, zeros
from xdelay.kernels.ste.counters import (
    BYTE,
    Scratch,
    count_by_planes,
    count_by_rank,
    count_by_tables,
    room_for_counters,
)
from xdelay.kernels.ste.diagonals import (
    diagonals_of,
    diagonals_pay,
    subtract_diagonals,
    unsure_times,
)
from xdelay.kernels.ste.groups import (
    LARGE,
    Groups,
    Rare,
    Sorted,
    find_groups,
    room_for_groups,
    sorted_series,
)
from xdelay.kernels.ste.lanes import FIRST_CODE, Rows, Vectors, lay_out, rows_of, vectors_for
from xdelay.kernels.ste.margins import (
    Margins,
    count_samples,
    find_margins,
    margins_for,
    sliding_pays,
)
from xdelay.kernels.ste.rare import NO_RARE, add_rare, choose_rare, rare_pays
from xdelay.kernels.ste.weights import Weights, weights_for
from xdelay.kernels.symbols import MISSING

Symbols = NDArray[np.int16]
Integers = NDArray[np.int64]

_CACHED_ROWS = 192  # Whose codes stay in the L1 cache while plane after plane is made from them.


def vector_sums(
    sources: Symbols, target: Symbols, n_symbols: int, tau1: Integers, tau2: Integers
) -> tuple[Integers, Integers]:
    """Each cell's fixed-point sum, and its number of samples, which sources may share."""
    n_sources, n = sources.shape
    delays, longest = tuple(tau2.tolist()), int(tau1[-1])
    layout = lay_out(n_sources, n, delays, delays[-1], longest)
    rows, vectors = rows_of(sources, n_symbols, layout), vectors_for(n_sources, delays, layout)
    series = sorted_series(target, n_symbols, longest)
    margins = margins_for(sources, series, tau1, tau2)
    terms = _Terms(n, n_symbols, rows, tau2, margins)

    sums = np.zeros((n_sources, len(tau1), len(tau2)), dtype=np.int64)
    slides = sliding_pays(margins, n)
    terms.add(sums, +1, series, series, tau1, vectors, with_margins=slides)
    if slides:
        sums += margins.sums
    else:
        gap_terms = _Terms(n, n_symbols, rows_of(np.minimum(sources, 0), 1, layout), tau2, margins)
        gap_terms.add(sums, -1, series, series, tau1, vectors)
        gap_terms.add(sums, +1, _presence(series), series, tau1, vectors)
        count_samples(sources, target, tau1, tau2, margins.n_samples)
    offsets, diagonal_of = diagonals_of(tuple(tau1.tolist()), delays)
    diagonals, gaps = vectors_for(n_sources, offsets, layout), margins.gaps[: margins.ends[0]]
    unsure = unsure_times(series, gaps, longest)
    sizes = len(unsure), len(gaps), len(tau1), len(vectors.origins), len(diagonals.origins)
    if diagonals_pay(series, *sizes):
        target = target.copy()
        target[unsure] = MISSING
        sure = sorted_series(target, n_symbols, 0)
        lag = np.zeros(1, dtype=np.int64)
        totals = terms.add(sums[:0], +1, _presence(sure), sure, lag, diagonals)
        subtract_diagonals(sums, totals, series, sure, unsure, tau1, rows, diagonals, diagonal_of)
    else:
        terms.add(sums, -1, _presence(series), series, tau1, vectors)
    return sums, margins.n_samples


def _presence(series: Sorted) -> Sorted:
    """A variable is left out of a term by making all its symbols 0, and keeping its gaps."""
    return series._replace(symbols=np.minimum(series.symbols, 0), bounds=series.bounds[[0, -1]])


class _Terms:
    """Adds terms that have the sources in them, and owns the memory for it."""

    def __init__(
        self, n: int, n_symbols: int, rows: Rows, tau2: Integers, margins: Margins
    ) -> None:
        self.rows, self.tau2, self.margins = rows, tau2, margins
        self.labels = np.zeros(n + tau2[-1] + LANES, dtype=np.uint8)
        self.groups = room_for_groups(n, n_symbols)
        self.scratch = room_for_counters(n, rows.n_codes)

    def add(
        self,
        sums: Integers,
        sign: int,
        now: Sorted,
        past: Sorted,
        lags: Integers,
        vectors: Vectors,
        with_margins: bool = False,
    ) -> Integers:
        """Add `sign` H(now, past, X) to `sums`, and return the lanes of the last lag."""
        rows, n = self.rows, len(past.order)
        totals = aligned_zeros(len(vectors.origins) * LANES, np.int64)
        width = sum(vectors.widths.tolist()) / len(vectors.widths)
        largest_ranked, by_planes = choose_counters(rows.n_planes, rows.codes.itemsize, width)
        rare = NO_RARE
        if by_planes and rows.n_planes > 1 and len(lags) > 3:
            # The largest group, were present and past independent.
            most = int((past.bounds[1:] - past.bounds[:-1]).max())
            if 2 * (most**2 / n if now is past else most) > largest_ranked:
                rare = choose_rare(
                    rows,
                    n,
                    len(vectors.origins),
                    self.tau2,
                    lambda kept: choose_counters(kept, rows.codes.itemsize, width)[0],
                )
        from_codes = by_planes and not rows.planes.size
        planes, first_code = (rows.codes[None], FIRST_CODE) if from_codes else (rows.planes, None)
        _add_term(
            sums, sign, now, past, lags, rows, planes, first_code, vectors, largest_ranked,
            by_planes, rare, self.tau2, self.labels, weights_for(n), self.groups, self.scratch,
            totals, self.margins, with_margins,
        )  # fmt: skip
        return totals


def choose_counters(n_planes: int, code_bytes: int, width: float) -> tuple[int, bool]:
    """The largest group to rank, and whether larger ones go by planes rather than tables.

    The prices are rough processor cycles for one row of a group of g: ranks 3 + g / 2 for each
    byte of a code, planes 2 + 20 / g each, tables 3 for each lane.
    """
    by_planes = 0 < 2 * n_planes <= 3 * width
    per_row, per_group = (2 * n_planes, 20 * n_planes) if by_planes else (3 * width, 0)
    slack = per_row - 3
    break_even = 0.8 * (slack + math.sqrt(slack**2 + 2 * code_bytes * per_group)) / code_bytes
    return min(max(int(break_even), 3), BYTE), by_planes


@kernel
def _add_term(
    sums: Integers,
    sign: int,
    now: Sorted,
    past: Sorted,
    lags: Integers,
    rows: Rows,
    planes: NDArray[np.uint8 | np.uint16],
    first_code: int | None,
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
    margins: Margins,
    with_margins: bool,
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
    all_planes, stride, lane_of = rows.n_planes, rows.stride, vectors.lane_of
    plane_length = planes.shape[1] if first_code is None else 0
    for a in range(len(lags)):
        find_groups(now, past, lags[a], groups)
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
            first = small
            while first < last and by_planes:
                stop = last
                if first_code is not None:
                    stop = min(first + 1 + _CACHED_ROWS // sizes[first], last)
                count_by_planes(
                    advance(pointer(planes), vectors.origins[v]), n_planes, plane_length,
                    first_code, stride, samples, starts, sizes, first, stop, whole, joint_bits,
                    spare, queue, out,
                )  # fmt: skip
                first = stop
            if first < last:
                count_by_tables(
                    codes, vectors.widths[v], stride, samples, starts, sizes, small, last, whole,
                    tables, out,
                )  # fmt: skip
        for s in range(len(sums)):
            for b in range(sums.shape[2]):
                sums[s, a, b] += sign * look_up(pointer(totals), lane_of[s, b])
        if with_margins:
            find_margins(margins, a, lags[a], tau2, past, groups, weights)
