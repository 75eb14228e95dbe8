"""How often `links(method="te")` and `delays` are wrong, on simulated pairs.

python tests/benchmarks/te_validation.py [mixed] [coverage] [eeg]

"eeg" needs the public recordings of symbolic_accuracy.py.
"""

import sys
import warnings

import dask
import numpy as np
import xarray as xr
from scipy.signal import lfilter
from symbolic_accuracy import eeg_pairs

import xdelay
from xdelay import systems

SEED = 2013
SCAN = {"sources": "x", "targets": "y", "max_delay": 10, "target_dim": 3}


def pairs(n_samples, trials=None, coupling=0.0, count=50):
    """The AR(10) pair of case II with delay 5, `count` times along a dimension `run`."""
    drawn = systems.autoregressive_pair(
        n_samples, coupling, 5, trials=count * (trials or 1), seed=SEED
    )
    samples = drawn["signal"].values.reshape(count, -1, 2, n_samples)
    signal = xr.DataArray(samples, {"channel": ["x", "y"]}, ("run", "trial", "channel", "time"))
    return signal if trials else signal.squeeze("trial")


def mixed():
    for name, n_samples, trials in [("10 trials of 300", 300, 10), ("one recording", 1000, None)]:
        recording = pairs(n_samples, trials)
        recording.values = np.array([[0.7, 0.3], [0.3, 0.7]]) @ recording.values
        flagged = xdelay.links(recording, "te", **SCAN)["verdict"].values == "instantaneous"
        linked = xdelay.links(pairs(n_samples, trials, 0.5), "te", **SCAN)
        print(
            f"{name}: instantaneous in {flagged.mean():.0%} of mixtures and "
            f"{linked['instantaneous'].values.mean():.0%} of links, of which "
            f"{linked['link'].values.mean():.0%} are named",
            flush=True,
        )


def coverage():
    """A smooth source and a weak link, so that the peak is often misplaced."""
    for name, shape in [("10 trials of 300", (10, 2, 300)), ("one recording", (1, 2, 2000))]:
        noise = np.random.default_rng(SEED).normal(size=(200, *shape))
        x = lfilter([1], [1, -0.9], noise[:, :, 0])
        samples = np.stack([x, noise[:, :, 1] + 0.17 * np.roll(x, 8, axis=-1)], axis=2)
        signal = xr.DataArray(samples, {"channel": ["x", "y"]}, ("run", "trial", "channel", "time"))
        table = xdelay.delays(xdelay.te(signal, **SCAN | {"max_delay": 20, "target_dim": 1}))
        table = table.to_dataframe().dropna(subset="delay_samples")
        held = (table["lower_samples"] <= 8) & (table["upper_samples"] >= 8)
        print(
            f"{name}: {len(table)} of 200 found, {(table['delay_samples'] == 8).mean():.0%} of "
            f"them exactly, {held.mean():.0%} within the 95% interval",
            flush=True,
        )


def eeg(runs=20):
    """Channels of two people, for 60 s at 160 Hz, with the source added to the target."""
    for name, added, method in [
        ("mixed at zero lag", {"mixing": (0.5, 0)}, "te"),
        ("delayed", {"coupling": 0.6}, "te"),
        ("delayed", {"coupling": 0.6}, "mit"),
    ]:
        recordings, delays = eeg_pairs(np.random.default_rng(SEED + 1), runs, **added)
        offsets, counts = [], np.zeros(5, int)
        for recording, delay in zip(recordings, delays, strict=True):
            with warnings.catch_warnings(record=True) as warned:
                warnings.simplefilter("always")
                table = xdelay.links(recording, method, window=960, target_dim=3)
            kept = table["link"].values
            link = table.sel(source="x", target="y")
            held = kept[0, 1] and link["lower_samples"] <= delay <= link["upper_samples"]
            counts += [kept[0, 1], kept[1, 0], bool(link["instantaneous"]), bool(held), len(warned)]
            offsets += [int(link["delay_samples"] - delay)] if kept[0, 1] else []
        print(
            f"{method}, {name}, of {runs}: links, reverse links, flagged, delay within "
            f"the interval, warned: {counts}; offsets {sorted(offsets)}",
            flush=True,
        )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The target's state is too short")
    parts = {"mixed": mixed, "coverage": coverage, "eeg": eeg}
    with dask.config.set(scheduler="synchronous"):
        for part in sys.argv[1:] or parts:
            parts[part]()
