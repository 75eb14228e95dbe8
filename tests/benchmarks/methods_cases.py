"""The recordings on which the methods are compared, and the settings that each one gets.

The settings follow the manual, the papers and the other benchmarks. None was tuned on the results.
"""

import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from symbolic_accuracy import eeg_pairs

from xdelay import systems


class Settings(NamedTuple):
    """What a user would know or choose: how far to scan, and the states of each method."""

    max_delay: int
    symbol_lag: int
    target_dim: int
    reconstruction: dict


class Case(NamedTuple):
    """Both functions take `n_samples` and `seed`. They return the samples and the true delays."""

    settings: Settings
    coupled: Callable | None
    uncoupled: Callable | None


def simulated(system, n_samples, seed, **keywords):
    recording = system(n_samples=n_samples, seed=seed, **keywords)
    truth = {
        link.source + link.target: float(link.delay_samples)
        for link in systems.true_links(recording).itertuples()
        if link.source != link.target
    }
    return recording["signal"].sel(channel=["x", "y"]).values, truth


def apart(system, n_samples, seed):
    """For a system whose coupling is fixed: "x" and "y" of two different trials."""
    samples = system(n_samples, trials=2, seed=seed)["signal"].values
    return samples[[0, 1], [0, 1]], {}


def real_eeg(n_samples, seed, coupling=0.0, mixing=(0, 0)):
    recording, delays = eeg_pairs(np.random.default_rng(seed), 1, n_samples, coupling, mixing)
    return recording.values[0], {"xy": float(delays[0])} if coupling else {}


def eeg_network(n_samples, seed, coupling=0.6):
    return systems.eeg_network(n_samples, ["x", "y"], [("x", "y", 12, coupling)], seed=seed)


def model(settings, system, off=("coupling",)):
    """The system with its defaults, and with the keywords `off` at zero."""
    uncoupled = partial(simulated, system, **dict.fromkeys(off, 0))
    return Case(settings, partial(simulated, system), uncoupled if off else partial(apart, system))


def states(embedding_dim, order, **others):
    return {"embedding_dim": embedding_dim, "order": order, **others}


MAP = Settings(20, 1, 2, states(2, 3, discrete=True))
HENON = Settings(20, 1, 2, states(5, 3, discrete=True))
SERIES = Settings(20, 1, 3, states(5, 2, discrete=True))
LATE_SERIES = SERIES._replace(max_delay=30)
EEG = Settings(25, 3, 3, states(10, 2))
UNDELAYED = Settings(25, 10, 3, states(10, 2))
LORENZ = Settings(90, 1, 3, states(10, 2))
SLOW_TARGET = Settings(40, 1, 3, states(20, 2))
SYNCHRONY = Settings(40, 1, 3, states(10, 2, u=range(0, 41, 5)))
GLASS = Settings(40, 2, 3, states(10, 3, lag=2))

CASES = {
    "real EEG": Case(EEG, partial(real_eeg, coupling=0.6), real_eeg),
    "real EEG, mixed": Case(EEG, None, partial(real_eeg, mixing=(0.5, 0))),
    "eeg_network": model(EEG, eeg_network),
    "ar1_pair": model(SERIES, systems.ar1_pair),
    "autoregressive_pair": model(LATE_SERIES, systems.autoregressive_pair),
    "source_memory": model(SERIES, systems.source_memory, off=()),
    "logistic_maps": model(MAP, systems.logistic_maps),
    "noisy_logistic_maps": model(MAP, systems.noisy_logistic_maps),
    "two_way_logistic": model(MAP, systems.two_way_logistic, off=()),
    "one_way_henon": model(HENON, systems.one_way_henon),
    "two_way_henon": model(HENON, systems.two_way_henon, ("coupling", "back_coupling")),
    "lorenz_network": model(LORENZ, systems.lorenz_network),
    # Uncoupled, this would be the row above. The other cases are presets of the systems here.
    "wibral_case VII": Case(LORENZ, partial(simulated, partial(systems.wibral_case, "VII")), None),
    "lorenz_roessler": model(SLOW_TARGET, systems.lorenz_roessler),
    "delayed_roessler_lorenz": model(SYNCHRONY, systems.delayed_roessler_lorenz),
    "mackey_glass": model(GLASS, systems.mackey_glass),
    "lorenz_pair": model(UNDELAYED, systems.lorenz_pair),
    "roessler_lorenz": model(UNDELAYED, systems.roessler_lorenz),
}


class Run(NamedTuple):
    """One recording. Every run has a seed of its own, and every method gets the same samples."""

    case: str
    coupled: bool
    length: int
    snr: float
    number: int
    seed: int

    def draw(self):
        """The recording, and the true delays by direction ("xy", "yx")."""
        seed = zlib.crc32(repr(tuple(self)).encode())
        case = CASES[self.case]
        samples, truth = (case.coupled if self.coupled else case.uncoupled)(self.length, seed)
        clean = xr.DataArray(samples, {"channel": ["x", "y"]}, ("channel", "time"))
        return systems.add_noise(clean, self.snr, seed=seed), truth
