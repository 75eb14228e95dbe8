"""Directionality summed up for each channel, and between groups of channels."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.core.recording import label_array
from xdelay.inference.results.directionality import directionality
from xdelay.inference.table import SIDES


def net_flow(result: xr.DataArray) -> xr.DataArray:
    """Each channel's directionality, averaged over the other channels: positive for a driver.

    Pairs that are NaN are left out of the mean (Staniek and Lehnertz, Phys. Rev. Lett. 100,
    158101, 2008). A `reconstruction` is an error, so there a driver's net flow is negative.

    Parameters
    ----------
    result
        The result of any measure, with the same channels as sources and as targets, or its
        directionality.

    Returns
    -------
    xarray.DataArray
        Named "net_flow", with `channel` in place of `source` and `target`; lazy if `result` is.

    Examples
    --------
    >>> import xarray as xr, xdelay
    >>> pairs = {"source": ["a", "b", "c"], "target": ["a", "b", "c"]}
    >>> xdelay.net_flow(xr.DataArray([[0, 3, 1], [0, 0, 0], [0, 0, 0]], pairs)).values
    array([ 2. , -1.5, -0.5])
    """
    difference = _directionality(result)
    flow = mean_of_valid(difference.where(difference["source"] != difference["target"]), "target")
    along = [str(name) for name in flow.coords if str(name).startswith("source_")]
    flow = flow.rename({"source": "channel", **{n: n.removeprefix("source_") for n in along}})
    return _described(flow, difference, "net_flow")


def group_flow(result: xr.DataArray, groups: str | Mapping[Hashable, Channels]) -> xr.DataArray:
    """The directionality between groups of channels, such as the hemispheres.

    `[source=A, target=B]` is the mean directionality over all pairs of a channel in A and one in
    B, without those that are NaN: positive where A drives B. A group with itself is NaN.

    Parameters
    ----------
    result
        As for `net_flow`.
    groups
        The name of a coordinate that the recording had on its channels, or each group's name with
        its channels. Channels in no group are left out.

    Returns
    -------
    xarray.DataArray
        Named "group_flow", with the groups along `source` and `target`; lazy if `result` is.

    Examples
    --------
    >>> import xarray as xr, xdelay
    >>> pairs = {"source": ["a", "b", "c"], "target": ["a", "b", "c"]}
    >>> result = xr.DataArray([[0, 3, 1], [0, 0, 0], [0, 0, 0]], pairs)
    >>> xdelay.group_flow(result, {"left": ["a"], "right": ["b", "c"]}).values
    array([[nan,  2.],
           [-2., nan]])
    """
    difference = _directionality(result)
    members = _members(difference, groups)
    bare = difference.drop_vars(
        [name for name, c in difference.coords.items() if set(SIDES) & set(c.dims)]
    )
    parts = [bare.fillna(0), bare.notnull().astype(bare.dtype)]
    for side in SIDES:
        places = [difference.get_index(side).get_indexer(group) for group in members.values()]
        parts = [xr.concat([p.isel({side: at}).sum(side) for at in places], side) for p in parts]
    total, count = parts
    names = label_array(list(members))
    flow = (total / count.where(count > 0)).assign_coords(source=names, target=names)
    flow = flow.where(flow["source"] != flow["target"]).transpose(*difference.dims)
    return _described(flow, difference, "group_flow")


def mean_of_valid(
    values: xr.DataArray, dim: str | Sequence[str], dtype: Any = None
) -> xr.DataArray:
    """The mean without NaN, which unlike `mean` does not warn where nothing is left."""
    total = values.sum(dim, dtype=dtype)
    count = values.count(dim).astype(total.dtype)
    return total / count.where(count > 0)


def _directionality(result: xr.DataArray) -> xr.DataArray:
    done = isinstance(result, xr.DataArray) and result.attrs.get("derived") == "directionality"
    return result if done and set(SIDES) <= set(result.dims) else directionality(result)


def _described(flow: xr.DataArray, difference: xr.DataArray, name: str) -> xr.DataArray:
    long_name = difference.attrs.get("long_name", "directionality")
    long_name = long_name.replace("directionality", name.replace("_", " "), 1)
    flow.attrs = {**difference.attrs, "long_name": long_name, "derived": name}
    return flow.rename(name)


def _members(difference: xr.DataArray, groups: Any) -> dict[Hashable, list[Any]]:
    channels = difference["source"].values.tolist()
    if isinstance(groups, Mapping):
        members = {
            name: [channels[p] for p in find_channels(f"groups[{name!r}]", wanted, channels)]
            for name, wanted in groups.items()
        }
    else:
        known = [
            str(name).removeprefix("source_")
            for name, coordinate in difference.coords.items()
            if name != "source" and coordinate.dims == ("source",)
        ]
        if not isinstance(groups, str) or groups not in known:
            raise ValueError(
                f"groups={groups!r} is no coordinate of the channels, which have "
                f"{listing(known) or 'none'}. Or give {{name: [channel, ...], ...}}."
            )
        codes, names = pd.factorize(difference[f"source_{groups}"].values)
        members = {
            name: [channels[p] for p in np.flatnonzero(codes == code)]
            for code, name in enumerate(names)
        }
    grouped = [channel for group in members.values() for channel in group]
    if shared := [channel for channel in channels if grouped.count(channel) > 1]:
        raise ValueError(f"groups has {listing(shared)} in several groups: choose one for each.")
    if len(members) < 2:
        raise ValueError(f"groups makes {len(members)} group(s): a flow needs at least 2.")
    if missing := [channel for channel in grouped if channel not in difference["target"]]:
        raise ValueError(f"{listing(missing)} are only sources: select them as targets too.")
    return members
