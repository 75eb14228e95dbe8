import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.twins import reconstruction as twin
from xdelay import systems
from xdelay.kernels.reconstruction import volterra
from xdelay.kernels.reconstruction.leave_one_out import best_fits


def regression(seed, rows, dimension, noise):
    rng = np.random.default_rng(seed)
    states = rng.normal(size=(rows, dimension))
    clean = np.column_stack([np.sin(states[:, 0]), states[:, -1] ** 2, states.sum(axis=1)])
    return states, clean + noise * rng.normal(size=clean.shape)


@pytest.mark.parametrize("order", [1, 2, 3, 12, math.inf])
def test_closed_form_equals_explicit_refits(order):
    x, y = systems.noisy_logistic_maps(80, seed=1)["signal"].values
    states, outputs = twin.rows(x, y, range(6), 2, 1)
    (fit,) = best_fits(states, [outputs], order)
    kernel = twin.volterra(states, order, fit.scale)
    covariance = twin.with_noise(kernel, fit.noise, fit.hidden_driver)
    np.testing.assert_allclose(
        fit.residuals, twin.refitted_residuals(covariance, outputs), rtol=0, atol=1e-5
    )


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    rows=st.integers(20, 50),
    dimension=st.integers(1, 5),
    order=st.sampled_from([1, 2, 3, 5, math.inf]),
    noise=st.sampled_from([0.02, 0.3, 5.0]),
)
def test_the_pruned_search_finds_the_best_of_the_whole_grid(seed, rows, dimension, order, noise):
    states, outputs = regression(seed, rows, dimension, noise)
    (fit,) = best_fits(states, [outputs], order)
    loss, hyperparameters, residuals = twin.best_model(states, outputs, order)
    assert fit.loss == pytest.approx(loss, abs=1e-5)
    if hyperparameters == pytest.approx((fit.scale, fit.noise, int(fit.hidden_driver))):
        np.testing.assert_allclose(fit.residuals, residuals, rtol=1e-4, atol=1e-5)


def test_noise_that_grows_with_the_state_is_put_down_to_a_hidden_driver():
    states, noise = np.random.default_rng(0).normal(size=(2, 400, 1))
    # At order 1 and scale 0.5, the kernel's diagonal is 1 + 2 z^2.
    (fit,) = best_fits(states, [states + 0.1 * np.sqrt(1 + 2 * states**2) * noise], 1)
    assert (fit.hidden_driver, fit.scale) == (True, 0.5)


@pytest.mark.parametrize(("dimension", "order"), [(1, 6), (3, 1), (4, 3), (2, 9)])
def test_features_and_series_give_the_kernel(dimension, order):
    states = np.random.default_rng(0).normal(size=(9, dimension))
    expected, scaled = twin.volterra(states, order, 1), states / math.sqrt(dimension)
    features = volterra.features(scaled, order)
    assert features.shape == (9, math.comb(dimension + order, order))
    np.testing.assert_allclose(features @ features.T, expected, atol=1e-12)
    np.testing.assert_allclose(volterra.covariance(scaled, order), expected, atol=1e-12)


def test_a_huge_order_is_the_exponential():
    states = np.random.default_rng(0).normal(size=(9, 2))
    np.testing.assert_allclose(
        volterra.covariance(states, 10**12), np.exp(states @ states.T), atol=1e-12
    )


@pytest.mark.parametrize(("order", "columns"), [(2, 21), (3, 56), (4, 60), (math.inf, 60)])
def test_the_smaller_space_is_factorised(order, columns):
    states, _ = regression(0, 60, 5, 0)
    assert {s.basis.shape for s in volterra.spectra(states, order)} == {(60, columns)}


@pytest.mark.parametrize("order", [3, 500, math.inf])
def test_an_extreme_outlier_leaves_a_finite_fit(order):
    states, outputs = regression(0, 60, 2, 0.1)
    states[7] = 30
    assert np.isfinite(best_fits(states, [outputs], order)[0].residuals).all()
