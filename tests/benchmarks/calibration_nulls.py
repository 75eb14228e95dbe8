"""Recordings without any link. Each function takes a generator, the channels and the samples."""

import functools
import zlib

import numpy as np
import xarray as xr
from scipy.signal import butter, lfilter, sosfiltfilt

RATE, N_TRIALS = 200, 10
_LEAD_IN = 3000


def white(rng, k, n):
    return rng.normal(size=(k, n))


def autoregressive(rng, k, n, pole):
    values = lfilter([1], [1, -pole], rng.normal(size=(k, n + _LEAD_IN)))[:, _LEAD_IN:]
    return values * np.sqrt(1 - pole**2)


def random_walk(rng, k, n):
    return rng.normal(size=(k, n)).cumsum(axis=1)


def band(rng, k, n, edges):
    sos = butter(4, edges, "band", fs=RATE, output="sos")
    return sosfiltfilt(sos, rng.normal(size=(k, n + 2 * _LEAD_IN)))[:, _LEAD_IN:-_LEAD_IN]


def shifted_eeg(rng, k, n):
    """Channels of two people, each from another time, so that no two are less than 5 s apart."""
    from symbolic_accuracy import people

    rows, n = [], min(n, people()[0].shape[1])
    for person, count in zip(people(), (k // 2, k - k // 2), strict=True):
        starts = rng.integers(person.shape[1]) + person.shape[1] // count * np.arange(count)
        chosen = rng.choice(person, count, replace=False)
        rows += [np.roll(row, start)[:n] for row, start in zip(chosen, starts, strict=True)]
    return np.array(rows)


def envelope(rng, k, n):
    """All channels swell together: slowly, and in two short bursts."""
    gain = np.exp(0.5 * autoregressive(rng, 1, n, 0.995)[0])
    for start in rng.integers(n - 80, size=2):
        gain[start : start + 80] *= 1 + 4 * np.hanning(80)
    return gain * autoregressive(rng, k, n, 0.7)


def cycle(rng, k, n):
    """A season, mains hum or the like, with a harmonic, at each channel's own phase and size."""
    period = rng.choice([4, 12, 24, rng.uniform(5, 50)])
    phases = 2 * np.pi * (np.arange(n) / period + rng.random((k, 1)))
    wave = np.sin(phases) + 0.3 * np.sin(2 * phases + 1)
    return rng.uniform(0.3, 3, (k, 1)) * wave + autoregressive(rng, k, n, 0.5)


def evoked(rng, k, n):
    """Trials with a response that reaches each channel at its own time."""
    length = n // N_TRIALS
    times = np.arange(length) - length / 2 - rng.uniform(-10, 10, (k, 1))
    wave = 4 * np.sin(times / 3) * np.exp(-((6 * times / length) ** 2))
    return wave + autoregressive(rng, N_TRIALS * k, length, 0.5).reshape(N_TRIALS, k, length)


def held(rng, k, n):
    """One clock holds every value for 2 to 6 samples. Some channels are read a little later."""
    hold = rng.integers(2, 7)
    values = autoregressive(rng, k, n // hold + 2, 0.5).repeat(hold, axis=1)
    return np.array(
        [row[late : late + n] for row, late in zip(values, rng.integers(hold, size=k), strict=True)]
    )


def ties(rng, k, n):
    """Half the channels are rare counts, and half are rounded to about three levels."""
    counts = rng.poisson(0.1, (k // 2, n))
    return np.concatenate([counts, np.round(0.6 * autoregressive(rng, k - k // 2, n, 0.9))])


NULLS = {
    "white noise": white,
    "AR(0.99)": functools.partial(autoregressive, pole=0.99),
    "random walks": random_walk,
    "0.5-2 Hz": functools.partial(band, edges=(0.5, 2)),
    "0.5-4 Hz": functools.partial(band, edges=(0.5, 4)),
    "8-12 Hz": functools.partial(band, edges=(8, 12)),
    "shifted EEG": shifted_eeg,
    "shared envelope": envelope,
    "shared cycle": cycle,
    "evoked trials": evoked,
    "held samples": held,
    "heavy ties": ties,
}


def draw(null, n_samples, run, n_channels=12, seed=0):
    """A recording of `n_samples` in all, over its trials if it has any."""
    rng = np.random.default_rng([seed, run, n_samples, zlib.crc32(null.encode())])
    samples = NULLS[null](rng, n_channels, n_samples)
    dims = ("trial", "channel", "time")[-samples.ndim :]
    return xr.DataArray(samples, dims=dims, attrs={"sampling_rate": RATE})
