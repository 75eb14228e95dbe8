"""Each measure of Papana and Kugiumtzis against its literal twin."""

import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xdelay
from tests.twins import directionality as twin

seeds, lags, theilers = st.integers(0, 2**32 - 1), st.integers(1, 4), st.integers(0, 12)
radii = st.sampled_from([0.02, 0.15, 0.4, 1.7, 50.0])
estimators = st.one_of(
    st.fixed_dictionaries({"estimator": st.just("bins"), "bins": st.sampled_from([2, 5, 8, 256])}),
    st.fixed_dictionaries(
        {"estimator": st.just("correlation_sum"), "radius": radii, "theiler": theilers}
    ),
)


@st.composite
def recordings(draw):
    """Three coupled channels: smooth or rough, and real or integer with many ties."""
    rng = np.random.default_rng(draw(seeds))
    samples = rng.normal(size=(3, draw(st.sampled_from([60, 129, 170]))))
    samples[1] += np.roll(samples[0], 1)
    if draw(st.booleans()):
        samples[2] = samples[2].cumsum()
    kind = draw(st.sampled_from(["float64", "float32", "int16"]))
    return (samples * (2 if kind == "int16" else 1)).astype(kind)


def check(name, samples, **keywords):
    recording = xr.DataArray(samples, dims=("channel", "time"))
    found = getattr(xdelay, name)(recording, dtype="float64", **keywords).values.squeeze()
    expected = np.full((3, 3), np.nan)
    for a, b in itertools.permutations(range(3), 2):
        expected[a, b] = getattr(twin, name)(samples[a], samples[b], **keywords)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)


@settings(max_examples=25)
@given(recordings(), st.integers(1, 5), lags, st.integers(1, 12), theilers)
def test_interdependence(samples, m, lag, k, theiler):
    check("interdependence", samples, m=m, lag=lag, k=k, theiler=theiler)


@given(recordings(), st.integers(1, 5), lags, radii, theilers)
def test_recurrence(samples, m, lag, radius, theiler):
    check("recurrence", samples, m=m, lag=lag, radius=radius, theiler=theiler)


@given(seeds, st.sampled_from([200, 333]), lags)
def test_phase_direction(seed, n, lag):
    steps = np.random.default_rng(seed).normal([[1.1], [0.7], [0.4]], 0.2, (3, n))
    check("phase_direction", 3 + np.cos(steps.cumsum(axis=1)), lag=lag)


@pytest.mark.parametrize("name", ["event_sync", "event_delay"])
@settings(max_examples=10)
@given(recordings(), st.sampled_from(["maxima", "minima"]))
def test_events_at_extremes(name, samples, events):
    check(name, samples[:, :80], events=events)


@pytest.mark.parametrize("name", ["event_sync", "event_delay"])
@given(st.lists(st.sets(st.integers(0, 29), max_size=8), min_size=3, max_size=3))
def test_marked_events(name, times):
    check(name, np.array([np.isin(np.arange(30), list(own)) for own in times]), events="nonzero")


@pytest.mark.parametrize("name", ["mcmi", "cgtr"])
@settings(max_examples=20)
@given(recordings(), st.integers(1, 3), estimators)
def test_mean_information(name, samples, max_delay, estimator):
    check(name, samples, max_delay=max_delay, **estimator)


@given(recordings(), lags, st.integers(0, 3), st.tuples(*[st.integers(1, 3)] * 4), estimators)
def test_te(samples, horizon, further, states, estimator):
    names = ["source_dim", "target_dim", "source_lag", "target_lag"]
    keywords = dict(zip(names, states, strict=True)) | estimator
    check("te", samples, horizon=horizon, u=horizon + further if further else None, **keywords)


@pytest.mark.parametrize("estimator", ["bins", "correlation_sum"])
def test_each_delay_of_a_scan_uses_all_its_rows(estimator):
    recording = xdelay.systems.one_way_henon(200)
    scan = xdelay.te(recording, [1, 2, 9], estimator, dtype="float64").sel(source="x", target="y")
    expected = [twin.te(*recording["signal"].values, u=u, estimator=estimator) for u in (1, 2, 9)]
    np.testing.assert_allclose(scan.squeeze(), expected, rtol=1e-10)


@pytest.mark.parametrize(
    "name",
    [
        "interdependence",
        "recurrence",
        "phase_direction",
        "event_sync",
        "event_delay",
        "mcmi",
        "cgtr",
    ],
)
def test_defaults_are_the_papers(name):
    check(name, xdelay.systems.two_way_henon(300, trials=2)["signal"].values.reshape(4, -1)[:3])
