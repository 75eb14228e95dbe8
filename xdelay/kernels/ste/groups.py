"""Groups of samples that agree in the target's present and past, or in a rare source symbol."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel, subroutine
from xdelay.kernels.simd import LANES, advance, equal_lanes, load, lowest_bit, pointer
from xdelay.kernels.ste.lanes import FIRST_CODE, Rows
from xdelay.kernels.symbols import MISSING

LARGE = 256
"""Groups are ordered by size up to this one; larger ones follow in any order."""


class Sorted(NamedTuple):
    """A series with its `order` and `bounds`, as `sort_by_symbol` gives them."""

    symbols: NDArray[np.int16]
    """Followed by missing ones, as far as any lag reaches."""
    order: NDArray[np.int32]
    bounds: NDArray[np.int32]
    keys: NDArray[np.int32]
    """The symbols in that order, in the upper half of a word."""


class Groups(NamedTuple):
    """Room for the groups of two or more samples. Single samples add nothing to c log2(c)."""

    samples: NDArray[np.int32]
    """Sample numbers, group after group, ascending within each."""
    starts: NDArray[np.int32]
    """Where each group begins in `samples`, smallest group first."""
    sizes: NDArray[np.int32]
    up_to: NDArray[np.int32]
    """`up_to[g]` groups have at most g samples; `up_to[LARGE]` counts them all."""
    keys: NDArray[np.int32]
    edges: NDArray[np.int32]
    cursors: NDArray[np.int32]


class Rare(NamedTuple):
    """The times of the source symbols beyond the first `n_planes` planes, a group to a symbol."""

    n_planes: int
    price: float
    """Rough processor cycles for ranking all the groups once."""
    largest_ranked: int
    """The largest group of the target to rank when only `n_planes` planes are added."""
    times: NDArray[np.int32]
    starts: NDArray[np.int32]
    """(source, symbol) to where its group begins in `times`."""
    sizes: NDArray[np.int32]


@kernel
def find_rare(rows: Rows, n: int, rare: Rare) -> None:
    """Fill `rare.times` and `rare.starts`, given the sizes."""
    codes, times = pointer(rows.codes), pointer(rare.times)
    first_rare = FIRST_CODE + 8 * rare.n_planes
    end = 0
    for s in range(len(rare.sizes)):
        for x in range(rare.sizes.shape[1]):
            end += rare.sizes[s, x]
            rare.starts[s, x] = end
        for t in range(n - 1, -1, -1):
            x = codes[rows.firsts[s] + t * rows.stride] - first_rare
            if x >= 0:
                rare.starts[s, x] -= 1
                times[rare.starts[s, x]] = t


def room_for_groups(n: int, n_symbols: int) -> Groups:
    places = 2 * (n + LANES)
    lengths = places, n // 2, n // 2, LARGE + 1, places, n + 2, n_symbols + 1
    return Groups(*(np.empty(length, dtype=np.int32) for length in lengths))


def sorted_series(symbols: NDArray[np.int16], n_symbols: int, longest_lag: int) -> Sorted:
    n = len(symbols)
    padded = np.full(n + longest_lag, MISSING, dtype=np.int16)
    padded[:n] = symbols
    order, keys = np.empty((2, n), dtype=np.int32)
    series = Sorted(padded, order, np.empty(n_symbols + 1, dtype=np.int32), keys)
    _sort(padded[:n], series)
    return series


@kernel
def _sort(symbols: NDArray[np.int16], series: Sorted) -> None:
    sort_by_symbol(symbols, series.order, series.bounds)
    for k in range(len(symbols)):
        series.keys[k] = pointer(symbols)[series.order[k]] << 16


@subroutine
def sort_by_symbol(
    symbols: NDArray[np.int16], order: NDArray[np.int32], bounds: NDArray[np.int32]
) -> None:
    """Stable counting sort: `order[bounds[y] : bounds[y + 1]]` are the samples of symbol y.

    Missing samples come first, before `bounds[0]`. `bounds` has one more entry than there are
    symbols.
    """
    cursor, out = pointer(bounds), pointer(order)
    for y in range(len(bounds)):
        cursor[y] = 0
    for i in range(len(symbols)):
        cursor[symbols[i] + 1] += 1
    before = 0
    for y in range(len(bounds)):
        before, cursor[y] = before + cursor[y], before
    for i in range(len(symbols)):
        y = symbols[i] + 1
        place = cursor[y]
        cursor[y] = place + 1
        out[place] = i


@subroutine
def find_groups(now: Sorted, past: Sorted, lag: int, groups: Groups) -> None:
    """Group the samples i by (now[i], past[i - lag]), leaving out those that lack either.

    The samples are already sorted by `past`, whatever the lag, so one stable pass by `now` sorts
    them by both.
    """
    n = len(past.order)
    samples, keys = pointer(groups.samples), pointer(groups.keys)
    now_at, order, past_keys = pointer(now.symbols), pointer(past.order), pointer(past.keys)
    cursor = advance(pointer(groups.cursors), 1)
    groups.cursors[0] = n + 2 * LANES  # Those without a `now` go where nothing looks.
    for symbol in range(len(now.bounds) - 1):
        cursor[symbol] = now.bounds[symbol]
    # Places that no sample takes keep a key that no other place has.
    for place in range(n + 2 * LANES):
        keys[place] = ~place
    for k in range(past.bounds[0], n):
        i = order[k] + lag
        y = now_at[i]
        place = cursor[y]
        cursor[y] = place + 1
        samples[place], keys[place] = i, past_keys[k] | y

    # A group begins and ends where "same key as the next place" changes.
    edges = pointer(groups.edges)
    n_edges = 0
    carried = 0
    for block in range(0, n, LANES):
        same = equal_lanes(load(keys, block), load(keys, block + 1))
        changes = same ^ (same << 1 | carried)
        carried = same >> 63 & 1
        while changes:
            edges[n_edges] = block + lowest_bit(changes)
            n_edges += 1
            changes &= changes - 1

    # Ordered by size, the groups make the branches of the counting loops predictable.
    up_to, starts, sizes = pointer(groups.up_to), pointer(groups.starts), pointer(groups.sizes)
    for size in range(LARGE + 1):
        up_to[size] = 0
    for k in range(0, n_edges, 2):
        up_to[min(edges[k + 1] + 1 - edges[k], LARGE)] += 1
    before = 0
    for size in range(LARGE + 1):
        before, up_to[size] = before + up_to[size], before
    for k in range(0, n_edges, 2):
        size = edges[k + 1] + 1 - edges[k]
        place = up_to[min(size, LARGE)]
        up_to[min(size, LARGE)] = place + 1
        starts[place] = edges[k]
        sizes[place] = size
