"""From samples in files to a Dask array."""

import itertools
import math
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import Task

from xdelay.core.recording import BLOCK_SAMPLES
from xdelay.io.samples import Samples

_MOST_GAP_BLOCKS = 2000


def as_dask(samples: Samples) -> da.Array:
    """All channels in each block, and about `BLOCK_SAMPLES` samples."""
    n_channels = samples.shape[0]
    name = "read-" + tokenize(samples.identity, samples.rows, samples.runs.tobytes(), samples.size)
    edges = _edges(samples)
    graph: dict[Any, Any] = {}
    for number, (start, stop) in enumerate(itertools.pairwise(edges)):
        key = (name, 0, number)
        graph[key] = Task(key, read_block, samples.span(start, stop))
    chunks = ((n_channels,), tuple(np.diff(edges).tolist()))
    return da.Array(graph, name, chunks, meta=np.empty((0, 0)))


def read_block(samples: Samples) -> np.ndarray:
    return samples.read() if samples.runs.size else np.broadcast_to(np.nan, samples.shape)


def _edges(samples: Samples) -> list[int]:
    """Even blocks. Those inside gaps take no memory, and grow if they would be too many."""
    length = max(1, BLOCK_SAMPLES // samples.shape[0])
    gaps = samples.gaps()
    empty = np.column_stack([-(-gaps[:, 0] // length), gaps[:, 1] // length]) * length
    empty = empty[empty[:, 1] > empty[:, 0]]
    longer = length * math.ceil(int(np.diff(empty).sum()) / length / _MOST_GAP_BLOCKS)
    bounds = [0, *empty.ravel().tolist(), samples.size]
    edges: list[int] = []
    for number, (start, stop) in enumerate(itertools.pairwise(bounds)):
        edges += range(start, stop, longer if number % 2 else length)
    return [*edges, samples.size]
