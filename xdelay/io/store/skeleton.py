"""All of a store but its blocks: coordinates and metadata, and the steps between its states."""

import json
import warnings
from dataclasses import replace
from typing import Any

import dask.array as da
import xarray as xr
from zarr.storage import MemoryStore

from xdelay.io.store.encoding import array_encoding
from xdelay.io.store.location import Location
from xdelay.io.store.manifest import MARK, ROOT, Manifest


def render(dataset: xr.Dataset, manifest: Manifest) -> dict[str, bytes]:
    """The keys and bytes that xarray would write for `dataset`, without the blocks."""
    template, encoding = dataset.copy(), {}
    for name, array in manifest.arrays.items():
        for member in [name, *array["companions"]]:
            variable = dataset[member].variable
            placeholder = da.empty(variable.shape, dtype=variable.dtype, chunks=-1)
            template[member] = variable.copy(data=placeholder)
            encoding[member] = array_encoding(variable.dtype, tuple(array["chunks"]))
    files: dict[str, Any] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        template.to_zarr(
            MemoryStore(files),
            encoding=encoding,
            compute=False,
            safe_chunks=False,
            zarr_format=3,
            consolidated=False,
        )
    return {key: value.to_bytes() for key, value in files.items()}


def create(location: Location, files: dict[str, bytes], manifest: Manifest) -> None:
    """Start afresh. The root goes first, so that whatever is left by a crash is known as ours."""
    replace(manifest, state="creating").write(location, {}, {})
    for name in location.names():
        if name != ROOT:
            location.remove(name)
    for key, value in files.items():
        if key != ROOT:
            location.put(key, value)
    location.put(f"{MARK}/{ROOT}", b'{"zarr_format": 3, "node_type": "group"}')
    _publish(location, files, replace(manifest, state="running"))


def restore(location: Location, files: dict[str, bytes], manifest: Manifest) -> None:
    """Before a run resumes: a copy may have lost coordinates, which would read as zeros."""
    if manifest.state == "running":
        for key, value in files.items():
            if key != ROOT and location.get(key) != value:
                location.put(key, value)


def finish(location: Location, files: dict[str, bytes], manifest: Manifest) -> None:
    """Declare the store complete, then remove every trace of how it got there."""
    if manifest.state != "complete":
        _publish(location, files, replace(manifest, state="complete"))
    for name in manifest.arrays:
        location.remove(f"{name}/done")
    location.remove_partial_files()


def _publish(location: Location, files: dict[str, bytes], manifest: Manifest) -> None:
    # Until it is complete a result is not listed, so even plain xarray cannot read holes as NaN.
    hidden = [] if manifest.state == "complete" else manifest.blockwise
    members = {
        key.removesuffix(f"/{ROOT}"): json.loads(value)
        for key, value in files.items()
        if key.endswith(f"/{ROOT}")
    }
    listed = {name: member for name, member in members.items() if name not in hidden}
    manifest.write(location, json.loads(files[ROOT]).get("attributes", {}), listed)
