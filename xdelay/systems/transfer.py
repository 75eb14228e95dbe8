"""The test cases Ia to IX of Wibral et al., PLoS ONE 8, e55809 (2013)."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.checks import (
    check_choice,
    check_integer,
    check_number,
)
from xdelay.core.durations import to_lags
from xdelay.systems.truth import Link, bounded, run_trials, system_recording

_ANGLES = [(0.3, 0.8, 1.4, 2.0, 2.7), (0.4, 0.9, 1.5, 2.1, 2.6)]  # Of the roots, for x and y.
_LONGEST_DELAY = 100_000
_TWO_WAY = (("x", "y", 45), ("y", "x", 75))


def source_memory(
    n_samples: int = 100_000, flip: float = 0.05, *, trials: int | None = None, seed: int = 0
) -> xr.Dataset:
    """Case Ia: a discrete source that remembers, and that `mit` gets wrong.

    The upper bit of x[t] is random. Its lower bit is the upper bit of x[t - 1], inverted with the
    probability `flip`, and y[t] is the lower bit of x[t - 1]. So the delay is 1. With h the binary
    entropy of `flip`, the transfer entropy at u = 1 and 2 is 1 and 1 - h bits, and the momentary
    information transfer h and 1 - h. `trials` and `seed` are as for `logistic_maps`.

    Examples
    --------
    >>> from xdelay import systems
    >>> x, y = systems.source_memory(100)["signal"].values
    >>> bool((y[1:] == x[:-1] % 2).all())
    True
    """
    n_samples, flip = check_integer("n_samples", n_samples, 1), check_number("flip", flip, 0, 1)

    def run(generator: np.random.Generator) -> np.ndarray:
        upper = generator.integers(2, size=n_samples + 2)
        x = 2 * upper[1:] + (upper[:-1] ^ (generator.random(n_samples + 1) < flip))
        return np.array([x[1:], x[:-1] % 2], dtype=np.int8)

    samples, parameters = run_trials(run, trials, seed), {"flip": flip, "seed": seed}
    return system_recording("source_memory", samples, [Link("x", "y", 1, 1.0)], parameters)


def two_way_logistic(
    n_samples: int = 512, *, trials: int | None = None, seed: int = 0
) -> xr.Dataset:
    """Case Ib: logistic maps in which "x" drives "y" with delay 2, and "y" drives "x" with 5.

    With f(v) = 4 v (1 - v), x[t] = f(0.2 y[t - 5] + 0.8 x[t - 1]) and
    y[t] = f(0.5 x[t - 2] + 0.5 y[t - 1]). The history is uniform in (0, 1), and 51,200 steps are
    discarded. `trials` and `seed` are as for `logistic_maps`.

    Examples
    --------
    >>> from xdelay import systems
    >>> systems.two_way_logistic(trials=3)["signal"].shape
    (3, 2, 512)
    """
    from xdelay.kernels.systems.transfer import iterate_two_way

    n_samples = check_integer("n_samples", n_samples, 1)

    def run(generator: np.random.Generator) -> np.ndarray:
        series = np.empty((2, 5 + 51_200 + n_samples))
        series[:, :5] = generator.random((2, 5))
        iterate_two_way(series)
        return series[:, -n_samples:].copy()

    samples, links = run_trials(run, trials, seed), [Link("x", "y", 2, 0.5), Link("y", "x", 5, 0.2)]
    return system_recording("two_way_logistic", samples, links, {"seed": seed})


def autoregressive_pair(
    n_samples: int = 1000,
    coupling: float = 0.5,
    delay: int | Iterable[int] = 20,
    *,
    trials: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Cases II to IV: two AR(10) processes, of which the square of "x" drives "y".

    Both have standard normal innovations, and roots of modulus 0.7. To that of y[t] is added
    `coupling` times the mean of x[t - d] ** 2 over the one or several d of `delay`. Linear methods
    cannot see this link. `trials` and `seed` are as for `logistic_maps`.

    Examples
    --------
    >>> from xdelay import systems
    >>> recording = systems.autoregressive_pair(coupling=1, delay=[15, 20, 25])
    >>> systems.true_links(recording)["delay_samples"].tolist()
    [15, 20, 25]
    """
    from scipy.signal import lfilter

    n_samples = check_integer("n_samples", n_samples, 1)
    coupling = check_number("coupling", coupling, -1e6, 1e6)
    delays = to_lags("delay", delay, None).tolist()
    longest = check_integer("delay", delays[-1], 1, _LONGEST_DELAY)
    own_x, own_y = (np.poly(0.7 * np.exp(1j * np.r_[a, np.negative(a)])).real for a in _ANGLES)

    def run(generator: np.random.Generator) -> np.ndarray:
        noise, drive = generator.standard_normal((2, 1000 + longest + n_samples))
        x = lfilter([1], own_x, noise)
        for d in delays:
            drive[d:] += coupling / len(delays) * x[:-d] ** 2
        return np.array([x, lfilter([1], own_y, drive)])[:, -n_samples:]

    samples = run_trials(run, trials, seed)
    links = [Link("x", "y", d, coupling / len(delays)) for d in delays]
    return system_recording("autoregressive_pair", samples, links, {"seed": seed})


def lorenz_network(
    n_samples: int = 2000,
    coupling: float = 0.3,
    links: Iterable[tuple[str, str, int]] = _TWO_WAY,
    *,
    interval: float = 0.05,
    noise: float = 0.0,
    trials: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Cases V to IX: Lorenz systems that drive each other, or themselves, with delays.

    Each follows U' = 10 (V - U), V' = U (28 - W) - V, W' = U V - 8 W / 3, and V is observed. A link
    adds `coupling` times the square of its source's delayed V to its target's V'. Fourth-order
    Runge-Kutta steps of 0.005 are taken, and 2000 samples more than the longest delay discarded.

    Parameters
    ----------
    n_samples
        Length of each series.
    coupling
        Of every link, from 0 to 1.
    links
        Each is (source, target, delay in samples). The channels are those that they name.
    interval
        Between samples, in the system's time: a multiple of 0.005, up to 1.
    noise
        The share of each channel's variance that is white measurement noise, below 1.
    trials, seed
        As for `logistic_maps`.

    Examples
    --------
    >>> from xdelay import systems
    >>> ring = systems.lorenz_network(500, links=[("a", "b", 20), ("b", "c", 30), ("c", "a", 40)])
    >>> ring["channel"].values.tolist()
    ['a', 'b', 'c']
    """
    from xdelay.kernels.systems.transfer import STEP, integrate_lorenz

    n_samples = check_integer("n_samples", n_samples, 1)
    coupling = check_number("coupling", coupling, 0, 1)
    noise = check_number("noise", noise, 0, 0.999999)
    stride = round(check_number("interval", interval, STEP, 1) / STEP)
    if abs(stride * STEP - interval) > 1e-9:
        raise ValueError(f"interval={interval!r} is not allowed: give a multiple of {STEP}.")
    edges = _check_links(links, coupling)
    channels = list(dict.fromkeys(name for edge in edges for name in edge[:2]))
    table = np.array([(*map(channels.index, edge[:2]), edge.delay * stride) for edge in edges])
    discard = 2000 * stride + table[:, 2].max()

    def run(generator: np.random.Generator) -> np.ndarray:
        state = generator.uniform([-10, -10, 15], [10, 10, 35], (len(channels), 3))
        observed = np.empty((len(channels), discard + n_samples * stride))
        integrate_lorenz(state, table, coupling, observed)
        series = bounded(observed, 1e6, coupling)[:, discard::stride]
        spread = series.std(axis=1, keepdims=True) * np.sqrt(noise / (1 - noise))
        return series + spread * generator.standard_normal(series.shape)

    samples = run_trials(run, trials, seed)
    parameters = {"interval": interval, "noise": noise, "seed": seed}
    return system_recording("lorenz_network", samples, edges, parameters, channels=channels)


def _check_links(links: Any, coupling: float) -> list[Link]:
    try:
        edges = [(str(source), str(target), delay) for source, target, delay in links]
    except (TypeError, ValueError):
        edges = []
    if not edges:
        raise ValueError(f"links={links!r} is not allowed: give a list such as [('x', 'y', 45)].")
    return [
        Link(source, target, check_integer("delay", delay, 1, _LONGEST_DELAY), coupling)
        for source, target, delay in edges
    ]


_CASES: dict[str, Callable[..., xr.Dataset]] = {
    "Ia": source_memory,
    "Ib": partial(two_way_logistic, trials=100),
    "II": partial(autoregressive_pair, trials=10),
    "III": partial(autoregressive_pair, coupling=1, delay=range(15, 36, 5), trials=10),
    "IV": partial(autoregressive_pair, coupling=1, delay=range(18, 23), trials=10),
    "V": lorenz_network,
    "VI": partial(lorenz_network, links=[("x", "x", 30), ("x", "y", 50)]),
    "VII": partial(lorenz_network, links=[("x", "x", 75), ("x", "y", 45)]),
    "VIII": partial(lorenz_network, links=[("x", "y", 20), ("y", "z", 30), ("z", "x", 40)]),
    "IX": partial(lorenz_network, noise=0.09),
}


def wibral_case(case: str, **keywords: Any) -> xr.Dataset:
    """One of the test cases of Wibral et al., PLoS ONE 8, e55809 (2013), by its number.

    Parameters
    ----------
    case
        "Ia" is `source_memory`, and "Ib" 100 trials of `two_way_logistic`. "II" (one delay), "III"
        (five apart) and "IV" (five adjacent) are 10 trials of `autoregressive_pair`. The rest are
        `lorenz_network`: "V" (two-way), "VI" and "VII" (one-way, with a shorter and a longer
        feedback loop), "VIII" (a ring of three) and "IX" (two-way with 9% noise).
    **keywords
        For that system, such as `n_samples`, `trials` and `seed`.

    Examples
    --------
    >>> from xdelay import systems
    >>> systems.true_links(systems.wibral_case("VIII"))["delay_samples"].tolist()
    [20, 30, 40]
    """
    return _CASES[check_choice("case", case, list(_CASES))](**keywords)
