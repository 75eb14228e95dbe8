"""Networks with planted links. Each takes a generator, and returns a `Case`."""

import zlib
from functools import partial
from typing import NamedTuple

import numba
import numpy as np
import xarray as xr
from calibration_nulls import shifted_eeg
from scipy.signal import lfilter
from scipy.stats import zscore

LEAD_IN = 500


class Case(NamedTuple):
    """`samples` are (channel, time), and `delays` those of the true (source, target)."""

    samples: np.ndarray
    delays: dict
    max_delay: int

    @property
    def recording(self):
        return xr.DataArray(self.samples, dims=("channel", "time"))


def wiring(rng, channels, count, max_delay):
    """Sources, targets and delays of distinct random pairs, with loops allowed."""
    pairs = rng.permutation(np.argwhere(~np.eye(channels, dtype=bool)))[:count]
    return *pairs.T.copy(), rng.integers(1, max_delay + 1, count)


def as_delays(sources, targets, delays):
    return {(int(s), int(t)): int(d) for s, t, d in zip(sources, targets, delays, strict=True)}


def poles(rng, channels):
    return rng.uniform([0.4, -0.3], [0.85, 0.3], (channels, 2))


@numba.njit
def iterate_linear(x, poles, sources, targets, delays, weights):
    for t in range(max(2, delays.max()), len(x)):
        x[t] += (poles[:, 0] + poles[:, 1]) * x[t - 1] - poles[:, 0] * poles[:, 1] * x[t - 2]
        for link in range(sources.size):
            x[t, targets[link]] += weights[link] * x[t - delays[link], sources[link]]


def linear(rng, channels=10, length=2000, max_delay=10, noise=0.0):
    """A stable autoregression with 1.5 links for each channel, of weights from 0.1 to 0.3."""
    while True:
        links = wiring(rng, channels, 3 * channels // 2, max_delay)
        weights = rng.uniform(0.1, 0.3, links[0].size) * rng.choice([-1, 1], links[0].size)
        x = rng.normal(size=(LEAD_IN + length, channels))
        iterate_linear(x, poles(rng, channels), *links, weights)
        if np.abs(x).max() < 60:
            observed = zscore(x[LEAD_IN:]).T + noise * rng.normal(size=(channels, length))
            return Case(observed, as_delays(*links), max_delay)


def nonlinear(rng, channels=10, length=2000, max_delay=10):
    """No loops. Three links each are squared, saturating and rectified, and two are products."""
    shapes = [np.square, np.abs, lambda u: np.tanh(2 * u)] * 3 + [np.multiply] * 2
    inputs, delays = {target: [] for target in range(channels)}, {}
    for shape in shapes[::-1]:
        while True:
            *sources, target = sorted(
                rng.permutation(channels)[: 2 + (shape is np.multiply)].tolist()
            )
            if not any((source, target) in delays for source in sources):
                break
        delays |= {(source, target): int(rng.integers(1, max_delay + 1)) for source in sources}
        inputs[target].append((shape, sources))
    x = rng.normal(size=(channels, LEAD_IN + length))
    for target, own in enumerate(poles(rng, channels)):
        for shape, sources in inputs[target]:
            drive = shape(*(np.roll(x[source], delays[source, target]) for source in sources))
            x[target] += rng.choice([-1, 1]) * rng.uniform(0.2, 0.5) * zscore(drive)
        x[target] = zscore(lfilter([1], np.poly(own), x[target]))
    return Case(x[:, LEAD_IN:], delays, max_delay)


@numba.njit
def iterate_maps(x, rates, henon, sources, targets, delays, weights):
    for t in range(max(2, delays.max()), len(x)):
        pulled = x[t - 1].copy()
        for link in range(sources.size):
            target = targets[link]
            pulled[target] += weights[link] * (
                x[t - delays[link], sources[link]] - x[t - 1, target]
            )
        x[t] = 1.4 - pulled * x[t - 1] + 0.3 * x[t - 2] if henon else rates * pulled * (1 - pulled)


def maps(rng, henon, channels=10, length=2000, max_delay=10):
    """Chaotic maps with 12 links, which pull their targets by 0.1 to 0.25, and 5% of noise."""
    while True:
        links = wiring(rng, channels, 12, max_delay)
        weights = rng.uniform(0.1, 0.25, 12) / np.bincount(links[1])[links[1]]
        x = rng.uniform(0.1, 0.6, (LEAD_IN + length, channels))
        iterate_maps(x, rng.uniform(3.9, 4, channels), henon, *links, weights)
        if np.abs(x).max() < 10:
            observed = zscore(x[LEAD_IN:]).T + 0.05 * rng.normal(size=(channels, length))
            return Case(observed, as_delays(*links), max_delay)


def eeg(rng, gain=1.0, leak=0.0):
    """Eight unrelated channels of real EEG, 30 s, with a chain, a fork and a collider added.

    Two of the six links are rectified. On a ring, each channel can `leak` into its neighbours.
    """
    x = zscore(rng.permutation(shifted_eeg(rng, 8, 4800)), axis=1)
    pairs = [(0, 1), (1, 2), (3, 4), (3, 5), (2, 6), (5, 6)] if gain else []
    shapes = rng.permutation([np.abs, lambda u: u.clip(0), *[np.positive] * 4])
    delays = {pair: int(rng.integers(3, 26)) for pair in pairs}
    for ((source, target), delay), shape in zip(delays.items(), shapes, strict=False):
        sent = zscore(shape(zscore(x[source])))
        x[target, delay:] += gain * rng.uniform(0.3, 0.6) * sent[:-delay]
    seats = rng.permutation(8)
    apart = 4 - np.abs(np.abs(np.subtract.outer(seats, seats)) - 4)
    mixing = np.where(apart, leak**apart * rng.uniform(0.5, 1.5, (8, 8)), 1)
    return Case(mixing @ zscore(x, axis=1), delays, 30)


CASES = {
    "linear": linear,
    "linear, short": partial(linear, length=400),
    "linear, long and noisy": partial(linear, length=50_000, noise=0.5),
    "nonlinear": nonlinear,
    "logistic maps": partial(maps, henon=False),
    "Hénon maps": partial(maps, henon=True),
    "EEG": eeg,
    "EEG, weak links": partial(eeg, gain=0.25),
    "EEG, mixed": partial(eeg, leak=0.3),
    "EEG, mixed, no links": partial(eeg, gain=0, leak=0.3),
}


def draw(name, run, seed):
    return CASES[name](np.random.default_rng([seed, run, zlib.crc32(name.encode())]))
