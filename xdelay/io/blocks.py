"""From samples in files to a Dask array."""

import functools
import hashlib
import itertools
import math
from dataclasses import replace
from numbers import Integral
from typing import Any

import dask.array as da
import numpy as np
from dask.array.slicing import normalize_index
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task

from xdelay.core.recording import BLOCK_SAMPLES
from xdelay.core.selectable import DeferredGraph
from xdelay.core.standin import StandIn
from xdelay.io.samples import Samples

_MOST_GAP_BLOCKS = 2000


class _FileArray(da.Array, metaclass=StandIn):
    """A slice of time or a choice of channels reads only those samples, not whole blocks."""

    samples: Samples
    samples_name: str

    def __getitem__(self, index: Any) -> da.Array:
        index = index if isinstance(index, tuple) else (index,)
        plain = all(isinstance(item, slice | Integral | list | np.ndarray) for item in index)
        # Assigning into a Dask array changes its name, and the files no longer describe it.
        if not plain or self.name != self.samples_name:
            return super().__getitem__(index)
        rows, times = normalize_index(index, self.shape)
        span = range(self.shape[1])[times] if isinstance(times, slice) else range(0)
        chosen = np.arange(self.shape[0])[rows]
        if span.step != 1 or not span or not chosen.size:
            return super().__getitem__(index)
        samples = self.samples.channels(np.atleast_1d(chosen)).span(span.start, span.stop)
        narrowed = as_dask(replace(samples, identity=f"{self.name} {span}"))
        return narrowed if chosen.ndim else da.Array.__getitem__(narrowed, 0)

    def copy(self) -> da.Array:
        return _file_array(self, self.samples) if self.name == self.samples_name else super().copy()


def as_dask(samples: Samples) -> da.Array:
    """All channels in each block, and about `BLOCK_SAMPLES` samples."""
    digest = hashlib.sha256(f"{samples.identity} {samples.shape}".encode(errors="replace"))
    digest.update(samples.rows.astype("<i8").tobytes() + samples.runs.tobytes())
    name, edges = f"read-{digest.hexdigest()[:32]}", _edges(samples)
    graph = DeferredGraph(functools.partial(_tasks, samples, name, edges))
    chunks = ((samples.shape[0],), tuple(np.diff(edges).tolist()))
    layers = HighLevelGraph.from_collections(name, graph)
    return _file_array(da.Array(layers, name, chunks, meta=np.empty((0, 0))), samples)


def _file_array(array: da.Array, samples: Samples) -> _FileArray:
    result = _FileArray(array.dask, array.name, array.chunks, meta=array._meta)
    result.samples, result.samples_name = samples, array.name
    return result


def _tasks(samples: Samples, name: str, edges: list[int]) -> dict[Any, Any]:
    return {
        (name, 0, number): Task((name, 0, number), read_block, samples.span(start, stop))
        for number, (start, stop) in enumerate(itertools.pairwise(edges))
    }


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
