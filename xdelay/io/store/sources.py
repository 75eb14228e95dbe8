"""The Zarr arrays that a result is read from, however they were opened.

Zarr reads a chunk that is not there as NaN. So a source that is overwritten, or that a worker
cannot see, would raise no error, and these checks come first.
"""

import io
import os
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr
import zarr
from zarr.storage import LocalStore

from xdelay.core.running import active_client
from xdelay.core.selectable import DeferredGraph
from xdelay.io.store.location import Location


class _Finder(cloudpickle.Pickler):
    """Pickling visits everything in a graph, whatever wraps it."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.arrays: list[zarr.Array] = []

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, zarr.Array):
            self.arrays.append(item)
        if isinstance(item, zarr.Array | np.ndarray | DeferredGraph):
            return int, ()
        return super().reducer_override(item)


def check_sources(dataset: xr.Dataset, replaced: Location | None) -> None:
    """Refuse a result that is read from the store `replaced`, or from a folder out of sight."""
    finder = _Finder()
    graph = dataset.__dask_graph__()
    layers = list(getattr(graph, "layers", {"": graph}).values())
    for part in [*layers, *(v for v in dataset.variables.values() if v.chunks is None)]:
        with suppress(TypeError):  # Holds something that cannot be pickled, such as a lock.
            finder.dump(part)
    folders = set()
    for array in finder.arrays:
        source = Location.of(array.store)
        if replaced is not None and f"{source}/{array.path}/".startswith(f"{replaced}/"):
            raise ValueError(f"This result is read from {replaced}: write it to another store.")
        if isinstance(array.store, LocalStore):
            # As the graph names it: a relative path means another place to each worker.
            folders.add(str(array.store.root / array.path))
    client = active_client()
    for folder in sorted(folders):
        seen = client.run(os.path.isdir, folder) if client else {"": os.path.isdir(folder)}  # noqa: PTH112
        if blind := [worker for worker, is_there in seen.items() if not is_there]:
            who = f"The worker {blind[0]}" if client else "This process"
            raise FileNotFoundError(
                f"{who} cannot see the input {folder}. Open it by an absolute path, on a file "
                "system that all workers share."
            )
