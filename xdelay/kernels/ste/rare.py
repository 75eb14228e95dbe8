"""Ranking a source's rare symbols, where that is cheaper than adding their planes."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import subroutine
from xdelay.kernels.simd import (
    LANES,
    Pointer,
    advance,
    pointer,
    store,
    zeros,
)
from xdelay.kernels.ste.counters import (
    BYTE,
    count_by_rank,
)
from xdelay.kernels.ste.groups import (
    LARGE,
    Groups,
    Rare,
    find_rare,
)
from xdelay.kernels.ste.lanes import (
    ABSENT,
    FIRST_CODE,
    Rows,
)

Integers = NDArray[np.int64]

_LABELS = BYTE + 1 - FIRST_CODE  # The groups that one byte tells apart.
NO_RARE = Rare(0, math.inf, 0, np.empty(0, np.int32), *np.empty((2, 0, 0), np.int32))


def choose_rare(
    rows: Rows, n: int, n_vectors: int, tau2: Integers, largest_ranked: Callable[[int], int]
) -> Rare:
    """Keep the planes that are cheaper to add, for half the samples, than to rank as rare.

    `largest_ranked` gives the largest group to rank beside a number of planes.
    """
    n_planes = rows.n_planes
    counts = rows.counts[:, : 8 * n_planes]
    n_spans = min(len(tau2), int(tau2[-1] - tau2[0]) // LANES + 1)
    each = np.where(counts > BYTE, np.inf, counts * (4 + counts / 2)).sum(axis=0)
    from_plane = n_spans * (each[::-1].cumsum()[::-1][::8] + 500 * len(counts))
    totals = from_plane + np.arange(n_planes) * (2.5 * n * n_vectors)
    kept = 1 + int(totals[1:].argmin())
    if totals[kept] >= n_planes * 2.5 * n * n_vectors:
        return NO_RARE
    sizes = counts[:, 8 * kept :].copy()
    times = np.empty(sizes.sum(), dtype=np.int32)
    rare = Rare(
        kept, float(from_plane[kept]), largest_ranked(kept), times, np.empty_like(sizes), sizes
    )
    find_rare(rows, n, rare)
    return rare


@subroutine
def rare_pays(
    rare: Rare, groups: Groups, small: int, n_planes: int, code_bytes: int, n_vectors: int
) -> bool:
    """Whether leaving out the rare symbols' planes saves more than ranking them costs."""
    if rare.n_planes == 0:
        return False
    first, last = groups.up_to[rare.largest_ranked], groups.up_to[LARGE]
    saved = 0.0
    for group in range(first, last):
        size = groups.sizes[group]
        plane = 2.0 * size + 20
        saved += size * (3 + code_bytes * size / 2) if group < small else n_planes * plane
        saved -= rare.n_planes * plane
    return saved * n_vectors > (rare.price + len(groups.edges)) * (1 + (last - first) // _LABELS)


@subroutine
def add_rare(
    sums: Integers,
    a: int,
    sign: int,
    rare: Rare,
    groups: Groups,
    first: int,
    tau2: Integers,
    labels: NDArray[np.uint8],
    step: Pointer,
    spare: Pointer,
    room: Integers,
) -> None:
    """Add the counts of the rare source symbols within the target's groups from `first` on.

    Source and target change places: the times t of one source symbol are the group, and a row
    holds the labels of the target's groups at t + tau2. `labels` is absent before and after.
    """
    last, out = groups.up_to[LARGE], pointer(room)
    n_rare = rare.sizes.shape[1]
    for batch in range(first, last, _LABELS):
        for group in range(batch, min(batch + _LABELS, last)):
            members = advance(pointer(groups.samples), groups.starts[group])
            for k in range(groups.sizes[group]):
                pointer(labels)[members[k]] = FIRST_CODE + group - batch
        for s in range(len(sums)):
            starts = advance(pointer(rare.starts), s * n_rare)
            sizes = advance(pointer(rare.sizes), s * n_rare)
            origin = -LANES
            for b in range(len(tau2)):
                if tau2[b] >= origin + LANES:
                    origin = tau2[b]
                    store(out, 0, zeros())
                    count_by_rank(
                        advance(pointer(labels), origin), labels.itemsize, pointer(rare.times),
                        starts, sizes, np.int32(n_rare), step, spare, out,
                    )  # fmt: skip
                sums[s, a, b] += sign * out[tau2[b] - origin]
        for i in range(len(labels)):
            pointer(labels)[i] = ABSENT
