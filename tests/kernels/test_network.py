"""The covariances, scores and weighted sums of `network`, against their literal twin."""

import itertools

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from tests.twins import network as twin
from xdelay.inference.network import passes
from xdelay.kernels.network import gram as gram_module
from xdelay.kernels.network.cycles import without_cycles
from xdelay.kernels.network.gram import Gram, add_sums, sums_of
from xdelay.kernels.network.strip import Lags, Piece, Recipe
from xdelay.kernels.network.terms import Term
from xdelay.kernels.network.weighted import Regression, Solution, inflation


def coupled(trials, length, holes, seed=0):
    """0 drives 1 through its dynamics; 1 is added to 2, and so is the magnitude of 0."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(trials, 3, length))
    x[:, 1] = lfilter([1], [1, -0.7], x[:, 1] + 0.8 * np.roll(x[:, 0], 2, -1))
    x[:, 2] = lfilter([1], [1, -0.8], x[:, 2]) + 0.7 * np.roll(x[:, 1], 3, -1)
    x[:, 2] += np.abs(np.roll(x[:, 0], 1, -1))
    x.ravel()[rng.choice(x.size, holes, replace=False)] = np.nan
    return 5 + 3 * x


@given(st.integers(1, 30), st.integers(12, 60), st.integers(0, 4), st.integers(1, 6), st.data())
def test_the_covariances_are_those_of_the_complete_rows(trials, length, holes, depth, data):
    """Many short trials make the ends fold, and the cut makes two blocks."""
    x = coupled(trials, length, holes * trials // 4)
    recipe, cut = Recipe.fitted(x, 1, ()), data.draw(st.integers(0, length))
    blocks = [recipe.strip([piece], depth) for piece in (Piece(x, 0, cut), Piece(x, cut))]
    gram = Gram(add_sums([sums_of(block) for block in blocks]))
    _, lagged = twin.complete_rows(twin.features(x), depth)
    assert gram.count == len(lagged)
    if len(lagged):
        lagged = lagged - lagged.mean(axis=0)
        found = np.array([gram.rows(feature, depth) for feature in range(6)])
        np.testing.assert_allclose(found, np.einsum("tai,tbj->aibj", lagged, lagged), atol=1e-6)


@pytest.mark.parametrize(("trials", "length", "holes"), [(1, 900, 0), (1, 900, 9), (40, 45, 12)])
def test_scores_and_weighted_tests_are_those_of_least_squares(trials, length, holes, monkeypatch):
    monkeypatch.setattr(passes, "BLOCK_SAMPLES", 1)
    monkeypatch.setattr(passes, "_SHORTEST_BLOCK", 130)
    x, lags = coupled(trials, length, holes), Lags(4, 5)
    rows = passes.Rows(
        da.from_array(x, (7, 2, 50)), np.arange(3), [(0, length)], Recipe.fitted(x, 1, ())
    )
    count, models = rows.select(lags, 1.0, np.ones(3))
    places, lagged = twin.complete_rows(twin.features(x), lags.depth)
    assert count == len(lagged)
    assert [sorted(model.parents) for model in models] == [[], [0], [0, 1]]

    sample = rows.recipe.strip([Piece(x)], lags.depth)
    for model in models[1:]:
        taps = twin.whitening(lagged, model.target, lags.own)
        np.testing.assert_allclose(model.whitening, taps, atol=1e-8)
        local = twin.local_variance(places, lagged, model.target, taps)
        weights = 1 / np.sqrt(np.maximum(local, np.median(local)))
        for source, parent in model.parents.items():
            others = [term for term in model.terms if term.feature // 2 != source]
            terms = itertools.product((2 * source, 2 * source + 1), range(1, 5), (False, True))
            scores = {t: twin.score(lagged, model.target, lags.own, others, t) for t in terms}
            assert parent.best == max(scores, key=scores.get)
            assert parent.score == pytest.approx(scores[parent.best], rel=1e-7)

            regression = Regression(model, [*others, parent.best], np.median(local))
            (sums,) = rows.weigh([regression], lags)
            solution = Solution(regression, sums, sample, regression.weights(sample))
            expected = twin.weighted_correlation(
                lagged, model.target, taps, weights, others, parent.best
            )
            found = solution.correlation(len(others), list(range(len(others))))
            assert found == pytest.approx(expected, rel=1e-7)

        known = [*lagged[:, 2 * model.target, 1:6].T]
        known += [twin.column(lagged, term, taps) for term in model.terms]
        residual = model.residual(sample)[sample.rows]
        expected = twin.fit(lagged[:, 2 * model.target, 0], known)[1]
        np.testing.assert_allclose(residual - residual.mean(), expected, atol=1e-7)


def test_a_link_added_to_the_signal_is_one_filtered_term():
    x = coupled(1, 4000, 0)[:, :2]
    x[0, 1] = lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=4000))
    x[0, 1] += 0.1 * np.roll(x[0, 0], 3)
    rows = passes.Rows(da.from_array(x), np.arange(2), [(0, 4000)], Recipe.fitted(x, 1, ()))
    assert rows.select(Lags(6, 10), 1.0, np.ones(2))[1][1].parents[0].best == Term(0, 3, True)


def test_too_many_stretches_are_refused(monkeypatch):
    monkeypatch.setattr(gram_module, "_MOST_END_BYTES", 1000)
    x = coupled(30, 20, 0)
    with pytest.raises(ValueError, match="over 30 stretches"):
        sums_of(Recipe.fitted(x, 1, ()).strip([Piece(x)], 4))


def test_the_inflation_is_that_of_the_formulas():
    size = 200_000
    white = np.random.default_rng(0).normal(size=(2, size))
    assert inflation(white, size) == pytest.approx(1, rel=0.03)
    assert inflation(white * (np.arange(size) % 4 == 0), size) == pytest.approx(4, rel=0.03)
    bartlett = (1 + 0.6**2) / (1 - 0.6**2)
    assert inflation(lfilter([1], [1, -0.6], white), size) == pytest.approx(bartlett, rel=0.03)


@pytest.mark.parametrize("length", [400, 9000])
def test_a_drifting_cycle_goes_and_the_rest_stays(length):
    time = np.arange(length)
    noise = np.random.default_rng(0).normal(size=(2, length)) + 1000
    hum = 20 * (1 + time / 9000) * np.sin(2 * np.pi * (0.25 * time + 0.2 * (time / 9000) ** 2))
    noise[1, 100:130] = np.nan
    left = without_cycles(noise + hum, (0.25,)) - noise
    assert np.array_equal(np.isnan(left), np.isnan(noise))
    assert np.nanstd(left) < 0.2
