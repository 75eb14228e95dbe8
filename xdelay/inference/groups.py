"""Splitting windows or trials into groups, such as day and night, with one table for each."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xdelay.core.channels import listing
from xdelay.core.recording import label_array
from xdelay.core.scope import Scope
from xdelay.inference.table import POOLED

Grouping: TypeAlias = str | ArrayLike | Callable[[xr.DataArray], ArrayLike]


def for_each_group(
    data: xr.DataArray, by: Grouping | None, tabulate: Callable[[dict[Any, Any]], xr.Dataset]
) -> xr.Dataset:
    """The tables of the groups of `data`, joined along a first dimension `group`.

    `tabulate` gets the positions of a group's windows or trials, as `isel` takes them.
    """
    if by is None:
        return tabulate({})
    labels = _labels(data, by)
    codes, names = pd.factorize(labels.values, sort=True)
    if not len(names):
        raise ValueError("by= gives only missing labels, so there is no group: check the labels.")
    tables = [
        tabulate({labels.dims[0]: np.flatnonzero(codes == code)}) for code in range(len(names))
    ]
    joined = xr.concat(tables, "group", coords="minimal", compat="override", join="exact")
    return joined.assign_coords(group=label_array(list(names)))


def narrowed(scope: Scope, group: dict[Any, Any]) -> Scope:
    """With only these windows or trials."""
    if "window" in group and not scope.windows.precut:
        starts = scope.windows.starts[group["window"]]
        return replace(scope, windows=replace(scope.windows, starts=starts))
    signal = scope.recording.signal.isel(group)
    return replace(scope, recording=replace(scope.recording, signal=signal))


def _labels(data: xr.DataArray, by: Grouping) -> xr.DataArray:
    if "group" in data.dims:
        raise ValueError("by= needs the name 'group' for itself: rename that dimension.")
    labels = labels_by(data, by)
    if labels.dims not in [(dim,) for dim in POOLED]:
        raise ValueError("by= must give one label for each window, or for each trial.")
    return labels


def labels_by(data: xr.DataArray, by: Grouping) -> xr.DataArray:
    """The labels that `by` stands for, along dimensions of `data`."""
    labels: Any = by
    if isinstance(by, str):
        try:
            labels = data[by]
        except (KeyError, AttributeError, TypeError):
            raise ValueError(
                f"by={by!r} is none of the coordinates {listing(list(data.coords))}. A part of "
                "the clock time, such as 'window.hour', needs windows labelled by clock time."
            ) from None
    elif callable(by) and "window" in data.dims:
        labels = by(data["window"])
    if not isinstance(labels, xr.DataArray) and np.ndim(labels) == 1:
        labels = xr.DataArray(np.asarray(labels), dims="window")
    if not isinstance(labels, xr.DataArray):
        raise ValueError("by= must give one label for each window, or for each trial.")
    for dim, size in labels.sizes.items():
        if size != data.sizes.get(dim):
            raise ValueError(
                f"by= has {size} labels, but there are {data.sizes.get(dim, 0)} {dim}s: give one "
                "label for each."
            )
        if dim in labels.indexes and not labels.indexes[dim].equals(data.get_index(dim)):
            raise ValueError(
                f"by= is labelled with other {dim}s than the data: select the same ones."
            )
    return labels
