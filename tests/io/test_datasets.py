import os
import pickle

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xdelay
from xdelay.core.clock import ClockIndex
from xdelay.core.recording import make_recording
from xdelay.io.datasets import arrays, times
from xdelay.io.opening import open_recording

X = np.random.default_rng(0).normal(size=(2, 240))
START = np.datetime64("2020-01-01", "ns")


@pytest.fixture
def read(tmp_path):
    opened = []

    def read(dataset, encoding=None, **keywords):
        path = tmp_path / f"{len(opened)}.nc"
        dataset.to_netcdf(path, encoding=encoding)
        opened.append(open_recording(path, **keywords))
        return opened[-1]

    yield read
    for recording in opened:
        recording.close()


def series(time, dim="time", **attrs):
    return xr.Dataset({"a": (dim, X[0]), "b": (dim, X[1])}, {dim: (dim, time, attrs)})


def ste(recording, **keywords):
    return xdelay.ste(recording, m=2, max_delay=3, **keywords)


@pytest.mark.parametrize("name", ["x.nc", "x.zarr"])
def test_a_saved_recording_comes_back(tmp_path, name, monkeypatch):
    monkeypatch.setattr(times, "_LONG", 100)
    saved = make_recording(
        X, ["a", "b"], 256, START, attrs={"preprocessing": "[]", "patient": "Secret"}
    )
    saved = saved.assign_coords(region=("channel", np.array(["left", "right"], object)))
    path = tmp_path / name
    saved.to_netcdf(path) if name == "x.nc" else saved.to_zarr(path, consolidated=False)
    with open_recording(path) as recording:
        xr.testing.assert_equal(pickle.loads(pickle.dumps(recording)), saved)
        assert isinstance(recording.xindexes["time"], ClockIndex)
        assert recording.attrs == {"preprocessing": "[]", "sampling_rate": 256}
        assert ste(recording).source_region.values.tolist() == ["left", "right"]
        os.utime(path if path.is_file() else path / "zarr.json", (0, 1))
        with pytest.raises(ValueError, match="has changed"):
            recording.compute()


def test_a_long_axis_with_a_jump_keeps_it(read, monkeypatch):
    monkeypatch.setattr(times, "_LONG", 100)
    time = np.r_[0:200, 210:250] / 10
    assert_array_equal(read(series(time)).time, time)


def test_opening_reads_no_samples(read, no_compute):
    assert read(series(np.arange(240.0))).signal.chunks is not None


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_what_was_never_written_is_missing(tmp_path, dtype, format):
    with netCDF4.Dataset(tmp_path / "x.nc", "w", format=format) as file:
        file.createDimension("time", 5)
        for name in "ab":
            variable = file.createVariable(name, dtype, "time")
            variable.missing_value = np.dtype(dtype).type(-99)
            variable[:4] = [1, 2, -99, 3]
    with open_recording(tmp_path / "x.nc") as recording:
        assert_array_equal(recording.signal, [[1, 2, np.nan, 3, np.nan]] * 2)


def test_a_classic_file_that_is_cut_short(tmp_path):
    series(np.arange(240.0)).to_netcdf(tmp_path / "x.nc", format="NETCDF3_CLASSIC")
    os.truncate(tmp_path / "x.nc", 4000)
    with pytest.raises(ValueError, match="cut short"):
        open_recording(tmp_path / "x.nc")


def test_packed_contiguous_and_time_first(read, monkeypatch):
    monkeypatch.setattr(arrays, "BLOCK_SAMPLES", 100)
    values = np.where(X > 2, np.nan, X)
    dataset = xr.Dataset({"t2m": (("Time", "station"), values.T)}, {"station": [b"Oslo", b"Rome"]})
    packing = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 1.0, "_FillValue": -9999}
    recording = read(dataset, {"t2m": {**packing, "contiguous": True}}, channels=["rome", "Oslo"])
    assert recording.signal.dims == ("channel", "time")
    assert recording.signal.data.chunksize == (2, 50)
    assert_allclose(recording.signal, values[::-1], atol=0.0005)


AXES = {
    "monthly": {"time": pd.date_range("1950-01-01", periods=240, freq="MS")},
    "noleap": {"time": xr.date_range("0001-01-01", periods=240, freq="MS", calendar="noleap")},
    "360 days": {"time": xr.date_range("2000-01-01", periods=240, calendar="360_day")},
    "far": {"time": np.arange(240) * 6.0, "units": "hours since 1200-01-01"},
    "months since": {"time": np.arange(240) + 0.5, "units": "months since 1960-01-01"},
    "decimal years": {"time": 1960 + np.arange(240) / 12, "units": "year"},
    "uneven": {"time": (100 + np.arange(240) / 24).astype("f4"), "units": "days since 2000-01-01"},
}


@pytest.mark.parametrize("axis", AXES)
def test_lags_count_samples_on_any_axis(read, axis):
    result = ste(read(series(**AXES[axis])), window=120)
    assert_array_equal(result, ste(xr.DataArray(X, dims=("channel", "time")), window=120))


def test_slightly_uneven_hours_have_their_rate(read):
    assert read(series(**AXES["uneven"])).sampling_rate == pytest.approx(1 / 3600, rel=1e-5)


@pytest.mark.parametrize("dtype", [int, float])
def test_the_unit_of_time_counts(read, dtype):
    recording = read(series(np.arange(240, dtype=dtype) * 4, units="ms"))
    assert recording.sampling_rate == 250
    assert recording.time[1] == 0.004


def test_a_given_rate_reaches_the_measures(read):
    for time in (np.arange(240.0), np.r_[0:120, 130:250].astype(float)):
        result = ste(read(series(time), sampling_rate=10), window="12s")
        assert result.window.values.tolist() == [0, time[120] / 10]


def test_variables_as_channels_with_units(read):
    dataset = series(np.arange(240.0)).expand_dims(lat=[50.0], axis=1)
    dataset["a"].attrs["units"] = "K"
    recording = read(dataset, channels=["b", "a"])
    assert_array_equal(recording.signal, X[::-1])
    assert recording.unit.values.tolist() == ["", "K"]


def test_several_variables_need_a_choice(read):
    dataset = xr.Dataset({"u": (("site", "step"), X), "v": (("site", "step"), -X)})
    with pytest.raises(ValueError, match="which is time with dim="):
        read(dataset.copy())
    with pytest.raises(ValueError, match="var="):
        read(dataset, dim="step")
    assert_array_equal(read(dataset, dim="step", var="v").signal, -X)


def test_trials_are_kept(read):
    dataset = xr.Dataset({"eeg": (("time", "channel", "trial"), X.reshape(2, 2, 120).T)})
    assert_array_equal(read(dataset).signal, X.reshape(2, 2, 120))


def test_many_files(tmp_path):
    whole = series(START + np.arange(240) * np.timedelta64(1, "h"))
    for name, span in [("b", slice(0, 100)), ("c", slice(100, 150)), ("a", slice(160, 240))]:
        whole.isel(time=span)[["a", "b"] if name == "b" else ["b", "a"]].to_netcdf(
            tmp_path / f"{name}.nc"
        )
    with open_recording(tmp_path) as recording:
        kept = np.r_[0:150, 160:240]
        assert_array_equal(recording.signal.dropna("time"), X[:, kept])
        hours = (
            ste(recording, window=40).dropna("window", how="all").window - START
        ) / np.timedelta64(1, "h")
        assert hours.values.tolist() == [0, 40, 80, 160, 200]
    with pytest.raises(ValueError, match="overlap"):
        open_recording([tmp_path / "a.nc", tmp_path / "a.nc"])


def test_a_result_is_no_recording(tmp_path):
    result = ste(xr.DataArray(X, dims=("channel", "time")))
    result.delay.to_zarr(tmp_path / "out.zarr")
    result.to_netcdf(tmp_path / "out.nc")
    for name in ("out.zarr", "out.nc"):
        with pytest.raises(ValueError, match="a result of xdelay, not a recording"):
            open_recording(tmp_path / name)


PACKED = {"scale_factor": np.float32(0.1), "add_offset": np.float32(0)}


def stored(path, dtype, values, attrs):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", len(values))
        variable = file.createVariable("a", dtype, "time")
        variable[:] = values
        variable.setncatts(attrs)
    return open_recording(path)


@pytest.mark.parametrize(
    ("dtype", "values", "attrs"),
    [
        ("f4", [1, 1e20, 3], {"missing_value": 1e20}),
        ("f4", [1, -99.9, 3], {"missing_value": "-99.9"}),
        ("f4", [1, -999, 3], {"valid_min": 1.0}),
        ("i2", [1, 4, 3], {"valid_max": np.int16(3)}),
        ("i2", [10, 31, 30], {**PACKED, "valid_range": np.int16([10, 30])}),
        ("i2", [10, 31, 30], {**PACKED, "valid_range": np.float32([1, 3])}),
    ],
)
def test_other_ways_to_declare_missing_values(tmp_path, dtype, values, attrs):
    with stored(tmp_path / "x.nc", dtype, values, attrs) as recording:
        assert_allclose(recording.signal, [[1, np.nan, 3]], rtol=1e-6)


def test_a_valid_range_that_leaves_little_is_named(tmp_path):
    recording = stored(tmp_path / "x.nc", "f4", [0.5, -1, 2], {"valid_range": [185.0, 331.0]})
    with recording, pytest.warns(UserWarning, match="valid range, 185 to 331"):
        assert recording.signal.isnull().all()


def test_flags_and_the_dates_of_a_model_are_no_channels(read):
    counts = np.arange(240)
    dataset = series(counts * 1.0).assign(
        date=("time", counts),
        time_bnds=(("time", "nv"), np.c_[counts, counts + 1]),
        qc=("time", counts % 2, {"flag_meanings": "good bad"}),
    )
    with pytest.warns(UserWarning, match="flags are left out: 'qc'"):
        assert_array_equal(read(dataset).signal, X)
    assert_array_equal(read(dataset.drop_dims("nv"), channels="qc").signal, [counts % 2])


def test_stations_have_their_names(read):
    names = ("station", [b"Oslo", b"Rome"], {"cf_role": "timeseries_id"})
    dataset = xr.Dataset({"tas": (("station", "time"), X), "name": names})
    assert_array_equal(read(dataset, channels=["Rome"]).signal, X[1:])


def test_the_absolute_time_axis_of_cdo(read):
    dates = pd.date_range("2000-01-30", periods=240, freq="6h")
    digits = dates.strftime("%Y%m%d").astype(int) + dates.hour / 24
    assert_array_equal(read(series(digits.to_numpy(), units="day as %Y%m%d.%f")).time, dates)
