import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import xdelay
from xdelay.kernels.systems.symbolic import integrate_flows
from xdelay.systems.symbolic import logistic_maps, lorenz_pair, roessler_lorenz

SYSTEMS = [logistic_maps, lorenz_pair, roessler_lorenz]


def test_logistic_maps_follow_their_equations():
    x, y = logistic_maps(300, 0.3, 7, back_coupling=0.1, back_delay=2)["signal"].values
    i = np.arange(8, 300)
    to_x, to_y = 0.1 * y[i - 3] + 0.9 * x[i - 1], 0.3 * x[i - 8] + 0.7 * y[i - 1]
    np.testing.assert_allclose(x[i], 3.9999 * to_x * (1 - to_x), atol=1e-14)
    np.testing.assert_allclose(y[i], 3.9998 * to_y * (1 - to_y), atol=1e-14)


def test_synchronised_maps_lag_by_the_true_delay():
    x, y = logistic_maps(300, 0.8, 7)["signal"].values
    np.testing.assert_allclose(y[7:], x[:-7], atol=1e-3)


def _lorenz(x, y, z, r):
    return np.array([10 * (y - x), x * (r - z) - y, x * y - 8 * z / 3])


def _lorenz_pair(_, s):
    return [*_lorenz(*s[:3], 27.5), *(_lorenz(*s[3:], 28.5) + np.array([2 * (s[0] - s[3]), 0, 0]))]


def _roessler_lorenz(_, s):
    driver = 6 * np.array([-s[1] - s[2], s[0] + 0.2 * s[1], 0.2 + s[2] * (s[0] - 5.7)])
    return [*driver, *(_lorenz(*s[3:], 28.5) + np.array([0, 2 * s[1] ** 2, 0]))]


@pytest.mark.parametrize(("slope", "observed"), [(_lorenz_pair, 0), (_roessler_lorenz, 1)])
def test_flows_agree_with_scipy(slope, observed):
    state, series = np.array([1.0, 2, 3, 4, 5, 6]), np.empty((2, 30))
    times = 0.03 * np.arange(4, 34)
    exact = solve_ivp(slope, (0, 1), state.copy(), "DOP853", times, rtol=1e-11, atol=1e-11).y
    integrate_flows(state, slope is _roessler_lorenz, 2.0, 27.5, 28.5, 3, series)
    np.testing.assert_allclose(series, exact[[observed, 3 + observed]], atol=1e-3)


def assert_same_mean(runs, reference, rounding=0.005):
    """`reference` is a rounded mean of 20 runs of another implementation: 4 standard errors."""
    error = float(runs.std(ddof=1)) * np.sqrt(1 / 20 + 1 / runs.size)
    assert float(runs.mean()) == pytest.approx(reference, abs=4 * error + rounding)


@pytest.mark.parametrize(
    ("n_samples", "m", "lag", "ridge", "upper", "lower", "background"),
    [
        (100, 3, 1, 1.45, 0.33, 0.31, 0.71),
        (1000, 3, 1, 1.25, 0.065, 0.048, 0.087),
        (100, 4, 1, 1.89, 0.63, 0.94, 1.67),
        (4096, 5, 3, 4.53, 3.35, 3.31, 4.53),
    ],
)
def test_reference_values_of_the_logistic_maps(n_samples, m, lag, ridge, upper, lower, background):
    recording = logistic_maps(n_samples, 0.45, 10, trials=40)
    grid = xdelay.ste(recording, m, lag, tau1=[11, 25], tau2=[1, 10, 21, 25]).compute()
    forth, back = grid.sel(source="x", target="y"), grid.sel(source="y", target="x")
    assert_same_mean(forth.sel(tau1=11, tau2=10), ridge)
    assert_same_mean(forth.sel(tau1=11, tau2=21), upper)
    assert_same_mean(back.sel(tau1=11, tau2=1), lower)
    assert_same_mean(((forth + back) / 2).sel(tau1=25, tau2=25), background)


@pytest.mark.parametrize(
    ("system", "references"),
    [
        (lorenz_pair, {0: -0.02, 2: 0.36, 4: 0.53, 6: 0.40, 8: 0.14, 12: 0.03}),
        (roessler_lorenz, {0: 0.10, 0.5: 0.55, 1.5: 0.74, 3: 0.46}),
    ],
)
def test_reference_directionality_of_the_flows(system, references):
    for coupling, reference in references.items():
        result = xdelay.ste(system(4096, coupling, trials=20), 5, 10, max_delay=1).compute()
        assert_same_mean(xdelay.directionality(result).sel(source="x", target="y"), reference)
        if system is lorenz_pair and coupling == 0:
            assert_same_mean(result.sel(source="x", target="y"), 0.72)
            assert_same_mean(result.sel(source="y", target="x"), 0.72)


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_trial_depends_on_the_seed_and_its_number_only(system):
    three = system(50, trials=3, seed=5)["signal"]
    assert three.dims == ("trial", "channel", "time")
    xr.testing.assert_equal(system(50, trials=2, seed=5)["signal"], three[:2])
    np.testing.assert_array_equal(system(50, seed=5)["signal"], three[0])
    assert not np.allclose(three[0], three[1])
    assert not np.allclose(system(50, seed=6)["signal"], three[1])


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize(
    "bad",
    [
        {"n_samples": 0},
        {"n_samples": 1e3},
        {"coupling": -1},
        {"coupling": 101},
        {"coupling": np.nan},
        {"coupling": "1"},
        {"trials": 0},
        {"seed": None},
    ],
)
def test_bad_arguments_are_named(system, bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))}="):
        system(**bad)
