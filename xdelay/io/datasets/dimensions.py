"""Which variables of a file are series, and which dimensions hold time and channels."""

import re
import warnings
from collections.abc import Hashable
from typing import Any

import xarray as xr

from xdelay.core.channels import Channels, listing

_BOOKKEEPING = re.compile(r"date|datesec|n[ds]cur|nsteph|time_b(ou)?nds|average_(T1|T2|DT)")
_TIME_NAMES = ("time", "times", "t", "date", "datetime", "valid_time", "sample", "samples")


def find_time_dim(dataset: xr.Dataset, name: str) -> Hashable:
    for wanted in _TIME_NAMES:
        for dim in dataset.dims:
            if str(dim).lower() == wanted:
                return dim
    dated = [
        dim
        for dim in dataset.dims
        if dim in dataset.coords
        and (dataset[dim].attrs.get("axis") == "T" or " since " in str(_time_units(dataset[dim])))
    ]
    if len(dated) == 1 or len(dataset.dims) == 1:
        return (dated or list(dataset.dims))[0]
    raise ValueError(
        f"{name} has the dimensions {listing(list(dataset.dims))}: say which is time with dim=."
    )


def _time_units(times: xr.DataArray | xr.Variable) -> Any:
    return times.encoding.get("units") or times.attrs.get("units") or times.attrs.get("counts")


def find_series(
    dataset: xr.Dataset, name: str, var: Hashable | None, dim: Hashable, channels: Channels | None
) -> list[Hashable]:
    bounds = dataset[dim].attrs.get("bounds") if dim in dataset.coords else None
    series = [
        key
        for key, variable in dataset.data_vars.items()
        if dim in variable.dims and key != bounds and variable.dtype.kind in "biuf"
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
