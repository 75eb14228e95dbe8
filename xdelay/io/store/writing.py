"""Computing a result into a store, or finishing an earlier run's."""

import errno
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.utils import format_bytes
from xarray.indexes import PandasMultiIndex

from xdelay.core.channels import listing
from xdelay.core.checks import check_flag
from xdelay.core.progress import progress_bar
from xdelay.core.recording import Labelled, label_array
from xdelay.core.running import check_workers, run_tasks
from xdelay.io.labels import without_encoding
from xdelay.io.store import skeleton
from xdelay.io.store.blocks import write_graph
from xdelay.io.store.identity import describe, differences, digest_inputs, plain
from xdelay.io.store.location import Location, StoreLike
from xdelay.io.store.manifest import MARK, Manifest, read_manifest
from xdelay.io.store.reading import open_result
from xdelay.io.store.sources import check_sources
from xdelay.io.urls import reaching

_MEMORY_BLOCK = "16MiB"  # For results that are in memory already.
_RESUME = "Finished blocks are kept: repeat the call without overwrite to resume."


class StoreMismatchError(FileExistsError, ValueError):
    """The store holds another computation than the one that was asked for."""


def to_zarr(
    result: Labelled,
    store: StoreLike,
    overwrite: bool = False,
    *,
    progress: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> Labelled:
    """Compute `result` into a Zarr store, and return the stored result, lazy.

    After a crash, Ctrl-C, a full disk or a lost connection, the same call computes only what is
    missing, and the store ends bit for bit as that of an unbroken run. An active
    `distributed.Client` is used.

    Parameters
    ----------
    result
        The result of a measure, anything derived from one, or a Dataset of several.
    store
        A path, a URL such as "s3://bucket/night.zarr", or a Zarr store.
    overwrite
        Start afresh if the store holds an xdelay result. Nothing else is ever overwritten.
    progress
        Show a bar with the time remaining, on standard error.
    storage_options
        For a URL, passed on to fsspec.

    Raises
    ------
    FileExistsError
        If `store` is something else than an xdelay store, or another run is writing to it. If it
        was started with other parameters or input, the error is a ValueError too, and names them.
    ValueError
        If the result does not fit on the disk.
    ConnectionError
        If object storage cannot be reached. The same call resumes later.
    """
    location = Location.of(store, storage_options)
    overwrite = check_flag("overwrite", overwrite)
    if not location.store.supports_deletes:
        raise ValueError(f"{location} cannot remove keys, which a run needs: use a folder.")
    dataset, wanted = _plan(result)
    check_sources(dataset, location if overwrite else None)
    _check_space(dataset, location, _resumable(location, wanted, overwrite) or wanted, overwrite)
    check_workers()
    inputs = digest_inputs(dataset, wanted.arrays)
    wanted = replace(wanted, identity={**wanted.identity, "inputs": inputs})
    try:
        with reaching(location, _RESUME), location.locked():
            resumed = _resumable(location, wanted, overwrite)
            manifest = resumed or wanted
            files = skeleton.render(dataset, manifest)
            if resumed is None:
                skeleton.create(location, files, manifest)
            else:
                skeleton.restore(location, files, manifest)
            skeleton.finish(location, files, _fill(dataset, location, manifest, progress))
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OSError(
            error.errno,
            f"{error.strerror} while writing {location}. Finished blocks are kept: make room, and "
            "repeat the call without overwrite to resume.",
        ) from error
    return cast(Labelled, open_result(location.store))


def _plan(result: xr.DataArray | xr.Dataset) -> tuple[xr.Dataset, Manifest]:
    """The result as a Dataset that is ready to be written, and its manifest without the inputs."""
    if isinstance(result, xr.DataArray):
        variable = str(result.name or "result")
        dataset = result.to_dataset(name=variable)
    else:
        variable, dataset = None, result
    dataset = _storable(without_encoding(dataset))
    spare = [name for name, coordinate in dataset.coords.items() if coordinate.chunks]
    arrays: dict[str, dict[str, Any]] = {}
    for name, array in dataset.data_vars.items():
        if array.dtype.kind in ("fiub" if array.chunks else "f") and array.ndim and array.size:
            companions = [c for c in spare if dataset[c].dims == array.dims]
            companions = [c for c in companions if dataset[c].dtype.kind == "f"]
            spare = [c for c in spare if c not in companions]
            chunks = array.chunks or da.core.normalize_chunks(
                "auto", array.shape, _MEMORY_BLOCK, array.dtype
            )
            arrays[str(name)] = {
                "shape": list(array.shape),
                "chunks": [int(max(sizes)) for sizes in chunks],
                "companions": companions,
            }
    manifest = Manifest("running", variable, {}, arrays)
    for name, values in list(dataset.variables.items()):
        is_text = values.dtype.kind in "UT"
        if name not in manifest.blockwise and (values.chunks is not None or is_text):
            loaded = values.to_base_variable().compute()
            dataset[name] = loaded.astype(object) if is_text else loaded
    return dataset, replace(manifest, identity=describe(dataset, manifest.blockwise))


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """Labels that only pandas knows become plain ones, and attributes that JSON lacks, text."""
    for name in dataset.variables:
        if not isinstance(name, str) or name.strip(".") in ("", MARK) or {"/", "\\"} & set(name):
            raise ValueError(f"{name!r} cannot name an array in a store: rename it.")
    stacked = [
        dim for dim in dataset.dims if isinstance(dataset.xindexes.get(dim), PandasMultiIndex)
    ]
    dataset = dataset.reset_index(stacked).copy()
    holders: list[Any] = [dataset, *dataset.variables.values()]
    for holder in holders:
        holder.attrs = {key: plain(value) for key, value in holder.attrs.items()}
    for name, variable in list(dataset.variables.items()):
        if not isinstance(variable.dtype, np.dtype):  # Categories, or the intervals of bins.
            labels = [str(x) if isinstance(x, pd.Interval) else x for x in variable.data]
            dataset[name] = xr.Variable(variable.dims, label_array(labels), variable.attrs)
    return dataset


def _resumable(location: Location, wanted: Manifest, overwrite: bool) -> Manifest | None:
    """The store's manifest if it is to be resumed; None if it is to be created."""
    found = read_manifest(location)
    if found is None and location.is_taken() and read_manifest(location) is None:
        raise FileExistsError(
            f"{location} exists and is not an xdelay store, so it is never overwritten. Choose "
            "another path, or remove it yourself."
        )
    if found is None or found.state == "creating":
        return None
    if overwrite:
        if foreign := sorted(set(location.names()) - found.entries):
            raise FileExistsError(
                f"{location} also holds {listing(foreign)}, which xdelay did not write, so it is "
                "not overwritten. Move that away, or choose another store."
            )
        return None
    if changes := differences(found.identity, wanted.identity):
        raise StoreMismatchError(
            f"{location} holds another computation: {'; '.join(changes)}. Choose another store, "
            "or replace this one with overwrite=True (--overwrite)."
        )
    return found


def _check_space(
    dataset: xr.Dataset, location: Location, manifest: Manifest, overwrite: bool
) -> None:
    if (free := location.free_bytes()) is None:
        return
    finished = (
        {} if overwrite or "inputs" not in manifest.identity else manifest.finished_blocks(location)
    )
    needed = sum(
        dataset[member].nbytes * (1 - len(finished.get(name, ())) / math.prod(manifest.grid(name)))
        for name, layout in manifest.arrays.items()
        for member in [name, *layout["companions"]]
    )
    if needed > free and not (overwrite and needed <= free + location.used_bytes()):
        raise ValueError(
            f"{location} needs up to {format_bytes(int(needed))} of disk space, but only "
            f"{format_bytes(free)} are free. Choose another disk, ask for fewer channels or lags, "
            "or reduce the result first, as with .mean('window')."
        )


def _fill(dataset: xr.Dataset, location: Location, manifest: Manifest, progress: bool) -> Manifest:
    """Write the missing blocks, and return the manifest once the store has them all."""
    total, finished = manifest.count_blocks(), manifest.finished_blocks(location)
    arrays = {name: da.asarray(dataset[name].data) for name in manifest.blockwise}
    graph, keys = write_graph(arrays, location, manifest, finished)
    if keys:
        with progress_bar(total, total - len(keys), progress) as bar:
            run_tasks(graph, keys, bar.update)
    # The ledger first: a twin run in object storage removes it only after declaring the store done.
    missing = total - sum(map(len, manifest.finished_blocks(location).values()))
    found = read_manifest(location)
    if found is None or found.run != manifest.run:
        raise FileExistsError(f"{location} was removed or overwritten during this run.")
    if missing and found.state != "complete":
        raise FileNotFoundError(
            f"{missing} of {total} blocks did not arrive in {location}: a worker writes to another "
            "place than the client reads. Use storage that all share, and repeat the call."
        )
    return found
