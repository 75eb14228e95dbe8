"""The variables of a file as Dask arrays."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from xdelay.core.recording import BLOCK_SAMPLES, label_array
from xdelay.io.datasets.masking import Unpacker
from xdelay.io.files import Stamp
from xdelay.io.labels import as_texts, unique_labels, without_encoding
from xdelay.io.urls import reaching


def _stamp(path: Path | str) -> Stamp | None:
    """Of a store, its root: Zarr itself would read a store that has gone as missing values."""
    if isinstance(path, str):
        return None
    roots = [path / "zarr.json", path / ".zgroup"] if path.is_dir() else [path]
    return next((Stamp.of(root) for root in roots if root.exists()), None)


class _Guarded:
    """A variable in a file, which is checked before each read."""

    def __init__(self, variable: xr.Variable, stamp: Stamp | None) -> None:
        self.variable, self.stamp = variable, stamp
        self.unpack = Unpacker(variable)
        self.shape, self.dtype, self.ndim = variable.shape, self.unpack.dtype, variable.ndim

    def __getitem__(self, key: Any) -> np.ndarray:
        if self.stamp is not None:
            self.stamp.check()
        with reaching("the recording"):
            return self.unpack(self.variable[key].values)


def as_lazy(
    dataset: xr.Dataset, dim: Hashable, channel_dim: Hashable, path: Path | str
) -> xr.Dataset:
    """With Dask arrays for the series, and with the coordinates that are not along time."""
    stacked = 1 if channel_dim in dataset.dims else len(dataset.data_vars)
    arrays, stamp = {}, _stamp(path)
    for key, array in dataset.data_vars.items():
        chunks = _chunks(array.variable, [channel_dim, dim], BLOCK_SAMPLES // stacked)
        guarded = _Guarded(array.variable, stamp)
        data = da.from_array(
            guarded,
            chunks,
            name=f"read-{tokenize(str(path), str(stamp), str(key), chunks)}",
            meta=np.empty((0,) * array.ndim, guarded.dtype),
        )
        arrays[key] = xr.Variable(array.dims, data, guarded.unpack.attrs)
    coords = {
        key: coordinate.variable.compute()
        for key, coordinate in dataset.coords.items()
        if dim not in coordinate.dims
    }
    if channel_dim not in coords:
        # As for stations: the one coordinate of text along the dimension holds their names.
        texts = [c for c in coords.values() if c.dims == (channel_dim,) and c.dtype.kind in "OSUT"]
        names = [c for c in texts if "cf_role" in c.attrs] or texts
        if len(names) == 1 and len(set(names[0].values.tolist())) == names[0].size:
            coords[channel_dim] = names[0]
    if channel_dim in coords:
        coords[channel_dim] = xr.Variable([channel_dim], _labels(coords[channel_dim].values))
    return without_encoding(xr.Dataset(arrays, coords, dataset.attrs))


def _labels(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "OSUT":
        return values
    return label_array(unique_labels([text.strip() for text in as_texts(values)]))


def _chunks(variable: xr.Variable, first: list[Hashable], room: int) -> tuple[int, ...]:
    """Bounded blocks, of whole stored chunks where those are not far too large."""
    stored = variable.encoding.get("preferred_chunks", {})
    sizes = {dim: min(stored.get(dim, 1), size) or 1 for dim, size in variable.sizes.items()}
    if np.prod(list(sizes.values())) > 16 * BLOCK_SAMPLES:
        sizes = dict.fromkeys(sizes, 1)
    room //= int(np.prod(list(sizes.values())))
    for dim in dict.fromkeys([*first, *reversed(variable.dims)]):
        if dim in sizes:
            count = max(1, min(-(-variable.sizes[dim] // sizes[dim]), room))
            sizes[dim], room = sizes[dim] * count, room // count
    return tuple(sizes.values())
