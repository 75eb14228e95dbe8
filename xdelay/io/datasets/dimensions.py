"""Which variables of a file are series, and which dimensions hold time and channels."""

import re
import warnings
from collections.abc import Hashable

import xarray as xr

from xdelay.core.channels import Channels, listing
from xdelay.core.time_units import SECONDS_IN
from xdelay.io.datasets.stations import station_markers
from xdelay.io.tables.time_names import time_name

_BOOKKEEPING = re.compile(r"date|datesec|n[ds]cur|nsteph|time_b(ou)?nds|average_(T1|T2|DT)")
_TIME_NAMES = ("time", "times", "t", "date", "datetime", "valid_time", "sample", "samples")


def find_time(
    dataset: xr.Dataset, name: str, dim: Hashable | None
) -> tuple[Hashable, Hashable | None]:
    """The dimension of time, and the variable that holds its times, wherever CF lets it be.

    For a file of one moment, the dimension is not in the dataset yet.
    """
    ranks = {key: _rank(key, variable, dataset) for key, variable in dataset.variables.items()}
    timed = sorted((key for key in ranks if any(ranks[key][:3])), key=ranks.__getitem__)[::-1]
    if dim in dataset.variables and dim not in dataset.dims and dataset[dim].ndim in (1, 2):
        return dataset[dim].dims[-1], dim
    if dim is None:
        dim = next((d for n in _TIME_NAMES for d in dataset.dims if str(d).lower() == n), None)
    if dim is None:
        along = [
            key for key in timed if dataset[key].ndim and ranks[key][:3] == ranks[timed[0]][:3]
        ]
        sure = along or [key for key in timed if dataset[key].ndim and ranks[key][0]]
        if len(found := {dataset[key].dims[-1] for key in sure}) == 1:
            (dim,) = found
        moment = not found and timed and ranks[timed[0]][0] and ranks[timed[0]][2]
        if moment and (len(dataset.dims) != 1 or _labelled(dataset)):
            return "time", timed[0]
    if dim is None and len(dataset.dims) != 1:
        raise ValueError(
            f"{name} has the dimensions {listing(list(dataset.dims))}: say which is time with dim=."
        )
    dim = next(iter(dataset.dims)) if dim is None else dim
    own = dim in dataset.variables and dataset[dim].dims == (dim,)
    if own and (ranks[dim][0] or dataset[dim].attrs.get("units") in SECONDS_IN):
        return dim, dim
    for key in timed:
        dims, (dated, marked, named, _) = dataset[key].dims, ranks[key]
        stations = len(dims) == 2 and not own and not {"trial", "window"} & set(dims)
        if dim in dims and (len(dims) == 1 or stations) and (not own or dated & (marked | named)):
            return dim, key
    return dim, dim if own else None


def _labelled(dataset: xr.Dataset) -> bool:
    """Whether text names the entries of a dimension, which is then no time."""
    return any(c.ndim == 1 and c.dtype.kind in "OSUT" for c in dataset.coords.values())


def _rank(key: Hashable, variable: xr.Variable, dataset: xr.Dataset) -> tuple[bool, ...]:
    """Whether it has dates, is marked as the time, is named so, and is a coordinate."""
    attrs, found = variable.attrs, time_name(str(key))
    named = str(key).lower() in ("valid_time", "xtime") or (
        found is not None and (found.role in ("time", "date") or key in dataset.coords)
    )
    named = named and (found is None or found.role != "counter")
    unit = variable.encoding.get("units") or attrs.get("units") or attrs.get("counts")
    dated = " since " in str(unit) or (named and variable.dtype.kind in "OSUT")
    marked = attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
    return dated, marked, named, key in dataset.coords


def find_series(
    dataset: xr.Dataset, name: str, var: Hashable | None, dim: Hashable, channels: Channels | None
) -> list[Hashable]:
    markers = station_markers(dataset, dim)
    series = [
        key
        for key, variable in dataset.data_vars.items()
        if dim in variable.dims and variable.dtype.kind in "biuf"
        if key not in markers and "counts" not in variable.attrs
    ]
    if not series:
        raise ValueError(
            f"{name} has no variable of real numbers along {dim!r}; its dimensions are "
            f"{listing(list(dataset.dims))}. Name the time dimension with dim=."
        )
    if var is not None and var not in series:
        raise ValueError(f"var={var!r} is not one of the series in {name}: {listing(series)}.")
    if var is not None:
        return [var]
    if channels is not None and all(dataset[key].ndim == 1 for key in series):
        return series
    if not (kept := [key for key in series if not _is_bookkeeping(dataset[key])]):
        return series
    if flags := [
        key for key in series if key not in kept and "flag_meanings" in dataset[key].attrs
    ]:
        warnings.warn(f"{name}: variables of flags are left out: {listing(flags)}.", stacklevel=2)
    return kept


def _is_bookkeeping(variable: xr.DataArray) -> bool:
    """Quality flags, and the dates and counters that climate models write beside their fields."""
    return "flag_meanings" in variable.attrs or bool(_BOOKKEEPING.fullmatch(str(variable.name)))


def find_channel_dim(
    dataset: xr.Dataset, series: list[Hashable], name: str, dim: Hashable
) -> Hashable:
    """The dimension along which the channels lie, or "channel" if each variable is one."""
    others = list(dict.fromkeys(d for key in series for d in dataset[key].dims if d != dim))
    named = [other for other in others if str(other).lower() in ("channel", "channels")]
    if named or not others:
        return named[0] if named else "channel"
    longer = [other for other in others if dataset.sizes[other] > 1]
    wide = [key for key in series if set(dataset[key].dims) & set(longer)]
    if not wide or (len(series) > 1 and set(longer) <= {"trial", "window"}):
        return "channel"
    if len(wide) == 1 and len(longer) == 1:
        return longer[0]
    raise ValueError(
        f"{name} has {listing(wide)} along {listing(longer)}: say which variable to use with var=, "
        "and which dimension holds the channels with channel_dim= ('channel' makes each variable "
        "one). For points of a grid, select them with xarray."
    )
