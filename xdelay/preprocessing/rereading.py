"""A second pass over a lazy array, which reads it anew instead of keeping it in memory."""

from typing import Any

import dask.array as da
from dask.base import tokenize
from dask.graph_manipulation import checkpoint
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef


def again_after(arrays: list[da.Array], first: da.Array) -> list[da.Array]:
    """Copies of `arrays` that share no task with them, and start only once `first` is computed.

    This is the job of `dask.graph_manipulation.bind`, which loses the keys inside `Task` objects.
    """
    try:
        from dask._task_spec import convert_legacy_graph
    except ImportError:
        return arrays  # The same values, which then wait in memory.
    gate, token = checkpoint(first), tokenize(first.name, [array.name for array in arrays])
    graph = dict(HighLevelGraph.merge(*(array.dask for array in arrays)))
    tasks = convert_legacy_graph(graph)  # Without what a cluster already holds.
    keys: dict[Any, Any] = {
        key: (f"{key[0]}-{token}", *key[1:]) if isinstance(key, tuple) else f"{key}-{token}"
        for key in graph
    }
    layer: dict[Any, Any] = {
        keys[key]: task.substitute(keys, key=keys[key])
        if task.dependencies
        else Task(keys[key], _second, TaskRef(gate.key), task)
        for key, task in tasks.items()
    }
    for key in graph.keys() - tasks.keys():
        layer |= {key: graph[key], keys[key]: Task(keys[key], _second, None, TaskRef(key))}
    copies = []
    for array in arrays:
        name = f"{array.name}-{token}"
        layers = HighLevelGraph.from_collections(name, layer, dependencies=[gate])
        copies.append(da.Array(layers, name, array.chunks, array.dtype))
    return copies


def _second(_: None, value: Any) -> Any:
    return value
