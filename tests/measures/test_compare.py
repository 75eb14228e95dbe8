import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xdelay
from xdelay.core.selectable import origin_of

PAPER = ["interdependence", "recurrence", "phase_direction", "event_sync", "event_delay"]
PAPER += ["mcmi", "cgtr", "te"]


@pytest.fixture(scope="module")
def recording():
    return xdelay.systems.one_way_henon(1200, coupling=0.4)


def parameters(result):
    return json.loads(result.attrs["parameters"])


def test_by_default_the_papers_measures_each_as_its_function_returns_it(recording):
    found = xdelay.compare(recording, window=600, step=300)
    assert list(found) == PAPER
    for name, result in found.items():
        keywords = {"estimator": "bins", "horizon": 1} if name == "te" else {}
        alone = getattr(xdelay, name)(recording, window=600, step=300, **keywords)
        xr.testing.assert_identical(result, alone)
        assert origin_of(result.data) is not None


def test_keywords_reach_the_measures_that_use_them(recording, no_compute):
    shared = {"m": 3, "lag": 2, "k": 5, "theiler": 4, "radius": 0.3, "max_delay": 6, "horizon": 3}
    found = xdelay.compare(recording, estimator="correlation_sum", source_dim=2, **shared)
    expected = {
        "interdependence": {"m": 3, "lag": 2, "k": 5, "theiler": 4},
        "recurrence": {"m": 3, "lag": 2, "radius": 0.3, "theiler": 4},
        "phase_direction": {"lag": 2},
        "cgtr": {"max_delay": 6, "radius": 0.3, "theiler": 4},
        "te": {"u": [3], "source_dim": 2, "target_dim": 1, "source_lag": 2, "radius": 0.3},
    }
    for name, settings in expected.items():
        assert settings.items() <= parameters(found[name]).items()


def test_one_measure_under_two_names(recording, no_compute):
    measures = {"mcmi": {"bins": 4}, "sums": {"measure": "mcmi", "estimator": "correlation_sum"}}
    found = xdelay.compare(recording, measures | {"cgtr": {}}, bins=6, radius=0.2)
    assert parameters(found["mcmi"])["bins"] == 4
    assert parameters(found["cgtr"])["bins"] == 6
    assert parameters(found["sums"])["radius"] == 0.2


def test_measures_with_lags_of_their_own(recording, no_compute):
    measures = {"ste": {}, "te": {"estimator": "ksg", "max_delay": 4}, "mit": {}, "mcmi": {}}
    found = xdelay.compare(recording, measures, max_delay=4, k=6)
    assert dict(found.sizes) == {
        "window": 1,
        "source": 2,
        "target": 2,
        "tau1": 4,
        "tau2": 4,
        "u": 4,
    }
    assert parameters(found["te"])["k"] == parameters(found["mit"])["k"] == 6


def test_a_measure_with_lazy_coordinates(recording, no_compute):
    found = xdelay.compare(recording, ["mcmi", "reconstruction"], window=300, max_delay=4)
    alone = xdelay.reconstruction(recording, window=300, max_delay=4)
    assert set(found["reconstruction"].coords) == set(alone.coords)
    assert set(found["mcmi"].coords) == {"window", "source", "target"}


@pytest.mark.parametrize(
    ("measures", "keywords", "message"),
    [
        ("granger", {}, "no measure 'granger'"),
        ([], {}, "give names"),
        ([xdelay.mcmi], {}, "give names"),
        (["te", "te"], {}, "twice"),
        ({"te": 3}, {}, "dict of its keywords"),
        ({"te": {"window": 100}}, {}, "same for all measures"),
        ({"window": {"measure": "te"}}, {}, "names a coordinate"),
        (["mcmi"], {"radius": 0.2}, "uses 'radius'"),
        (None, {"windw": 100}, "uses 'windw'"),
        (None, {"k": 0}, "interdependence: k=0"),
        (["te", "mit"], {}, "their own 'u'"),
    ],
)
def test_refusals(recording, measures, keywords, message, no_compute):
    with pytest.raises(ValueError, match=message):
        xdelay.compare(recording, measures, **keywords)


def test_a_store_holds_all_measures_and_knows_their_parameters(recording, tmp_path):
    found = recording.delay.compare(window=600)
    stored = found.delay.to_zarr(tmp_path / "all.zarr")
    xr.testing.assert_identical(stored.compute(), found.compute())
    with pytest.raises(ValueError, match="bins is 8 in the store and 6 now"):
        xdelay.compare(recording, window=600, bins=6).delay.to_zarr(tmp_path / "all.zarr")
    found.to_netcdf(tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc") as reread:
        assert reread["cgtr"].attrs == found["cgtr"].attrs


@pytest.mark.parametrize("name", PAPER[:-1])
def test_effective_value_is_the_measure_less_its_surrogates(recording, name):
    measure = getattr(xdelay, name)
    shifted = xdelay.surrogates(recording, "shift", 2, channels="x")
    expected = measure(recording) - measure(shifted).mean("surrogate")
    found = xdelay.effective(recording, measure, n_surrogates=2)
    pair = {"source": "x", "target": "y"}
    assert found.sel(pair).notnull().all()
    np.testing.assert_allclose(found.sel(pair), expected.sel(pair), atol=1e-6)


def test_surrogates_of_spike_trains_remove_chance_partners():
    rng = np.random.default_rng(0)
    a, b = (np.flatnonzero(rng.random(50_000) < 0.02) for _ in range(2))
    spikes = xdelay.from_events({"a": a, "b": b, "late": a + 1}, 1000, unit="samples")
    raw = xdelay.event_sync(spikes).sel(source="a").values[0]
    corrected = xdelay.effective(spikes, xdelay.event_sync).sel(source="a").values[0]
    assert raw[1] > 0.15
    assert abs(corrected[1]) < 0.05
    assert corrected[2] > 0.6


@pytest.mark.parametrize("name", PAPER)
def test_the_matrix_plot_shows_the_values(recording, name):
    result = xdelay.compare(recording, name)[name]
    figure, ax = plt.subplots()
    try:
        result.delay.plot(ax=ax)
        drawn = np.ma.filled([*ax.images, *ax.collections][0].get_array(), np.nan)
        np.testing.assert_allclose(drawn, result.values.squeeze(), rtol=1e-6)
    finally:
        plt.close(figure)
