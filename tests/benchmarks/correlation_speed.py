"""`correlation` against `scipy.signal.correlate`, with 64 channels, on one thread.

    python tests/benchmarks/correlation_speed.py

SciPy gets each channel standardised once, and one call for both directions of a pair.
"""

import itertools
import time
from functools import partial

import dask
import numpy as np
import xarray as xr
from scipy.signal import correlate

import xdelay

CASES = [(9600, 9600, 25), (9600, 9600, 250), (9600, 960, 25), (3200, 320, 25)]


def by_scipy(samples, window, longest):
    count = len(samples)
    values = np.full((samples.shape[1] // window, count, count, longest + 1), np.nan)
    for out, part in zip(values, np.split(samples, len(values), axis=1), strict=True):
        part = (part - part.mean(axis=1, keepdims=True)) / part.std(axis=1, keepdims=True)
        for a, b in itertools.combinations(range(count), 2):
            full = correlate(part[b], part[a]) / window
            out[a, b] = full[window - 1 :][: longest + 1]
            out[b, a] = full[window - 1 :: -1][: longest + 1]
    return values


def by_xdelay(samples, window, longest, whiten=False):
    recording = xr.DataArray(samples, dims=("channel", "time"))
    return xdelay.correlation(recording, longest, whiten, window=window, dtype="float64").values


def best_of(count, function):
    seconds = []
    for _ in range(count):
        start = time.process_time()
        values = function()
        seconds.append(time.process_time() - start)
    return min(seconds), values


def main():
    print("| Samples | Window | `max_delay` | SciPy | xdelay | Ratio | With `whiten` | Differ by |")
    for size, window, longest in CASES:
        case = np.random.default_rng(0).normal(size=(64, size)), window, longest
        theirs, expected = best_of(2, partial(by_scipy, *case))
        ours, values = best_of(3, partial(by_xdelay, *case))
        whitened, _ = best_of(3, partial(by_xdelay, *case, whiten=True))
        print(
            f"| {size} | {window} | {longest} | {theirs:.2f} s | {ours:.3f} s | {theirs / ours:.1f}"
            f" | {whitened:.3f} s | {np.nanmax(abs(values - expected)):.0e} |"
        )


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        main()
