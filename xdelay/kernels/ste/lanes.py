"""Sources laid out so that one vector load holds a sample's source symbols for 64 cells.

A few sources are interleaved, `codes[t * stride + s]`, so the symbols of those sources at
consecutive delays are consecutive in memory. A lane is one (source, delay), and the row of
sample i is the 64 lanes at `origin + i * stride`.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel
from xdelay.kernels.simd import LANES, advance, load, one_hot, pointer, store

ABSENT = 0
"""The code of missing values, of times outside the window, and of symbols that occur just once."""
FIRST_CODE = 2
"""1 is unused, so `maximum(row, 1)` equals no other row where a symbol is absent."""
MOST_PLANES = 64

_PLANE_BYTES = 2**21  # More would leave the cache, and are made from the codes as they are read.
_BYTE_CODES = FIRST_CODE + 8 * 31  # A further plane would wrap around to the absent code.
_CACHED_SOURCES = 6  # More than this many sources of a typical window overflow the L1 cache.


class Vectors(NamedTuple):
    """The vectors that cover a set of delays for every source."""

    origins: NDArray[np.int64]
    widths: NDArray[np.int64]
    """How many leading lanes of each vector include all those wanted."""
    lane_of: NDArray[np.int64]
    """(source, delay) to `64 * vector + lane`."""


class Layout(NamedTuple):
    stride: int
    """The number of sources interleaved in one block."""
    before: int
    """Absent times ahead of each block's first sample."""
    block_length: int
    n_blocks: int


class Rows(NamedTuple):
    """Recoded sources in a `Layout`."""

    codes: NDArray[np.uint8 | np.uint16]
    n_planes: int
    """Of one-hot codes, eight to a byte: plane p holds codes 8p + 2 to 8p + 9. 0 if too many."""
    planes: NDArray[np.uint8]
    """Empty unless they are worth keeping."""
    n_codes: int
    stride: int
    counts: NDArray[np.int32]
    """(source, 8p + bit) to how often that code of plane p occurs."""
    firsts: NDArray[np.int64]
    """The place of each source's first sample."""


def lay_out(n_sources: int, n: int, delays: tuple[int, ...], before: int, after: int) -> Layout:
    """The layout that covers `delays` with the fewest vectors, and has room around the window."""
    stride = _best_stride(n_sources, delays)
    return Layout(stride, before, (before + n + after) * stride, -(-n_sources // stride))


@functools.lru_cache(maxsize=64)
def _best_stride(n_sources: int, delays: tuple[int, ...]) -> int:
    def cost(stride: int) -> float:
        blocks, rest = divmod(n_sources, stride)
        vectors = blocks * len(_cover(delays, stride, stride)[0])
        vectors += len(_cover(delays, stride, rest)[0]) if rest else 0
        return vectors * (1.0 if stride <= _CACHED_SOURCES else 1.3)

    strides = [*range(1, min(n_sources, _CACHED_SOURCES) + 1)]
    strides += [min(n_sources, wide) for wide in (8, 12, 16, 21, 32, LANES)]
    return min(sorted(set(strides)), key=cost)


def _cover(
    delays: tuple[int, ...], stride: int, n_sources: int
) -> tuple[list[int], NDArray[np.int64]]:
    """The origins and lanes of one block, counted from its first sample."""
    places = (np.arange(n_sources) - stride * np.array(delays[::-1])[:, None]).ravel()
    origins = []
    covered = 0
    while covered < len(places):
        origins.append(int(places[covered]))
        covered = int(places.searchsorted(origins[-1] + LANES))
    vector = np.searchsorted(origins, places, side="right") - 1
    lanes = vector * LANES + places - np.array(origins)[vector]
    return origins, lanes.reshape(-1, n_sources)[::-1].T


@functools.lru_cache(maxsize=64)
def vectors_for(n_sources: int, delays: tuple[int, ...], layout: Layout) -> Vectors:
    """Cover increasing `delays`, which may be negative as far as the layout has room."""
    stride = layout.stride
    origins: list[int] = []
    lane_of = np.empty((n_sources, len(delays)), dtype=np.int64)
    for block, first in enumerate(range(0, n_sources, stride)):
        places, lanes = _cover(delays, stride, min(stride, n_sources - first))
        lane_of[first : first + stride] = lanes + LANES * len(origins)
        origins += [block * layout.block_length + layout.before * stride + at for at in places]
    widths = np.zeros(len(origins), dtype=np.int64)
    np.maximum.at(widths, lane_of // LANES, lane_of % LANES + 1)
    return Vectors(np.array(origins, dtype=np.int64), widths, lane_of)


def rows_of(sources: NDArray[np.int16], n_symbols: int, layout: Layout) -> Rows:
    """Recode and interleave the sources. Only which symbols are equal matters to an entropy."""
    code_of = np.zeros((len(sources), n_symbols + 1), dtype=np.uint16)
    counts = np.zeros((len(sources), 8 * min(n_symbols // 8 + 1, MOST_PLANES)), dtype=np.int32)
    n_codes = _assign_codes(sources, np.empty(n_symbols + 1, dtype=np.int64), code_of, counts)
    length = layout.n_blocks * layout.block_length + LANES
    n_planes = max(-(-(n_codes - FIRST_CODE) // 8), 1)
    n_planes *= n_planes <= MOST_PLANES
    is_kept = n_planes == 1 or n_planes * layout.block_length <= _PLANE_BYTES
    rows = Rows(
        np.zeros(length, dtype=np.uint8 if n_codes <= _BYTE_CODES else np.uint16),
        n_planes,
        np.zeros((n_planes * is_kept, length), dtype=np.uint8),
        n_codes,
        layout.stride,
        counts,
        np.empty(len(sources), dtype=np.int64),
    )
    _interleave(sources, code_of, layout.before, layout.block_length, rows)
    return rows


@kernel
def _assign_codes(
    sources: NDArray[np.int16],
    room: NDArray[np.int64],
    code_of: NDArray[np.uint16],
    code_counts: NDArray[np.int32],
) -> int:
    """Number each source's symbols, roughly the most frequent first. Returns the last code + 1.

    The large counts then gather in the first planes, and the others are quickly summed.
    """
    n = sources.shape[1]
    counts = pointer(room)
    n_codes = FIRST_CODE
    for s in range(len(sources)):
        for x in range(len(room)):
            counts[x] = 0
        for t in range(n):
            counts[sources[s, t] + 1] += 1
        code = FIRST_CODE
        most = n
        while most > 1:
            least = most // 2 if most > 32 else 1
            for x in range(1, len(room)):
                if least < counts[x] <= most:
                    code_of[s, x] = code
                    if code - FIRST_CODE < code_counts.shape[1]:
                        code_counts[s, code - FIRST_CODE] = counts[x]
                    code += 1
            most = least
        n_codes = max(n_codes, code)
    return n_codes


@kernel
def _interleave(
    sources: NDArray[np.int16],
    code_of: NDArray[np.uint16],
    before: int,
    block_length: int,
    rows: Rows,
) -> None:
    codes, stride, length = pointer(rows.codes), rows.stride, len(rows.codes)
    for s in range(len(sources)):
        rows.firsts[s] = s // stride * block_length + before * stride + s % stride
        x, own = advance(pointer(sources), s * sources.shape[1]), advance(codes, rows.firsts[s])
        code = advance(pointer(code_of), s * code_of.shape[1] + 1)
        for t in range(sources.shape[1]):
            own[t * stride] = code[x[t]]
    for plane in range(len(rows.planes)):
        for place in range(0, length - LANES, LANES):
            bits = one_hot(load(codes, place), FIRST_CODE + 8 * plane)
            store(pointer(rows.planes), plane * length + place, bits)
