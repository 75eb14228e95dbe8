"""The values of a file, by the CF conventions."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from xdelay.io.urls import reaching

FAR_DATES = "Unable to decode time axis into full numpy.datetime64"  # cftime serves as well.


def decoded(path: Path | str, engine: str) -> xr.Dataset:
    where = path if isinstance(path, str) else path.absolute()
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
        _refuse_cut_short(raw, Path(path))
        _mark_default_fill(raw)
    _mend_missing_values(raw)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*has multiple fill values")
        warnings.filterwarnings("ignore", FAR_DATES)
        return _decode_cf(raw)


def _is_result(array: xr.DataArray) -> bool:
    return {"xdelay_version", "measure"} <= array.attrs.keys()


def _refuse_cut_short(raw: xr.Dataset, path: Path) -> None:
    """The library reads the lost end of a file in the classic format as zeros."""
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    if classic and raw.nbytes > path.stat().st_size:
        raw.close()
        raise ValueError(f"{path} is cut short: copy or download it again.")


def _decode_cf(raw: xr.Dataset) -> xr.Dataset:
    """Like `xr.decode_cf`, which would load every coordinate to index it."""
    for variable in raw.variables.values():
        if str(variable.attrs.get("units", "")).lower().startswith(("month", "year")):
            # No calendar makes these even, and xarray refuses most: count them instead.
            variable.attrs["counts"] = variable.attrs.pop("units")
    variables, attrs, names = xr.conventions.decode_cf_variables(
        raw.variables, raw.attrs, decode_timedelta=False
    )
    labels = {*names, *raw.coords, *(name for name in raw if "cf_role" in raw[name].attrs)}
    coords = {name: variable for name, variable in variables.items() if name in labels}
    series = {name: variable for name, variable in variables.items() if name not in labels}
    dataset = xr.Dataset(series, xr.Coordinates(coords, indexes={}), attrs)
    dataset.set_close(raw.close)
    return dataset


def _mark_default_fill(raw: xr.Dataset) -> None:
    """What was never written holds NetCDF's default fill value, which xarray takes for data."""
    from netCDF4 import default_fillvals

    for variable in raw.data_vars.values():
        dtype = variable.dtype
        unsigned = "_Unsigned" in variable.attrs
        if dtype.kind in "iuf" and dtype.itemsize > 1 and not unsigned:
            default = dtype.type(default_fillvals[dtype.str[1:]])
            declared = variable.attrs.get("_FillValue", np.nan)
            if np.isnan(declared):  # xarray writes NaN there, also when it copies such a file.
                variable.attrs["_FillValue"] = default


def _mend_missing_values(raw: xr.Dataset) -> None:
    """A code given as text, or more exactly than the values are stored, would match none."""
    for variable in raw.data_vars.values():
        if "missing_value" in variable.attrs and variable.dtype.kind in "iuf":
            dtype = variable.dtype if variable.dtype.kind == "f" else np.dtype(np.float64)
            try:
                with np.errstate(over="ignore"):
                    variable.attrs["missing_value"] = np.array(
                        variable.attrs["missing_value"], dtype
                    )
            except ValueError:  # As in "none".
                del variable.attrs["missing_value"]


def valid_range(variable: xr.Variable) -> tuple[float, float] | None:
    """The limits of a decoded variable, outside which its values are missing."""
    attrs, encoding = variable.attrs, variable.encoding
    limits = np.ravel(
        attrs.get("valid_range", [attrs.get("valid_min", np.nan), attrs.get("valid_max", np.nan)])
    )
    if limits.dtype.kind not in "iuf" or limits.size != 2 or np.isnan(limits).all():
        return None
    given = [attrs[key] for key in ("valid_range", "valid_min", "valid_max") if key in attrs]
    limits = np.where(np.isnan(limits), [-np.inf, np.inf], limits)
    if not limits[0] < limits[1]:  # As for unsigned values, whose limits are stored with a sign.
        return None
    if np.dtype(encoding.get("dtype", variable.dtype)).kind == "f":
        if encoding.keys() & {"scale_factor", "add_offset"}:
            return None
        with np.errstate(over="ignore"):
            low, high = limits.astype(variable.dtype).tolist()
        return low, high
    # Whole limits are packed like the values, and others are not. Half a step allows for rounding.
    scale = float(encoding.get("scale_factor", 1))
    if np.asarray(given[0]).dtype.kind in "iu":
        limits = np.sort(limits * scale + float(encoding.get("add_offset", 0)))
    return limits[0] - abs(scale) / 2, limits[1] + abs(scale) / 2
