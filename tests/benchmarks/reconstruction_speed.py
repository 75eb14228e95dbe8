"""Speed of the reconstruction: against scikit-learn, over sources, rows and threads.

python tests/benchmarks/reconstruction_speed.py peer|rows|threads
"""

import argparse
import itertools
import math
import time

import dask
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import xdelay
from xdelay import systems
from xdelay.kernels.reconstruction.volterra import NOISES, SCALES

DELAYS, DIMENSION = range(60), 10


def oscillators(rows, n_channels=2):
    """Mackey-Glass series, at every second sample so that a lag of 1 suits them."""
    trials = systems.mackey_glass(2 * (rows + DELAYS[-1]), trials=math.ceil(n_channels / 2))
    samples = trials["signal"].values[..., ::2].reshape(-1, rows + DELAYS[-1])
    return xr.DataArray(samples[:n_channels], dims=("channel", "time"))


def seconds(recording, order, dimension=DIMENSION, repeats=1, clock=time.perf_counter, **keywords):
    times = []
    for _ in range(repeats):
        begun = clock()
        xdelay.reconstruction(recording, DELAYS, dimension, order, lag=1, **keywords).compute()
        times.append(clock() - begun)
    return min(times)


def peer():
    """scikit-learn gets its own cheapest kernel, takes all delays as the outputs of one fit, and
    needs no leave-one-out errors."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import DotProduct

    recording = oscillators(800, 17)
    x, y = ((s - s.mean()) / s.std() for s in recording.values[:2])
    times = np.arange(DELAYS[-1], len(x))
    states, fits = y[times[:, None] - np.arange(DIMENSION)], []
    with threadpool_limits(1):
        for scale, noise in itertools.product(SCALES, NOISES[10::2]):
            model = GaussianProcessRegressor(DotProduct(), alpha=noise, optimizer=None)
            begun = time.perf_counter()
            model.fit(states / math.sqrt(scale * DIMENSION), x[times[:, None] - DELAYS])
            fits.append(time.perf_counter() - begun)
    count = len(SCALES) * 2 * len(NOISES)
    total = count * min(fits)
    print(f"scikit-learn: {1e3 * min(fits):.1f} ms a fit at best, {total:.1f} s for {count} fits")
    for dimension, order in [(DIMENSION, math.inf), (DIMENSION, 3), (DIMENSION, 2), ("auto",) * 2]:
        one = seconds(recording, order, dimension, 3, sources=0, targets=1)
        many = seconds(recording, order, dimension, targets=1)
        print(f"order {order}: {one:.2f} s ({total / one:.1f} times), 16 sources {many:.2f} s")


def rows():
    seconds(oscillators(100), 1)  # Imports.
    for count in (2000, 4000):
        recording = oscillators(count)
        for order in (2, math.inf):
            used = seconds(recording, order, clock=time.process_time, sources=0, targets=1)
            print(f"{count} rows, order {order}: {used:.2f} s of CPU time", flush=True)


def threads():
    recording = oscillators(800, 6)
    for workers in (1, 2):
        with dask.config.set(scheduler="threads", num_workers=workers):
            print(f"{workers} thread(s): {seconds(recording, math.inf, repeats=2):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["peer", "rows", "threads"])
    with dask.config.set(scheduler="synchronous"):
        {"peer": peer, "rows": rows, "threads": threads}[parser.parse_args().part]()
