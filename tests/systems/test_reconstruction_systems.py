import numpy as np
import pytest

from xdelay import systems

FLOWS = [systems.lorenz_roessler, systems.delayed_roessler_lorenz, systems.mackey_glass]


def test_the_maps_obey_their_equations():
    maps = systems.noisy_logistic_maps(200, 0.2, 5, back_coupling=0.1, back_delay=2, forcing=True)
    x, y, a, b = maps["signal"].values
    t = np.arange(5, 200)
    np.testing.assert_allclose(y[t], 0.8 * 3.8 * y[t - 1] * (1 - y[t - 1]) + 0.2 * x[t - 5] + b[t])
    np.testing.assert_allclose(x[t], 0.9 * 3.8 * x[t - 1] * (1 - x[t - 1]) + 0.1 * y[t - 2] + a[t])
    assert 0.029 < np.abs([a, b]).max() <= 0.03


def lorenz(v):
    return np.array(
        [10 * (v[1] - v[0]), 28 * v[0] - v[1] - v[0] * v[2], v[0] * v[1] - v[2] * 8 / 3]
    )


def roessler(v):
    return np.array([-v[1] - v[2], v[0] + 0.2 * v[1], 0.2 + v[2] * (v[0] - 5.7)])


def mackey_glass(now, late):
    return np.array([2 * late[0] / (1 + late[0] ** 10) - now[0], 0, 0])


@pytest.mark.parametrize("system", range(3))
def test_the_flows_equal_literal_euler_steps(system):
    from xdelay.kernels.systems.reconstruction import advance_flows

    rng, coupling, delay = np.random.default_rng(0), 0.7, 330
    start = rng.uniform(0.5, 1.5, (2, 3)) * ([1, 0, 0] if system == 2 else 1)
    kicks, path = 0.01 * rng.normal(size=(25, 100, 2)), [start]
    for step, kick in enumerate(kicks.reshape(-1, 2)):
        (u, v), late = path[-1], path[max(0, step - 2000)]
        drive = coupling * path[max(0, step - delay)][0]
        change = [
            (lorenz(u), roessler(v) + drive * [1, 0, 0]),
            (6 * roessler(u), lorenz(v) + drive * [0, 1, 0]),
            (mackey_glass(u, late[0]), mackey_glass(v, late[1]) + drive * [1, 0, 0]),
        ][system]
        path.append(path[-1] + 0.001 * np.array(change) + np.outer(kick, [1, 0, 0]))
    past, series = np.repeat(start[:, [int(system == 1)]], 2001, axis=1), np.empty((2, 25))
    wiring = np.array([0, coupling]), np.array([0, delay])
    advance_flows(system, start.copy(), past, 0, kicks, *wiring, series)
    np.testing.assert_allclose(series, np.sum(path[100::100], axis=2).T, atol=1e-9)


@pytest.mark.parametrize("system", [systems.noisy_logistic_maps, *FLOWS])
def test_the_driver_does_not_feel_the_coupling(system):
    coupled, free = system(50)["signal"].values, system(50, 0)["signal"].values
    assert (coupled[0] == free[0]).all() and (coupled[1] != free[1]).all()
    assert systems.true_links(system(50, 0)).empty


def test_a_delay_is_samples_or_a_duration():
    late = systems.mackey_glass(20, delay="7.1s")
    assert late.identical(systems.mackey_glass(20, delay=28.4))
    assert systems.true_links(late)["delay_seconds"].tolist() == [7.1]


@pytest.mark.parametrize(
    ("system", "keywords", "message"),
    [
        (systems.lorenz_roessler, {"coupling": 50}, "diverges"),
        (systems.lorenz_roessler, {"delay": -1}, "delay=-1"),
        (systems.mackey_glass, {"back_delay": "soon"}, "back_delay='soon'"),
        (systems.noisy_logistic_maps, {"back_delay": 0}, "back_delay=0"),
    ],
)
def test_bad_parameters_are_refused(system, keywords, message):
    with pytest.raises(ValueError, match=message):
        system(**keywords)
