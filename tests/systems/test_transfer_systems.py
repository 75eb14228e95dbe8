import numpy as np
import pytest
from scipy.integrate import solve_ivp

from xdelay import systems
from xdelay.kernels.systems.transfer import STEP, integrate_lorenz


def test_source_memory_flips_as_often_as_asked():
    x, y = systems.source_memory(50_000, 0.2)["signal"].values
    np.testing.assert_array_equal(y[1:], x[:-1] % 2)
    assert (x[1:] % 2 != x[:-1] // 2).mean() == pytest.approx(0.2, abs=0.01)


def test_logistic_maps_follow_their_equations():
    x, y = systems.two_way_logistic(100)["signal"].values
    for series, v in [(x, 0.2 * y[:-5] + 0.8 * x[4:-1]), (y, 0.5 * x[3:-2] + 0.5 * y[4:-1])]:
        np.testing.assert_allclose(series[5:], 4 * v * (1 - v), atol=1e-12)


def test_regression_recovers_the_autoregressive_pair():
    x, y = systems.autoregressive_pair(100_000, 1, [15, 20])["signal"].values
    t = np.arange(20, x.size)[:, None]
    past = t - np.arange(1, 11)
    own = np.linalg.lstsq(x[past], x[20:])[0]
    driven = np.linalg.lstsq(np.hstack([y[past], x[t - [15, 17, 20]] ** 2]), y[20:])[0]
    np.testing.assert_allclose(
        [own[0], *driven[[0, 10, 11, 12]]], [0.703, 0.352, 0.5, 0, 0.5], atol=0.01
    )


def test_lorenz_steps_agree_with_scipy():
    start, delay, observed = np.array([[1.0, 2, 20], [-3, 1, 25]]), 40, np.empty((2, 150))
    integrate_lorenz(start.copy(), np.array([[0, 1, delay]]), 0.3, observed)

    def solve(state, drive):
        def slope(t, s):
            u, v, w = s
            return [10 * (v - u), u * (28 - w) - v + drive(t), u * v - 8 / 3 * w]

        return solve_ivp(slope, (0, 1), state, rtol=1e-10, atol=1e-10, dense_output=True).sol

    driver = solve(start[0], lambda t: 0)
    lag = delay * STEP
    driven = solve(start[1], lambda t: 0.3 * driver(t - lag)[1] ** 2 if t >= lag else 0)
    times = STEP * np.arange(150)
    np.testing.assert_allclose(observed[0], driver(times)[1], atol=1e-3)
    # The delayed V is interpolated linearly, which is only of second order.
    np.testing.assert_allclose(observed[1], driven(times)[1], atol=0.02)


def test_noise_is_a_share_of_the_variance():
    clean, noisy = (systems.lorenz_network(20_000, noise=s)["signal"].values for s in (0, 0.09))
    np.testing.assert_allclose((noisy - clean).var(axis=1) / noisy.var(axis=1), 0.09, rtol=0.05)


@pytest.mark.parametrize("case", ["Ia", "Ib", "II", "V"])
def test_cases_follow_their_seed(case):
    first, again, other = (
        systems.wibral_case(case, n_samples=50, trials=2, seed=seed)["signal"] for seed in (0, 0, 1)
    )
    assert first.equals(again)
    assert not first.equals(other)
    assert not np.array_equal(first[0], first[1])


@pytest.mark.parametrize(
    ("case", "keywords", "message"),
    [
        ("X", {}, "case='X'"),
        ("Ia", {"flip": 2}, "flip=2"),
        ("II", {"delay": 0}, "delay=0"),
        ("V", {"interval": 0.012}, "multiple of 0.005"),
        ("V", {"links": [("x", "y")]}, "links="),
        ("V", {"links": [("x", "y", 0)]}, "delay=0"),
        ("V", {"noise": 1}, "noise=1"),
    ],
)
def test_mistakes(case, keywords, message):
    with pytest.raises(ValueError, match=message):
        systems.wibral_case(case, **keywords)
