"""A table of links as a graph of networkx."""

from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.inference.table import SIDES, has_sides, with_sides


def to_networkx(table: xr.Dataset) -> Any:
    """The links of a table as a directed graph. It needs the extra `xdelay[networkx]`.

    Parameters
    ----------
    table
        From `network`, `links` or `delays`, for one group and one entry of any further dimension.

    Returns
    -------
    networkx.DiGraph
        Every channel is a node, with its coordinates, such as `x` and `y`, as attributes. Every
        pair whose `link` is True is an edge, with the table's variables as attributes: those of
        its strongest delay, if it has several.

    Examples
    --------
    >>> import xdelay
    >>> rec = xdelay.systems.eeg_network("1min", ["a", "b", "c"], [("a", "b", 8)])
    >>> list(xdelay.network(rec).delay.to_networkx().edges(data="delay_samples"))
    [('a', 'b', 8.0)]
    """
    if not isinstance(table, xr.Dataset) or "link" not in table or not has_sides(table):
        raise ValueError(
            "to_networkx needs the table of network, links or delays, as in "
            "rec.delay.network().delay.to_networkx()."
        )
    table = with_sides(table).isel(rank=0, missing_dims="ignore", drop=True)
    if others := [dim for dim in table["link"].dims if dim not in SIDES]:
        raise ValueError(
            f"The table holds one network for each entry of {listing(others)}: select one first, "
            f"as in table.isel({others[0]}=0)."
        )
    try:
        import networkx
    except ImportError as error:
        raise ImportError(
            "to_networkx needs networkx. Install it with `pip install networkx`, or as the extra "
            "xdelay[networkx]."
        ) from error

    graph = networkx.DiGraph(**table.attrs)
    for side in SIDES:
        known = {
            str(name).removeprefix(f"{side}_"): values.values.tolist()
            for name, values in table.coords.items()
            if values.dims == (side,) and name != side
        }
        for place, channel in enumerate(table[side].values.tolist()):
            graph.add_node(channel, **{name: values[place] for name, values in known.items()})
    is_link = table["link"].transpose(*SIDES).values.astype(bool)
    columns = {
        str(name): values.transpose(*SIDES).values[is_link].tolist()
        for name, values in table.items()
        if set(values.dims) == set(SIDES)
    }
    ends = (
        table[side].values[at].tolist() for side, at in zip(SIDES, np.nonzero(is_link), strict=True)
    )
    for place, (source, target) in enumerate(zip(*ends, strict=True)):
        graph.add_edge(source, target, **{name: values[place] for name, values in columns.items()})
    return graph
