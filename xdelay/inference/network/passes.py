"""Sums over all the rows of a recording, on Dask.

The blocks follow from the recording's shape alone, and are added in a fixed order. So the sums
are the same to the last bit, whatever the chunks and the workers.
"""

import itertools
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, cast

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from xdelay.core.cutting import Cutter, Graph, even_block, fill_backwards, in_blocks
from xdelay.core.recording import BLOCK_SAMPLES
from xdelay.core.running import return_freed_memory
from xdelay.kernels.blas import one_blas_thread
from xdelay.kernels.network.gram import Gram, add_sums, added, sums_of
from xdelay.kernels.network.selection import select
from xdelay.kernels.network.strip import REACH, Lags, Piece, Recipe, Strip
from xdelay.kernels.network.terms import Model
from xdelay.kernels.network.weighted import Regression

_SHORTEST_BLOCK = 2**12  # With many channels, a block's sums would cost more than its samples.
_VALUES_FOR_BLOCK = 2**20
_TARGETS_IN_TASK = 4
_MANY_CHANNELS = 32


class _Span(NamedTuple):
    """`length` samples from `start`, of which the strides from `first` until `stop` are rows."""

    start: int
    length: int
    first: int
    stop: int


@dataclass(frozen=True)
class Rows:
    """`samples` are (..., channel, time), and all that comes before the channels is pooled.

    Only these `channels` are used, and only the unbroken `runs` of samples, each (first, stop).
    """

    samples: da.Array
    channels: np.ndarray
    runs: Sequence[tuple[int, int]]
    recipe: Recipe

    def select(self, lags: Lags, independent: float, swell: np.ndarray) -> tuple[int, list[Model]]:
        """The first pass: the number of complete rows, and a model for each channel."""
        graph, name = Graph(), f"network-{uuid.uuid4().hex}"
        sums = self._summed(graph, name, lags.depth, sums_of, add_sums)
        gram = _add_task(graph, f"gram-{name}", Gram, sums)
        models = [
            _add_task(graph, f"select-{name}", _select, gram, targets, lags, independent, swell)
            for targets in in_blocks(np.arange(self.channels.size), _TARGETS_IN_TASK)
        ]
        return self._compute(graph, _add_task(graph, name, _gather, gram, List(*models)))

    def weigh(self, regressions: Sequence[Regression], lags: Lags) -> list[np.ndarray]:
        """The second pass: the sums of each weighted regression."""
        graph, name = Graph(), f"network-{uuid.uuid4().hex}"
        work = partial(_weighted_sums, regressions)
        return self._compute(graph, self._summed(graph, name, lags.depth, work, _add_each))

    def _compute(self, graph: Graph, result: TaskRef) -> Any:
        name, _ = cast(tuple[str, int], result.key)
        layers = HighLevelGraph.from_collections(name, graph, dependencies=[self.samples])
        is_wide = self.channels.size >= _MANY_CHANNELS
        if is_wide:
            return_freed_memory()
        value = Delayed(result.key, layers, layer=name).compute()
        if is_wide:
            return_freed_memory()
        return value

    def _summed(
        self,
        graph: Graph,
        name: str,
        depth: int,
        work: Callable[[Strip], Any],
        add: Callable[[Sequence[Any]], Any],
    ) -> TaskRef:
        shared = f"plan-{name}"
        graph[shared] = DataNode(shared, partial(_on_block, self.recipe, depth, work))
        cutter, leading = Cutter(self.samples, f"cut-{name}", graph), self.samples.shape[:-2]
        n_features = 2 * self.channels.size
        room = max(BLOCK_SAMPLES // (n_features * self.recipe.stride), _SHORTEST_BLOCK)
        spans = list(self._spans(depth, room))
        room *= self.recipe.stride
        sizes = fill_backwards(leading, max(1, room // max(span.length for span in spans)))
        batches = [
            [cutter.along(axis, block) for block in in_blocks(np.arange(count), size)]
            for axis, (count, size) in enumerate(zip(leading, sizes, strict=True))
        ]
        channels, blocks = cutter.along(len(leading), self.channels), []
        for batch in itertools.product(*batches):
            for block in _packed(spans, room // int(np.prod(sizes))):
                stretches = (cutter.stretch(np.array([s.start]), s.length) for s in block)
                cuts = [cutter.cut([*batch, channels], stretch) for stretch in stretches]
                pieces, joins = zip(*cuts, strict=True)
                blocks.append(List(List(*pieces), joins, block))
        # With many channels, the sums of a block are larger than its samples. A task then adds up
        # several, so that few sums wait in memory.
        each = 1 + n_features**2 * depth // _VALUES_FOR_BLOCK
        parts = [
            _add_task(
                graph, f"sums-{name}", _fold, add, TaskRef(shared), List(*blocks[i : i + each])
            )
            for i in range(0, len(blocks), each)
        ]
        while len(parts) > 1:
            parts = [
                _add_task(graph, f"add-{name}", add, List(*parts[i : i + 2]))
                for i in range(0, len(parts), 2)
            ]
        return parts[0]

    def _spans(self, depth: int, room: int) -> Iterator[_Span]:
        stride = self.recipe.stride
        for start, stop in self.runs:
            if (size := int(stop - start) // stride) <= depth:
                continue
            step = even_block(size, room)
            for first in range(0, size, step):
                begin, end = max(0, first - depth - REACH), min(size, first + step + REACH)
                own = first - begin, min(first + step, size) - begin
                yield _Span(int(start) + begin * stride, (end - begin) * stride, *own)


def _packed(spans: Sequence[_Span], room: int) -> list[list[_Span]]:
    blocks, used = list[list[_Span]](), room
    for span in spans:
        if used + span.length > room:
            blocks.append([])
            used = 0
        blocks[-1].append(span)
        used += span.length
    return blocks


def _add_task(graph: Graph, name: str, function: Callable[..., Any], *arguments: Any) -> TaskRef:
    key = name, len(graph)
    graph[key] = Task(key, _on_one_thread, function, *arguments)
    return TaskRef(key)


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    with one_blas_thread():
        return function(*arguments)


def _fold(add: Callable[..., Any], work: Callable[..., Any], blocks: Sequence[Any]) -> Any:
    total = work(*blocks[0])
    for block in blocks[1:]:
        total = add([total, work(*block)], reuse=True)
    return total


def _on_block(
    recipe: Recipe,
    depth: int,
    work: Callable[[Strip], Any],
    cuts: Sequence[Any],
    joins: Sequence[Any],
    spans: Sequence[_Span],
) -> Any:
    pieces = []
    for cut, join, span in zip(cuts, joins, spans, strict=True):
        samples = join.windows(cut)[0]
        pieces.append(Piece(samples.reshape(-1, *samples.shape[-2:]), span.first, span.stop))
    return work(recipe.strip(pieces, depth))


def _select(
    gram: Gram, targets: np.ndarray, lags: Lags, independent: float, swell: np.ndarray
) -> list[Model]:
    return [select(gram, target, lags, independent, swell[target]) for target in targets.tolist()]


def _gather(gram: Gram, batches: Sequence[list[Model]]) -> tuple[int, list[Model]]:
    return gram.count, list(itertools.chain(*batches))


def _weighted_sums(regressions: Sequence[Regression], strip: Strip) -> list[np.ndarray]:
    return [regression.sums(strip, regression.weights(strip)) for regression in regressions]


def _add_each(parts: Sequence[list[np.ndarray]], reuse: bool = False) -> list[np.ndarray]:
    return [added(sums, reuse) for sums in zip(*parts, strict=True)]
