"""How often `contrast` finds a difference in any of 100 cells: without one, and with one in a cell.

    python tests/benchmarks/contrast.py [--store study/study.zarr]

Each cell's windows are correlated at 0.8 with their neighbours, and have a variance of 1. With
`--store`, day and night are compared in the store of examples/long_study.py.
"""

import argparse
import resource
import time
import warnings

import dask
import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xdelay

CELLS, SHIFT = 100, 3.0


def windows(rng, lengths, skewed=False):
    label = np.arange(len(lengths)).repeat(lengths) % 2
    noise = rng.normal(size=(CELLS, label.size + 50))
    values = lfilter([0.6], [1, -np.sqrt(0.8) if skewed else -0.8], noise)[:, 50:].T
    values = (values**2 / 1.8 - 1) / np.sqrt(2) if skewed else values
    return xr.DataArray(values, {"label": ("window", label)}, ("window", "cell"))


def subjects(rng, sizes, spreads):
    label = np.repeat([0, 1], sizes)
    values = rng.normal(size=(label.size, CELLS)) * np.take(spreads, label)[:, None]
    return xr.DataArray(values, {"label": ("subject", label)}, ("subject", "cell"))


CASES = {
    "12 runs of 20 windows": (lambda rng: windows(rng, [20] * 12), {}),
    "40 runs of 1 to 10 windows": (lambda rng: windows(rng, rng.integers(1, 11, 40)), {}),
    "6 runs of 5 windows between runs of 100": (lambda rng: windows(rng, [100, 5] * 6 + [100]), {}),
    "The same, with skewed values": (lambda rng: windows(rng, [100, 5] * 6 + [100], True), {}),
    "2 runs of 300, `block=50`": (lambda rng: windows(rng, [300] * 2), {"block": 50}),
    "2 runs of 150, `block=25`": (lambda rng: windows(rng, [150] * 2), {"block": 25}),
    "2 runs of 100, `block=10`": (lambda rng: windows(rng, [100] * 2), {"block": 10}),
    "12 and 12 subjects": (lambda rng: subjects(rng, [12, 12], [1, 1]), {}),
    "16 subjects, and 8 that vary twice as much": (lambda rng: subjects(rng, [16, 8], [1, 2]), {}),
}


def long_study(store):
    start, result = time.process_time(), xdelay.open_result(store)
    night = (result.window.dt.hour >= 22) | (result.window.dt.hour < 6)
    found = xdelay.contrast(result, night, block="1h").significant.sum(["tau1", "tau2"]).to_series()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"{time.process_time() - start:.0f} s of processor time, peak memory {peak:.0f} MB")
    print(found[found > 0].to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--store")
    parser.add_argument("--runs", type=int, default=150)
    parser.add_argument("--seed", type=int, default=2008)
    arguments = parser.parse_args()
    if arguments.store:
        return long_study(arguments.store)
    rng = np.random.default_rng(arguments.seed)
    warnings.filterwarnings("ignore", "With block=")
    print(f"| Units | Any false difference | A difference of {SHIFT:g} is found |")
    for name, (draw, keywords) in CASES.items():
        false, true = [], []
        for run in range(arguments.runs):
            data, settings = draw(rng), {"n_permutations": 199, "seed": run, **keywords}
            false.append(xdelay.contrast(data, "label", **settings).significant.values.any())
            if run % 5 == 0:
                data.values[:, 0] += SHIFT * data.label.values
                true.append(xdelay.contrast(data, "label", **settings).significant.values[0])
        print(f"| {name} | {np.mean(false):.1%} | {np.mean(true):.0%} |", flush=True)
    return None


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        main()
