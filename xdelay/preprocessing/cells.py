"""Runs a local operation along time, on a grid that does not depend on how the input is chunked."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task

from xdelay.core.cutting import Cutter, Graph, Strip, fill_backwards, in_blocks
from xdelay.core.recording import BLOCK_SAMPLES, Recording

_CELL = 2**15  # Samples in a cell, unless the operation reaches far or takes all channels at once.


@dataclass(frozen=True)
class Operation:
    """`apply` maps float64 samples (..., channel, time) to new ones, `ratio` as many along time.

    An output sample depends on the input within `reach` samples of it. With `n_channels` the
    operation needs all channels and returns that many; without, it treats each by itself.
    """

    apply: Callable[[np.ndarray], np.ndarray]
    reach: int
    ratio: Fraction = Fraction(1)
    n_channels: int | None = None


def apply_in_cells(
    recording: Recording, operation: Operation, lengths: Sequence[int] | None = None
) -> da.Array:
    """Each stretch between jumps in time is treated by itself, and gives `lengths` samples.

    A stretch is divided into cells from its first sample on, and each cell is computed from its
    own samples and a margin, so neither chunks nor other channels can change a bit.
    """
    samples, edges = recording.lazy(), recording.timeline.edges.tolist()
    up, down = operation.ratio.as_integer_ratio()
    margin = math.ceil(operation.reach / down) * down
    *leading, n_channels, _ = samples.shape
    if operation.n_channels is None:
        cell = math.ceil(max(_CELL, 8 * margin) / down) * down
    else:
        cell = max(BLOCK_SAMPLES // n_channels, 8 * margin)
    room = max(1, BLOCK_SAMPLES // min(cell, max(np.diff(edges))))
    sizes = fill_backwards(
        [*leading, n_channels], max(room, 1 if operation.n_channels is None else n_channels)
    )
    span = cell * max(1, room // math.prod(sizes))

    token = tokenize(samples.name, edges, operation, lengths)
    name, graph = f"preprocess-{token}", Graph()
    cutter = Cutter(samples, f"cut-{token}", graph)
    groups = [in_blocks(np.arange(n), size) for n, size in zip(samples.shape, sizes, strict=False)]
    parts = [[cutter.along(axis, block) for block in blocks] for axis, blocks in enumerate(groups)]
    counts: list[int] = []
    for number, (first, last) in enumerate(itertools.pairwise(edges)):
        length = last - first if lengths is None else lengths[number]
        for start in range(first, last, span):
            count = min(span * up // down, length - (start - first) * up // down)
            if count <= 0:
                break
            low, high = max(first, start - margin), min(last, start + span + margin)
            stretch = cutter.stretch(np.array([low]), high - low)
            grid = _Grid(start - low, cell, margin, count)
            for batch in np.ndindex(*map(len, groups)):
                key = (name, *batch, len(counts))
                cut = cutter.cut([parts[axis][block] for axis, block in enumerate(batch)], stretch)
                graph[key] = Task(key, _run, *cut, operation, grid)
            counts.append(count)
    chunks = [tuple(map(len, blocks)) for blocks in groups]
    if operation.n_channels is not None:
        chunks[-1] = (operation.n_channels,)
    inputs: list[Any] = [samples]  # By Dask's own annotations, its arrays are no collections.
    layers = HighLevelGraph.from_collections(name, graph, dependencies=inputs)
    return da.Array(layers, name, (*chunks, tuple(counts)), meta=np.empty((0,) * samples.ndim))


@dataclass(frozen=True)
class _Grid:
    """Cells from the sample `first` of a strip on, until they have given `count` samples."""

    first: int
    cell: int
    margin: int
    count: int


def _run(pieces: Sequence[Any], strip: Strip, operation: Operation, grid: _Grid) -> np.ndarray:
    (samples,) = strip.windows(pieces)
    ratio, results = operation.ratio, []
    for done in range(0, grid.count, int(grid.cell * ratio)):
        start = grid.first + int(done / ratio)
        low = max(0, start - grid.margin)
        around = samples[..., low : start + grid.cell + grid.margin].astype(np.float64, order="C")
        around[np.isinf(around)] = np.nan
        result = operation.apply(around)[..., int((start - low) * ratio) :]
        results.append(result[..., : min(int(grid.cell * ratio), grid.count - done)])
    return np.concatenate(results, axis=-1)
