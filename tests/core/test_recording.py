import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xdelay

SAMPLES = np.random.default_rng(0).normal(size=(3, 600))
PLAIN = xr.DataArray(SAMPLES, {"channel": ["a", "b", "c"]}, ("channel", "time"))
START = np.datetime64("2026-03-01T22:00", "ns")


def ste(recording, **keywords):
    return xdelay.ste(recording, **{"max_delay": 3, "window": 200, **keywords})


@pytest.mark.parametrize(
    ("recording", "keywords"),
    [
        (PLAIN.T.chunk(time=77), {}),
        (PLAIN.rename(channel="site", time="t"), {"channel_dim": "site", "dim": "t"}),
        (PLAIN.to_dataset(name="eeg").assign(marker=("time", np.arange(600))), {}),
        (xr.Dataset({"eeg": PLAIN, "other": -PLAIN}), {"var": "eeg"}),
        (PLAIN.to_dataset("channel"), {}),
        (PLAIN.to_dataset("channel").chunk(time=50), {}),
    ],
)
def test_every_shape_gives_the_same_result(recording, keywords):
    xr.testing.assert_identical(ste(recording, **keywords), ste(PLAIN))


def test_variables_in_a_file_stay_there_until_asked(tmp_path, no_compute):
    PLAIN.to_dataset("channel").to_netcdf(tmp_path / "x.nc")
    with xr.open_dataset(tmp_path / "x.nc") as recording:
        assert ste(recording).sizes["source"] == 3
        assert not recording["a"].variable._in_memory


def test_data_that_is_cut_already_keeps_its_windows():
    cut = xr.DataArray(
        SAMPLES.reshape(3, 3, 200),
        {"channel": ["a", "b", "c"], "window": ["w", "x", "y"]},
        ("channel", "window", "time"),
    )
    expected = ste(PLAIN).assign_coords(window=["w", "x", "y"])
    xr.testing.assert_identical(ste(cut, window=None), expected)
    with pytest.raises(ValueError, match="already has a 'window' dimension"):
        ste(cut, window=100)


def test_further_dimensions_go_in_front():
    samples = np.random.default_rng(1).normal(size=(400, 2, 3, 4))
    recording = xr.DataArray(
        samples, {"coupling": [0.1, 0.5, 0.9]}, ("time", "channel", "coupling", "trial")
    )
    result = ste(recording.chunk(trial=3, coupling=2)).compute()
    assert result.dims == ("coupling", "trial", "window", "source", "target", "tau1", "tau2")
    for index in [{"coupling": 0, "trial": 3}, {"coupling": 2, "trial": 1}]:
        xr.testing.assert_identical(result.isel(index), ste(recording.isel(index)).compute())


@pytest.mark.parametrize(
    ("times", "rate", "second_window"),
    [
        (np.arange(600) / 173.61, 173.61, 200 / 173.61),
        (5 + np.arange(600, dtype="f4") / 250, 250, np.float32(5.8)),
        (np.round(np.arange(600) / 800, 3), 800, 0.25),
        (pd.to_timedelta(np.arange(600) / 256, "s"), 256, 200 / 256),
        (START + np.arange(600) * np.timedelta64(9, "s"), 1 / 9, START + np.timedelta64(30, "m")),
        (np.arange(600) + 50, 10, 25.0),
    ],
)
def test_the_rate_comes_from_the_coordinate_before_the_attribute(times, rate, second_window):
    result = ste(PLAIN.assign_coords(time=times).assign_attrs(sampling_rate=10))
    assert result.sampling_rate == rate
    assert result.window.values[1] == second_window


def test_the_keyword_overrides_the_coordinate():
    assert ste(PLAIN.assign_coords(time=np.arange(600.0)), sampling_rate=4).tau1_seconds[0] == 0.25


@pytest.mark.parametrize("use_cftime", [False, True])
def test_months_are_counted_as_samples(use_cftime):
    months = xr.date_range("1950", periods=600, freq="MS", use_cftime=use_cftime)
    result = ste(PLAIN.assign_coords(time=months))
    np.testing.assert_array_equal(result, ste(PLAIN))
    assert result.window.dt.year.values.tolist() == [1950, 1966, 1983]
    assert "tau1_seconds" not in result.coords


def test_no_window_joins_across_a_gap():
    times = np.arange(600) / 100 + (np.arange(600) >= 250) * 0.01  # One sample is missing.
    recording = PLAIN.assign_coords(time=times)
    result = ste(recording)
    assert result.sampling_rate == 100
    np.testing.assert_allclose(result.window, [0, 2.51])
    np.testing.assert_array_equal(result[1], ste(PLAIN[:, 250:])[0])
    with pytest.raises(ValueError, match=r"1 gap.* before sample 250.*at most 350"):
        ste(recording, window=None)
    with pytest.raises(ValueError, match="longest stretch without a gap"):
        ste(recording, window=351)


@pytest.mark.parametrize(
    ("recording", "message"),
    [
        (PLAIN[:1], "at least 2 channels"),
        (PLAIN[:, :0], "empty along 'time'"),
        (PLAIN * 1j, "real numbers"),
        (PLAIN.assign_coords(channel=["a", "b", "a"]), "'a' are repeated"),
        (PLAIN.assign_coords(time=-np.arange(600.0)), "must increase"),
        (PLAIN.assign_coords(time=np.cumsum(SAMPLES[0] ** 2)), "is uneven"),
        (PLAIN.assign_coords(time=[f"t{i}" for i in range(600)]), "no times"),
        (PLAIN.expand_dims(source=2), "'source' for itself"),
        (xr.Dataset({"x": PLAIN, "y": PLAIN}), "pick one with var="),
        (PLAIN.rename(channel="site").to_dataset(name="x"), "channel_dim="),
    ],
)
def test_unusable_recordings_are_refused(recording, message):
    with pytest.raises(ValueError, match=message):
        ste(recording)


@pytest.mark.parametrize(
    ("times", "units", "rate", "second_window"),
    [
        (np.arange(600) * 4.0, "ms", 250, 0.8),
        (np.arange(600) * 4, "ms", 250, 0.8),
        (np.arange(600.0), "days since 1950-01-01", 1 / 86_400, 200 * 86_400),
        (1950 + np.arange(600) / 4, "years", None, 2000),
    ],
)
def test_a_numeric_coordinate_is_read_in_its_units(times, units, rate, second_window):
    result = ste(PLAIN.assign_coords(time=("time", times, {"units": units})))
    assert result.attrs.get("sampling_rate") == pytest.approx(rate)
    assert result.window.values[1] == second_window


def test_windows_are_labelled_in_local_time_also_when_the_clocks_change():
    times = pd.date_range("2026-03-29 00:00", periods=600, freq="1min", tz="Europe/Berlin")
    result = ste(PLAIN.assign_coords(time=times))
    assert result.window.dt.hour.values.tolist() == [0, 4, 7]


@pytest.mark.parametrize("rate", [256, 800])
def test_whole_milliseconds_with_a_declared_rate(rate):
    times = np.round(np.arange(600) * 1000 / rate).astype(int)
    result = ste(PLAIN.assign_coords(time=times), sampling_rate=rate)
    np.testing.assert_allclose(result.window, np.arange(3) * 200 / rate, atol=1e-3)


def test_coarse_floats_make_no_gaps():
    times = (9000 + np.arange(600) / 1000).astype("f4")
    assert ste(PLAIN.assign_coords(time=times), sampling_rate=1000).sizes["window"] == 3


def test_uneven_times_are_taken_as_even_once_the_rate_is_declared():
    recording = PLAIN.assign_coords(time=np.cumsum(np.abs(SAMPLES[0])))
    np.testing.assert_array_equal(ste(recording, sampling_rate=1), ste(PLAIN))


def test_regular_dropouts_are_gaps():
    times = np.delete(np.arange(700), np.s_[19::20])[:600] / 100
    with pytest.raises(ValueError, match="at most 19 samples"):
        ste(PLAIN.assign_coords(time=times))


def test_a_gap_in_any_precut_window_is_seen():
    times = np.arange(600.0).reshape(3, 200)
    times[1, 100:] += 50
    cut = xr.DataArray(SAMPLES.reshape(3, 3, 200), dims=("channel", "window", "time"))
    with pytest.raises(ValueError, match="before sample 100"):
        ste(cut.assign_coords(time=(("window", "time"), times)), window=None)


def test_a_change_of_rate_is_refused():
    times = np.r_[np.arange(400) / 250, 1.6 + np.arange(200) / 200]
    with pytest.raises(ValueError, match="between 200 and 250 Hz"):
        ste(PLAIN.assign_coords(time=times))


def test_stacked_grid_points_are_channels():
    field = xr.DataArray(SAMPLES[None], {"lat": [50], "lon": [1, 2, 3]}, ("lat", "lon", "time"))
    result = ste(field.stack(channel=("lat", "lon")))
    np.testing.assert_array_equal(result, ste(PLAIN))
    assert result.source.values.tolist() == ["50 1", "50 2", "50 3"]
    assert result.target_lon.values.tolist() == [1, 2, 3]


def test_a_table_from_pandas():
    table = PLAIN.to_pandas().T.astype({"b": "Float64"}).assign(note="x").to_xarray()
    table["a"].attrs["sampling_rate"] = 100
    with pytest.warns(UserWarning, match="'note' are not numeric"):
        result = ste(table)
    np.testing.assert_array_equal(result, ste(PLAIN))
    assert result.sampling_rate == 100


@pytest.mark.parametrize("kind", ["netcdf", "memmap"])
def test_a_file_is_not_read_whole(tmp_path, kind):
    samples = np.random.default_rng(0).normal(size=(3_000_000, 2)).astype("f4")
    np.save(tmp_path / "x.npy", samples)
    xr.DataArray(samples, dims=("time", "channel")).to_netcdf(tmp_path / "x.nc")
    with xr.open_dataarray(tmp_path / "x.nc") as recording:
        if kind == "memmap":
            recording = recording.copy(data=np.load(tmp_path / "x.npy", mmap_mode="r"))
        expected = ste(xr.DataArray(samples[400:600], dims=recording.dims)).values
        tracemalloc.start()
        values = ste(recording)[2:3].values
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    np.testing.assert_array_equal(values, expected)
    assert peak < samples.nbytes / 2
