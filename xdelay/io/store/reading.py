"""Opening a store, and asking how far it has got."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from xdelay.io.labels import without_encoding
from xdelay.io.store.identity import are_labels
from xdelay.io.store.location import Location, StoreLike
from xdelay.io.store.manifest import FORMAT, ROOT, Manifest, damaged, read_manifest
from xdelay.io.urls import reaching


@dataclass(frozen=True)
class StoreStatus:
    format: int
    complete: bool
    finished_blocks: int
    blocks: int
    settings: dict[str, dict[str, Any]]  # For each variable: its attributes and parameters.
    has_lost_windows: bool  # Whether a channel is constant or incomplete in some window.


def store_status(store: StoreLike) -> StoreStatus | None:
    """None where there is no xdelay store."""
    location = Location.of(store)
    manifest = read_manifest(location)
    return None if manifest is None else _status(location, manifest)


def _status(location: Location, manifest: Manifest) -> StoreStatus:
    manifest.check_whole(location)
    if manifest.state == "complete":
        _check_labels(location, manifest)
    finished = {} if manifest.state == "creating" else manifest.finished_blocks(location)
    return StoreStatus(
        FORMAT,
        manifest.state == "complete",
        sum(map(len, finished.values())),
        manifest.count_blocks(),
        manifest.identity["settings"],
        any(entry["lost_windows"] for entry in manifest.identity["inputs"].values()),
    )


def _check_labels(location: Location, manifest: Manifest) -> None:
    """Zarr writes no chunk of nothing but its fill value, so a missing one may be lost or not."""
    arrays = json.loads(location.get(ROOT) or b"")["consolidated_metadata"]["metadata"]
    for name, described in manifest.identity["labels"].items():
        chunks = arrays[name]["chunk_grid"]["configuration"]["chunk_shape"]
        grid = [
            -(-size // max(1, n)) for size, n in zip(arrays[name]["shape"], chunks, strict=True)
        ]
        keys = location.keys(name)
        if all("/".join(["c", *map(str, index)]) in keys for index in np.ndindex(*grid)):
            continue
        if not are_labels(_open(location, complete=True)[name].values, described):
            raise damaged(location, f"values of {name!r} are gone")


def _open(location: Location, complete: bool) -> xr.Dataset:
    with warnings.catch_warnings(), reaching(location):
        warnings.filterwarnings("ignore", message="Object at .* is not recognized")  # The lock.
        return xr.open_zarr(
            location.store, chunks=None, consolidated=complete, zarr_format=3, decode_timedelta=None
        )


def open_result(
    store: StoreLike, partial: bool = False, *, storage_options: Mapping[str, Any] | None = None
) -> Any:
    """Open what `to_zarr` wrote, lazily.

    Parameters
    ----------
    store
        A path, a URL such as "s3://bucket/night.zarr", or a Zarr store.
    partial
        Open an unfinished store too. Its missing blocks read as NaN, and the attribute
        `unfinished` says how many there are.
    storage_options
        For a URL, passed on to fsspec.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        Whichever was written.
    """
    location = Location.of(store, storage_options)
    manifest = read_manifest(location)
    if manifest is None:
        if not location.is_taken():
            raise FileNotFoundError(f"There is no store at {location}.")
        raise ValueError(
            f"{location} is not an xdelay store: open_result reads what to_zarr wrote."
        )
    status = _status(location, manifest)
    progress = f"{status.finished_blocks} of {status.blocks} blocks are done"
    if manifest.state == "creating" or not (status.complete or partial):
        look = "" if manifest.state == "creating" else ", or look at it with partial=True"
        raise ValueError(
            f"{location} is unfinished: {progress}. Repeat the call that wrote it to resume{look}."
        )
    token = tokenize(str(location), manifest.run, status.finished_blocks)
    with reaching(location):
        dataset = _with_blocks(_open(location, status.complete), manifest, f"stored-{token}")
    result = dataset if manifest.variable is None else dataset[manifest.variable]
    return result if status.complete else result.assign_attrs(unfinished=progress)


def _with_blocks(dataset: xr.Dataset, manifest: Manifest, name: str) -> xr.Dataset:
    """Chunk the large arrays as they are stored, and load the small ones."""
    chunks = {member: dataset[member].encoding["chunks"] for member in manifest.blockwise}
    dataset = without_encoding(dataset)
    for member, variable in list(dataset.variables.items()):
        if member in chunks:
            dataset[member] = variable.chunk(
                dict(zip(variable.dims, chunks[str(member)], strict=True)),
                from_array_kwargs={"name": f"{name}-{member}"},
            )
        else:
            loaded = variable.to_base_variable().compute()
            dataset[member] = loaded.astype(object) if loaded.dtype.kind == "T" else loaded
    for key in ("xdelay_format", "xdelay_state", "xdelay_manifest"):
        del dataset.attrs[key]
    return dataset
