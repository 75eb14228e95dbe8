"""Stations that are stored one after another, or each with its own times, put side by side."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xdelay.io.datasets.masking import Unpacker
from xdelay.io.tables.time_names import names_places

_MOST_PADDING = 20  # How many times as large as its samples the array may get.


def station_markers(dataset: xr.Dataset, dim: Hashable) -> list[Hashable]:
    """The variables that say to which station each sample along `dim` belongs, surest first."""
    marked, named = [], []
    for name, variable in dataset.variables.items():
        along = variable.dims == (dim,) and name != dim
        role = variable.attrs.get("cf_role") in ("timeseries_id", "trajectory_id")
        if variable.attrs.get("sample_dimension") == dim or (
            along and (role or "instance_dimension" in variable.attrs)
        ):
            marked.append(name)
        elif along and names_places(str(name)):
            named.append(name)
    return marked + named


def side_by_side(
    dataset: xr.Dataset, series: list[Hashable], dim: Hashable, times: xr.Variable | None, name: str
) -> tuple[xr.Dataset, xr.Variable | None]:
    """The `series`, and their times. Several stations come into memory, on the times of all."""
    chosen, markers = dataset[series], station_markers(dataset, dim)
    if times is not None and times.ndim == 2:
        (across,) = set(times.dims) - {dim}
        times = times.transpose(across, dim)
        owners = np.repeat(np.arange(times.shape[0]), times.shape[1])
        layout = [across, dim]
    elif markers:
        across, owners, dataset = _owners(dataset, dataset.variables[markers[0]], dim, name)
        layout = [dim]
        if dataset.sizes.get(across, 1) == 1 and owners.size == dataset.sizes[dim]:
            return chosen, times
    else:
        return chosen, times
    if times is None:
        raise ValueError(
            f"{name} holds several stations along {dim!r}, and no times by which to put them side "
            "by side. Select one with xarray."
        )
    stamps = times.values.ravel()[: owners.size]
    rows = np.flatnonzero(pd.notna(stamps) & (owners >= 0))
    every, places = np.unique(stamps[rows], return_inverse=True)
    shape = dataset.sizes[across], every.size
    cells = owners[rows] * shape[1] + places
    if np.unique(cells).size < cells.size or shape[0] * shape[1] > _MOST_PADDING * cells.size:
        raise ValueError(
            f"The stations in {name} repeat times, or share too few, to stand side by side. "
            "Select and resample them with xarray."
        )
    arrays = {}
    for key in series:
        variable = dataset.variables[key]
        if set(variable.dims) == set(layout):
            unpack, grid = Unpacker(variable), np.full(shape, np.nan)
            grid.flat[cells] = unpack(variable.transpose(*layout).values).ravel()[rows]
            arrays[key] = xr.Variable([across, dim], grid, unpack.attrs)
    if not arrays:
        raise ValueError(f"{name} has profiles at its stations: select a level with xarray.")
    coords = {key: c.variable for key, c in dataset.coords.items() if set(c.dims) <= {across}}
    return xr.Dataset(arrays, coords, dataset.attrs), xr.Variable(dim, every, times.attrs)


def _owners(
    dataset: xr.Dataset, marker: xr.Variable, dim: Hashable, name: str
) -> tuple[Hashable, np.ndarray, xr.Dataset]:
    """The dimension of stations, each sample's station or -1, and a dataset with that dimension."""
    counts = "sample_dimension" in marker.attrs
    if not counts and "instance_dimension" not in marker.attrs:
        owners, labels = pd.factorize(marker.values)
        dataset = dataset.drop_vars("station", errors="ignore")
        return "station", owners, dataset.assign_coords(station=np.asarray(labels))
    across = marker.dims[0] if counts else marker.attrs["instance_dimension"]
    numbers = np.nan_to_num(Unpacker(marker)(marker.values), nan=counts - 1).astype(np.int64)
    size = dataset.sizes.get(across, 0 if counts else int(numbers.max()) + 1)
    if numbers.min() < counts - 1 or (
        numbers.sum() > dataset.sizes[dim] if counts else numbers.max() >= size
    ):
        raise ValueError(f"{name} is damaged: its list of stations does not fit its samples.")
    if across not in dataset.dims:
        dataset = dataset.assign_coords({across: np.arange(size)})
    return across, np.repeat(np.arange(size), numbers) if counts else numbers, dataset
