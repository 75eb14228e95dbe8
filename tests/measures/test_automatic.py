import json

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import xdelay
from xdelay.cli import cli

AUTO = dict.fromkeys(["lag", "max_delay", "window"], "auto")
WHITE = xr.DataArray(np.random.default_rng(0).normal(size=(2, 4000)), dims=("channel", "time"))


def linked(rate, length="20s"):
    links = [("a", "b", "90ms")]
    return xdelay.systems.eeg_network(length, ["a", "b"], links, sampling_rate=rate).compute()


def test_a_link_that_the_defaults_miss_is_found():
    table = linked(600).delay.ste(**AUTO).delay.delays().sel(source="a", target="b")
    assert table.delay_seconds.item() == pytest.approx(0.09, abs=0.0025)


def test_the_recorded_settings_repeat_the_result():
    data = linked(1000, "3s")
    result = data.delay.ste(**AUTO)
    chosen = json.loads(result.parameters)
    assert chosen["auto"] == list(AUTO)
    scan = range(chosen["stride"], chosen["max_delay"] + 1, chosen["stride"])
    again = data.delay.ste(lag=chosen["lag"], window=chosen["window"], tau1=scan, tau2=scan)
    xr.testing.assert_equal(result, again)
    assert data.delay.diagnose().attrs["settings"] == {name: chosen[name] for name in AUTO}


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"max_delay": "auto", "window": 240}, {"max_delay": 30, "window": 240, "lag": 1}),
        ({"max_delay": 200, "window": "auto", "tau1": 1}, {"window": 2000}),
        ({"window": "auto", "tau1": 1, "tau2": 400}, {"window": 4000}),
        ({"window": "auto", "step": 500}, {"window": 1000, "step": 500}),
    ],
)
def test_what_is_chosen_fits_what_is_given(keywords, expected):
    parameters = json.loads(WHITE.delay.ste(**keywords).parameters)
    assert {name: parameters[name] for name in expected} == expected


def test_only_the_channels_of_the_call_decide():
    slow = np.sin(np.arange(4000) / 10 + [[0], [1], [2]])
    data = xr.DataArray(np.r_[WHITE, slow], dims=("site", "t"))
    lags = [
        json.loads(xdelay.ste(data, lag="auto", dim="t", channel_dim="site", **pair).parameters)[
            "lag"
        ]
        for pair in ({"sources": 0, "targets": 1}, {"sources": 2, "targets": 3})
    ]
    assert lags == [1, pytest.approx(np.pi / 2 * 10, abs=1)]


def test_te_scans_from_its_horizon_with_the_same_settings():
    data = linked(1000, "3s")
    symbolic = json.loads(data.delay.ste(**AUTO).parameters)
    result = data.delay.te(estimator="gaussian", target_dim=2, horizon=7, **AUTO)
    assert result.u.values.tolist() == [u for u in symbolic["tau2"] if u >= 7]
    again = data.delay.te(
        result.u, "gaussian", 2, lag=symbolic["lag"], horizon=7, window=symbolic["window"]
    )
    xr.testing.assert_equal(result, again)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: WHITE.delay.te(u=[1, 2], max_delay="auto"), "nothing to choose"),
        (lambda: WHITE.delay.sync_index(window="auto"), "window='auto' is not offered"),
    ],
)
def test_where_auto_has_no_meaning(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_explicit_settings_read_nothing(no_compute):
    assert "auto" not in json.loads(WHITE.chunk().delay.ste(lag=2, window=500).parameters)


def test_the_command_prints_its_choice_and_resumes(tmp_path):
    WHITE.assign_coords(time=np.arange(4000) / 100).to_netcdf(tmp_path / "x.nc")
    flags = ["--lag", "auto", "--max-delay", "auto", "--window", "auto", "-o", f"{tmp_path}/o.zarr"]
    for _ in range(2):
        done = CliRunner().invoke(cli, ["ste", f"{tmp_path}/x.nc", *flags], catch_exceptions=False)
        assert done.exit_code == 0
        assert (
            "Chosen: --lag 1 (10 ms), --max-delay 40 (400 ms), --window 1000 (10 s)" in done.stdout
        )
