"""The maps on which Papana and Kugiumtzis compare measures of directionality."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import xarray as xr

from xdelay.core.checks import (
    check_integer,
    check_number,
)
from xdelay.systems.truth import Link, bounded, run_trials, system_recording

_TRANSIENT = 1000

_Squares: TypeAlias = Callable[[float, float], tuple[float, float]]


def ar1_pair(
    n_samples: int = 1024, coupling: float = 0.5, *, trials: int | None = None, seed: int = 0
) -> xr.Dataset:
    """Two linear autoregressive processes, of which "x" drives "y" one sample later.

        x[t + 1] = 0.5 x[t] + e[t]
        y[t + 1] = 0.5 y[t] + coupling x[t] + f[t]

    e and f are independent and standard normal. The first 1000 samples are discarded.

    Parameters
    ----------
    n_samples
        Length of each series.
    coupling
        Any number. The paper goes from 0 to 0.5.
    trials
        How many realisations to put along a dimension `trial`. By default one, without it.
    seed
        Of the noise.

    Returns
    -------
    xarray.Dataset
        `signal(channel, time)` without a sampling rate. `true_links` lists its link.

    Examples
    --------
    >>> from xdelay import systems
    >>> systems.ar1_pair(1024, coupling=0.3, trials=100)["signal"].shape
    (100, 2, 1024)
    """
    from scipy.signal import lfilter

    n_samples = check_integer("n_samples", n_samples, 1)
    coupling = check_number("coupling", coupling)

    def run(generator: np.random.Generator) -> np.ndarray:
        e, f = generator.normal(size=(_TRANSIENT + n_samples, 2)).T
        x = lfilter([0, 1], [1, -0.5], e)
        return np.array([x, lfilter([0, 1], [1, -0.5], coupling * x + f)])[:, _TRANSIENT:]

    links = [Link("x", "y", 1, coupling)]
    return system_recording("ar1_pair", run_trials(run, trials, seed), links, {"seed": seed})


def one_way_henon(
    n_samples: int = 1024, coupling: float = 0.3, *, trials: int | None = None, seed: int = 0
) -> xr.Dataset:
    """Two chaotic Henon maps, of which "x" drives "y" one sample later.

        x[t + 1] = 1.4 - x[t]^2 + 0.3 x[t - 1]
        y[t + 1] = 1.4 - c x[t] y[t] - (1 - c) y[t]^2 + 0.3 y[t - 1]

    Both start uniformly in (0, 0.5), and the first 1000 samples are discarded.

    Parameters
    ----------
    n_samples
        Length of each series.
    coupling
        c, from 0 to 1. The paper goes up to 0.5, and from about 0.75 on y equals x.
    trials
        How many realisations to put along a dimension `trial`. By default one, without it.
    seed
        Of the initial state.

    Returns
    -------
    xarray.Dataset
        `signal(channel, time)` without a sampling rate. `true_links` lists its link.

    Examples
    --------
    >>> from xdelay import systems
    >>> systems.one_way_henon(1024, coupling=0.3)["signal"].shape
    (2, 1024)
    """
    c = check_number("coupling", coupling, 0, 1)

    def squares(x: float, y: float) -> tuple[float, float]:
        return x * x, c * x * y + (1 - c) * y * y

    return _henon("one_way_henon", n_samples, squares, [Link("x", "y", 1, c)], trials, seed)


def two_way_henon(
    n_samples: int = 1024,
    coupling: float = 0.2,
    *,
    back_coupling: float = 0.05,
    trials: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Two chaotic Henon maps that drive each other, each one sample later.

        x[t + 1] = 1.4 - x[t]^2 + 0.3 x[t - 1] + back_coupling (x[t]^2 - y[t]^2)
        y[t + 1] = 1.4 - y[t]^2 + 0.3 y[t - 1] + coupling (y[t]^2 - x[t]^2)

    Both start uniformly in (0, 0.5), and the first 1000 samples are discarded. Some couplings,
    such as 0.15 with 0.1, make the maps periodic, and many stronger ones make them equal.

    Parameters
    ----------
    n_samples
        Length of each series.
    coupling, back_coupling
        From x to y, and from y to x, each from 0 to 1.
    trials
        How many realisations to put along a dimension `trial`. By default one, without it.
    seed
        Of the initial state.

    Returns
    -------
    xarray.Dataset
        `signal(channel, time)` without a sampling rate. `true_links` lists its links.

    Examples
    --------
    >>> from xdelay import systems
    >>> len(systems.true_links(systems.two_way_henon(1024, 0.2, back_coupling=0.05)))
    2
    """
    forth = check_number("coupling", coupling, 0, 1)
    back = check_number("back_coupling", back_coupling, 0, 1)

    def squares(x: float, y: float) -> tuple[float, float]:
        return x * x - back * (x * x - y * y), y * y - forth * (y * y - x * x)

    links = [Link("x", "y", 1, forth), Link("y", "x", 1, back)]
    return _henon("two_way_henon", n_samples, squares, links, trials, seed)


def _henon(
    name: str, n_samples: int, squares: _Squares, links: list[Link], trials: int | None, seed: int
) -> xr.Dataset:
    """`squares(x, y)` gives the quadratic terms of the two maps, which hold the coupling."""
    n_samples = check_integer("n_samples", n_samples, 1)

    def run(generator: np.random.Generator) -> np.ndarray:
        xs, ys = generator.uniform(0, 0.5, (2, 2)).tolist()
        for _ in range(_TRANSIENT + n_samples):
            of_x, of_y = squares(xs[-1], ys[-1])
            xs.append(1.4 - of_x + 0.3 * xs[-2])
            ys.append(1.4 - of_y + 0.3 * ys[-2])
        series = np.array([xs[-n_samples:], ys[-n_samples:]])
        return bounded(series, 5, *(link.coupling for link in links))

    return system_recording(name, run_trials(run, trials, seed), links, {"seed": seed})
