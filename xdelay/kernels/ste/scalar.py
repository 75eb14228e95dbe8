"""The scalar route: one cell at a time, for requests too small to fill a vector."""

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel
from xdelay.kernels.simd import advance, pointer
from xdelay.kernels.ste.groups import sort_by_symbol
from xdelay.kernels.ste.weights import weights_for

Symbols = NDArray[np.int16]
Integers = NDArray[np.int64]


def dense_sums(
    sources: Symbols, target: Symbols, n_symbols: int, tau1: Integers, tau2: Integers
) -> tuple[Integers, Integers]:
    """Each cell's fixed-point sum and number of samples, from a table of all triples of symbols."""
    sums, n_samples = np.empty((2, len(sources), len(tau1), len(tau2)), dtype=np.int64)
    table = np.empty((n_symbols + 1,) * 3, dtype=np.uint32)
    _count_densely(
        sources, target, tau1, tau2, weights_for(len(target)).whole, table, sums, n_samples
    )
    return sums, n_samples


def sorted_sums(
    sources: Symbols, target: Symbols, n_symbols: int, tau1: Integers, tau2: Integers
) -> tuple[Integers, Integers]:
    """The same from samples sorted by the target, which needs only tables of single symbols."""
    n = len(target)
    sums, n_samples = np.empty((2, len(sources), len(tau1), len(tau2)), dtype=np.int64)
    per_sample = np.empty((4, n), dtype=np.int32)
    per_symbol = np.empty((4, n_symbols + 1), dtype=np.int32)
    step = weights_for(n).step
    _count_sorted(sources, target, tau1, tau2, step, per_sample, per_symbol, sums, n_samples)
    return sums, n_samples


@kernel
def _count_densely(
    sources: Symbols,
    target: Symbols,
    tau1: Integers,
    tau2: Integers,
    weights: Integers,
    table: NDArray[np.uint32],
    sums: Integers,
    n_samples: Integers,
) -> None:
    """`table` is (past, now, source), with missing symbols at index 0."""
    n, side = len(target), len(table)
    y, whole, counts = pointer(target), pointer(weights), pointer(table)
    shifted = advance(counts, (side + 1) * side + 1)
    for s in range(len(sources)):
        x = advance(pointer(sources), s * n)
        for a in range(len(tau1)):
            for b in range(len(tau2)):
                for k in range(table.size):
                    counts[k] = 0
                own, other = tau1[a], tau2[b]
                for i in range(max(own, other), n):
                    shifted[(y[i - own] * side + y[i]) * side + x[i - other]] += 1
                total = used = 0
                for past in range(1, side):
                    margin = advance(counts, past * side * side)  # The row of missing presents.
                    for source in range(side):
                        margin[source] = 0
                    with_past = 0
                    for now in range(1, side):
                        row = advance(margin, now * side)
                        with_both = 0
                        for source in range(1, side):
                            total += whole[row[source]]
                            margin[source] += row[source]
                            with_both += row[source]
                        total -= whole[with_both]
                        with_past += with_both
                    for source in range(1, side):
                        total -= whole[margin[source]]
                    total += whole[with_past]
                    used += with_past
                sums[s, a, b], n_samples[s, a, b] = total, used


@kernel
def _count_sorted(
    sources: Symbols,
    target: Symbols,
    tau1: Integers,
    tau2: Integers,
    steps: Integers,
    per_sample: NDArray[np.int32],
    per_symbol: NDArray[np.int32],
    sums: Integers,
    n_samples: Integers,
) -> None:
    """Walk the samples in order of (past, now).

    A counter holds its count plus the place where its run of samples began. What an earlier run
    left in it is at most that place, so `max` resets it, with no branch and no clearing.
    """
    n, side = len(target), per_symbol.shape[1]
    y, step = pointer(target), pointer(steps)
    sort_by_symbol(target, per_sample[0], per_symbol[0])
    order, samples = pointer(per_sample[0]), pointer(per_sample[1])
    past_run, pair_run = pointer(per_sample[2]), pointer(per_sample[3])
    bounds, cursor = pointer(per_symbol[0]), pointer(per_symbol[1])
    by_past, by_pair = pointer(per_symbol[2]), pointer(per_symbol[3])
    for a in range(len(tau1)):
        own = tau1[a]
        for symbol in range(side):
            cursor[symbol] = bounds[symbol]
        for place in range(n):
            samples[place] = 0  # Places that no sample takes keep 0, which is before every cell.
        for k in range(bounds[0], n):
            i = order[k]
            if i >= own and y[i - own] >= 0:
                past = y[i - own]
                place = cursor[past]
                cursor[past] = place + 1
                samples[place], past_run[place] = i, bounds[past]
        run, previous = 0, -1
        for place in range(n):
            key = past_run[place] << 16 | y[samples[place]]
            run = run if key == previous else place
            pair_run[place], previous = run, key

        for b in range(len(tau2)):
            other = tau2[b]
            first = max(own, other)
            # The terms of the target alone are the same for all sources that leave out no sample.
            shared, shared_used = 0, -1
            for s in range(len(sources)):
                x = advance(pointer(sources), s * n - other)
                for symbol in range(side):
                    by_past[symbol] = by_pair[symbol] = 0
                total = used = skipped = 0
                for place in range(n):
                    i = samples[place]
                    if i < first:
                        continue
                    source = x[i]
                    if source < 0:
                        skipped += 1
                        continue
                    past_from, pair_from = past_run[place], pair_run[place]
                    past_source = max(by_past[source], past_from)
                    pair_source = max(by_pair[source], pair_from)
                    total += step[pair_source - pair_from] - step[past_source - past_from]
                    by_past[source], by_pair[source] = past_source + 1, pair_source + 1
                    used += 1
                if skipped or used != shared_used:
                    shared = with_past = with_pair = 0
                    for place in range(n):
                        i = samples[place]
                        if i >= first and x[i] >= 0:
                            past_from, pair_from = past_run[place], pair_run[place]
                            with_past = max(with_past, past_from)
                            with_pair = max(with_pair, pair_from)
                            shared += step[with_past - past_from] - step[with_pair - pair_from]
                            with_past, with_pair = with_past + 1, with_pair + 1
                    shared_used = -1 if skipped else used
                sums[s, a, b], n_samples[s, a, b] = total + shared, used
