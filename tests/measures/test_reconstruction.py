import json
import math

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import xdelay
from tests.twins import reconstruction as twin
from xdelay import systems
from xdelay.kernels.reconstruction import leave_one_out

XY = {"source": "x", "target": "y"}


def recording(**channels):
    return xr.Dataset({name: (("trial", "time")[-s.ndim :], s) for name, s in channels.items()})


def smooth(seed, shape, pole):
    return lfilter([1], [1, -pole], np.random.default_rng(seed).normal(size=shape))


def forward(data, *arguments, **keywords):
    result = xdelay.reconstruction(data, *arguments, dtype="float64", **keywords)
    return result.sel(XY).squeeze("window").compute()


@pytest.fixture(scope="module")
def network():
    """Four channels that call for different lags and models."""
    x, y = systems.noisy_logistic_maps(240)["signal"].values
    return recording(x=x, y=y, slow=smooth(0, 240, 0.99), white=smooth(1, 240, 0))


@pytest.mark.parametrize(
    ("shape", "dimension", "order", "lag", "pad", "covariate"),
    [
        ((90,), 2, math.inf, 1, False, False),
        ((150,), 4, 2, 2, False, True),
        ((90,), 6, 4, 1, True, False),
        ((5, 30), 5, 2, 2, False, False),
        ((5, 30), 5, 3, 2, True, True),
    ],
)
def test_equals_the_literal_twin(shape, dimension, order, lag, pad, covariate):
    x, z, noise = smooth(3, (3, *shape), 0.5)
    y, u = 5 + np.tanh(np.roll(x, 2, axis=-1)) + 0.3 * z + 0.1 * noise, [0, 2, 3, 5]
    keywords = {"given": "z" if covariate else None, "pool": "trial" if len(shape) > 1 else None}
    found = forward(recording(x=x, y=y, z=z), u, dimension, order, lag=lag, pad=pad, **keywords)
    states, outputs = twin.rows(x, y, u, dimension, lag, pad, [z] * covariate)
    errors, hyperparameters, residuals = twin.error_graph(states, outputs, order)
    np.testing.assert_allclose(found, errors, atol=1e-7)
    np.testing.assert_allclose(found.linear_error, twin.error_graph(states, outputs, 1)[0])
    names = ["scale", "noise", "hidden_driver", "rows", "lag", "embedding_dim", "order"]
    assert [found[name].values[0] for name in names] == pytest.approx(
        [*hyperparameters, len(states), lag, dimension, order]
    )
    # Another bootstrap of the same residuals: a tail of 5 in 1000 draws is known to about 15%.
    drawn = np.random.default_rng(99).integers(len(states), size=(20_000, len(states)))
    band = np.percentile(np.sqrt((residuals**2)[drawn].mean(axis=1)), [0.5, 99.5], axis=0)
    np.testing.assert_allclose(
        [found.error_lower - errors, found.error_upper - errors], band - errors, rtol=0.2
    )


def test_the_automatic_lag_is_the_shorter_of_the_two_channels():
    series = {"x": smooth(0, 1600, 0.995), "y": smooth(1, 1600, 0.98), "z": smooth(2, 1600, 0.3)}
    lags = {name: twin.auto_lag(values) for name, values in series.items()}
    assert lags["x"] > lags["y"] > lags["z"] == 1
    found = xdelay.reconstruction(recording(**series), [0], 2, 1).lag.squeeze().compute()
    for source, target in ["xy", "yx", "xz", "zy"]:
        assert found.sel(source=source, target=target) == min(lags[source], lags[target])


def test_the_automatic_model_is_reported_and_fits_the_system():
    maps = systems.noisy_logistic_maps(300, seed=2)
    chosen = forward(maps, range(8), discrete=True)
    dimension, order = int(chosen.embedding_dim[0]), float(chosen.order[0])
    assert dimension <= 5 and order >= 2  # The map is quadratic in two samples.
    xr.testing.assert_equal(chosen, forward(maps, range(8), dimension, order, lag=1))


def test_a_delayed_copy_gets_the_simplest_model():
    x, noise = smooth(0, (2, 300), 0)
    chosen = forward(recording(x=x, y=np.roll(x, 3) + 0.3 * noise), range(6))
    assert (chosen.embedding_dim[0], chosen.order[0]) == (2, 1)


def test_known_forcing_makes_the_reconstruction_exact():
    maps = systems.noisy_logistic_maps(400, delay=3, forcing=True, seed=4)
    assert forward(maps, range(16), 2, math.inf, lag=1, given="y_forcing").sel(u=3) < 0.001
    assert forward(maps, range(16), 2, math.inf, lag=1).sel(u=3) > 0.2


def test_chance_shows_when_the_lag_is_too_short():
    walks = np.random.default_rng(0).normal(size=(2, 300)).cumsum(axis=1).cumsum(axis=1)
    assert forward(recording(x=walks[0], y=walks[1]), [0], 5, 3, lag=1).chance_error < 0.7
    white = recording(x=smooth(0, 300, 0), y=smooth(1, 300, 0))
    assert forward(white, [0], 5, 3).chance_error == pytest.approx(1, abs=0.02)


def test_values_depend_neither_on_other_channels_nor_on_how_they_are_computed(network):
    whole = xdelay.reconstruction(network, range(5), dtype="float64", targets=["y", "slow"])
    expected = whole.compute(scheduler="synchronous")
    assert len(np.unique(expected.lag.fillna(1))) > 1
    chunked = xdelay.reconstruction(
        network.chunk(time=70), range(5), dtype="float64", targets=["y", "slow"]
    )
    xr.testing.assert_identical(chunked.compute(scheduler="threads", num_workers=3), expected)
    xr.testing.assert_identical(whole.sel(XY).compute(), expected.sel(XY))


def test_one_factorisation_serves_all_sources_delays_and_coordinates(network, monkeypatch):
    orders, spectra = [], leave_one_out.spectra
    monkeypatch.setattr(
        leave_one_out, "spectra", lambda z, order: orders.append(order) or spectra(z, order)
    )
    result = xdelay.reconstruction(network, range(20), 3, math.inf, lag=1, targets="y")
    result.compute()
    assert orders == [math.inf, 1]
    xdelay.delays(result)
    assert orders == [math.inf, 1] * 2


def test_units_and_offsets_do_not_matter(network):
    expected = forward(network, range(5), 2, 2)
    for changed in (network * 1e200, network * -1e-200, network + 1000):
        np.testing.assert_allclose(forward(changed, range(5), 2, 2), expected, atol=1e-7)


def test_an_unusable_channel_spoils_only_its_own_pairs(network):
    spike = np.zeros(240)
    spike[0] = 1  # It varies, but not over the rows.
    gap = network["white"].where(np.arange(240) != 100)
    spoilt = network.assign(white=gap, slow=("time", spike), flat=("time", np.ones(240)))
    found = xdelay.reconstruction(spoilt, range(5), 2, 2, lag=1, targets="y").squeeze().compute()
    assert found.notnull().all("u").values.tolist() == [True, False, False, False, False]
    assert (found.error_upper.isnull() == found.isnull()).all()
    np.testing.assert_allclose(found[0], forward(network, range(5), 2, 2, lag=1), rtol=1e-6)


def test_the_call_is_lazy_and_labelled(network, no_compute):
    result = xdelay.reconstruction(network, max_delay="50ms", order=math.inf, sampling_rate=100)
    assert result.dims == ("window", "source", "target", "u") == result.error_lower.dims
    assert result.u_seconds.values.tolist() == [0, 0.01, 0.02, 0.03, 0.04, 0.05]
    parameters = json.loads(result.attrs["parameters"], parse_constant=pytest.fail)
    assert (parameters["order"], parameters["lag"]) == ("inf", "auto")


def test_a_store_keeps_the_bands(network, tmp_path):
    result = xdelay.reconstruction(network, range(5), 2, 2, window=120)
    stored = xdelay.to_zarr(result, tmp_path / "errors.zarr")
    xr.testing.assert_equal(stored.compute(), result.compute())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"order": 0}, "order=0"),
        ({"order": 2.5}, "order=2.5"),
        ({"order": math.nan}, "order=nan"),
        ({"order": True}, "order=True"),
        ({"embedding_dim": 0}, "embedding_dim=0"),
        ({"embedding_dim": 230}, "leaves 11 rows"),
        ({"u": [-1, 0]}, "u=-1"),
        ({"u": [3, 1]}, "must increase"),
        ({"max_delay": 10**12}, "more than 1000 candidate"),
        ({"max_delay": 220}, "needs at least 30"),
        ({"lag": 0}, "lag=0"),
        ({"lag": 10}, "leaves 22 rows"),
        ({"pad": "yes"}, "pad='yes'"),
        ({"seed": -1}, "seed=-1"),
        ({"pool": "trial"}, "Cannot pool over 'trial'"),
        ({"given": ["y", "slow", "white"]}, "leaves no pair"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(network, no_compute, keywords, message):
    with pytest.raises(ValueError, match=message):
        xdelay.reconstruction(network, **keywords)


def test_too_many_rows_are_refused_at_the_call_with_a_remedy_that_works(no_compute):
    long = recording(x=np.zeros(300_000), y=np.zeros(300_000))
    with pytest.raises(ValueError, match=r"149,988 rows at lag=2.*at most 4,000.*window=8025 "):
        xdelay.reconstruction(long, lag=2)
    assert xdelay.reconstruction(long, lag=2, window=8025).sizes["window"] == 37
    with pytest.raises(ValueError, match="4,001 rows"):
        xdelay.reconstruction(long, lag=2, window=8026)
    with pytest.raises(ValueError, match=r"the longest that 'auto' takes.*window=4025 "):
        xdelay.reconstruction(long)
    trials = recording(x=np.zeros((50, 200)), y=np.zeros((50, 200)))
    with pytest.raises(ValueError, match=r"50 trials of 200.*window=105 .*fewer trials"):
        xdelay.reconstruction(trials, lag=1, pool="trial")


def test_an_automatic_lag_that_leaves_too_many_rows_is_refused_before_any_fit(monkeypatch):
    monkeypatch.setattr(leave_one_out, "spectra", None)
    result = xdelay.reconstruction(recording(x=smooth(0, 5000, 0), y=smooth(1, 5000, 0)))
    with pytest.raises(ValueError, match=r"lag=1 \(from the auto mutual information\).*window="):
        result.compute()
