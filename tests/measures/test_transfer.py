"""`te` and `mit` against their literal twins, and the rules that they share with all measures."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import xdelay
from tests.twins import transfer as twin

LINK = {"sources": "x", "targets": "y", "dtype": "float64"}


def recording(samples, leading=(), **attrs):
    names = ["x", "y", "z", "w"][: samples.shape[-2]]
    return xr.DataArray(samples, {"channel": names}, (*leading, "channel", "time"), attrs=attrs)


def coupled(*shape, memory=0.6, seed=0):
    samples = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=shape))
    samples[..., 1, :] += 0.8 * np.roll(samples[..., 0, :], 3, axis=-1)
    return samples


def estimate(estimator, table, **keywords):
    if estimator == "ksg":
        return twin.ksg(*table, **keywords).mean()
    return (twin.gaussian if estimator == "gaussian" else twin.plug_in)(*table[1:])


@pytest.mark.parametrize("estimator", ["ksg", "gaussian", "discrete", "bins"])
@pytest.mark.parametrize(
    ("keywords", "literal", "first", "own_first"),
    [
        ({}, {}, 5, [2, 5]),
        (
            {"target_dim": 3, "source_dim": 2, "lag": 2},
            {"d": 3, "dx": 2, "lag": 2, "source_lag": 2},
            9,
            [5, 7],
        ),
        (
            {"target_dim": 2, "source_dim": 2, "target_lag": 1, "source_lag": 4},
            {"d": 2, "dx": 2, "source_lag": 4},
            9,
            [6, 9],
        ),
        ({"target_dim": 2, "functional": "old"}, {"d": 2, "functional": "old"}, 6, [3, 6]),
        ({"target_dim": 2, "horizon": 2}, {"d": 2, "horizon": 2}, 6, [3, 5]),
        ({"source_dim": 2}, {"dx": 2, "functional": "mit"}, 7, [4, 7]),
    ],
)
def test_equals_the_definition(estimator, keywords, literal, first, own_first):
    samples = coupled(2, 150)
    samples = np.round(samples / 2) if estimator == "discrete" else samples
    measure = xdelay.mit if literal.get("functional") == "mit" else xdelay.te
    values = measure(recording(samples), [2, 5], estimator, **keywords, **LINK).values.ravel()
    x, y = (twin.to_bins(s, 8) if estimator == "bins" else twin.standardise(s) for s in samples)
    firsts, theiler = (
        own_first if estimator == "bins" else [first] * 2,
        twin.autocorrelation_time(y),
    )
    expected = [
        estimate(estimator, twin.rows(x, y, u, start, **literal), theiler=theiler)
        for u, start in zip([2, 5], firsts, strict=True)
    ]
    np.testing.assert_allclose(values, expected, atol=1e-10)


@pytest.mark.parametrize(("m", "lag"), [(3, 1), (4, 2)])
def test_symbolic_is_ste_in_nats(m, lag):
    signal = recording(coupled(2, 600).round(1))
    values = xdelay.te(signal, 3, "symbolic", m=m, lag=lag, **LINK).values.item()
    bits = xdelay.ste(signal, m, lag, tau1=1, tau2=3, **LINK).values.item()
    assert values == pytest.approx(bits * np.log(2), abs=1e-9)


def test_gaussian_has_its_closed_form():
    # White x leaves y's past uninformative, so the value is half the log of the variance ratio.
    x, noise = np.random.default_rng(0).normal(size=(2, 200_000))
    y = lfilter([1], [1, -0.5], noise + 0.8 * np.roll(x, 3))
    values = xdelay.te(recording(np.array([x, y])), [1, 3], "gaussian", **LINK).values.ravel()
    np.testing.assert_allclose(values, [0, np.log(1 + 0.8**2) / 2], atol=0.005)


def test_gaussian_stays_finite_for_deterministic_series():
    x, t = np.random.default_rng(0).normal(size=300), np.arange(300)
    copied = xdelay.te(recording(np.array([x, np.roll(x, 2)])), 2, "gaussian", **LINK)
    assert copied.values.item() == pytest.approx(np.log(1e16) / 2, abs=0.05)
    wave = xdelay.te(recording(np.array([x, np.sin(t)])), 2, "gaussian", target_dim=4, **LINK)
    assert wave.values.item() == 0


@pytest.mark.parametrize("estimator", ["ksg", "gaussian", "discrete"])
def test_missing_samples_take_out_only_their_rows(estimator):
    samples = np.round(coupled(2, 200)) if estimator == "discrete" else coupled(2, 200)
    samples[0, [20, 90]], samples[1, [50, 51, 140]] = np.nan, np.inf
    keywords = {"target_dim": 2, **LINK} | ({"theiler": 4} if estimator == "ksg" else {})
    for too_strict in (1, 0.99):
        assert (
            xdelay.te(recording(samples), 3, estimator, min_valid=too_strict, **keywords)
            .isnull()
            .all()
        )
    values = xdelay.te(recording(samples), [1, 3], estimator, min_valid=0.9, **keywords)
    x, y = map(twin.standardise, np.where(np.isfinite(samples), samples, np.nan))
    expected = [estimate(estimator, twin.rows(x, y, u, 4, d=2), theiler=4) for u in (1, 3)]
    np.testing.assert_allclose(values.values.ravel(), expected, atol=1e-10)


def test_gaps_do_not_shorten_the_default_theiler_window():
    from xdelay.measures.transfer.scan import autocorrelation_time

    whole = twin.standardise(coupled(2, 20_000, memory=0.9)[0])
    gappy = np.where(np.random.default_rng(1).random(whole.size) < 0.3, np.nan, whole)
    assert abs(autocorrelation_time(gappy[None]) - twin.autocorrelation_time(whole)) <= 1


def test_pooled_trials_are_one_sample_with_separate_clocks():
    samples = coupled(12, 2, 16)
    signal = recording(samples, ["trial"])
    result = xdelay.te(signal, 3, theiler=6, pool="trial", **LINK)
    x, y = (twin.standardise(samples[:, channel]) for channel in (0, 1))
    tables = [twin.rows(x[r], y[r], 3, 3) for r in range(12)]
    times = np.concatenate([table[0] + 1000 * r for r, table in enumerate(tables)])
    parts = [np.concatenate(part) for part in list(zip(*tables, strict=True))[1:]]
    expected = twin.ksg(times, *parts, theiler=6)
    assert result.dims == ("window", "source", "target", "u")
    assert result.values.item() == pytest.approx(expected.mean(), abs=1e-10)
    local = xdelay.te(signal, 3, theiler=6, pool="trial", local=True, **LINK).squeeze()
    assert local.dims == ("trial", "sample")
    np.testing.assert_allclose(local.values[:, 3:].ravel(), expected, atol=1e-10)


@pytest.mark.parametrize("estimator", ["ksg", "gaussian", "bins", "symbolic"])
def test_local_values_average_to_the_whole(estimator):
    signal = recording(coupled(2, 300))
    local = xdelay.te(signal, [1, 3], estimator, local=True, **LINK).compute()
    assert local.dims[-2:] == ("u", "sample")
    assert local.isel(sample=0).isnull().all()
    whole = xdelay.te(signal, [1, 3], estimator, **LINK)
    np.testing.assert_allclose(local.mean("sample"), whole, atol=1e-12)


def test_local_values_show_when_a_link_is_on():
    x, y = np.random.default_rng(0).normal(size=(2, 2000))
    y[1000:] = 0.3 * y[1000:] + 0.95 * x[998:-2]
    local = xdelay.te(recording(np.array([x, y])), 2, local=True, **LINK).values.ravel()
    assert np.nanmean(local[:1000]) < 0 < 0.4 < local[1000:].mean()


def test_given_equals_the_definition():
    samples = coupled(4, 160)
    x, y, z, w = map(twin.standardise, samples)
    result = xdelay.te(
        recording(samples), 3, theiler=2, given=["z", "w"], given_u={"w": [0, 7], "z": 2}, **LINK
    )
    table = twin.rows(x, y, 3, 7, given=[(z, 2), (w, 0), (w, 7)])
    assert result.values.item() == pytest.approx(twin.ksg(*table, theiler=2).mean(), abs=1e-10)


@pytest.mark.parametrize("estimator", ["ksg", "gaussian"])
@pytest.mark.parametrize(("motif", "given_u"), [("cascade", 4), ("common drive", 9)])
def test_given_removes_an_indirect_link_and_keeps_a_direct_one(estimator, motif, given_u):
    x, y, z = np.random.default_rng(0).normal(size=(3, 1500))
    if motif == "cascade":
        z = z + 2 * np.roll(x, 3)
    else:
        x = x + 2 * np.roll(z, 2)
    y = y + 2 * np.roll(z, given_u)
    scan = {"u": 7, "estimator": estimator, **LINK}
    signal = recording(np.array([x, y, z]))
    conditioned = xdelay.te(signal, given="z", **scan).compute()
    assert xdelay.te(signal, **scan).values.item() > 0.3
    assert abs(conditioned.item()) < 0.05
    assert conditioned["given_u"].item() == given_u
    assert conditioned.item() == xdelay.te(signal, given="z", given_u=given_u, **scan).values.item()
    direct = recording(np.array([x, y + np.roll(x, 7), z]))
    unexplained = 1 / 5 if motif == "cascade" else 1  # The variance of x, once z is known.
    remaining = xdelay.te(direct, given="z", given_u=given_u, **scan).values.item()
    assert remaining == pytest.approx(np.log(1 + unexplained) / 2, abs=0.06)


def test_feedback_starts_beyond_the_state():
    samples = coupled(2, 150)
    scan = {"max_delay": 7, "target_dim": 3, "lag": 2, "theiler": 0, "dtype": "float64"}
    own = xdelay.te(recording(samples[:1]), feedback=True, **scan).values.ravel()
    x = twin.standardise(samples[0])
    expected = [twin.ksg(*twin.rows(x, x, u, 11, d=3, lag=2)).mean() for u in (6, 7)]
    np.testing.assert_allclose(own, [np.nan] * 5 + expected, atol=1e-10)
    assert xdelay.te(recording(samples), **scan).sel(source="x", target="x").isnull().all()


def test_ragwitz_takes_the_largest_choice_of_the_trials():
    rng = np.random.default_rng(0)
    slow = lfilter([1], [1, -1.85, 0.87], rng.normal(size=(3, 2, 260))) + rng.normal(size=260)
    slow[1] = lfilter([1], [1, 0, 0, 0, -0.95], rng.normal(size=(2, 260)))  # It needs dimension 4.
    slow[2, 1, 7] = np.nan
    signal = recording(slow, ["trial"])
    choices = [twin.ragwitz(y, twin.autocorrelation_time(y)) for y in slow[:2, 1]]
    assert choices[0] != choices[1]
    together = xdelay.te(signal, [1, 2], target_dim="auto", **LINK).compute()
    assert together[2].isnull().all()
    assert json.loads(together.attrs["parameters"])["window"] == 260
    for trial, y in enumerate(slow[:2, 1]):
        alone = xdelay.te(signal[trial], [1, 2], target_dim="auto", **LINK).compute()
        for result, (dim, percent) in [
            (alone, choices[trial]),
            (together[trial], np.max(choices, 0)),
        ]:
            lag = twin.ragwitz_lag(y, int(percent))
            assert (result["target_dim"] == dim).all()
            assert (result["target_lag"] == lag).all()
            fixed = xdelay.te(signal[trial], [1, 2], target_dim=dim, target_lag=lag, **LINK)
            np.testing.assert_array_equal(result, fixed)


def test_ragwitz_keeps_a_given_lag_and_its_choice_is_stored(tmp_path):
    signal = recording(coupled(2, 2, 400), ["trial"], sampling_rate=100.0)
    result = xdelay.te(signal, [3], target_dim="auto", lag=3, window=200, step=100)
    stored = xdelay.to_zarr(result, tmp_path / "te.zarr").compute()
    assert stored["target_lag"].max() == stored["target_lag"].min() == 3
    np.testing.assert_array_equal(stored["window"], [0, 1, 2])
    np.testing.assert_array_equal(stored["target_dim"], result["target_dim"])
    np.testing.assert_array_equal(stored, result)


def test_horizon_alone_is_the_step_ahead():
    samples = coupled(2, 300)
    result = xdelay.te(recording(samples), estimator="bins", horizon=3, bins=4, **LINK)
    x, y = (twin.to_bins(series, 4)[:, None] for series in samples)
    assert result["u"].values.tolist() == [3]
    assert result.values.item() == pytest.approx(twin.plug_in(y[3:], x[:-3], y[:-3]), abs=1e-12)
    assert xdelay.te(recording(samples), horizon=3, max_delay=5)["u"].values.tolist() == [3, 4, 5]


def test_ties_follow_the_seed_and_nothing_else():
    signal = recording(np.round(coupled(3, 400)))
    scan = {"u": [1, 3], "window": 200}
    whole = xdelay.te(signal, **scan).compute()
    for other in (signal.chunk(time=77, channel=1), signal.astype(np.int16), signal[[2, 1, 0]]):
        pair = xdelay.te(other, sources="x", targets="y", **scan)
        np.testing.assert_array_equal(pair, whole.sel(source=["x"], target=["y"]))
    assert (xdelay.te(signal, seed=1, **scan) != whole).sel(source="x", target="y").all()


def test_bad_windows_are_nan_for_their_pairs_only():
    samples = coupled(3, 400)
    samples[2, :200] = 1.0
    valid = xdelay.te(recording(samples), 1, window=200).notnull().values[..., 0]
    np.testing.assert_array_equal(valid[0], [[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    np.testing.assert_array_equal(valid[1], 1 - np.eye(3))


def test_is_lazy_and_labelled(no_compute):
    signal = recording(coupled(2, 2, 400), ["trial"], sampling_rate=200.0)
    result = signal.delay.te(max_delay="50ms", target_dim="auto", window="1s")
    assert result.dims == ("trial", "window", "source", "target", "u")
    assert (result.name, result.attrs["units"], result.dtype) == ("te", "nats", np.float32)
    np.testing.assert_allclose(result["u_seconds"], np.arange(1, 11) / 200)
    assert signal.delay.mit().sizes["u"] == 25


def test_continuous_values_are_not_taken_for_states():
    with pytest.raises(ValueError, match="different values"):
        xdelay.te(recording(coupled(2, 100)), 1, "discrete").compute()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"estimator": "kernel"}, "estimator='kernel'"),
        ({"functional": "mit"}, "functional='mit'"),
        ({"u": 0}, "u=0"),
        ({"u": 100}, "u reaches 100"),
        ({"max_delay": 10**9}, "max_delay reaches"),
        ({"u": 95}, "too short"),
        ({"u": [1, 2], "horizon": 2}, "below horizon=2"),
        ({"max_delay": 2, "horizon": 3}, "below horizon=3"),
        ({"theiler": 40}, "Theiler window of 40"),
        ({"k": 0}, "k=0"),
        ({"target_dim": "best"}, "integer or 'auto'"),
        ({"target_dim": 0}, "target_dim=0"),
        ({"source_dim": "auto"}, "source_dim='auto'"),
        ({"target_dim": 3, "lag": 10**30}, "lag="),
        ({"m": 4}, "m=4 has no meaning"),
        ({"estimator": "gaussian", "k": 8}, "k=8 has no meaning"),
        ({"estimator": "bins", "target_dim": "auto"}, "no meaning"),
        ({"estimator": "bins", "bins": 1}, "bins=1"),
        ({"estimator": "correlation_sum", "given": "z"}, "does not support given="),
        ({"estimator": "correlation_sum", "radius": 0}, "radius=0"),
        ({"functional": "old", "feedback": True}, "functional='old'"),
        ({"given_u": 3}, "name them with given="),
        ({"given": "z", "given_u": {"x": 1}}, "given_u names 'x'"),
        ({"given": "z", "targets": "z"}, "leaves no target"),
        ({"pool": "trial"}, "Cannot pool"),
        ({"local": "yes"}, "local='yes'"),
        ({"min_valid": 0}, "min_valid=0"),
    ],
)
def test_mistakes_are_refused_at_the_call(keywords, message, no_compute):
    with pytest.raises(ValueError, match=message):
        xdelay.te(recording(coupled(3, 100)), **keywords)


def test_an_empty_list_of_given_channels_conditions_on_nothing():
    data = recording(coupled(3, 100))
    xr.testing.assert_identical(xdelay.te(data, u=2, given=[]), xdelay.te(data, u=2))
