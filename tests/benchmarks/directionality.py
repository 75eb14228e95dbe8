"""Speed and memory of the directionality measures.

    python tests/benchmarks/directionality.py speed [--signal noise] [--m 5]
    python tests/benchmarks/directionality.py memory

`speed` sets the neighbour and correlation-sum measures against NumPy and SciPy going pair by pair.
Those use k-d trees, and do both directions of a pair at once.
"""

import argparse
import itertools
import math
import time
import tracemalloc
from functools import partial

import dask
import numpy as np
import xarray as xr
from scipy.spatial import KDTree

import xdelay

RADIUS, THEILER, K, STEPS = 0.15, 10, 10, 10


def embed(x, m):
    return np.column_stack([x[m - 1 - d : len(x) - d] for d in range(m)])


def neighbours(points):
    _, found = KDTree(points).query(points, K + 2 * THEILER + 1)
    barred = abs(found - np.arange(len(points))[:, None]) <= THEILER
    return np.take_along_axis(found, np.argsort(barred, axis=1, kind="stable")[:, :K], axis=1)


def interdependence(x, y, m):
    def spread(points, rows):
        return ((points[rows] - points[:, None]) ** 2).sum(axis=(1, 2))

    x, y = embed(x, m), embed(y, m)
    of_x, of_y = neighbours(x), neighbours(y)
    return np.mean(spread(x, of_x) / spread(x, of_y)), np.mean(spread(y, of_y) / spread(y, of_x))


def recurrence(x, y, m):
    def given(points, other):
        pairs = KDTree(points).query_pairs(RADIUS * math.sqrt(m), output_type="ndarray")
        pairs = pairs[pairs[:, 1] - pairs[:, 0] > THEILER]
        joint = pairs[((other[pairs[:, 0]] - other[pairs[:, 1]]) ** 2).sum(axis=1) < RADIUS**2 * m]
        own, both = (1 + np.bincount(p.ravel(), minlength=len(points)) for p in (pairs, joint))
        return np.mean(both / own)

    x, y = embed(x, m), embed(y, m)
    return given(y, x), given(x, y)


def entropy(*columns):
    points, n = np.column_stack(columns), len(columns[0])
    radius, tree = RADIUS * math.sqrt(len(columns)), KDTree(points)
    count = (tree.count_neighbors(tree, radius) - n) // 2
    for gap in range(1, THEILER + 1):
        count -= np.count_nonzero(((points[gap:] - points[:-gap]) ** 2).sum(axis=1) < radius**2)
    return -math.log(count / math.comb(n - THEILER, 2))


def conditional(a, b, z):
    return entropy(a, z) + entropy(b, z) - entropy(z) - entropy(a, b, z)


def te(x, y):
    return [conditional(a[:-1], b[1:], b[:-1]) for a, b in [(x, y), (y, x)]]


def mcmi(x, y):
    return [
        np.mean([conditional(a[:-h], b[h:] - b[:-h], b[:-h]) for h in range(1, STEPS + 1)])
        for a, b in [(x, y), (y, x)]
    ]


def cgtr(x, y):
    sides, steps = [(x, y), (y, x)], range(1, STEPS + 1)
    shifted = [(a[:-h], b[h:]) for a, b in sides for h in steps]
    mutual = np.mean([entropy(a) + entropy(b) - entropy(a, b) for a, b in shifted])
    return [np.mean([conditional(a[:-h], b[h:], b[:-h]) for h in steps]) - mutual for a, b in sides]


def pair_by_pair(function, samples):
    values = np.full((len(samples), len(samples)), np.nan)
    for a, b in itertools.combinations(range(len(samples)), 2):
        x, y = ((s - s.mean()) / s.std(ddof=1) for s in samples[[a, b]])
        values[a, b], values[b, a] = function(x, y)
    return values


def recording(signal, n_samples):
    system = {"henon": xdelay.systems.one_way_henon, "noise": xdelay.systems.ar1_pair}[signal]
    samples = system(n_samples, trials=3)["signal"].values.reshape(6, -1)
    return xr.DataArray(samples, dims=("channel", "time"))


def measures(m):
    """Each is ours, then the plain version if there is one."""
    sums = {"estimator": "correlation_sum"}
    return {
        "interdependence": (partial(xdelay.interdependence, m=m), partial(interdependence, m=m)),
        "recurrence": (partial(xdelay.recurrence, m=m), partial(recurrence, m=m)),
        "te, sums": (partial(xdelay.te, horizon=1, **sums), te),
        "mcmi, sums": (partial(xdelay.mcmi, **sums), mcmi),
        "cgtr, sums": (partial(xdelay.cgtr, **sums), cgtr),
        "te, bins": (partial(xdelay.te, horizon=1, estimator="bins"), None),
        "mcmi, bins": (xdelay.mcmi, None),
        "cgtr, bins": (xdelay.cgtr, None),
        "phase_direction": (xdelay.phase_direction, None),
        "event_delay": (xdelay.event_delay, None),
    }


def run(measure, data):
    return measure(data, dtype="float64").values.squeeze()


def timed(function, *arguments):
    """The result and the least CPU time, repeating for about half a second."""
    seconds = []
    while sum(seconds) < 0.5:
        begun = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - begun)
    return result, min(seconds)


def speed(chosen, signal):
    data = recording(signal, 4096)
    print(f"{'6 channels, N = 4096':22}{'xdelay':>10}{'plain':>11}{'ratio':>7}")
    for name, (ours, plain) in chosen.items():
        run(ours, data)
        values, seconds = timed(run, ours, data)
        line = f"{name:22}{seconds * 1e3:7.1f} ms"
        if plain is not None:
            expected, slow = timed(pair_by_pair, plain, data.values)
            np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-12)
            line += f"{slow * 1e3:8.0f} ms{slow / seconds:7.1f}"
        print(line, flush=True)


def memory(chosen, signal):
    """Numba allocates through Python, so tracemalloc sees the kernels' arrays too."""
    sizes = [12_500, 25_000, 50_000]
    data = recording(signal, sizes[-1])[:2]
    print(f"{'2 channels, peak MB':22}", *(f"{n:>8,}" for n in sizes), "  seconds for the last")
    for name, (ours, _) in chosen.items():
        run(ours, data[:, :1000])
        peaks = []
        for n in sizes:
            tracemalloc.start()
            begun = time.process_time()
            run(ours, data[:, :n])
            seconds = time.process_time() - begun
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        print(f"{name:22}", *(f"{p / 1e6:8.1f}" for p in peaks), f"{seconds:8.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["speed", "memory"])
    parser.add_argument("--signal", choices=["henon", "noise"], default="henon")
    parser.add_argument("--m", type=int, default=2)
    parser.add_argument("--only", nargs="+", default=[""], help="beginnings of names")
    arguments = parser.parse_args()
    wanted = {n: f for n, f in measures(arguments.m).items() if n.startswith((*arguments.only,))}
    with dask.config.set(scheduler="synchronous"):
        {"speed": speed, "memory": memory}[arguments.what](wanted, arguments.signal)
