"""Links whose delay another path explains: cascades and common drive."""

import json
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.durations import Length, to_samples
from xdelay.core.engine import parameters_of
from xdelay.core.warning import warn
from xdelay.inference.table import channels_of

_BUDGET = 10_000  # Steps of the search for one link.
_LONGEST = 1_000_000


def indirect_links(table: xr.Dataset, tolerance: Length = 3) -> xr.Dataset:
    """Flag the links that could be a cascade or come from a common driver, by their delays.

    A link a -> b is a possible cascade if the delays along another path from a to b, without a
    repeated channel, add up to its own. If that path is a -> c -> b, then c -> b may instead be
    the trace of a driving both; at most one of the two is spurious. A flag is a suspicion, which
    `te(given=...)` can settle. The test is that of the TRENTOOL toolbox.

    Parameters
    ----------
    table
        From `links` or `delays`, of any method. Its links are the pairs for which `link` is
        True, and their verdict stays as it is. Each `rank` is a link, and
        delays are rounded to whole samples.
    tolerance
        How far the sum may lie from the link's delay, in samples or as a duration.

    Returns
    -------
    xarray.Dataset
        The table, with `cascade`, `common_drive`, and `via`, the channels along one such path.
        All are judged on the whole graph. Should the search for a path run too long, the link is
        flagged with `via` "?" and a warning.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> delay = [[np.nan, 46, 28], [np.nan] * 3, [np.nan, 16, np.nan]]
    >>> names = {"source": ["a", "b", "c"], "target": ["a", "b", "c"]}
    >>> table = xr.Dataset({"delay_samples": (("source", "target"), delay)}, names)
    >>> flagged = xdelay.indirect_links(table).to_dataframe()
    >>> flagged.query("cascade").via.to_dict(), flagged.query("common_drive").index.tolist()
    ({('a', 'b'): 'c'}, [('c', 'b')])
    """
    delay = _delays_of(table)
    slack = min(to_samples("tolerance", tolerance, table.attrs.get("sampling_rate"), 0), _LONGEST)
    sources, targets = (table[side].values.tolist() for side in ("source", "target"))
    channels = channels_of(table)
    as_source, as_target = (np.array([*map(channels.index, side)]) for side in (sources, targets))

    cascade, common = np.zeros((2, *delay.shape), dtype=bool)
    via = np.full(delay.shape, "", dtype=object)
    for index in np.ndindex(delay.shape[:-3]):
        present = np.isfinite(delay.values[index]) & (as_source[:, None] != as_target)[..., None]
        rows, columns, _ = places = np.nonzero(present)
        lengths = np.floor(delay.values[index][places] + 0.5).astype(np.int64)
        paths, common[index][places] = _explain(
            as_source[rows], as_target[columns], lengths, len(channels), slack
        )
        cascade[index][places] = [path != [] for path in paths]
        via[index][places] = [
            "?" if path is None else ", ".join(str(channels[c]) for c in path) for path in paths
        ]
    if undecided := int((cascade & (via == "?")).sum()):
        warn(
            f"For {undecided} link(s) there were too many paths to try. They are flagged as "
            "possible cascades, with via='?'."
        )
    flags = xr.Dataset(
        {"cascade": (delay.dims, cascade), "common_drive": (delay.dims, common)}
        | {"via": (delay.dims, via)}
    )
    if "rank" not in table["delay_samples"].dims:
        flags = flags.squeeze("rank")
    parameters = parameters_of(table) | {"tolerance": slack}
    flags = flags.transpose(*table["delay_samples"].dims)
    return table.assign(flags).assign_attrs(parameters=json.dumps(parameters))


def _delays_of(table: Any) -> xr.Variable:
    """The delays of the links as (..., source, target, rank), and NaN elsewhere."""
    if (
        not isinstance(table, xr.Dataset)
        or "delay_samples" not in table
        or not {"source", "target"} <= set(table["delay_samples"].dims)
    ):
        raise ValueError(
            "indirect_links needs the table of links or delays, with all its sources and targets, "
            "as in rec.delay.links().delay.indirect_links()."
        )
    delay = table["delay_samples"].astype(np.float64)
    if "significant" in table:
        delay = delay.where(table["significant"] == 1)
    if "link" in table:
        delay = delay.where(table["link"] == 1)
    if "instantaneous" in table:
        delay = delay.where(table["instantaneous"] != 1)
    if ((delay < 0) | (delay > _LONGEST)).any():
        raise ValueError(f"delay_samples must lie between 0 and {_LONGEST:,}, or be NaN.")
    if "rank" not in delay.dims:
        delay = delay.drop_vars("rank", errors="ignore").expand_dims("rank")
    return delay.variable.transpose(..., "source", "target", "rank").compute()


def _explain(
    tails: np.ndarray, heads: np.ndarray, lengths: np.ndarray, n_nodes: int, slack: int
) -> tuple[list[list[int] | None], np.ndarray]:
    """For each edge, the inner nodes of a detour (None if undecided), and if it ends a triangle."""
    from xdelay.kernels.detours import UNDECIDED, find_detour

    paths: list[list[int] | None] = [[] for _ in tails]
    common = np.zeros(tails.size, dtype=bool)
    order = np.lexsort((-lengths, tails))  # Long edges first, for paths of few steps.
    first_edge = np.searchsorted(tails[order], np.arange(n_nodes + 1))
    graph, path = (first_edge, heads[order], lengths[order]), np.empty(n_nodes, np.int64)
    for start in range(n_nodes):
        leaving = order[first_edge[start] : first_edge[start + 1]]
        hop, second = np.nonzero(heads[leaving, None] == tails)
        totals, ends = lengths[leaving][hop] + lengths[second], heads[second]
        for edge in leaving.tolist():
            end, length = int(heads[edge]), int(lengths[edge])
            arriving = np.flatnonzero(ends == end)
            errors = np.abs(totals[arriving] - length)
            if (errors <= slack).any():
                common[second[arriving[errors <= slack]]] = True
                paths[edge] = [int(tails[second[arriving[errors.argmin()]]])]
            else:
                count = find_detour(
                    *graph, start, end, length - slack, length + slack, _BUDGET, path
                )
                paths[edge] = None if count == UNDECIDED else path[1 : count + 1].tolist()
    return paths, common
