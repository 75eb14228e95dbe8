import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import xdelay
from tests.twins.waves import later

XY, YX = {"source": "x", "target": "y"}, {"source": "y", "target": "x"}


def pair(delay, coupling=0.8, mixing=0.0, memory=0.6, size=3000):
    x, own = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(2, size)))
    samples = [x, own + coupling * later(x, delay) + mixing * x]
    return xr.DataArray(samples, {"channel": ["x", "y"]}, ("channel", "time"))


def tables(rec, **keywords):
    yield xdelay.links(rec, "correlation", **keywords)
    yield xdelay.delays(xdelay.correlation(rec, **keywords))


@pytest.mark.parametrize(
    ("delay", "coupling", "keywords"),
    [(7.3, 0.8, {}), (1, -0.8, {"window": 300}), (3.75, -0.8, {"whiten": True, "window": 1000})],
)
def test_a_link_has_its_sign_and_a_delay_between_the_samples(delay, coupling, keywords):
    for table in tables(pair(delay, coupling), **keywords):
        link = table.sel(XY)
        assert table.verdict.values.tolist() == [["none", "link"], ["none", "none"]]
        assert link.delay_samples == pytest.approx(delay, abs=0.1)
        assert link.sign == np.sign(coupling)
        assert link.peak == pytest.approx(coupling / np.hypot(1, coupling), rel=0.1)


@pytest.mark.parametrize("keywords", [{"whiten": True}, {"window": 150}])
def test_the_intervals_hold_the_delay(keywords):
    x, own = lfilter([1], [1, -0.6], np.random.default_rng(3).normal(size=(2, 100, 1200)))
    samples = np.stack([x, own + [later(run, 4.3) for run in x]], axis=1)
    rec = xr.DataArray(samples, {"channel": ["x", "y"]}, ("run", "channel", "time"))
    link = xdelay.delays(xdelay.correlation(rec, 10, **keywords)).sel(XY)
    assert ((link.lower_samples <= 4.3) & (link.upper_samples >= 4.3)).mean() >= 0.88
    assert (link.upper_samples - link.lower_samples).median() < 0.3


@pytest.mark.parametrize("whiten", [False, True])
def test_a_delay_under_a_sample_is_kept_but_set_apart(whiten):
    for table in tables(pair(0.4), whiten=whiten):
        assert table.verdict.sel(XY) == "instantaneous"
        assert table.delay_samples.sel(XY) == pytest.approx(0.4, abs=0.05)
        assert table.delay_samples.sel(YX).isnull()


def test_mixing_is_no_link_and_does_not_hide_the_delay_beside_it():
    for table in tables(pair(9, 0, mixing=0.7, memory=0.9), whiten=True):
        assert table.verdict.sel(XY) == table.verdict.sel(YX) == "instantaneous"
    for table in tables(pair(9, 0.5, mixing=0.9)):
        assert table.delay_samples.sel(XY) == pytest.approx(9, abs=0.2)


def test_a_peak_beyond_the_scan_is_an_edge():
    table = xdelay.links(pair(11), "correlation", max_delay=10)
    assert table.verdict.sel(XY) == "edge"


def test_an_automatic_scan_finds_the_delay():
    for table in tables(pair(12.5), max_delay="auto", window="auto"):
        assert table.delay_samples.sel(XY) == pytest.approx(12.5, abs=0.1)


def test_both_ways_and_two_delays():
    a, b = np.random.default_rng(1).normal(size=(2, 4000))
    samples = [a + 0.4 * later(b, 4), b - 0.6 * later(a, 9) + 0.4 * later(a, 20)]
    rec = xr.DataArray(samples, {"channel": ["x", "y"]}, ("channel", "time"))
    table = xdelay.links(rec, "correlation", n_delays=2, profiles=True)
    np.testing.assert_allclose(table.delay_samples.sel(XY), [9, 20], atol=0.1)
    np.testing.assert_allclose(table.delay_samples.sel(YX), [4, np.nan], atol=0.1)
    np.testing.assert_allclose(table.profile, xdelay.correlation(rec)[0], atol=1e-6)
    assert table.profile.sel(XY).sel(u=9) < table.band_lower.sel(XY).sel(u=9) < 0


@pytest.mark.parametrize("whiten", [False, True])
def test_one_direction_alone_gives_the_same_delay(whiten):
    whole = xdelay.links(pair(5.5), "correlation", whiten=whiten).sel(XY)
    for table in tables(pair(5.5), whiten=whiten, sources="x", targets="y"):
        assert table.link.item()
        assert table.delay_samples.item() == pytest.approx(whole.delay_samples.item(), abs=0.02)


def test_a_response_that_all_trials_share_is_no_link():
    wave = 3 * np.exp(-(((np.arange(200) - np.array([[90], [98]])) / 5) ** 2))
    samples = wave + np.random.default_rng(2).normal(size=(12, 2, 200))
    rec = xr.DataArray(samples, dims=("trial", "channel", "time"))
    assert xdelay.delays(xdelay.correlation(rec)).link.any()
    assert not xdelay.links(rec, "correlation").link.any()


def test_a_result_that_cannot_be_read_is_refused():
    result = xdelay.correlation(pair(3))
    for broken in (result.sel(u=[0, 2, 4, 6]), result[..., 1:], xdelay.directionality(result)):
        with pytest.raises(ValueError, match="at every delay from 0"):
            xdelay.delays(broken)


@pytest.mark.parametrize(
    ("file", "source", "delays", "sign"),
    [
        ("tables/gas-furnace.csv", 0, (3, 5), -1),
        ("known/bj_sales.csv", "lead", (2.5, 3.5), 1),
        ("known/soi_recruitment.csv", "SOI", (5, 6), -1),
    ],
)
def test_recordings_with_a_known_link(public_data, file, source, delays, sign):
    rec = xdelay.open_recording(public_data / file)
    rows = xdelay.links(rec, "correlation", whiten=True).to_dataframe().reset_index()
    (link,) = rows.query("link").itertuples()
    assert link.source == (source or rec.channel.values[0])
    assert delays[0] <= link.delay_samples <= delays[1]
    assert link.sign == sign
