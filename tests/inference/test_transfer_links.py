import itertools
import json

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import xdelay
from xdelay import systems
from xdelay.inference.nulls.tails import permutation_p_values

LINK = {"sources": "x", "targets": "y"}
LINEAR = {"estimator": "gaussian", "max_delay": 10}


def recording(samples, *leading):
    return xr.DataArray(samples, {"channel": ["x", "y"]}, (*leading, "channel", "time"))


def linked(*shape, weights=None, memory=0.5, seed=0):
    """AR(1) series, with y gaining x at the delays of `weights`."""
    noise = np.random.default_rng(seed).normal(size=shape)
    x = lfilter([1], [1, -memory], noise[..., 0, :])
    drive = sum(
        w * np.roll(x, d, axis=-1) for d, w in ({4: 0.6} if weights is None else weights).items()
    )
    return np.stack([x, lfilter([1], [1, -memory], noise[..., 1, :] + drive)], axis=-2)


def pair(table, source="x", target="y"):
    return table.sel(source=source, target=target)


@pytest.mark.parametrize("estimator", ["ksg", "gaussian", "symbolic", "bins"])
@pytest.mark.parametrize("window", [None, 1000, 250])
def test_delays_finds_the_link_and_not_its_reverse(estimator, window):
    signal = recording(linked(2, 3000, weights={4: 1.0}, memory=0)).assign_attrs(sampling_rate=100)
    table = xdelay.delays(xdelay.te(signal, estimator=estimator, max_delay=10, window=window))
    np.testing.assert_array_equal(table["delay_samples"], [[np.nan, 4], [np.nan, np.nan]])
    assert pair(table)["delay_seconds"] == pytest.approx(0.04)
    assert pair(table)["lower_samples"] == pair(table)["upper_samples"] == 4
    assert table["pattern"].values.tolist() == [["none", "peak"], ["none", "none"]]
    assert not table["at_edge"].any()


def test_several_peaks_strongest_first_and_no_flanks():
    signal = recording(linked(12, 2, 500, weights={3: 0.4, 12: 0.7}), "trial")
    scan = LINEAR | {"max_delay": 20, **LINK}
    for table in (
        xdelay.delays(xdelay.te(signal, **scan), n_delays=4),
        xdelay.links(signal, "te", n_delays=4, **scan),
    ):
        np.testing.assert_array_equal(pair(table)["delay_samples"], [12, 3, np.nan, np.nan])


def test_a_peak_beyond_the_scan_is_at_its_edge():
    scan = xdelay.te(recording(linked(2, 3000, weights={12: 0.6}, memory=0.8)), **LINEAR)
    found = pair(xdelay.delays(scan))
    assert (found["delay_samples"], found["at_edge"]) == (10, True)


def test_delays_takes_results_however_they_were_reduced():
    signal = recording(linked(2, 4000))
    scan = xdelay.te(signal, window=500, **LINEAR).compute()
    for result in (
        scan.mean("window"),
        scan.mean("window").drop_attrs(),
        pair(scan),
        xdelay.directionality(scan),
        xdelay.te(signal, window=500, local=True, **LINEAR),
        xdelay.te(signal, 4),
    ):
        assert pair(xdelay.delays(result))["delay_samples"] == 4
    table = xdelay.delays(scan, profiles=True)
    np.testing.assert_allclose(pair(table)["profile"], pair(scan).mean("window"), rtol=1e-5)
    assert pair(table)["peak"] == pair(table)["profile"].max()
    with pytest.raises(ValueError, match="dimension 'u'"):
        xdelay.delays(scan.sel(u=4))
    with pytest.raises(ValueError, match="single delay"):
        xdelay.delays(xdelay.te(signal, 4, "bins"))


def test_intervals_hold_the_top_of_a_noisy_hill():
    u = np.arange(1, 31)
    hill = np.exp(-(((u - 12) / 4) ** 2)) + np.random.default_rng(0).normal(0, 0.3, (200, 20, 30))
    coords = {"u": u, "source": "x", "target": "y"}
    table = pair(xdelay.delays(xr.DataArray(hill, coords, ("run", "trial", "u"), name="te")))
    assert 0.3 < (table["delay_samples"] == 12).mean() < 0.8
    assert ((table["lower_samples"] <= 12) & (table["upper_samples"] >= 12)).mean() >= 0.93
    assert (table["upper_samples"] - table["lower_samples"]).median() <= 3


def test_case_ii():
    scan = {"u": range(15, 26), "target_dim": 3, "theiler": 2}
    table = xdelay.links(systems.wibral_case("II"), "te", profiles=True, **scan)
    found = pair(table)
    assert (found["delay_samples"], found["significant"]) == (20, True)
    assert found["strength"] == pytest.approx(0.2, abs=0.02)
    assert found["p_value"] < 1e-10
    # The source's own memory leaves a trace one sample to either side.
    assert {20} <= set(found["u"][found["profile_significant"]].values) <= {19, 20, 21}
    assert found["profile"].sel(u=20) > found["band_upper"].sel(u=20)
    assert not pair(table, "y", "x")["profile_significant"].any()
    assert table["significant"].sum() == 1
    assert not table["instantaneous"].any()


@pytest.mark.parametrize("pool", [None, "trial"])
def test_a_surrogate_pairs_each_target_with_the_sources_of_other_trials(pool):
    samples = linked(4, 2, 120)
    options = {
        "u": [4],
        "estimator": "symbolic",
        "m": 2,
        "pool": pool,
        "dtype": "float64",
        **LINK,
    }
    table = xdelay.links(recording(samples, "trial"), "te", n_surrogates=2, **options).squeeze()
    moved = [np.stack([np.roll(samples[:, 0], -s, axis=0), samples[:, 1]], axis=1) for s in (1, -1)]
    by_chance = xdelay.te(recording(np.array(moved), "copy", "trial"), **options).sel(u=4).mean()
    assert table["peak"] - table["strength"] == pytest.approx(float(by_chance), abs=1e-12)


def test_permutations_approach_the_exact_test():
    real, drawn = (
        np.random.default_rng(0).normal(size=(2, 6, 3)) + np.array([0.7, 0])[:, None, None]
    )
    pooled = np.concatenate([real, drawn])
    halves = np.array([pooled[list(c)].mean(axis=0) for c in itertools.combinations(range(12), 6)])
    differences = 2 * (halves - pooled.mean(axis=0))
    observed = real.mean(axis=0) - drawn.mean(axis=0) - 1e-12
    p_value, p_values = permutation_p_values(real, drawn, 9999, 0)
    np.testing.assert_allclose(p_values, (differences >= observed).mean(axis=0), atol=0.015)
    assert p_value == pytest.approx((differences.max(1) >= observed.max()).mean(), abs=0.015)


@pytest.mark.parametrize("shape", [(10, 2, 100), (1, 2, 300)])
def test_uncoupled_pairs_are_rejected_no_more_than_chance_allows(shape):
    signal = recording(linked(100, *shape, weights={}), "run", "trial")
    p_values = xdelay.links(signal, "te", **LINEAR | {"max_delay": 4}, **LINK)["p_value"].values
    assert (p_values <= 0.05).sum() <= 12  # An exact test exceeds this once in 700.
    assert (p_values <= 0.5).sum() >= 20


def test_trial_shuffles_discount_an_evoked_response():
    wave = 5 * np.sin(np.arange(300) / 3) * np.hanning(300)
    signal = recording(linked(12, 2, 300, weights={}) + np.array([wave, np.roll(wave, 4)]), "trial")
    found = pair(xdelay.links(signal, "te", **LINEAR))
    assert found["peak"] > 0.1 > 10 * abs(found["strength"])
    assert not found["significant"]


def test_a_lone_link_among_many_channels_can_pass_the_correction():
    samples = np.random.default_rng(0).normal(size=(12, 10, 60))
    samples[:, 1] += 2 * np.roll(samples[:, 0], 2, axis=-1)
    signal = xr.DataArray(samples, dims=("trial", "channel", "time"))
    table = xdelay.links(signal, "te", u=2, estimator="gaussian", alpha=0.005)
    assert 0 < table["p_value"][0, 1] < 0.005 / 90
    assert table["significant"][0, 1]


@pytest.mark.parametrize(
    ("shape", "keywords", "surrogates"),
    [
        ((1, 2, 800), {}, "shift"),
        ((1, 2, 2400), {"window": 200}, "shift"),
        ((1, 2, 1200), {"window": 300, "step": 100}, "shift"),
        ((3, 2, 300), {"target_dim": "auto"}, "trials"),
        ((30, 2, 30), {"pool": "trial"}, "trials"),
        ((1, 2, 800), {"method": "mit"}, "shift"),
        ((1, 2, 800), {"functional": "old"}, "shift"),
        ((1, 2, 800), {"estimator": "symbolic"}, "shift"),
        ((1, 2, 800), {"estimator": "correlation_sum"}, "shift"),
    ],
)
def test_links_in_every_layout(shape, keywords, surrogates):
    signal = recording(linked(*shape, weights={4: 1.5}, memory=0.2), "trial")
    table = xdelay.links(signal, **{"method": "te", "max_delay": 6, "alpha": 0.01} | keywords)
    np.testing.assert_array_equal(table["delay_samples"], [[np.nan, 4], [np.nan, np.nan]])
    assert table["significant"].values.tolist() == [[False, True], [False, False]]
    assert not table["instantaneous"].any()
    assert json.loads(table.attrs["parameters"])["surrogates"] == surrogates


@pytest.mark.parametrize("trials", [4, 10])
def test_a_bad_trial_costs_only_itself(trials):
    samples = linked(trials, 2, 300)
    samples[1, 0, 9] = np.nan
    signal = recording(samples, "trial")
    found = pair(xdelay.links(signal, "te", **LINEAR))
    assert (found["delay_samples"], found["significant"]) == (4, True)
    kept = pair(xdelay.te(signal.drop_isel(trial=1), **LINEAR)).sel(u=4).mean()
    assert found["peak"] == pytest.approx(float(kept), rel=1e-5)
    samples[:, 0] = 0
    with pytest.warns(UserWarning, match="'x': no window in which the signal varies"):
        assert xdelay.links(signal, "te", **LINEAR)["p_value"].isnull().all()


@pytest.mark.parametrize("shape", [(10, 2, 300), (1, 2, 2000)])
def test_the_shift_test(shape):
    free = linked(*shape, weights={})
    cases = [np.array([[0.7, 0.3], [0.3, 0.7]]) @ free, linked(*shape), free]
    signal = recording(np.array(cases), "case", "trial")
    for rule, expected in [("lenient", [True, False, False]), ("strict", [True, False, True])]:
        table = xdelay.links(signal, "te", max_delay=5, shift_test=rule, **LINK)
        assert pair(table)["instantaneous"].values.tolist() == expected


def test_feedback_and_given_in_links():
    x, y, z = np.random.default_rng(0).normal(size=(3, 2000))
    z = lfilter([1], [1, 0, 0, 0, 0, 0, -0.6], z)
    signals = {"x": x + np.roll(z, 1), "y": y + np.roll(z, 4), "z": z}
    signal = xr.Dataset({name: ("time", series) for name, series in signals.items()})
    with pytest.warns(UserWarning, match="too short for 'z', 'x'"):  # The loop is not in the state.
        table = xdelay.links(signal, "te", feedback=True, **LINEAR)
    assert pair(table, "z", "z")["delay_samples"] == 6
    assert (pair(table)["delay_samples"], pair(table)["significant"]) == (3, True)
    conditioned = xdelay.links(signal, "te", given="z", **LINEAR)
    assert not conditioned["significant"].any()
    assert conditioned["p_value"].notnull().sum() == 2


def test_groups_have_their_own_delays():
    samples = np.concatenate([linked(2, 2000, weights={d: 0.6}, seed=d) for d in (3, 7)], axis=-1)
    by = ["early"] * 10 + ["late"] * 10
    table = xdelay.links(recording(samples), "te", window=200, by=by, **LINEAR)
    assert pair(table)["delay_samples"].values.tolist() == [3, 7]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"n_surrogates": 0}, "n_surrogates=0"),
        ({"n_surrogates": 1, "pool": "trial"}, "n_surrogates=1"),
        ({"surrogates": "windows"}, "surrogates='windows'"),
        ({"n_permutations": 0}, "n_permutations=0"),
        ({"shift_test": "none"}, "shift_test='none'"),
        ({"local": True}, "local=True"),
    ],
)
def test_mistakes(keywords, message, no_compute):
    with pytest.raises(ValueError, match=message):
        xdelay.links(recording(linked(5, 2, 100), "trial"), "te", **keywords)


def test_delays_allows_for_the_number_of_pairs():
    samples = np.random.default_rng(0).normal(size=(30, 500))
    samples[1] += np.roll(samples[0], 4)
    scan = xdelay.te(xr.DataArray(samples, dims=("channel", "time")), **LINEAR)
    found = xdelay.delays(scan)["delay_samples"].to_series().dropna()
    assert found.to_dict() == {(0, 1): 4}


def test_the_interval_of_a_sparse_scan_holds_the_delays_that_it_skipped():
    signal = recording(linked(2, 4000, weights={7: 0.6}, memory=0.8))
    table = pair(xdelay.delays(xdelay.te(signal, [2, 5, 8, 11, 14], "gaussian", window=400)))
    assert [table[f"{name}_samples"] for name in ("lower", "delay", "upper")] == [6, 8, 10]
