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
