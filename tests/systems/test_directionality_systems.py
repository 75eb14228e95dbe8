import numpy as np
import pytest

from xdelay import systems
from xdelay.systems.directionality import _henon
from xdelay.systems.truth import Link

SYSTEMS = [systems.ar1_pair, systems.one_way_henon, systems.two_way_henon]


def test_ar1_pair_has_its_coefficients_and_unit_noise():
    samples = systems.ar1_pair(100_000, 0.3)["signal"].values
    fit = np.linalg.lstsq(samples[:, :-1].T, samples[:, 1:].T)[0].T
    np.testing.assert_allclose(fit, [[0.5, 0], [0.3, 0.5]], atol=0.01)
    np.testing.assert_allclose(np.cov(samples[:, 1:] - fit @ samples[:, :-1]), np.eye(2), atol=0.02)


def test_one_way_henon_follows_its_equations():
    x, y = systems.one_way_henon(200, 0.3)["signal"].values
    t = np.arange(1, 199)
    np.testing.assert_allclose(x[t + 1], 1.4 - x[t] ** 2 + 0.3 * x[t - 1], atol=1e-14)
    expected = 1.4 - 0.3 * x[t] * y[t] - 0.7 * y[t] ** 2 + 0.3 * y[t - 1]
    np.testing.assert_allclose(y[t + 1], expected, atol=1e-14)


def test_two_way_henon_follows_its_equations():
    x, y = systems.two_way_henon(200, 0.2, back_coupling=0.05)["signal"].values
    t = np.arange(1, 199)
    for own, other, c in [(x, y, 0.05), (y, x, 0.2)]:
        expected = 1.4 - own[t] ** 2 + 0.3 * own[t - 1] + c * (own[t] ** 2 - other[t] ** 2)
        np.testing.assert_allclose(own[t + 1], expected, atol=1e-14)


def test_the_misprinted_couplings_of_table_1_are_periodic():
    runs = systems.two_way_henon(1024, 0.15, back_coupling=0.1, trials=10)["signal"].values
    assert all(np.unique(run[0, 512:].round(6)).size < 100 for run in runs)


@pytest.mark.parametrize("system", SYSTEMS)
def test_seeds_and_trials(system):
    runs = system(50, trials=2, seed=3)["signal"].values
    np.testing.assert_array_equal(runs[0], system(50, seed=3)["signal"])
    assert not np.allclose(runs[0], runs[1])
    assert not np.allclose(runs[0], system(50, seed=4)["signal"])


def test_true_links():
    columns = ["source", "target", "delay_samples", "coupling"]
    links = systems.true_links(systems.two_way_henon(50, 0.2, back_coupling=0.05))
    assert links[columns].values.tolist() == [["x", "y", 1, 0.2], ["y", "x", 1, 0.05]]
    assert systems.true_links(systems.ar1_pair(50, 0)).empty


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("keywords", [{"n_samples": 0}, {"coupling": np.nan}, {"trials": 0}])
def test_bad_arguments(system, keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        system(**keywords)


def test_the_one_way_map_as_printed_diverges_and_is_refused():
    def as_printed(x, y):
        return x * x, 0.1 * x * y - 0.9 * y * y

    with pytest.raises(ValueError, match="diverges"):
        _henon("the map", 100, as_printed, [Link("x", "y", 1, 0.1)], None, 0)
