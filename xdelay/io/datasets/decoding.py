"""A file opened by the CF conventions. Its series stay as they are stored, for `masking.py`."""

import warnings
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.warning import warn
from xdelay.io.datasets.classic import refuse_cut_short
from xdelay.io.time_scales import MONTHS_IN
from xdelay.io.urls import reaching

FAR_DATES = "Unable to decode time axis into full numpy.datetime64"  # cftime serves as well.


def decoded(path: Path | str, engine: str) -> xr.Dataset:
    where = path if isinstance(path, str) else path.absolute()
    if engine == "netcdf4":
        refuse_cut_short(Path(path))
    try:
        with warnings.catch_warnings(), reaching(path):
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            raw = xr.open_dataset(
                where, engine=engine, decode_cf=False, cache=False, create_default_indexes=False
            )
    except ConnectionError:
        raise
    except (OSError, ValueError, KeyError) as error:
        kind = "a Zarr store" if engine == "zarr" else "a NetCDF file"
        raise ValueError(f"{path} cannot be read as {kind} of xarray: {error}") from error
    if "xdelay_format" in raw.attrs or any(_is_result(v) for v in raw.values()):
        raw.close()
        opener = "xdelay.open_result" if engine == "zarr" else "xarray.open_dataset"
        raise ValueError(f"{path} holds a result of xdelay, not a recording: use {opener}.")
    if engine == "netcdf4":
        _mark_default_fill(raw)
    else:
        _keep_zeros(raw, Path(path).name)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*has multiple fill values")
        warnings.simplefilter("ignore", xr.SerializationWarning)
        return _decode_cf(raw)


def _is_result(array: xr.DataArray) -> bool:
    return {"xdelay_version", "measure"} <= array.attrs.keys()


def _decode_cf(raw: xr.Dataset) -> xr.Dataset:
    """Numbers that xarray cannot make dates of keep their unit as the attribute `counts`."""
    for variable in raw.variables.values():
        unit = str(variable.attrs.get("units", ""))
        if " since " in unit and not _has_dates(variable, unit):
            variable.attrs["counts"] = variable.attrs.pop("units")
    # Under another name than its dimension's, a coordinate is not loaded to index it.
    hidden: dict[Hashable, Hashable] = {
        name: f"{name}/" for name in raw.dims if name in raw.variables
    }
    series = {
        name: variable
        for name, variable in raw.data_vars.variables.items()
        if variable.dtype.kind in "iuf" and " since " not in str(variable.attrs.get("units"))
    }
    bounds = {v.attrs.get(key) for v in raw.variables.values() for key in ("bounds", "climatology")}
    named = {
        word
        for attrs in [raw.attrs, *(variable.attrs for variable in raw.variables.values())]
        for word in str(attrs.get("coordinates", "")).split()
    }
    labels = {*named, *raw.coords, *(name for name in raw if "cf_role" in raw[name].attrs)}
    series = {name: variable for name, variable in series.items() if name not in labels}
    rest = {hidden.get(name, name): v for name, v in raw.variables.items() if name not in series}
    # A dimension along which characters are joined is one that nothing else has.
    shapes = {
        f"{name}/": xr.Variable(v.dims, np.broadcast_to(0, v.shape)) for name, v in series.items()
    }
    found = xr.decode_cf(xr.Dataset(rest | shapes), decode_timedelta=False, decode_coords=False)
    variables = {
        name: series[name] if name in series else found.variables[hidden.get(name, name)]
        for name in raw.variables
        if name not in bounds
    }
    coords = {name: variable for name, variable in variables.items() if name in labels}
    data = {name: variable for name, variable in variables.items() if name not in labels}
    dataset = xr.Dataset(data, xr.Coordinates(coords, indexes={}), raw.attrs)
    dataset.set_close(raw.close)
    return dataset


def _has_dates(variable: xr.Variable, unit: str) -> bool:
    calendar = str(variable.attrs.get("calendar", "")).strip().lower()
    if calendar in ("", "utc", "tai"):  # Leap seconds are not known here.
        variable.attrs.pop("calendar", None)
    if calendar == "none" or unit.split()[0].lower() in MONTHS_IN:
        return False
    try:
        xr.decode_cf(xr.Dataset({"times/": variable}), decode_coords=False)
    except (ValueError, OverflowError):
        return False
    return True


def _mark_default_fill(raw: xr.Dataset) -> None:
    """What was never written holds NetCDF's default fill value, which xarray takes for data."""
    from netCDF4 import default_fillvals

    for name, variable in raw.variables.items():
        dtype, declared = variable.dtype, variable.attrs.get("_FillValue", np.nan)
        # xarray writes NaN there, also when it copies such a file.
        if dtype.kind in "iuf" and dtype.itemsize > 1 and np.isnan(declared):
            default = dtype.type(default_fillvals[dtype.str[1:]])
            is_label = name in raw.coords or " since " in str(variable.attrs.get("units"))
            # A mark turns whole numbers into floats, so labels get one only if they need it.
            is_label = is_label and dtype.kind != "f"
            if not is_label or (
                variable.size and variable[(-1,) * variable.ndim].values == default
            ):
                variable.attrs["_FillValue"] = default


def _keep_zeros(raw: xr.Dataset, name: str) -> None:
    """In Zarr 2 every array has a fill value, by default 0, which xarray takes for missing."""
    kept, masked = list[Hashable](), list[Hashable]()
    for key, variable in raw.variables.items():
        of_zarr_2 = "serializer" not in variable.encoding or variable.encoding["serializer"] is None
        if of_zarr_2 and variable.dtype.kind in "biuf" and variable.attrs.get("_FillValue") == 0:
            if "scale_factor" in variable.attrs or np.array_equal(
                variable.attrs.get("missing_value", 1), 0
            ):
                masked.append(key)
            else:
                del variable.attrs["_FillValue"]
                kept += [key] * (key in raw.data_vars)
    if kept:
        warn(
            f"{name}: the fill value of {listing(kept)} is 0, as by default in Zarr 2, and zeros "
            "are read as zeros. If they stand for missing values, use rec.where(rec.signal != 0)."
        )
    if masked:
        warn(f"{name}: the fill value of {listing(masked)} is 0, and stored zeros are missing.")
