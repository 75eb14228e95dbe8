"""The four noisy systems on which delays are found by reconstruction."""

import numpy as np
import xarray as xr

from xdelay.core.checks import check_flag, check_integer, check_number, is_number
from xdelay.core.durations import Length, to_seconds
from xdelay.systems.truth import Link, bounded, run_trials, system_recording

_LONGEST_DELAY = 10_000  # Samples.
_MAP_TRANSIENT = 1000  # Steps.
_FLOW_TRANSIENT = 100  # Seconds.
_BATCH = 1000  # Samples for which the noise is drawn at a time.


def noisy_logistic_maps(
    n_samples: int = 800,
    coupling: float = 0.2,
    delay: int = 3,
    *,
    back_coupling: float = 0.0,
    back_delay: int = 3,
    forcing: bool = False,
    trials: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Two logistic maps with random forcing, of which "x" drives "y" with a delay.

    With f(v) = 3.8 v (1 - v), coupling c, delay D and a forcing b uniform on +-0.03,

        y[t] = (1 - c) f(y[t - 1]) + c x[t - D] + b[t],

    and likewise for x. The history is uniform in (0.2, 0.8), and 1000 steps are discarded.

    Parameters
    ----------
    n_samples
        Length of each series.
    coupling, delay
        From x to y: a strength from 0 to 1, and samples from 0.
    back_coupling, back_delay
        The same from y to x, with a delay from 1.
    forcing
        Whether to add the two forcings as channels "x_forcing" and "y_forcing".
    trials
        How many realisations to put along a dimension `trial`. By default one, without it.
    seed
        Of the history and the forcing.

    Returns
    -------
    xarray.Dataset
        `signal(channel, time)` without a sampling rate. `true_links` lists its links.

    References
    ----------
    After Schumacher, Wunderle, Fries, Jaekel and Pipa, Neural Comput. 27, 1555 (2015), section
    3.1. The parameters are xdelay's own.

    Examples
    --------
    >>> from xdelay import systems
    >>> systems.noisy_logistic_maps(500, delay=8, forcing=True)["channel"].values.tolist()
    ['x', 'y', 'x_forcing', 'y_forcing']
    """
    from xdelay.kernels.systems.reconstruction import iterate_maps

    n_samples = check_integer("n_samples", n_samples, 1)
    coupling = check_number("coupling", coupling, 0, 1)
    back_coupling = check_number("back_coupling", back_coupling, 0, 1)
    delay = check_integer("delay", delay, 0, _LONGEST_DELAY)
    back_delay = check_integer("back_delay", back_delay, 1, _LONGEST_DELAY)
    history, channels = max(delay, back_delay), ["x", "y", "x_forcing", "y_forcing"]
    channels = channels if check_flag("forcing", forcing) else channels[:2]

    def run(generator: np.random.Generator) -> np.ndarray:
        series = np.empty((4, history + _MAP_TRANSIENT + n_samples))
        series[:2, :history] = generator.uniform(0.2, 0.8, (2, history))
        series[2:] = generator.uniform(-0.03, 0.03, (series.shape[1], 2)).T
        couplings, delays = np.array([back_coupling, coupling]), np.array([back_delay, delay])
        iterate_maps(series[:2], series[2:], history, couplings, delays)
        return bounded(series[: len(channels), -n_samples:].copy(), 1e4, coupling, back_coupling)

    links = [Link("x", "y", delay, coupling), Link("y", "x", back_delay, back_coupling)]
    samples = run_trials(run, trials, seed)
    return system_recording(
        "noisy_logistic_maps", samples, links, {"seed": seed}, channels=channels
    )


def lorenz_roessler(
    n_samples: int = 860,
    coupling: float = 0.1,
    delay: float | Length = "2s",
    *,
    trials: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """A fast Lorenz system "x" that weakly drives a slow Roessler system "y", with a delay.

        a' = 10 (b - a) + noise      d' = -e - f + coupling a(t - delay) + noise
        b' = 28 a - b - a c          e' = d + 0.2 e
        c' = a b - 8 c / 3           f' = 0.2 + f (d - 5.7)

    The noises are Wiener processes of volatility 1 and 0.02, and a + b + c and d + e + f are
    observed at 10 Hz, a unit of time being a second. Euler-Maruyama steps of 0.001 start from
    values uniform in (0.5, 1.5), and 100 s are discarded.

    Parameters
    ----------
    n_samples
        Length of each series.
    coupling
        From 0. A coupling that throws y off its attractor is refused.
    delay
        In samples, which need not be whole, or as a duration such as "3.25s".
    trials
        How many realisations to put along a dimension `trial`. By default one, without it.
    seed
        Of the initial state and the noise.

    Returns
    -------
    xarray.Dataset
        `signal(channel, time)`. `true_links` lists its link.

    References
    ----------
    After Schumacher et al., Neural Comput. 27, 1555 (2015), section 3.2. The parameters are
    xdelay's own.

    Examples
    --------
    >>> from xdelay import systems
    >>> systems.true_links(systems.lorenz_roessler(delay="3.25s"))["delay_samples"].tolist()
    [32.5]
    """
    return _flows("lorenz_roessler", n_samples, (0.0, coupling), (0, delay), trials, seed)


def delayed_roessler_lorenz(
    n_samples: int = 860,
    coupling: float = 10.0,
    delay: float | Length = "2s",
    *,
    trials: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """A Roessler system "x" that drives a Lorenz system "y" into generalised synchrony.

        a' = -6 (b + c) + noise      d' = 10 (e - d) + noise
        b' = 6 (a + 0.2 b)           e' = 28 d - e - d f + coupling b(t - delay)
        c' = 6 (0.2 + c (a - 5.7))   f' = d e - 8 f / 3

    Both noises have volatility 0.3. The rest, with the parameters, is as in `lorenz_roessler`.

    References
    ----------
    After Schumacher et al., Neural Comput. 27, 1555 (2015), section 3.3. The parameters are
    xdelay's own.

    Examples
    --------
    >>> from xdelay import systems
    >>> systems.delayed_roessler_lorenz(200, delay="2s", trials=2)["signal"].shape
    (2, 2, 200)
    """
    return _flows("delayed_roessler_lorenz", n_samples, (0.0, coupling), (0, delay), trials, seed)


def mackey_glass(
    n_samples: int = 1660,
    coupling: float = 0.2,
    delay: float | Length = "4s",
    *,
    back_coupling: float = 0.0,
    back_delay: float | Length = "4s",
    trials: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Two Mackey-Glass oscillators, of which "x" drives "y" with a delay.

        y' = 2 y(t - 2) / (1 + y(t - 2)^10) - y + coupling x(t - delay) + noise,

    and likewise for x, with `back_coupling` and `back_delay`. Both noises have volatility 0.02,
    the history is constant, and the rate is 4 Hz. The rest, with the parameters, is as in
    `lorenz_roessler`.

    References
    ----------
    After Schumacher et al., Neural Comput. 27, 1555 (2015), section 3.4. The parameters are
    xdelay's own.

    Examples
    --------
    >>> from xdelay import systems
    >>> both = systems.mackey_glass(200, 0.1, "4s", back_coupling=0.1, back_delay="7s")
    >>> systems.true_links(both)["delay_seconds"].tolist()
    [4.0, 7.0]
    """
    couplings, delays = (back_coupling, coupling), (back_delay, delay)
    return _flows("mackey_glass", n_samples, couplings, delays, trials, seed)


def _flows(
    name: str,
    n_samples: int,
    couplings: tuple[float, float],
    delays: tuple[float | Length, float | Length],
    trials: int | None,
    seed: int,
) -> xr.Dataset:
    """`couplings` and `delays` are those into x, then those into y."""
    from xdelay.kernels.systems import reconstruction as steps

    system, every, volatilities = {
        "lorenz_roessler": (steps.LORENZ_ROESSLER, 100, (1.0, 0.02)),
        "delayed_roessler_lorenz": (steps.ROESSLER_LORENZ, 100, (0.3, 0.3)),
        "mackey_glass": (steps.MACKEY_GLASS, 250, (0.02, 0.02)),
    }[name]
    n_samples, rate = check_integer("n_samples", n_samples, 1), round(1 / (every * steps.STEP))
    back, forth = (
        check_number(keyword, value, 0)
        for keyword, value in zip(("back_coupling", "coupling"), couplings, strict=True)
    )
    lags = [
        round(_delay_samples(keyword, value, rate) * every)
        for keyword, value in zip(("back_delay", "delay"), delays, strict=True)
    ]
    total, spread = _FLOW_TRANSIENT * rate + n_samples, np.multiply(volatilities, steps.STEP**0.5)

    def run(generator: np.random.Generator) -> np.ndarray:
        state = generator.uniform(0.5, 1.5, (2, 3))
        if system == steps.MACKEY_GLASS:
            state[:, 1:] = 0
        acting = state[:, [1 if system == steps.ROESSLER_LORENZ else 0]]
        past, parts = np.repeat(acting, max(*lags, steps.FEEDBACK_STEPS) + 1, axis=1), []
        wiring = np.array([back, forth]), np.array(lags)
        for done in range(0, total, _BATCH):
            parts.append(part := np.empty((2, min(_BATCH, total - done))))
            kicks = generator.standard_normal((part.shape[1], every, 2)) * spread
            steps.advance_flows(system, state, past, done * every, kicks, *wiring, part)
        return bounded(np.hstack(parts)[:, -n_samples:], 1e4, forth, back)

    links = [Link("x", "y", lags[1] / every, forth), Link("y", "x", lags[0] / every, back)]
    return system_recording(name, run_trials(run, trials, seed), links, {"seed": seed}, rate=rate)


def _delay_samples(name: str, value: float | Length, rate: float) -> float:
    samples = value if is_number(value) else to_seconds(name, value) * rate
    return check_number(name, samples, 0, _LONGEST_DELAY)
