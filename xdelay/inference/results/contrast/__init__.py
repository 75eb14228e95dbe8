"""`contrast`: whether a result differs between two conditions or groups."""

import itertools
import json
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xdelay._version import __version__
from xdelay.core.channels import listing
from xdelay.core.checks import check_integer, check_share
from xdelay.core.cutting import fill_backwards
from xdelay.core.durations import Length
from xdelay.core.engine import parameters_of
from xdelay.core.progress import with_progress
from xdelay.core.recording import label_array
from xdelay.core.warning import warn
from xdelay.inference.groups import Grouping
from xdelay.inference.results.contrast import exchanges
from xdelay.inference.results.contrast.units import Units, find_units
from xdelay.inference.table import LAGS, check_not_empty

_TILE_VALUES = 2**21  # Means of units that are held at once.
_SLAB_VALUES = 2**24  # Values of the result that are held at once.


@with_progress
def contrast(
    result: xr.DataArray | xr.Dataset,
    by: Grouping,
    paired: Hashable | None = None,
    *,
    conditions: Sequence[Any] | None = None,
    block: Length | None = None,
    alpha: float = 0.05,
    n_permutations: int = 1999,
    seed: int = 0,
) -> xr.Dataset:
    """Whether a result differs between two conditions, or between two groups of subjects.

    A permutation test of Welch's t, or of the paired t, in every cell. Each cell is compared with
    the largest value over all cells, so `alpha` is the chance of any false difference at all.

    The units that are exchanged are trials or subjects, or else runs of windows with the same
    label, since neighbouring windows resemble each other. If one condition's runs are twice as
    long as the other's, or more, the test takes an equally long part from the middle of each.
    Windows and trials within a unit are averaged, without those that are NaN. If the units are too
    few to reach `alpha`, as with one day and one night, a warning says so and the p-values are NaN.
    A lazy or stored result is streamed.

    Parameters
    ----------
    result
        Of any measure, of `directionality` or of `net_flow`; or any one variable of a table. Of a
        whole table or track, `strength` and the links' `delay_samples` are tested, along a
        dimension `quantity`, as are the variables of any other Dataset.
    by
        The name of a coordinate or dimension along windows, trials or subjects; a label for each
        window; or a function from the `window` coordinate to the labels. A missing label is in
        neither condition.
    paired
        The dimension or coordinate of the unit that has both conditions, such as "subject".
    conditions
        The two labels to compare. By default the only two, in sorted order.
    block
        Cut the runs into blocks of at least this many windows or trials, or of this duration. The
        test holds only if the result forgets its past in a small part of a block, and it cannot
        then tell a slow drift from a difference. Blocks that plainly resemble their neighbours are
        not tested.
    alpha
        The chance of calling any cell significant where none differs.
    n_permutations
        Exchanges to draw. If there are no more than these, all are taken.
    seed
        For drawing them.

    Returns
    -------
    xarray.Dataset
        Over the remaining dimensions. `first` and `second` are the means over the units of each
        condition, which the attributes of the same names name, and `difference` is second less
        first. `statistic` is t on the scale of a normal value. `p_value` is corrected over all
        cells, and `significant` says that it is at most `alpha`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> values = np.random.default_rng(0).normal(size=(20, 3))
    >>> values[10:, 0] += 3
    >>> group = ("subject", ["control"] * 10 + ["patient"] * 10)
    >>> flow = xr.DataArray(values, {"group": group}, ("subject", "channel"))
    >>> xdelay.contrast(flow, by="group").significant.values
    array([ True, False, False])
    """
    alpha, seed = check_share("alpha", alpha), check_integer("seed", seed, 0)
    n_permutations = check_integer(
        "n_permutations", n_permutations, math.ceil(1 / alpha) - 1, 10**6
    )
    data = _as_array(result)
    units = find_units(data, by, paired, conditions, block)
    cells = {dim: size for dim, size in data.sizes.items() if dim not in units.member.dims}
    testable = exchanges.smallest_p_value(units, n_permutations) <= alpha
    found, null = np.full((3, *cells.values()), np.nan), np.zeros(1)
    likeness = [np.empty(0)]
    for tile in _tiles(data, list(cells), _TILE_VALUES // units.second.size):
        means, tested = _unit_means(data.isel(tile), units)
        rows = [_mean(means[~units.second]), _mean(means[units.second])]
        if testable:
            own, largest = exchanges.exchange(tested, units, n_permutations, seed)
            rows, null = [*rows, own], np.maximum(null, largest)
            likeness += [exchanges.likeness(means, units)] if units.kind == "block" else []
        part = found[: len(rows), *tile.values()]
        part[:] = np.reshape(rows, part.shape)
    first, second, statistic = found
    if too_alike := exchanges.are_too_alike(alike := np.concatenate(likeness), units):
        statistic = statistic * np.nan
    exact = exchanges.count_exchanges(units) <= n_permutations
    p_value = exchanges.p_values(statistic, null, exact)

    described = {key: data.attrs[key] for key in ("long_name", "units") if key in data.attrs}
    described.setdefault("long_name", str(data.name or "value").replace("_", " "))
    columns = {
        "difference": (second - first, described),
        "p_value": (p_value, {}),
        "significant": (p_value <= alpha, {}),
        "statistic": (statistic, {}),
        "first": (first, described),
        "second": (second, described),
    }
    settings = {"alpha": alpha, "n_permutations": n_permutations, "contrast_seed": seed}
    inherited = ("measure", "sampling_rate", "preprocessing")
    attrs = {
        **{name: data.attrs[name] for name in inherited if name in data.attrs},
        "derived": "contrast",
        "first": str(units.conditions[0]),
        "second": str(units.conditions[1]),
        "exchanged": _described(units),
        "parameters": json.dumps({**parameters_of(data), **settings}),
        "xdelay_version": __version__,
    }
    if not testable:
        attrs["comment"] = _too_few(units, alpha)
    elif too_alike:
        attrs["comment"] = (
            f"With block={block!r}, neighbouring blocks still resemble each other (correlation "
            f"{alike.mean():.2f}), so they cannot be exchanged. The difference is given, but not "
            "tested: give longer blocks."
        )
    elif np.isnan(p_value).all():
        attrs["comment"] = "No cell has values in two units of each condition, so none was tested."
    if "comment" in attrs:
        warn(attrs["comment"])
    return xr.Dataset(
        {name: (tuple(cells), values, own) for name, (values, own) in columns.items()},
        {n: c.variable.compute() for n, c in data.coords.items() if set(c.dims) <= set(cells)},
        attrs,
    ).drop_encoding()


def is_contrast(result: Any) -> bool:
    return isinstance(result, xr.Dataset) and result.attrs.get("derived") == "contrast"


def clearest(found: xr.Dataset) -> xr.Dataset:
    """Each pair or channel at the lags of its largest statistic or, if untested, difference."""
    if not (lags := [dim for dim in LAGS if dim in found.dims]):
        return found
    name = "statistic" if found["statistic"].notnull().any() else "difference"
    return found.isel(abs(found[name]).fillna(-1).argmax(lags))


def _as_array(result: Any) -> xr.DataArray:
    if not isinstance(result, xr.DataArray | xr.Dataset) or {"time", "channel"} <= {*result.dims}:
        raise ValueError(
            "contrast needs a result or a table. From a recording, compute a measure first, as in "
            "rec.delay.ste(window='10s').delay.contrast(by=...)."
        )
    check_not_empty(result)
    if isinstance(result, xr.Dataset):
        parts, attrs = dict(result.data_vars), result.attrs
        if {"strength", "delay_samples"} <= parts.keys():
            delay = parts["delay_samples"].where(parts.get("link", parts.get("significant", True)))
            parts = {"strength": parts["strength"], "delay_samples": delay}
        if len({frozenset(part.dims) for part in parts.values()}) != 1:
            raise ValueError(
                f"The variables {listing(list(parts))} have different dimensions: select one."
            )
        result = xr.Dataset(parts).to_dataarray("quantity")
        result = result.assign_coords(quantity=label_array(list(parts))).assign_attrs(attrs)
    if result.dtype.kind not in "biuf":
        raise ValueError(
            f"{result.name or 'The result'} holds no numbers: select another variable."
        )
    return result


def _tiles(data: xr.DataArray, dims: Sequence[Hashable], room: int) -> Iterator[dict[Any, slice]]:
    """Parts of up to `room` entries along `dims`, of whole chunks if these are small enough."""
    sizes, cuts = fill_backwards([data.sizes[dim] for dim in dims], max(1, room)), []
    for dim, size in zip(dims, sizes, strict=True):
        chunk = data.variable.chunksizes.get(dim, [1])[0]
        size -= size % chunk if chunk < size < data.sizes[dim] else 0
        cuts.append([slice(start, start + size) for start in range(0, data.sizes[dim], size)])
    return (dict(zip(dims, tile, strict=True)) for tile in itertools.product(*cuts))


def _unit_means(data: xr.DataArray, units: Units) -> np.ndarray:
    """(whole or tested part, unit, cell), without the values that are NaN."""
    from scipy.sparse import csr_array

    dims, n_cells = units.member.dims, data.size // units.member.size
    sums, counts = np.zeros((2, 2 * units.second.size, n_cells))
    for slab in _tiles(data, dims, _SLAB_VALUES // n_cells):
        member = units.member.isel(slab).values.ravel()
        if not (used := np.flatnonzero(member >= 0)).size:
            continue
        values = data.variable.isel(slab).transpose(*dims, ...).values.reshape(member.size, -1)
        own, rows = np.unique(member[used], return_inverse=True)
        adder = csr_array((np.ones(used.size), (rows, used)), (own.size, member.size))
        present = np.isfinite(values)
        sums[own] += adder @ np.where(present, values, 0)
        counts[own] += adder @ present
    sums, counts = (
        np.reshape(total, (2, -1, n_cells)).cumsum(axis=0)[::-1] for total in (sums, counts)
    )
    if units.paired:  # A pair counts in a cell only with both its halves.
        counts[(counts[:, ::2] * counts[:, 1::2] == 0).repeat(2, axis=1)] = 0
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))


def _mean(values: np.ndarray) -> np.ndarray:
    counts = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan))


def _described(units: Units) -> str:
    (first, second), (one, other) = units.counts, units.conditions
    if units.paired:
        return f"{one} and {other} within each of {first} {units.kind}(s)"
    return f"{first} {units.kind}(s) of {one} and {second} of {other}"


def _too_few(units: Units, alpha: float) -> str:
    needed = next(
        n
        for n in itertools.count(2)
        if 2 / (2**n if units.paired else math.comb(2 * n, n)) <= alpha
    )
    remedy = (
        " If the result forgets its past quickly, block= cuts the runs into shorter units."
        if units.kind == "run"
        else ""
    )
    return (
        f"There are too few exchanges to reach alpha={alpha:g} with {_described(units)}: that "
        f"takes {needed} {'pairs' if units.paired else 'of each'}. The difference is given, but "
        f"not tested.{remedy}"
    )
