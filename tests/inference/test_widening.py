import json

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from scipy.signal import lfilter

import xdelay
from xdelay.cli import cli

AUTO = dict.fromkeys(["lag", "max_delay", "window"], "auto")
LINEAR = {"method": "te", "estimator": "gaussian"}


def pair(delay, size=4000, coupling=1.0):
    """Both have a time scale of 1, so the first scan ends at 40. The peak of `te` has wide feet."""
    x, own = lfilter([1], [1, -0.98], np.random.default_rng(0).normal(size=(2, size)))
    return xr.Dataset({"x": ("time", x), "y": ("time", coupling * np.roll(x, delay) + own)})


def outcome(table):
    row, chosen = table.sel(source="x", target="y"), json.loads(table.parameters)
    return row.verdict.item(), row.delay_samples.item(), chosen["max_delay"]


@pytest.mark.parametrize("rate", [200, 2000])
def test_one_link_has_one_delay_at_any_rate(rate):
    data = xdelay.systems.eeg_network("10s", ["a", "b"], [("a", "b", "90ms")], sampling_rate=rate)
    table = data.delay.links(**AUTO).to_dataframe()
    assert table.query("link").delay_seconds.to_dict() == {
        ("a", "b"): pytest.approx(0.09, abs=0.0025)
    }


@pytest.mark.parametrize(
    ("delay", "keywords", "expected"),
    [
        (30, {}, ("link", 30, 40)),
        (38, {}, ("link", 38, 80)),
        (90, {"window": "auto"}, ("link", 90, 160)),
        (27, {"window": 200}, ("link", 27, 50)),
        (27, {"window": 104}, ("edge", 26, 26)),
    ],
)
def test_the_scan_widens_up_to_its_bound(delay, keywords, expected):
    table = pair(delay, 40_000, 3.0).delay.links(**LINEAR, max_delay="auto", **keywords)
    assert outcome(table) == expected


def test_ste_widens_too():
    x, noise = np.random.default_rng(0).normal(size=(2, 4000))
    data = xr.Dataset({"x": ("time", x), "y": ("time", np.roll(x, 41) + noise)})
    assert outcome(data.delay.links(**AUTO)) == ("link", 41, 80)


@pytest.mark.parametrize(("delay", "scan", "share"), [(30, 40, 0.8), (40, 80, 0.1)])
def test_the_p_value_allows_for_every_scan_that_could_be_made(delay, scan, share):
    data = pair(delay, coupling=0.8)
    fixed, widened = (data.delay.links(**LINEAR, max_delay=m).p_value for m in (scan, "auto"))
    assert 1e-300 < fixed.min() < 1e-3
    np.testing.assert_allclose(widened, (fixed / share).clip(max=1))


@pytest.mark.filterwarnings("ignore:The target's state is too short")
@pytest.mark.parametrize("keywords", [{}, LINEAR])
def test_the_first_steps_of_a_coarse_scan_are_no_edge(keywords):
    links = [("a", "b", 12)]
    data = xdelay.systems.eeg_network("5s", ["a", "b"], links, sampling_rate=1000)
    table = data.delay.links(**AUTO, **keywords)
    assert json.loads(table.parameters)["stride"] > 1
    assert not table.verdict.isin(["edge", "none"]).sel(source="a", target="b")


def test_groups_and_trials():
    data = xdelay.systems.eeg_network("3s", ["a", "b"], [("a", "b", 9)], trials=8)
    table = data.assign_coords(odd=("trial", np.arange(8) % 2)).delay.links(by="odd", **AUTO)
    assert table.delay_samples.sel(source="a", target="b").values.tolist() == [9, 9]
    assert json.loads(table.parameters)["window"] == 600


def test_the_command_prints_the_last_scan(tmp_path):
    pair(40).to_dataframe().to_csv(tmp_path / "x.csv", index=False)
    flags = ["--method", "te", "--estimator", "gaussian", "--max-delay", "auto", "--window", "auto"]
    done = CliRunner().invoke(cli, ["links", f"{tmp_path}/x.csv", *flags], catch_exceptions=False)
    assert "Chosen: --max-delay 80, --window 1000\n" in done.stdout
