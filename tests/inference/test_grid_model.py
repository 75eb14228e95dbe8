"""The parts under `delays`: the fit, the distribution of chance, and the correction over pairs."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import chi2, entropy

from xdelay.inference.methods.ste.grid_model import GridModel
from xdelay.inference.nulls.tails import Chance
from xdelay.inference.table import Delay, Reading, add_significance, make_table
from xdelay.kernels.ste.lagged_information import lagged_information


@pytest.mark.parametrize("share", [0.0, 0.2, 0.8, 1.0])
def test_the_fit_recovers_share_and_curve(share):
    tau2 = np.arange(1, 31)
    tau1, rng = tau2[:, None], np.random.default_rng(0)

    def curve(d):
        return np.exp(-((d - 8) ** 2) / 4) + 0.5 * np.exp(-((d + 15) ** 2) / 4)

    def grid(side):
        rest = rng.normal(size=tau1.shape) + 0.01 * rng.random(tau1.shape) * np.maximum(tau1, tau2)
        return share * curve(side * tau2) - (1 - share) * curve(side * (tau2 - tau1)) + rest

    model = GridModel(tuple(tau2), tuple(tau2))
    summaries = [model.summarise(grid(side)[None]) for side in (1, -1)]
    assert model.best_share(*summaries) == pytest.approx(share)
    (fitted,), seen = model.fit(*summaries, share)
    for side in (1, -1):
        own = seen & (side * model.delays > 0)
        assert np.ptp(fitted[own] - curve(model.delays[own])) < 0.08


@pytest.mark.parametrize("k", [1, 25, 10**5])
def test_the_tail_is_that_of_the_largest_chi_square(k):
    chance, z = Chance(1.0, np.sqrt(8 / k), 1e9), np.array([2.0, 4.0, 6.0])
    expected = 1 - chi2.cdf(k + z * np.sqrt(2 * k), k) ** 20
    ratio = chance.p_value(z, 20) / expected
    assert ((ratio > 0.99) & (ratio < 1.15)).all()
    assert chance.p_value(chance.band(0.05, 20)[1], 20) == pytest.approx(0.05)
    assert chi2.sf(k + chance.band(0.05, 20)[0] * np.sqrt(2 * k), k) ** 20 == pytest.approx(0.95)


def test_false_discovery_rate_counts_only_tested_pairs():
    p = np.array([[np.nan, 0.0, 0.03], [0.02, np.nan, 0.06], [np.nan] * 3])
    result = xr.DataArray(p, dims=("source", "target"))
    table = make_table(result, {(*at,): Reading([Delay(1)], Delay()) for at in np.argwhere(p >= 0)})
    table = add_significance(table, p, False, 0.05)
    # Of four tests, the k-th smallest passes up to k * 0.0125.
    np.testing.assert_array_equal(table.significant, p <= 0.03)
    assert table.p_value.min() > 0


@pytest.mark.parametrize("n_symbols", [2, 6, 120])
@pytest.mark.parametrize("lowest", [0, -1])
def test_lagged_information_equals_its_definition(n_symbols, lowest):
    target, *sources = np.random.default_rng(0).integers(lowest, n_symbols, (3, 300), np.int16)
    lags = np.array([0, 1, 9])
    values = lagged_information(np.array(sources), target, n_symbols, lags)
    for (source, column), value in np.ndenumerate(values):
        pairs = np.stack([target[9:], np.roll(sources[source], lags[column])[9:]], axis=1)
        pairs = pairs[(pairs >= 0).all(axis=1)]
        first, second, joint = (
            entropy(np.unique(part, axis=0, return_counts=True)[1], base=2)
            for part in (*pairs.T, pairs)
        )
        assert value == pytest.approx(first + second - joint, abs=1e-12)
