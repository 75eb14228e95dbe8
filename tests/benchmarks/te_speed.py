"""The KSG transfer entropy beside SciPy's cKDTree and ennemi, on one thread.

python tests/benchmarks/te_speed.py [scan] [single] [ties] [memory]

The peers take one delay at a time, so in a scan they run `PEER_DELAYS` of the 50 and their time is
scaled up. All three must agree on those.
"""

import sys
import time
import tracemalloc

import dask
import numpy as np
import xarray as xr
from scipy.signal import lfilter
from scipy.spatial import cKDTree
from scipy.special import digamma

import xdelay

PEER_DELAYS = [1, 10, 20, 35, 50]


def signals(n):
    """Two AR(1) series, of which the first drives the second."""
    x, noise = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=(2, n)))
    pair = np.array([x, noise + 0.5 * np.roll(x, 10)])
    return (pair - pair.mean(axis=1, keepdims=True)) / pair.std(axis=1, keepdims=True)


def variables(pair, u, last, dim):
    x, y = pair
    t, state = np.arange(last + dim - 1, y.size)[:, None], np.arange(dim)
    return y[t], x[t - u - state], y[t - 1 - state]


def with_trees(a, b, z, k=4):
    joint = np.hstack([a, b, z])
    eps = np.nextafter(cKDTree(joint).query(joint, [k + 1], p=np.inf)[0][:, 0], 0)
    n_z, n_az, n_bz = (
        cKDTree(space).query_ball_point(space, eps, p=np.inf, return_length=True)
        for space in (z, np.hstack([a, z]), np.hstack([b, z]))
    )
    return digamma(k) + np.mean(digamma(n_z) - digamma(n_az) - digamma(n_bz))


def with_ennemi(a, b, z):
    """Its public function takes one column on each side, and this is what that calls."""
    from ennemi._entropy_estimators import _estimate_conditional_mi

    return _estimate_conditional_mi(b, a, z, k=4)


def with_xdelay(pair, u, dim):
    recording = xr.DataArray(pair, dims=("channel", "time"))
    options = {"sources": 0, "targets": 1, "theiler": 0, "dtype": "float64"}
    return xdelay.te(recording, u, target_dim=dim, source_dim=dim, **options).values.ravel()


def timed(function, *arguments, repeats=1):
    seconds = []
    for _ in range(repeats):
        begun = time.thread_time()
        value = function(*arguments)
        seconds.append(time.thread_time() - begun)
    return value, min(seconds)


def compare(n, dim, u, peer_delays, peers):
    pair = signals(n)
    values, ours = timed(with_xdelay, pair, u, dim, repeats=3)
    line = f"N={n:<6} {dim}+{dim} {len(u):2} delays: xdelay {ours * 1e3:6.1f} ms"
    for name, peer in peers.items():
        runs = [timed(peer, *variables(pair, delay, u[-1], dim)) for delay in peer_delays]
        expected, seconds = np.transpose(runs)
        np.testing.assert_allclose(values[np.searchsorted(u, peer_delays)], expected, atol=1e-5)
        theirs = seconds.mean() * len(u)
        line += f" | {name} {theirs * 1e3:7.0f} ms, {theirs / ours:4.1f}x"
    print(line, flush=True)


def main(parts):
    with_xdelay(signals(200), [1], 1)
    trees = {"cKDTree": with_trees}
    for dim in (1, 3):
        if "scan" in parts:
            compare(4096, dim, range(1, 51), PEER_DELAYS, trees | {"ennemi": with_ennemi})
        if "single" in parts:
            for n in (4096, 50_000):
                compare(n, dim, [10], [10], trees)
    if "ties" in parts:
        pairs = signals(4096), np.random.default_rng(0).poisson(0.2, (2, 4096)).astype(float)
        usual, tied = (timed(with_xdelay, pair, range(1, 51), 1, repeats=3)[1] for pair in pairs)
        print(f"sparse counts take {tied / usual:.1f} times as long as continuous values")
    for n in (12_500, 25_000, 50_000) if "memory" in parts else ():
        pair = signals(n)
        tracemalloc.start()
        with_xdelay(pair, [10], 3)
        print(f"N={n:<6} 3+3: peak {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        main(sys.argv[1:] or ["scan", "single", "ties", "memory"])
