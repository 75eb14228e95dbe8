"""From samples in files to a Dask array."""

import functools
import hashlib
import itertools
import math
from numbers import Integral
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task

from xdelay.core.recording import BLOCK_SAMPLES
from xdelay.core.selectable import DeferredGraph
from xdelay.core.standin import StandIn, dask_subclasses_work
from xdelay.io.samples import Samples

_MOST_GAP_BLOCKS = 2000
_LOCAL = (None, "sync", "synchronous", "single-threaded", "threads", "threading")
_ROWS = (Integral, list, np.ndarray)
_META = np.empty((0, 0))


class _FileArray(da.Array, metaclass=StandIn):
    """A slice of time or a choice of channels reads only those samples, not whole blocks."""

    samples: Samples
    samples_name: str

    def __getitem__(self, index: Any) -> da.Array:
        index = index if isinstance(index, tuple) else (index,)
        if not self._is_intact() or len(index) > 2 or not index:
            return super().__getitem__(index)
        rows, times = (*index, slice(None))[:2]
        simple = isinstance(rows, slice) or (isinstance(rows, _ROWS) and np.asarray(rows).ndim < 2)
        span = range(self.samples.size)[times] if isinstance(times, slice) else range(0)
        if not simple or span.step != 1 or not span:
            return super().__getitem__(index)
        chosen = np.arange(self.samples.shape[0])[rows]
        if not chosen.size:
            return super().__getitem__(index)
        samples = self.samples.span(span.start, span.stop, f"{self.name} {span}")
        narrowed = as_dask(samples.channels(chosen.reshape(-1)))
        return narrowed if chosen.ndim else da.Array.__getitem__(narrowed, 0)

    def __array__(self, dtype: Any = None, copy: Any = None, **keywords: Any) -> np.ndarray:
        """In this process, read straight into one array: joining blocks would take longer."""
        local = dask.config.get("scheduler", None) in _LOCAL
        if not (local and self._is_intact()) or getattr(Callback, "active", True) or keywords:
            return super().__array__(dtype, copy, **keywords)
        return np.asarray(self.samples.read(), dtype)

    def copy(self) -> da.Array:
        if not self._is_intact():
            return super().copy()
        return _file_array(self.dask, self.name, self.chunks, self.samples)

    def _is_intact(self) -> bool:
        """Assigning into a Dask array changes its name, and the files no longer describe it."""
        return self.name == self.samples_name


def as_dask(samples: Samples) -> da.Array:
    """All channels in each block, and about `BLOCK_SAMPLES` samples."""
    digest = hashlib.sha256(f"{samples.identity} {samples.shape}".encode(errors="replace"))
    digest.update(samples.rows.astype("<i8").tobytes() + samples.runs.tobytes())
    name, edges = f"read-{digest.hexdigest()[:32]}", _edges(samples)
    layer = MaterializedLayer(DeferredGraph(functools.partial(_tasks, samples, name, edges)))
    chunks = ((samples.shape[0],), tuple(b - a for a, b in itertools.pairwise(edges)))
    return _file_array(HighLevelGraph({name: layer}, {name: set()}), name, chunks, samples)


def _file_array(graph: HighLevelGraph, name: str, chunks: Any, samples: Samples) -> da.Array:
    if not dask_subclasses_work():
        return da.Array(graph, name, chunks, meta=_META)
    array = _FileArray(graph, name, chunks, meta=_META)
    array.samples, array.samples_name = samples, name
    return array


def _tasks(samples: Samples, name: str, edges: list[int]) -> dict[Any, Any]:
    return {
        (name, 0, number): Task((name, 0, number), read_block, samples.span(start, stop))
        for number, (start, stop) in enumerate(itertools.pairwise(edges))
    }


def read_block(samples: Samples) -> np.ndarray:
    return samples.read() if samples.runs.size else np.broadcast_to(np.nan, samples.shape)


def is_within_gap(block: np.ndarray) -> bool:
    """Whether `read_block` gave this for a gap, so that there is no need to look at all of it."""
    return block.strides[-1] == 0 and bool(np.isnan(block[..., 0]).all())


def _edges(samples: Samples) -> list[int]:
    """Even blocks. Those inside gaps take no memory, and grow if they would be too many."""
    length = max(1, BLOCK_SAMPLES // samples.shape[0])
    if samples.size <= length:
        return [0, samples.size]
    gaps = samples.gaps()
    empty = np.column_stack([-(-gaps[:, 0] // length), gaps[:, 1] // length]) * length
    empty = empty[empty[:, 1] > empty[:, 0]]
    longer = length * math.ceil(int(np.diff(empty).sum()) / length / _MOST_GAP_BLOCKS)
    bounds = [0, *empty.ravel().tolist(), samples.size]
    edges: list[int] = []
    for number, (start, stop) in enumerate(itertools.pairwise(bounds)):
        edges += range(start, stop, longer if number % 2 else length)
    return [*edges, samples.size]
