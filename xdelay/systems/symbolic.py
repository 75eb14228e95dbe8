"""The model systems of the two papers on symbolic transfer entropy."""

import numpy as np
import xarray as xr

from xdelay.core.checks import (
    check_integer,
    check_number,
)
from xdelay.systems.truth import Link, run_trials, system_recording

_TRANSIENT = 10_000
_LONGEST_DELAY = 1_000_000


def logistic_maps(
    n_samples: int = 1000,
    coupling: float = 0.45,
    delay: int = 10,
    *,
    back_coupling: float = 0.0,
    back_delay: int = 10,
    trials: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Two chaotic logistic maps, of which "x" drives "y" with a delay.

    With f(v) = r v (1 - v), r = 3.9999 for x and 3.9998 for y, coupling c and delay D,

        y[i] = f((c x[i - 1 - D] + (1 - c) y[i - 1]) mod 1),

    and likewise for x. The history is uniform in (0, 1), and 10,000 steps are discarded. The true
    delay is D, as in the paper: the equation reaches back D + 1 steps, but pulls y[i] towards
    f(x[i - 1 - D]), which is x[i - D]. Below a coupling of about 0.4, the ridge of `ste` moves to
    D + 1 and beyond.

    Parameters
    ----------
    n_samples
        Length of each series.
    coupling, delay
        From x to y: a strength from 0 to 1, and samples. From about 0.5 on, y is a late copy of x.
    back_coupling, back_delay
        The same from y to x.
    trials
        How many realisations to put along a dimension `trial`. By default one, without it.
    seed
        Of the random history.

    Returns
    -------
    xarray.Dataset
        `signal(channel, time)` without a sampling rate. `true_links` lists its links.

    References
    ----------
    Dickten and Lehnertz, Phys. Rev. E 90, 062706 (2014), equation 4.

    Examples
    --------
    >>> from xdelay import systems
    >>> systems.logistic_maps(500, coupling=0.45, delay=10, trials=20)["signal"].shape
    (20, 2, 500)
    """
    from xdelay.kernels.systems.symbolic import iterate_logistic

    n_samples = check_integer("n_samples", n_samples, 1)
    coupling = check_number("coupling", coupling, 0, 1)
    back_coupling = check_number("back_coupling", back_coupling, 0, 1)
    delay = check_integer("delay", delay, 0, _LONGEST_DELAY)
    back_delay = check_integer("back_delay", back_delay, 0, _LONGEST_DELAY)
    history = 1 + max(delay, back_delay)

    def run(generator: np.random.Generator) -> np.ndarray:
        series = np.empty((2, history + _TRANSIENT + n_samples))
        series[:, :history] = generator.random((2, history))
        iterate_logistic(series, history, coupling, back_coupling, delay, back_delay)
        return series[:, -n_samples:].copy()

    links = [Link("x", "y", delay, coupling), Link("y", "x", back_delay, back_coupling)]
    return system_recording("logistic_maps", run_trials(run, trials, seed), links, {"seed": seed})


def lorenz_pair(
    n_samples: int = 4096, coupling: float = 4.0, *, trials: int | None = None, seed: int = 0
) -> xr.Dataset:
    """Two Lorenz systems, of which "x" drives "y" diffusively and without delay.

    Each follows a' = 10 (b - a), b' = r a - b - a c, c' = a b - 8 c / 3, with its own r, drawn
    from 27 to 29 for each trial. The driven system's a' gains `coupling` times the difference
    between the two a, which are what is observed. Fourth-order Runge-Kutta steps of 0.005 are
    sampled every 0.03, and 10,000 samples are discarded.

    Parameters
    ----------
    n_samples
        Length of each series.
    coupling
        From 0 to 100. The systems begin to synchronise above 4.
    trials
        How many realisations to put along a dimension `trial`. By default one, without it.
    seed
        Of the two r and the initial state.

    Returns
    -------
    xarray.Dataset
        `signal(channel, time)` without a sampling rate. `true_links` lists its link.

    References
    ----------
    Staniek and Lehnertz, Phys. Rev. Lett. 100, 158101 (2008).

    Examples
    --------
    >>> from xdelay import systems
    >>> systems.lorenz_pair(1000, coupling=4)["signal"].shape
    (2, 1000)
    """
    coupling = check_number("coupling", coupling, 0, 100)
    return _flows("lorenz_pair", n_samples, coupling, trials, seed)


def roessler_lorenz(
    n_samples: int = 4096, coupling: float = 1.5, *, trials: int | None = None, seed: int = 0
) -> xr.Dataset:
    """A Roessler system "x" that drives a Lorenz system "y" without delay.

        a' = -6 (b + c)              d' = 10 (e - d)
        b' = 6 (a + 0.2 b)           e' = 28 d - e - d f + coupling b^2
        c' = 6 (0.2 + c (a - 5.7))   f' = d e - 8 f / 3

    b and e are observed. Fourth-order Runge-Kutta steps of 0.005 are sampled every 0.03, and
    10,000 samples are discarded.

    Parameters
    ----------
    n_samples
        Length of each series.
    coupling
        From 0 to 20.
    trials
        How many realisations to put along a dimension `trial`. By default one, without it.
    seed
        Of the initial state, which is uniform in (0, 1).

    Returns
    -------
    xarray.Dataset
        `signal(channel, time)` without a sampling rate. `true_links` lists its link.

    References
    ----------
    Staniek and Lehnertz, Phys. Rev. Lett. 100, 158101 (2008).

    Examples
    --------
    >>> from xdelay import systems
    >>> systems.roessler_lorenz(1000, coupling=1.5, trials=3)["signal"].shape
    (3, 2, 1000)
    """
    coupling = check_number("coupling", coupling, 0, 20)
    return _flows("roessler_lorenz", n_samples, coupling, trials, seed)


def _flows(name: str, n_samples: int, coupling: float, trials: int | None, seed: int) -> xr.Dataset:
    from xdelay.kernels.systems.symbolic import integrate_flows

    n_samples, roessler = check_integer("n_samples", n_samples, 1), name == "roessler_lorenz"

    def run(generator: np.random.Generator) -> np.ndarray:
        state, series = generator.random(6), np.empty((2, n_samples))
        r_driver, r_response = (0.0, 28.0) if roessler else generator.uniform(27, 29, 2).tolist()
        integrate_flows(state, roessler, coupling, r_driver, r_response, _TRANSIENT, series)
        return series

    links = [Link("x", "y", 0, coupling)]
    return system_recording(name, run_trials(run, trials, seed), links, {"seed": seed})
