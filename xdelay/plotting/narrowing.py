"""Reducing a result to what a figure shows, before anything is computed."""

from collections.abc import Collection, Hashable
from typing import Any, TypeVar

import xarray as xr

from xdelay.core.channels import Channels, find_channels, listing

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

REPEATS = ("trial", "window")


def with_sides(result: Result) -> Result:
    """`result`, with a source or target that was selected by itself as a dimension again."""
    for side in ("target", "source"):
        if side in result.coords and side not in result.dims and result[side].ndim == 0:
            result = result.expand_dims(side)
    return result


def narrowed(result: Result, source: Channels | None, target: Channels | None) -> Result:
    """Only these sources and targets, each still a dimension."""
    result = with_sides(result)
    for side, wanted in [("source", source), ("target", target)]:
        if wanted is not None:
            labels = result[side].values.tolist()
            result = result.isel({side: find_channels(side, wanted, labels)})
    return result


def pairs_of(result: xr.DataArray | xr.Dataset) -> list[tuple[Any, Any]]:
    """The directed pairs. A channel is paired with itself only if there is nothing else."""
    sources, targets = (result[side].values.tolist() for side in ("source", "target"))
    pairs = [(source, target) for source in sources for target in targets]
    return [pair for pair in pairs if pair[0] != pair[1]] or pairs


def without_others(result: Result, keep: Collection[Hashable]) -> Result:
    """Drop further dimensions of length one, and refuse longer ones."""
    others = [dim for dim in result.dims if dim not in keep]
    if long := [dim for dim in others if result.sizes[dim] > 1]:
        raise ValueError(
            f"This figure has no place for the dimension(s) {listing(long)}: select one value, as "
            f"in result.isel({long[0]}=0), or average with result.mean({long[0]!r})."
        )
    return result.squeeze(others)


def pooled(result: xr.DataArray, keep: Collection[Hashable]) -> xr.DataArray:
    """The lazy mean over windows and trials, in which missing values are skipped.

    Any other dimension that is longer than one must be in `keep`.
    """
    result = without_others(result, {*keep, *REPEATS})
    repeats = [dim for dim in REPEATS if dim in result.dims and dim not in keep]
    if not repeats:
        return result
    count = result.count(repeats)
    mean = result.sum(repeats, dtype="float64") / count.where(count > 0)
    return mean.rename(result.name).assign_attrs(result.attrs)
