"""How well `track` follows a link that is planted in real EEG.

    XDELAY_TEST_DATA=FOLDER python tests/benchmarks/track.py [--store study/study.zarr]

Source and target are channels of two different people. In each run of three minutes the link is
off, on at a delay that drifts, off again, and on at a delay that jumps. The constants of `track`
were tuned on seeds below 100. With `--store`, the store of examples/long_study.py is tracked.
"""

import argparse
import resource
import time
import warnings

import dask
import numpy as np
import xarray as xr
from symbolic_accuracy import RATE, people

import xdelay

SECONDS, GRAIN = 180, 10  # The link changes at whole multiples of the grain.
CASES = {
    "whitened correlation, 2 s": (0.3, lambda rec: xdelay.correlation(rec, 25, True, window=320)),
    "plain correlation, 2 s": (0.6, lambda rec: xdelay.correlation(rec, window=320)),
    "ste, m=3, 5 s": (0.6, lambda rec: xdelay.ste(rec, window=800)),
    "ste, m=3, lag=3, 5 s": (0.6, lambda rec: xdelay.ste(rec, lag=3, window=800)),
    "ste, m=5, lag=3, 5 s": (0.6, lambda rec: xdelay.ste(rec, 5, 3, window=800)),
}


def schedule(rng):
    """The delay in each second, or NaN."""
    delays = np.full(SECONDS, np.nan)
    on, off, again, jump = GRAIN * (np.array([2, 9, 12, 15]) + rng.integers(-1, 1, 4))
    delays[on:off] = np.rint(np.linspace(0, rng.choice([-5, 5]), off - on) + rng.integers(8, 18))
    delays[again:jump], delays[jump:] = rng.permutation([rng.integers(2, 9), rng.integers(14, 23)])
    return delays


def planted(rng, runs, coupling, mixing):
    size = SECONDS * RATE
    samples, truth = np.empty((runs, 2, size)), np.array([schedule(rng) for _ in range(runs)])
    for run, delays in enumerate(np.repeat(truth, RATE, axis=1)):
        # The shorter recording is one minute long, so three of its channels follow each other.
        pair = [rng.choice(people()[0], 3), rng.choice(people()[1], 1)]
        pair = [(p - p.mean(axis=1, keepdims=True)) / p.std(axis=1, keepdims=True) for p in pair]
        x, y = rng.permutation([np.roll(p.ravel(), rng.integers(size)) for p in pair])
        sent = x[np.arange(size) - np.nan_to_num(delays).astype(int)] * np.isfinite(delays)
        samples[run] = x, y + rng.choice([-1, 1]) * coupling * sent + mixing * x
    return xr.DataArray(samples, {"channel": ["x", "y"]}, ("run", "channel", "time")), truth


def scores(result, truth):
    """Within one sample where the link is on; a delay where it is off; one the other way."""
    found = xdelay.track(result).delay_samples
    link, reverse = (found.sel(source=a, target=b).values for a, b in ["xy", "yx"])
    truth = truth.reshape(*link.shape, -1).mean(axis=-1)
    on = np.isfinite(truth)
    shares = abs(link - truth)[on] <= 1, np.isfinite(link[~on]), np.isfinite(reverse)
    return [share.mean() for share in shares]


def long_study(store):
    start = time.process_time()
    found = xdelay.track(xdelay.open_result(store)).delay_samples.to_series().unstack("window")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"{time.process_time() - start:.0f} s of processor time, peak memory {peak:.0f} MB")
    for pair, delays in found.dropna(how="all").fillna(0).iterrows():
        changes = delays[~(delays.diff().abs() <= 1)]
        print(*pair, *(f"{when:%d %X}: {delay:g};" for when, delay in changes.items()))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--store")
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--seed", type=int, default=2014)
    arguments = parser.parse_args()
    if arguments.store:
        return long_study(arguments.store)
    warnings.simplefilter("ignore", xdelay.ShortWindowWarning)
    print("| Measure, window | Link | Mixing | Within one sample | While off | The other way |")
    for name, (coupling, measure) in CASES.items():
        for mixing in (0, 0.5):
            rng = np.random.default_rng(arguments.seed)
            recording, truth = planted(rng, arguments.runs, coupling, mixing)
            shares = " | ".join(f"{share:.1%}" for share in scores(measure(recording), truth))
            print(f"| {name} | {coupling} | {mixing} | {shares} |", flush=True)
    return None


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        main()
