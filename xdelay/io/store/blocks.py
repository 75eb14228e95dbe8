"""The tasks that write blocks. They run on the workers, and return nothing."""

import socket
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef

from xdelay.core.tasks import check_version, installed_version
from xdelay.io.store.encoding import encode_block
from xdelay.io.store.location import Location
from xdelay.io.store.manifest import Manifest, read_manifest


@dataclass(frozen=True)
class _Destination:
    location: Location
    run: str
    members: Sequence[str]
    dtypes: Sequence[np.dtype]
    chunks: tuple[int, ...]
    version: str


def write_graph(
    arrays: Mapping[str, da.Array],
    location: Location,
    manifest: Manifest,
    finished: Mapping[str, set[int]],
) -> tuple[HighLevelGraph, list[Any]]:
    """A graph and its keys, one for each block that is not finished."""
    # Never the same twice: a cluster must not take an earlier run's writes for these.
    layer, tasks, inputs = f"write-{tokenize(np.random.default_rng().bytes(16))}", {}, []
    for name, layout in manifest.arrays.items():
        members = [name, *layout["companions"]]
        dtypes, chunks = [arrays[member].dtype for member in members], tuple(layout["chunks"])
        destination = _Destination(
            location, manifest.run, members, dtypes, chunks, installed_version()
        )
        sources = [arrays[member].rechunk(chunks) for member in members]
        inputs += sources
        for number, index in enumerate(np.ndindex(*manifest.grid(name))):
            if number not in finished[name]:
                key = (layer, name, number)
                blocks = List(*(TaskRef((source.name, *index)) for source in sources))
                tasks[key] = Task(key, _write_block, blocks, destination, index, number)
    return HighLevelGraph.from_collections(layer, tasks, dependencies=inputs), list(tasks)


def _write_block(
    blocks: Sequence[np.ndarray], destination: _Destination, index: tuple[int, ...], number: int
) -> None:
    check_version(destination.version)
    location = destination.location
    manifest = read_manifest(location)
    if manifest is None:
        raise FileNotFoundError(
            f"A worker on {socket.gethostname()} cannot see the store {location}. Put it on a file "
            "system that all workers share, or in object storage."
        )
    if manifest.run != destination.run:
        raise FileExistsError(
            f"A worker on {socket.gethostname()} finds another computation in {location}: "
            "it was overwritten during this run, or the worker sees another folder at that path."
        )
    if manifest.state == "complete":
        return
    for member, dtype, block in zip(destination.members, destination.dtypes, blocks, strict=True):
        key = "/".join([member, "c", *map(str, index)])
        location.put(key, encode_block(block, dtype, destination.chunks))
    location.put(f"{manifest.ledger(destination.members[0])}/{number}", b"")
