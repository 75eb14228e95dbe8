"""NetCDF files as the CF conventions allow them, against netCDF4 where it has the answer."""

import os

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import xdelay
from tests.io.test_time_axes import loaded

X = np.random.default_rng(0).normal(size=(2, 30))
HOURS = {"units": "hours since 2020-01-01"}
DATES = pd.date_range("2020-01-01", periods=200, freq="h")


@pytest.fixture
def write(tmp_path):
    """Each variable as (dimensions, values, attributes), stored as it is given."""

    def write(variables, format="NETCDF4", growing=()):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
        with netCDF4.Dataset(path, "w", format=format) as file:
            for name, (dims, values, attrs) in variables.items():
                dims, values, attrs = dims.split(), np.asarray(values), dict(attrs)
                for dim, size in zip(dims, values.shape, strict=True):
                    if dim not in file.dimensions:
                        file.createDimension(dim, None if dim in growing else size)
                fill = attrs.pop("_FillValue", None)
                variable = file.createVariable(name, values.dtype, dims, fill_value=fill)
                variable.set_auto_maskandscale(False)
                variable.setncatts(attrs)
                variable[:] = values
        return path

    return write


def characters(texts):
    return np.array(texts, "S").view("S1").reshape(len(texts), -1)


STEPS = np.r_[0:15, 115:130]
WRITTEN = characters(DATES[STEPS].strftime("%Y-%m-%d_%H:%M:%S").tolist())


@pytest.mark.parametrize(
    ("dim", "times", "attrs"),
    [
        ("obs", {"time": ("obs", STEPS * 1.0, HOURS)}, {"coordinates": "time"}),
        ("row", {"time": ("row", STEPS, HOURS)}, {}),
        (
            "obs",
            {"JULD": ("obs", STEPS, {**HOURS, "axis": "T"}), "obs": ("obs", range(30), {})},
            {},
        ),
        ("Time", {"XTIME": ("Time", STEPS, HOURS), "level": ("z", [1, 2], {})}, {}),
        ("Time", {"Times": ("Time length", WRITTEN, {})}, {}),
        (
            "step",
            {"time": ("", 0, HOURS), "valid_time": ("step", STEPS, HOURS)},
            {"coordinates": "time valid_time"},
        ),
    ],
)
def test_time_is_found_wherever_it_is(write, dim, times, attrs):
    recording = loaded(write({**times, "a": (dim, X[0], attrs), "b": (dim, X[1], attrs)}))
    assert_array_equal(recording.time, DATES[STEPS])
    assert_array_equal(recording.signal, X)
    assert recording.sampling_rate == 1 / 3600


def test_files_of_one_moment_each(write, tmp_path):
    for month in range(6):
        write(
            {
                "time": ("", 0.0, {"units": f"months since 2000-{month + 1}"}),
                "name": ("station length", characters(["Oslo", "Rome"]), {}),
                "tas": ("station", X[:, month], {"coordinates": "time name"}),
            }
        )
    recording = loaded(tmp_path)
    assert_array_equal(recording.time, pd.date_range("2000-01-01", periods=6, freq="MS"))
    assert_array_equal(recording.signal.sel(channel=["Oslo", "Rome"]), X[:, :6])


OWN = np.array([np.arange(30), np.arange(30) + 20])
NAMES = ("station length", characters(["Oslo", "Rome"]), {"cf_role": "timeseries_id"})
STATIONS = {
    "contiguous": {
        "name": NAMES,
        "row_size": ("station", [30, 30], {"sample_dimension": "obs"}),
        "time": ("obs", OWN.ravel(), HOURS),
        "tas": ("obs", X.ravel(), {}),
    },
    "indexed": {
        "name": NAMES,
        "which": ("obs", np.tile([0, 1], 30), {"instance_dimension": "station"}),
        "time": ("obs", OWN.T.ravel(), HOURS),
        "tas": ("obs", X.T.ravel(), {"coordinates": "time"}),
    },
    "flat": {
        "station": ("row length", characters(["Oslo"] * 30 + ["Rome"] * 30), {}),
        "time": ("row", OWN.ravel(), HOURS),
        "tas": ("row", X.ravel(), {}),
    },
    "padded": {
        "name": NAMES,
        "time": ("station obs", np.c_[OWN, [-1, -1]], {**HOURS, "_FillValue": -1}),
        "tas": ("station obs", np.c_[X, [9, 9]], {"coordinates": "time"}),
    },
}


@pytest.mark.parametrize("layout", STATIONS)
def test_stations_stand_side_by_side(write, layout):
    recording = loaded(write(STATIONS[layout]))
    assert recording.channel.values.tolist() == ["Oslo", "Rome"]
    assert_array_equal(recording.time, DATES[:50])
    assert_array_equal(recording.signal, [[*X[0], *[np.nan] * 20], [*[np.nan] * 20, *X[1]]])


def test_stations_without_times_are_not_joined(write):
    layout = {name: v for name, v in STATIONS["contiguous"].items() if name != "time"}
    with pytest.raises(ValueError, match="several stations"):
        loaded(write(layout), dim="obs")


@pytest.mark.parametrize(("dtype", "at"), [("f8", 29), ("i4", 29), ("f4", 9)])
def test_a_time_that_was_never_written(write, dtype, at):
    times = np.insert(np.arange(29, dtype=dtype), at, netCDF4.default_fillvals[dtype])
    with pytest.warns(UserWarning, match="1 sample.s. have no time"):
        recording = loaded(write({"time": ("time", times, HOURS), "a": ("time", X[0], {})}))
    assert_array_equal(recording.time, DATES[:29])


SHORTS = np.array([0, 1, 2, 3, 100, 200, 300, 30000, -32767, -6, -3, -1], "i2")
FLOATS = np.array([0, 1, 2, 3, 4, 5, 6, 7, -9999, 60, 1e20, 9.969209968386869e36], "f4")
SCALED = {"scale_factor": np.float32(0.01), "add_offset": np.float32(5)}
UNSIGNED = {"_Unsigned": "true"}


@pytest.mark.parametrize(
    ("values", "attrs"),
    [
        (FLOATS, {**SCALED, "valid_range": np.float32([-50, 50])}),
        (FLOATS, {"missing_value": np.float32([-9999, 1e20])}),
        (FLOATS, {"_FillValue": np.float32(1e20), "missing_value": np.float32(-9999)}),
        (FLOATS, {"valid_min": np.float32(0), "valid_max": np.float32(7)}),
        (SHORTS, UNSIGNED | {"missing_value": np.int16(-1), "_FillValue": np.int16(-3)}),
        (
            SHORTS,
            UNSIGNED | SCALED | {"_FillValue": np.int16(-1), "valid_range": np.int16([1, -6])},
        ),
        (SHORTS, UNSIGNED | {"valid_max": np.int16(-6), "_FillValue": np.int16(0)}),
        (SHORTS, SCALED | {"missing_value": np.int16([-1, -3])}),
        (SHORTS, {"scale_factor": -2.0, "valid_min": np.int16(0)}),
        (SHORTS, SCALED | {"valid_range": np.float32([0, 20_000])}),
        (SHORTS.astype("i1"), UNSIGNED | {"_FillValue": np.int8(-1), "valid_min": np.int8(1)}),
        (SHORTS.astype("u2"), {}),
    ],
)
def test_whatever_netcdf4_masks_is_missing(write, values, attrs):
    path = write({"a": ("time", values, attrs)})
    with netCDF4.Dataset(path) as file:
        expected = file["a"][:].astype(float).filled(np.nan)
    assert np.isnan(expected).any()
    assert_allclose(loaded(path).signal[0], expected, rtol=1e-6)


@pytest.mark.parametrize("growing", [(), ("time",)])
@pytest.mark.parametrize(
    "format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]
)
@pytest.mark.parametrize("first", [{}, {"a": ("time", np.ones(30, "i2"), {"note": "x" * 2001})}])
def test_a_classic_file_that_lacks_even_one_byte(write, format, growing, first):
    path = write(
        {**first, "b": ("time", np.arange(30, dtype="i2" if not first else "f4"), {})},
        format,
        growing,
    )
    assert loaded(path).signal[-1, -1] == 29
    with path.open("rb") as file:
        last = len(file.read().rstrip(b"\0")) if not first else path.stat().st_size
    os.truncate(path, last - 1)
    with pytest.raises(ValueError, match="cut short"):
        loaded(path)


def test_zeros_in_zarr_2_stay_zeros(tmp_path):
    group, counts = zarr.open_group(tmp_path / "x.zarr", zarr_format=2), np.arange(30) % 3
    for name, values in [("x", counts), ("y", counts * 0.5), ("time", np.arange(30) / 4)]:
        group.create_array(name, data=values).attrs["_ARRAY_DIMENSIONS"] = ["time"]
    with pytest.warns(UserWarning, match="fill value of .* is 0"):
        recording = loaded(tmp_path / "x.zarr", channels=["x", "y"])
    assert_array_equal(recording.signal, [counts, counts * 0.5])
    assert_array_equal(recording.time, np.arange(30) / 4)


def test_a_declared_fill_value_of_zero_in_zarr_3_is_missing(tmp_path):
    dataset = xr.Dataset({"x": ("time", np.array([1, 0, 2], "i2"), {"_FillValue": 0})})
    dataset.to_zarr(tmp_path / "x.zarr", zarr_format=3, consolidated=False)
    assert_array_equal(xdelay.open_recording(tmp_path / "x.zarr").signal, [[1, np.nan, 2]])
