"""Where the reconstruction holds and where it fails: verdicts and delays in hard cases.

    python tests/benchmarks/reconstruction_limits.py [PART...] [--seeds 10]

The parts "eeg" and "furnace" need the public recordings, in the folder XDELAY_TEST_DATA.
"""

import argparse
import math
import os
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xdelay
from xdelay import systems

MAPS = {"u": range(16), "embedding_dim": 2, "order": 3, "discrete": True}
GLASS = {"u": range(57), "embedding_dim": 10, "order": 3}
SYNCHRONY = {"u": range(0, 61, 5), "embedding_dim": 10, "order": 2}
EEG = {"u": range(26), "embedding_dim": 10, "order": 2}


def pair(x, y):
    return xr.Dataset({"x": ("time", x), "y": ("time", y)})


def report(name, make, seeds, **keywords):
    """Count the verdicts on x to y and on y to x, and give the delays found, in samples."""
    tables = [xdelay.links(make(seed=s), method="reconstruction", **keywords) for s in seeds]
    patterns = Counter("/".join(table.pattern.values[[0, 1], [1, 0]]) for table in tables)
    found = []
    for label, index in [("x to y", (0, 1)), ("y to x", (1, 0))]:
        delays = np.array([table.delay_samples.values[index] for table in tables])
        if (delays := delays[np.isfinite(delays)]).size:
            found.append(f"{label} {delays.min():.1f} {np.median(delays):.1f} {delays.max():.1f}")
    print(f"{name}: {dict(patterns.most_common())}; {'; '.join(found)}", flush=True)


def mutual(seeds):
    for forth, back in [(0.2, 0.2), (0.2, 0.05)]:
        make = partial(systems.noisy_logistic_maps, 800, forth, 3, back_coupling=back, back_delay=8)
        report(f"maps, {forth} at 3 and {back} at 8", make, seeds, **MAPS)
    for forth, back in [(0.1, 0.1), (0.2, 0.05), (0.2, 0.2)]:
        make = partial(systems.mackey_glass, 1660, forth, 16, back_coupling=back, back_delay=28)
        report(f"Mackey-Glass, {forth} at 16 and {back} at 28", make, seeds, **GLASS)


def driven_maps(coupling, delays, seed):
    """Two maps that do not act on each other, under one hidden driver."""
    driver = systems.noisy_logistic_maps(1000, seed=seed)["signal"].values[0]
    maps, rng = np.full((1000, 2), 0.5), np.random.default_rng(seed)
    for t in range(max(delays), 1000):
        own = (1 - coupling) * 3.8 * maps[t - 1] * (1 - maps[t - 1])
        maps[t] = own + coupling * driver[t - np.array(delays)] + rng.uniform(-0.03, 0.03, 2)
    return pair(*maps[200:].T)


def common(seeds):
    for coupling in (0.05, 0.2):
        for delays in [(3, 3), (3, 8)]:
            make = partial(driven_maps, coupling, delays)
            report(f"common drive {coupling} at {delays}", make, seeds, **MAPS)


def zero(seeds):
    for system, keywords in [
        (systems.noisy_logistic_maps, MAPS),
        (systems.delayed_roessler_lorenz, SYNCHRONY),
        (systems.mackey_glass, GLASS),
    ]:
        report(f"{system.__name__}, no delay", partial(system, delay=0), seeds, **keywords)


def measured(system, level, seed):
    samples = system(seed=seed)["signal"].values
    noise = np.random.default_rng(seed).normal(size=samples.shape)
    return pair(*samples + level * samples.std(axis=1, keepdims=True) * noise)


def noise(seeds):
    for system, keywords in [
        (systems.noisy_logistic_maps, MAPS),
        (systems.mackey_glass, {**GLASS, "lag": 2}),
        (systems.lorenz_roessler, {"u": range(41), "embedding_dim": 20, "order": 2}),
    ]:
        for level in (0.05, 0.2, 0.5):
            make = partial(measured, system, level)
            report(f"{system.__name__}, noise {level}", make, seeds, **keywords)


def automatic(seeds):
    for system, u in [
        (systems.noisy_logistic_maps, range(16)),
        (systems.lorenz_roessler, range(61)),
        (systems.delayed_roessler_lorenz, range(0, 61, 5)),
        (systems.mackey_glass, range(57)),
    ]:
        report(f"{system.__name__}, all automatic", system, seeds, u=u)


def trials(seeds):
    def cut(seed):
        samples = systems.mackey_glass(1500, delay=6, seed=seed)["signal"].values
        return xr.DataArray(samples.reshape(2, 30, 50), dims=("channel", "trial", "time"))

    for pad in (False, True):
        keywords = {"embedding_dim": 10, "order": math.inf, "pool": "trial", "pad": pad}
        report(f"30 trials of 50, delay 6, pad={pad}", cut, seeds, u=range(13), **keywords)


def eeg(seeds):
    path = Path(os.environ["XDELAY_TEST_DATA"], "eeg/S001R01.edf")
    samples = xdelay.open_recording(path)["signal"].values[:, :9600]

    def draw(length, coupling, apart, seed):
        """Two channels, `apart` samples out of step, with a link of 12 samples added."""
        rng = np.random.default_rng(seed)
        (x, y), start = rng.choice(samples, 2, replace=False), rng.integers(9600)
        x, y = np.roll(x, start) / x.std(), np.roll(y, start + apart) / y.std()
        return pair(x[:length], (y + coupling * np.roll(x, 12))[:length])

    for length in (1600, 9600):
        for name, coupling, apart, factor in [
            ("unrelated", 0, 4800, 10 if length == 1600 else 4),
            ("link 0.3", 0.3, 4800, 2),
            ("link 0.6", 0.6, 4800, 2),
            ("as recorded", 0, 0, 2),
        ]:
            make, many = partial(draw, length, coupling, apart), range(factor * len(seeds))
            report(f"EEG, {length // 160} s, {name}", make, many, window=1600, **EEG)


def furnace(seeds):
    table = pd.read_csv(Path(os.environ["XDELAY_TEST_DATA"], "tables/gas-furnace.csv"))
    report("gas furnace", lambda seed: pair(*table.to_numpy().T), [0], max_delay=15)


if __name__ == "__main__":
    parts = {f.__name__: f for f in (mutual, common, zero, noise, automatic, trials, eeg, furnace)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        parts[part](range(100, 100 + arguments.seeds))
