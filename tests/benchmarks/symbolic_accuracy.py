"""How often `delays` and `links` are right with symbolic transfer entropy.

    XDELAY_TEST_DATA=FOLDER python tests/benchmarks/symbolic_accuracy.py [PART ...]

The reading was developed on seeds below 100; the default seed gives the figures in the docs.
"""

import argparse
import functools
import os
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.signal import butter, resample_poly, sosfiltfilt

import xdelay

RATE = 160
EEG = {"lag": 3, "max_delay": 25, "window": 800}


@functools.cache
def people():
    """Scalp EEG of two people, as (channel, time), both at 160 Hz."""
    folder = Path(os.environ["XDELAY_TEST_DATA"]) / "eeg"
    first = xdelay.open_recording(folder / "S001R01.edf")["signal"].values[:, :9600]
    second = xdelay.open_recording(folder / "Subject00_1.edf")["signal"].values[:19, :90_000]
    return first, resample_poly(second, 8, 25, axis=1)


def eeg_pairs(rng, runs, size=9600, coupling=0.0, mixing=(0, 0), smooth=False):
    """Runs of a channel "x" of one person and "y" of the other, and the delays planted in them."""
    samples, delays = np.empty((runs, 2, size)), rng.integers(1, 21, runs)
    for run, delay in enumerate(delays):
        pair = []
        for person in rng.permutation(2):
            series = rng.choice(people()[person])
            pair.append(np.roll(series, -rng.integers(series.size - size + 1))[:size])
        if smooth:
            pair = sosfiltfilt(butter(4, 6, fs=RATE, output="sos"), pair)
        x, y = ((series - series.mean()) / series.std() for series in pair)
        sign = rng.choice([-1, 1])
        samples[run, 0] = x + sign * mixing[1] * y
        samples[run, 1] = y + sign * (coupling * np.roll(x, delay) + mixing[0] * x)
    recording = xr.DataArray(samples, dims=("run", "channel", "time"))
    return recording.assign_coords(channel=["x", "y"]), delays


def both(recording, **keywords):
    yield "delays", xdelay.delays(xdelay.ste(recording, **keywords))
    yield "links", xdelay.links(recording, **keywords)


def directions(table):
    return table.sel(source="x", target="y"), table.sel(source="y", target="x")


def report(title, **shares):
    cells = [f"{name} {np.mean(np.asarray(values)):.1%}" for name, values in shares.items()]
    print(f"{title:<52}", ", ".join(cells), flush=True)


def covers(link, truth):
    found = link.delay_samples.notnull().values
    return ((link.lower_samples <= truth) & (truth <= link.upper_samples)).values[found]


def logistic(rng, runs):
    truth = np.arange(runs) % 20 + 1
    for size, trials in [(1000, None), (100, 20)]:
        maps = [
            xdelay.systems.logistic_maps(size, 0.45, delay, trials=trials, seed=rng.integers(2**32))
            for delay in truth
        ]
        for name, table in both(xr.concat([rec["signal"] for rec in maps], "run")):
            link, reverse = directions(table)
            exact = (link.delay_samples == truth) & link.link & ~reverse.link
            report(
                f"logistic, {trials or 1} x {size}, {name}",
                exact=exact,
                covered=covers(link, truth),
            )


def planted(rng, runs):
    for m, mixing in [(3, 0), (5, 0), (3, 0.5), (5, 0.5)]:
        recording, truth = eeg_pairs(rng, runs // (2 if mixing else 1), 9600, 0.6, (mixing, 0))
        for name, table in both(recording, m=m, **EEG):
            link, reverse = directions(table)
            report(
                f"EEG link, mixing {mixing}, m={m}, {name}",
                within_one=abs(link.delay_samples - truth) <= 1,
                named=link.link & (abs(link.delay_samples - truth) <= 1),
                reverse=reverse.link,
                covered=covers(link, truth),
                instantaneous=link.verdict == "instantaneous",
                periodic=link.verdict == "periodic",
            )


def partial_views(rng, runs):
    """`delays` with less to go on: a single window, or only the directionality."""
    for m in (3, 5):
        recording, truth = eeg_pairs(rng, runs // 2, 9600, 0.6)
        for name, result in [
            ("one window", xdelay.ste(recording, m=m, **{**EEG, "window": None})),
            ("directionality", xdelay.directionality(xdelay.ste(recording, m=m, **EEG))),
        ]:
            link, reverse = directions(xdelay.delays(result))
            report(
                f"EEG link, m={m}, delays of {name}",
                within_one=abs(link.delay_samples - truth) <= 1,
                reverse=reverse.link,
            )


def two_way(rng, runs):
    """Simulated, because with two people's unlike spectra one direction swamps the other."""
    for m, equal in [(3, False), (3, True), (5, False), (5, True)]:
        truths = rng.integers(1, 21, (runs // 4, 2))[:, [0, 0 if equal else 1]]
        networks = [
            xdelay.systems.eeg_network(
                9600, ["x", "y"], [("x", "y", there), ("y", "x", back)], seed=rng.integers(2**32)
            )["signal"]
            .drop_vars("time")
            .compute()
            for there, back in truths
        ]
        for name, table in both(xr.concat(networks, "run"), m=m, **EEG):
            found = np.transpose([link.delay_samples for link in directions(table)])
            right, apart = (abs(found - truths) <= 1).all(axis=1), truths.sum(axis=1) > 3 * (m - 1)
            title = f"two-way, {'equal' if equal else 'random'} delays, m={m}, {name}"
            report(title, both=right, both_if_a_symbol_apart=right[apart])


def mixed(rng, runs):
    for m in (3, 5):
        for mixing in [(0.2, 0), (0.5, 0), (0.5, 0.5)]:
            pairs = directions(
                xdelay.links(eeg_pairs(rng, runs // 2, mixing=mixing)[0], m=m, **EEG)
            )
            report(
                f"EEG mixing {mixing}, m={m}",
                named=pairs[0].link.values | pairs[1].link.values,
                instantaneous=pairs[0].verdict == "instantaneous",
            )


def coverage(rng, runs):
    """Weak links, whose delay is uncertain: with strong ones every interval is right."""
    for size, coupling, smooth in [
        (9600, 0.2, False),
        (9600, 0.5, True),
        (2400, 0.8, True),
        (800, 1.5, True),
    ]:
        recording, truth = eeg_pairs(rng, runs, size, coupling, smooth=smooth)
        result = xdelay.ste(recording, **EEG).compute()
        links = {c: directions(xdelay.delays(result, confidence=c))[0] for c in (0.8, 0.95)}
        found = links[0.8].delay_samples.notnull().values
        report(
            f"EEG link {coupling}, {size // 800} window(s){', below 6 Hz' * smooth}",
            found=found,
            exact=(links[0.8].delay_samples == truth).values[found],
            **{f"covered_at_{c}": covers(link, truth) for c, link in links.items()},
        )


def cost(rng, runs):
    recording = xdelay.systems.eeg_network("10min", 8, seed=rng.integers(2**32)).compute()
    for m in (3, 5):
        keywords = {"m": m, "lag": 3, "max_delay": 50, "window": 4096}
        xdelay.links(recording.isel(time=slice(4096)), n_surrogates=1, **keywords)  # Compiles.
        start = time.process_time()
        xdelay.ste(recording, **keywords).compute()
        middle = time.process_time()
        xdelay.links(recording, **keywords)
        print(
            f"links, m={m}: {(time.process_time() - middle) / (middle - start):.1f} passes of ste"
        )


PARTS = [
    logistic,
    planted,
    two_way,
    mixed,
    coverage,
    partial_views,
    cost,
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(part.__name__ for part in PARTS))
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=2014)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", xdelay.ShortWindowWarning)
    for number, part in enumerate(PARTS):
        if part.__name__ in arguments.parts or not arguments.parts:
            part(np.random.default_rng([arguments.seed, number]), arguments.runs)
