"""Tasks that take windows out of a Dask array, however it is chunked.

Each input chunk is cut down to what a block of windows needs, next to the chunk. The pieces are
joined into one strip of samples, in which overlapping windows share their samples.
"""

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef

from xdelay.core.recording import BLOCK_SAMPLES

Graph: TypeAlias = dict[Any, Any]
Parts: TypeAlias = list[tuple[int, Any]]  # Along one axis: a chunk's number, and what to take.


@dataclass(frozen=True)
class Stretch:
    """The time chunks that hold some windows, and where each window starts in the strip."""

    parts: Parts
    offsets: np.ndarray
    length: int


@dataclass(frozen=True)
class Strip:
    """How to join pieces into a strip, and where its windows are."""

    grid: tuple[int, ...]
    offsets: np.ndarray
    length: int

    def windows(self, pieces: Sequence[np.ndarray]) -> list[np.ndarray]:
        """One read-only view of (..., time) for each window."""
        for axis in reversed(range(len(self.grid))):
            count = self.grid[axis]
            if count > 1:
                pieces = [
                    np.concatenate(pieces[i : i + count], axis)
                    for i in range(0, len(pieces), count)
                ]
        strip = pieces[0].view()
        strip.flags.writeable = False
        return [strip[..., offset : offset + self.length] for offset in self.offsets]


class Cutter:
    """Writes the cutting tasks for one array, whose last axis is time, into `graph`."""

    def __init__(self, samples: da.Array, name: str, graph: Graph) -> None:
        self._input, self._name, self._graph = samples.name, name, graph
        self._bounds = [[0, *itertools.accumulate(sizes)] for sizes in samples.chunks]

    def along(self, axis: int, positions: np.ndarray) -> Parts:
        """The parts that hold increasing `positions` along an axis other than time."""
        bounds = self._bounds[axis]
        chunks = np.searchsorted(bounds, positions, side="right") - 1
        parts: Parts = []
        for chunk in np.unique(chunks).tolist():
            local = positions[chunks == chunk] - bounds[chunk]
            unbroken = local[-1] - local[0] + 1 == local.size
            parts.append((chunk, slice(int(local[0]), int(local[-1]) + 1) if unbroken else local))
        return parts

    def stretch(self, starts: np.ndarray, length: int) -> Stretch:
        """The parts that hold the windows from increasing `starts`."""
        bounds = self._bounds[-1]
        hops = np.diff(starts)
        breaks = [0, *(np.flatnonzero(hops > length) + 1).tolist(), starts.size]
        spans: dict[int, list[slice]] = {}
        for first, last in itertools.pairwise(breaks):
            start, stop = int(starts[first]), int(starts[last - 1]) + length
            while start < stop:
                chunk = bisect.bisect_right(bounds, start) - 1
                end = min(stop, bounds[chunk + 1])
                spans.setdefault(chunk, []).append(
                    slice(start - bounds[chunk], end - bounds[chunk])
                )
                start = end
        offsets = np.concatenate([[0], np.cumsum(np.minimum(hops, length))])
        return Stretch(list(spans.items()), offsets, length)

    def cut(self, parts: Sequence[Parts], stretch: Stretch) -> tuple[List, Strip]:
        """Add the tasks for one strip; return its pieces, as a task's argument, and their use."""
        pieces = []
        for combination in itertools.product(*parts, stretch.parts):
            chunk, selectors = zip(*combination, strict=True)
            key = (self._name, len(self._graph))
            self._graph[key] = Task(key, _cut, TaskRef((self._input, *chunk)), selectors)
            pieces.append(TaskRef(key))
        grid = (*map(len, parts), len(stretch.parts))
        return List(*pieces), Strip(grid, stretch.offsets, stretch.length)

    def whole_rows(self, positions: Sequence[np.ndarray]) -> Task:
        """A task's argument: the array at increasing `positions` along all but its last axis."""
        parts = [self.along(axis, along) for axis, along in enumerate(positions)]
        whole = self.stretch(np.zeros(1, np.int64), self._bounds[-1][-1])
        return Task(None, _only_window, *self.cut(parts, whole))


def _only_window(pieces: Sequence[np.ndarray], strip: Strip) -> np.ndarray:
    return strip.windows(pieces)[0]


def _cut(chunk: Any, selectors: tuple[Any, ...]) -> np.ndarray:
    if isinstance(chunk, np.ma.MaskedArray):
        chunk = np.ma.filled(chunk.astype(np.float64), np.nan)
    *leading, spans = selectors
    whole = np.asarray(chunk)
    rows = whole[tuple(s if isinstance(s, slice) else slice(None) for s in leading)]
    parts = [rows[..., span] for span in spans]
    # A copy lets go of the rest of the chunk.
    piece = whole if parts[0].size == whole.size else np.concatenate(parts, axis=-1)
    for axis, selector in enumerate(leading):
        if not isinstance(selector, slice):
            piece = piece.take(selector, axis)
    return np.ascontiguousarray(piece)


def in_blocks(positions: np.ndarray, size: int) -> list[np.ndarray]:
    return [positions[i : i + size] for i in range(0, len(positions), size)]


def cut_windows(samples: da.Array, starts: np.ndarray, length: int) -> da.Array:
    """From (..., channel, time) to (..., window, channel, time), in bounded blocks."""
    token = tokenize(samples.name, starts, length)
    name, graph = f"windows-{token}", Graph()
    cutter = Cutter(samples, f"cut-{token}", graph)
    *leading, n_channels, _ = samples.shape
    room = max(1, BLOCK_SAMPLES // (n_channels * length))
    sizes = fill_backwards([*leading, starts.size], room)
    *batches, rows = [
        in_blocks(positions, size)
        for positions, size in zip([*map(np.arange, leading), starts], sizes, strict=True)
    ]
    parts = [[cutter.along(axis, block) for block in blocks] for axis, blocks in enumerate(batches)]
    channels = cutter.along(len(leading), np.arange(n_channels))
    for row, row_starts in enumerate(rows):
        stretch = cutter.stretch(row_starts, length)
        for batch in np.ndindex(*map(len, batches)):
            chosen = [parts[axis][block] for axis, block in enumerate(batch)]
            key = (name, *batch, row, 0, 0)
            graph[key] = Task(key, _stack, *cutter.cut([*chosen, channels], stretch))
    chunks = (*(tuple(map(len, blocks)) for blocks in [*batches, rows]), (n_channels,), (length,))
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[samples])
    return da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), samples.dtype))


def _stack(pieces: Sequence[np.ndarray], strip: Strip) -> np.ndarray:
    return np.stack(strip.windows(pieces), axis=-3)


def fill_backwards(shape: Sequence[int], room: int) -> list[int]:
    """Block sizes with a product of at most `room`, filling the last axis first."""
    sizes = []
    for size in reversed(shape):
        sizes.append(even_block(size, room))
        room = max(1, room // size)
    return sizes[::-1]


def even_block(size: int, most: float) -> int:
    """The block size, at most `most`, that splits `size` most evenly."""
    return math.ceil(size / math.ceil(size / max(1, int(min(most, size)))))
