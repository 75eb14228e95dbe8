"""Reducing a result to what a figure shows, before anything is computed."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.core.recording import Labelled
from xdelay.inference.results.flow import mean_of_valid
from xdelay.inference.table import LAGS, POOLED, SIDES, channels_of, with_sides


def narrowed(result: Labelled, source: Channels | None, target: Channels | None) -> Labelled:
    """Only these sources and targets, each a dimension even if it was selected before."""
    for side, wanted in [("source", source), ("target", target)]:
        positions = find_channels(side, wanted, np.atleast_1d(result[side].values).tolist())
        if wanted is not None and side in result.dims:
            result = result.isel({side: sorted(positions)})
    # Last, because a lazy result that has been reshaped no longer narrows its computation.
    return with_sides(result)


def with_opposites(result: Labelled, source: Channels | None, target: Channels | None) -> Labelled:
    """The chosen channels, as sources and as targets, as far as the result has them."""
    channels = set(channels_of(narrowed(result, source, target)))
    sources, targets = (np.atleast_1d(result[side].values).tolist() for side in SIDES)
    return narrowed(
        result, [c for c in sources if c in channels], [c for c in targets if c in channels]
    )


def scanned_lags(result: xr.DataArray) -> list[str]:
    return [dim for dim in LAGS if result.sizes.get(dim, 1) > 1]


def scans_delays(result: xr.DataArray) -> bool:
    return bool({"tau2", "u"} & set(scanned_lags(result)))


def pairs_of(result: xr.DataArray | xr.Dataset) -> list[tuple[Any, Any]]:
    """The directed pairs. A channel is paired with itself only if there is nothing else."""
    sources, targets = (result[side].values.tolist() for side in SIDES)
    pairs = [(source, target) for source in sources for target in targets]
    return [pair for pair in pairs if pair[0] != pair[1]] or pairs


def without_others(result: Labelled, keep: Collection[Hashable]) -> Labelled:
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
    result = without_others(result, {*keep, *POOLED})
    repeats = [dim for dim in POOLED if dim in result.dims and dim not in keep]
    if not repeats:
        return result
    return mean_of_valid(result, repeats, "float64").rename(result.name).assign_attrs(result.attrs)
