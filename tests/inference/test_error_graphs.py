import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import xdelay
from tests.benchmarks.reconstruction_table import CASES, misses, run_case
from xdelay import systems
from xdelay.inference.methods.reconstruction.graphs import Pooled, evidence_of, parts_of
from xdelay.inference.methods.reconstruction.onset import find_onset
from xdelay.inference.reading.pooling import overlap_in

XY, YX = {"source": "x", "target": "y"}, {"source": "y", "target": "x"}
MAPS = {"u": range(12), "embedding_dim": 2, "order": 2, "discrete": True}


def pool_graphs(result, overlap=None):
    overlap = overlap or overlap_in(result)
    return Pooled.of(evidence_of(parts_of(result), overlap)[..., 0, :], overlap)


def pair(x, y):
    return xr.Dataset({"x": ("time", x), "y": ("time", y)})


def links(recording, **keywords):
    return xdelay.links(recording, method="reconstruction", **keywords)


def both_ways(table, name):
    return [table[name].sel(direction).item() for direction in (XY, YX)]


def noise(seed, shape, pole=0.0):
    return lfilter([1], [1, -pole], np.random.default_rng(seed).normal(size=shape))


def test_the_onset_of_a_known_curve():
    k = np.arange(21)
    errors = 1 - 0.6 / (1 + np.exp(8 - k)) + 0.002 * k
    assert find_onset(k, errors) == pytest.approx((8.00, 9.53, 11.06), abs=0.05)
    assert find_onset(7 + 5 * k, errors) == pytest.approx((47.0, 54.65, 62.3), abs=0.25)


@pytest.mark.parametrize("name", CASES)
def test_the_four_systems_give_the_expected_delay_and_errors(name):
    delay = CASES[name].delays[1]
    assert misses(name, run_case(name, delay, seed=0)) == []


@pytest.mark.parametrize("name", CASES)
def test_uncoupled_systems_have_no_link(name):
    case = CASES[name]
    keywords = {**case.keywords, "embedding_dim": 5, "order": 3}
    table = links(case.system(coupling=0), **keywords)
    assert table.delay_samples.isnull().all() and not table.significant.any()
    assert both_ways(table, "pattern") == ["none", "none"]


@pytest.mark.parametrize("delay", [1, 3, 8])
def test_maps_give_whole_samples(delay):
    table = links(systems.noisy_logistic_maps(delay=delay), **MAPS)
    link = table.sel(XY)
    assert (link.lower_samples, link.delay_samples, link.upper_samples) == (delay - 1, delay, delay)
    assert both_ways(table, "pattern") == ["directed", "none"]
    assert both_ways(table, "significant") == [True, False]
    assert link.at_edge == (delay == 1)
    assert table.p_value.isnull().all() and "Absent" in table.p_value.attrs["comment"]
    assert "Heuristic" in table.lower_samples.attrs["comment"]


def test_a_scan_that_misses_the_onset_says_so():
    maps = systems.noisy_logistic_maps(delay=8)
    short = links(maps, **{**MAPS, "u": range(8)}).sel(XY)
    assert short.at_edge and short.delay_samples == 7
    late = links(maps, **{**MAPS, "u": range(8, 14)}).sel(XY)
    assert late.at_edge and late.pattern == "undecided" and np.isnan(late.delay_samples)


def test_pooling_does_not_make_a_link_of_the_ripple_against_a_periodic_driver():
    flows = systems.delayed_roessler_lorenz(9600)
    table = links(flows, u=range(0, 41, 5), embedding_dim=10, order=2, window=960)
    assert both_ways(table, "pattern") == ["directed", "undecided"]
    assert both_ways(table, "significant") == [True, False]


def test_mutual_coupling_gives_both_delays():
    maps = systems.noisy_logistic_maps(800, 0.2, 3, back_coupling=0.1, back_delay=8)
    table = links(maps, **MAPS)
    assert both_ways(table, "pattern") == ["mutual", "mutual"]
    assert both_ways(table, "delay_samples") == [3, 8]


@pytest.mark.parametrize(
    ("shape", "order", "pattern"),
    [
        (np.negative, 3, "synchronous-linear"),
        (lambda x: x**3, 3, "synchronous-nonlinear"),
        (lambda x: x**3, 1, "synchronous"),
    ],
)
def test_a_shared_signal_is_synchrony_and_no_link(shape, order, pattern):
    shared, (a, b) = np.tanh(noise(0, 800, 0.6)), 0.05 * noise(1, (2, 800))
    table = links(pair(shared + a, shape(shared) + b), max_delay=10, embedding_dim=3, order=order)
    assert both_ways(table, "pattern") == [pattern] * 2
    assert both_ways(table, "instantaneous") == [True, True]
    assert table.delay_samples.isnull().all() and not table.significant.any()


def test_zero_lag_mixing_stays_synchrony_when_many_windows_narrow_the_bands():
    shared, (a, b) = noise(0, 16_000, 0.9), noise(1, (2, 16_000))
    mixed = pair(shared + 2 * a, shared + b)
    table = links(mixed, max_delay=15, embedding_dim=6, order=1, lag=1, window=800)
    assert both_ways(table, "pattern") == ["synchronous"] * 2


def test_a_late_copy_leads_although_both_directions_fit_equally_well():
    x, other = noise(0, (2, 600))
    table = links(pair(x, np.roll(x, 7) + 0.3 * other), max_delay=15, embedding_dim=10, order=1)
    assert both_ways(table, "pattern") == ["leading", "none"]
    assert table.delay_samples.sel(XY) == pytest.approx(7, abs=0.5)


def test_one_direction_alone_is_unpaired_in_delays_and_completed_by_links():
    maps = systems.noisy_logistic_maps(400)
    selected = xdelay.delays(xdelay.reconstruction(maps, **MAPS).sel(XY)).squeeze()
    assert (selected.pattern, selected.delay_samples) == ("unpaired", 3)
    one_way = links(maps, sources="x", targets="y", **MAPS)
    xr.testing.assert_equal(one_way.sel(XY), links(maps, **MAPS).sel(XY))


@pytest.mark.parametrize(("pad", "rows"), [(False, 480), (True, 570)])
def test_short_trials_are_fitted_together(pad, rows):
    whole = systems.mackey_glass(1500, delay="1.5s")["signal"].values.reshape(2, 30, 50)
    trials = xr.DataArray(whole, {"channel": ["x", "y"]}, ("channel", "trial", "time"))
    errors = xdelay.reconstruction(
        trials, range(13), 10, math.inf, pool="trial", pad=pad, sampling_rate=4
    ).compute()
    assert errors.rows.sel(XY).values.flat[0] == rows
    assert 0.07 <= xdelay.delays(errors).delay_seconds.sel(XY) - 1.5 <= 0.56


@pytest.fixture(scope="module")
def windows():
    maps = systems.noisy_logistic_maps(600, trials=2)
    return xdelay.reconstruction(maps, window=150, dtype="float64", **MAPS).compute()


def test_pooling_adds_mean_squares_and_narrows_the_band(windows):
    one = windows.isel(trial=[0], window=[0])
    np.testing.assert_allclose(pool_graphs(one).upper, one.error_upper.squeeze())
    np.testing.assert_allclose(pool_graphs(one).lower, one.error_lower.squeeze())
    single, fourfold = pool_graphs(one), pool_graphs(one.isel(window=[0] * 4))
    width = single.upper**2 - single.errors**2
    np.testing.assert_allclose(fourfold.upper**2 - single.errors**2, width / 2)
    overlapping = pool_graphs(one.isel(window=[0] * 4), overlap=4)
    np.testing.assert_allclose(overlapping.upper, single.upper)
    profile = xdelay.delays(windows, profiles=True).profile.sel(XY)
    np.testing.assert_allclose(profile, (windows.sel(XY) ** 2).mean(["trial", "window"]) ** 0.5)


def test_masked_windows_are_left_out_and_other_dimensions_kept(windows):
    masked = xdelay.delays(windows.where(windows.window > 0))
    xr.testing.assert_allclose(masked, xdelay.delays(windows.isel(window=slice(1, None))))
    subjects = xdelay.delays(windows.rename(trial="subject").transpose("u", "target", ...))
    assert subjects.delay_samples.sel(XY).values.tolist() == [3, 3]
    assert xdelay.delays(windows, by="trial").delay_samples.sel(XY).values.tolist() == [3, 3]


def test_surrogates_give_p_values():
    maps = systems.noisy_logistic_maps(200)
    table = links(maps, n_surrogates=39, profiles=True, **MAPS)
    assert table.p_value.sel(XY) == 1 / 40 and table.p_value.sel(YX) > 0.05
    assert both_ways(table, "significant") == [True, False]
    assert table.profile.sel(XY).min() < 0.5 < 0.9 < table.band_lower.sel(XY).min()
    # With 19, the least p-value does not survive the correction for two directions.
    with pytest.warns(UserWarning, match="correction for 2 pairs. Give n_surrogates=40"):
        assert not links(maps, n_surrogates=19, **MAPS).significant.any()


def test_what_the_method_cannot_give_is_not_passed_over(windows):
    maps = systems.noisy_logistic_maps(200)
    with pytest.warns(UserWarning, match="alpha=0.01 has no effect"):
        links(maps, alpha=0.01, **MAPS)
    with pytest.raises(ValueError, match="give at least 19"):
        links(maps, n_surrogates=5, **MAPS)
    for keywords, message in [({"n_delays": 2}, "one onset"), ({"confidence": 0.9}, "heuristic")]:
        with pytest.raises(ValueError, match=message):
            xdelay.delays(windows, **keywords)
    for derived in (windows.mean("window"), xdelay.directionality(windows)):
        with pytest.raises(ValueError, match="lacks its coordinates"):
            xdelay.delays(derived)
    with pytest.raises(ValueError, match="dimension 'u'"):
        xdelay.delays(windows.sel(u=3))
    with pytest.raises(ValueError, match="single candidate, u=3"):
        xdelay.delays(windows.sel(u=[3]))
    with pytest.raises(ValueError, match="single candidate, u=3"):
        links(maps, u=3)


def test_gas_leads_carbon_dioxide_in_the_furnace(public_data):
    gas, co2 = pd.read_csv(public_data / "tables/gas-furnace.csv").to_numpy().T
    table = links(pair(gas, co2), max_delay=15)
    assert both_ways(table, "significant") == [True, False]
    # Box and Jenkins' transfer function begins at a delay of 3.
    assert table.delay_samples.sel(XY) == pytest.approx(3, abs=1)
