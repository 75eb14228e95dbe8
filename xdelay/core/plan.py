"""The Dask graph of one measure over chosen windows and pairs."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef

from xdelay.core import tasks
from xdelay.core.blocks import size_blocks
from xdelay.core.cutting import Cutter, Graph, in_blocks
from xdelay.core.measure import Measure
from xdelay.core.selectable import DeferredGraph, selectable

_MOST_GROUPS = 8  # Channels are prepared in at most this many tasks for each row of blocks.


@dataclass(frozen=True, eq=False)
class Plan:
    """`samples` is (*batch, channel, [pool or draw], time), and the array (*batch, window, ...).

    For each row of blocks, pieces are cut from the input, groups of channels are prepared once,
    and the blocks of (source, target) share them. A `precut` array has no window axis of its own.
    With companions, `part` says which of the kernel's outputs this array holds. `notes` are
    (*batch, channel, window, value), and `numbers` the place of each of `starts` in them.
    """

    measure: Measure
    samples: da.Array
    channels: Sequence[Any]
    batch: tuple[np.ndarray, ...]
    starts: np.ndarray
    length: int
    precut: bool
    sources: np.ndarray
    targets: np.ndarray
    dtype: np.dtype
    notes: Mapping[str, da.Array]
    numbers: np.ndarray
    part: int = 0

    @property
    def n_axes(self) -> int:
        return len(self.batch) + (2 if self.precut else 3)

    def take(self, positions: Sequence[np.ndarray]) -> "Plan":
        *leading, sources, targets = positions
        return replace(
            self,
            batch=tuple(axis[taken] for axis, taken in zip(self.batch, leading, strict=False)),
            starts=self.starts if self.precut else self.starts[leading[-1]],
            numbers=self.numbers if self.precut else self.numbers[leading[-1]],
            sources=self.sources[sources],
            targets=self.targets[targets],
        )

    def array(self) -> da.Array:
        *batch, windows, sources, targets = (tuple(map(len, blocks)) for blocks in self._blocks)
        cell = [(size,) for size in self.measure.cell_shape]
        chunks = (*batch, *([] if self.precut else [windows]), sources, targets, *cell)
        graph = HighLevelGraph.from_collections(
            self._name, DeferredGraph(self._result_graph, self), dependencies=self._inputs
        )
        array = da.Array(graph, self._name, chunks, meta=np.empty((0,) * len(chunks), self.dtype))
        if self.measure.companions:
            array = da.map_blocks(
                np.take,
                array,
                self.part,
                -1,
                drop_axis=array.ndim - 1,
                meta=np.empty(0, array.dtype),
            )
        return selectable(array, self)

    def selection(self) -> Any:
        names = ([str(self.channels[c]) for c in side] for side in (self.sources, self.targets))
        return [*names, self.part]

    def digests(self) -> dict[str, tuple[str, int]]:
        """Read the input. For each channel: a hash of its windows, and how many are not usable."""
        name, graph = f"digest-{self._token}", Graph()
        leading = [*map(len, self.batch), len(self.starts)]
        numbers = np.arange(math.prod(leading)).reshape(leading)
        edges = [[0, *itertools.accumulate(map(len, blocks))] for blocks in self._blocks[:-2]]
        keys: list[Any] = []
        for row, (arguments,) in self._strips(f"read-{self._token}", graph, [self._needed]):
            span = tuple(slice(edge[i], edge[i + 1]) for edge, i in zip(edges, row, strict=True))
            keys.append(key := (name, *row))
            graph[key] = Task(
                key,
                tasks.digest_channels,
                *arguments,
                numbers[span].ravel(),
                self.measure.min_valid,
            )
        graph[name] = Task(name, _add_up, List(*map(TaskRef, keys)))
        layers = HighLevelGraph.from_collections(name, graph, dependencies=self._inputs)
        return {
            str(self.channels[channel]): (f"{total % 2**128:032x}", lost)
            for channel, (total, lost) in Delayed(name, layers).compute().items()
        }

    @cached_property
    def _token(self) -> str:
        layout = self.batch, self.starts, self.length, self.precut, self.sources, self.targets
        return tokenize(self.measure, [array.name for array in self._inputs], layout, self.dtype)

    @property
    def _inputs(self) -> list[da.Array]:
        return [self.samples, *self.notes.values()]

    @property
    def _name(self) -> str:
        return f"{self.measure.name}-{self._token}"

    @cached_property
    def _needed(self) -> np.ndarray:
        return np.unique([*self.sources, *self.targets, *self.measure.given])

    @cached_property
    def _blocks(self) -> list[list[np.ndarray]]:
        """The blocks along each batch axis, then of window starts, sources and targets."""
        leading = [*self.batch, self.starts]
        pooled = math.prod(self.samples.shape[len(self.batch) + 1 : -1])
        sizes = size_blocks(
            self.measure,
            [len(axis) for axis in leading],
            len(self.sources),
            len(self.targets),
            len(self._needed),
            self.length * pooled,
            self.dtype.itemsize,
        )
        axes = [*leading, self.sources, self.targets]
        return list(map(in_blocks, axes, [*sizes.leading, sizes.sources, sizes.targets]))

    def _strips(
        self, name: str, graph: Graph, groups: Sequence[np.ndarray]
    ) -> Iterator[tuple[tuple[int, ...], list[tuple[Any, ...]]]]:
        """Cut each row of blocks; yield its number, and each group's arguments for a task."""
        cutter, channel_axis = Cutter(self.samples, name, graph), len(self.batch)
        *batches, rows, _, _ = self._blocks
        parts = [[cutter.along(axis, b) for b in blocks] for axis, blocks in enumerate(batches)]
        inner = self.samples.shape[channel_axis + 1 : -1]
        pool = [cutter.along(-2, np.arange(size)) for size in inner]
        channels = [cutter.along(channel_axis, group) for group in groups]
        numbers = in_blocks(self.numbers, len(rows[0]))
        noters = {key: Cutter(note, name, graph) for key, note in self.notes.items()}
        stretches = [cutter.stretch(starts, self.length) for starts in rows]
        for *batch, row in np.ndindex(*map(len, batches), len(rows)):
            chosen = [parts[axis][block] for axis, block in enumerate(batch)]
            positions = [batches[axis][block] for axis, block in enumerate(batch)]
            arguments = []
            for part, group in zip(channels, groups, strict=True):
                places = [*positions, group, numbers[row]]
                notes: Any = {key: noter.whole_rows(places) for key, noter in noters.items()}
                notes = Task(None, dict, **notes) if notes else notes
                strip = cutter.cut([*chosen, part, *pool], stretches[row])
                arguments.append((*strip, channel_axis, group, notes))
            yield (*batch, row), arguments

    def _result_graph(self) -> Graph:
        graph, version = Graph(), tasks.installed_version()
        *leading, sources, targets = self._blocks
        n_groups = min(_MOST_GROUPS, max(len(sources), len(targets)))
        groups = in_blocks(self._needed, math.ceil(len(self._needed) / n_groups))
        group_of = {c: number for number, group in enumerate(groups) for c in group.tolist()}
        tiles = [
            (i, j, sorted({group_of[c] for c in [*sources[i], *targets[j], *self.measure.given]}))
            for i, j in np.ndindex(len(sources), len(targets))
        ]
        prepare, name = f"prepare-{self._token}", self._name
        cell = (0,) * len(self.measure.cell_shape)
        for row, strips in self._strips(f"cut-{self._token}", graph, groups):
            for number, arguments in enumerate(strips):
                key = (prepare, *row, number)
                graph[key] = Task(key, tasks.prepare_channels, *arguments, self.measure, version)
            shown = row[:-1] if self.precut else row
            shape = tuple(len(leading[axis][block]) for axis, block in enumerate(shown))
            for i, j, needed in tiles:
                key = (name, *shown, i, j, *cell)
                prepared = List(*(TaskRef((prepare, *row, number)) for number in needed))
                layout = sources[i], targets[j], shape
                graph[key] = Task(
                    key, tasks.fill_block, prepared, *layout, self.measure, self.dtype, version
                )
        return graph


def plans_in(array: da.Array) -> list[Plan]:
    """The measures that an array is derived from, by whichever steps."""
    graphs = (getattr(layer, "mapping", None) for layer in array.dask.layers.values())
    return [g.owner for g in graphs if isinstance(g, DeferredGraph) and isinstance(g.owner, Plan)]


def _add_up(rows: Sequence[dict[int, tuple[int, int]]]) -> dict[int, tuple[int, ...]]:
    return {c: tuple(map(sum, zip(*(row[c] for row in rows), strict=True))) for c in rows[0]}
