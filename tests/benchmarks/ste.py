"""Symbolic transfer entropy through the accessor, beside two plain loops, ennemi and pyinform.

    XDELAY_TEST_DATA=FOLDER python tests/benchmarks/ste.py [TABLE ...] [--noise]

Times are processor time on one thread, for one directed pair in one window. Whatever is compared
takes turns, and the least time of each counts. The loops and the peers are given ready symbols;
xdelay's time includes making them.
"""

import argparse
import functools
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import dask
import ennemi
import numba
import numpy as np
import pyinform
import xarray as xr

import xdelay
from xdelay.kernels.symbols import symbolise

WINDOW = 4096
LAG = 3
DELAYS = np.arange(1, 51)


def eeg_like(n_channels, n_samples):
    """1/f noise from 1 to 45 Hz, sampled at 200 Hz."""
    frequency = np.fft.rfftfreq(n_samples, 1 / 200)
    gain = ((frequency >= 1) & (frequency <= 45)) / np.sqrt(np.maximum(frequency, 1))
    white = np.random.default_rng(0).normal(size=(n_channels, n_samples))
    return np.fft.irfft(np.fft.rfft(white) * gain, n_samples)


@numba.njit
def four_tables(x, y, tau1, tau2, weight, triples, now_past, past_source, past_alone):
    """For each cell, one pass fills four dense tables and a second sums and clears them."""
    grid = np.empty((len(tau1), len(tau2)))
    for a, own in enumerate(tau1):
        for b, other in enumerate(tau2):
            first = max(own, other)
            nows, pasts, sources = y[first:], y[first - own :], x[first - other :]
            for i in range(len(nows)):
                now, past, source = nows[i], pasts[i], sources[i]
                triples[now, past, source] += 1
                now_past[now, past] += 1
                past_source[past, source] += 1
                past_alone[past] += 1
            total = 0.0
            for i in range(len(nows)):
                now, past, source = nows[i], pasts[i], sources[i]
                joint = weight[triples[now, past, source]] + weight[past_alone[past]]
                total += joint - (weight[now_past[now, past]] + weight[past_source[past, source]])
                triples[now, past, source] = now_past[now, past] = 0
                past_source[past, source] = past_alone[past] = 0
            grid[a, b] = total / len(nows)
    return grid


@numba.njit
def one_table(x, y, tau1, tau2, weight, triples):
    """For each cell, one pass fills the table of triples. The other terms are its margins."""
    grid, size = np.empty((len(tau1), len(tau2))), len(triples)
    by_source = np.zeros(size, np.uint32)
    for a, own in enumerate(tau1):
        for b, other in enumerate(tau2):
            first = max(own, other)
            nows, pasts, sources = y[first:], y[first - own :], x[first - other :]
            triples[:] = 0
            for i in range(len(nows)):
                triples[pasts[i], nows[i], sources[i]] += 1
            total = 0.0
            for past in range(size):
                with_past = 0
                for now in range(size):
                    with_now, part = 0, 0.0
                    for source in range(size):
                        count = triples[past, now, source]
                        part += weight[count]
                        with_now += count
                        by_source[source] += count
                    total += part - weight[with_now]
                    with_past += with_now
                for source in range(size):
                    total -= weight[by_source[source]]
                    by_source[source] = 0
                total += weight[with_past]
            grid[a, b] = total / len(nows)
    return grid


def ennemi_cell(x, y, n_symbols):
    def entropy(keys):
        return ennemi.estimate_entropy(keys, discrete=True)

    now, past, source = (column.astype(np.int64) for column in (y[1:], y[:-1], x[:-1]))
    pair = now * n_symbols + past
    nats = entropy(pair) + entropy(past * n_symbols + source)
    return (nats - entropy(pair * n_symbols + source) - entropy(past)) / math.log(2)


def least_times(functions, runs):
    """The seconds of each function, after a first call."""
    seconds = np.empty((1 + runs, len(functions)))
    for run, place in np.ndindex(seconds.shape):
        begun = time.process_time()
        functions[place]()
        seconds[run, place] = time.process_time() - begun
    return seconds[1:].min(axis=0)


def ours(data, m, tau1=DELAYS, tau2=DELAYS, window=WINDOW, **options):
    """A function that computes all grids, and their number."""
    recording = xr.DataArray(data, dims=("channel", "time"))

    def compute():
        return recording.delay.ste(m, LAG, tau1=tau1, tau2=tau2, window=window, **options).values

    return compute, data.shape[1] // window * len(data) * (len(data) - 1)


def for_each_grid(jobs, runs):
    return least_times([job for job, _ in jobs], runs) / [count for _, count in jobs]


def loops(data, m, tau1, tau2, expected):
    """Those that can serve, for the first window's grid from channel 1 to channel 0."""
    size, counts = math.factorial(m), np.arange(WINDOW + 1)
    y, x = symbolise(data[:2, :WINDOW], m, LAG).astype(np.uint8 if m < 6 else np.uint16)
    given = x, y, np.array(tau1), np.array(tau2), counts * np.log2(counts.clip(1))
    found = []
    if m <= 4:
        found.append(functools.partial(one_table, *given, np.zeros((size,) * 3, np.uint32)))
    if m <= 6:
        tables = (np.zeros((size,) * axes, np.uint16) for axes in (3, 2, 2, 1))
        found.append(functools.partial(four_tables, *given, *tables))
    for loop in found:
        np.testing.assert_allclose(loop(), expected, rtol=0, atol=1e-6)
    return [(loop, 1) for loop in found]


def peers(data, m, expected):
    """One cell of each. pyinform needs m!^3 counters."""
    y, x = symbolise(data[:2, :WINDOW], m, LAG)
    cells = [lambda: ennemi_cell(x, y, math.factorial(m))]
    if m <= 5:
        cells.append(lambda: pyinform.transfer_entropy(x, y, k=1))
    for cell in cells:
        np.testing.assert_allclose(cell(), expected, rtol=0, atol=1e-6)
    return [(cell, len(DELAYS) ** -2) for cell in cells]


def print_head(*names):
    print_row(*names, start="\n")
    print_row(*["---"] * len(names))


def print_row(*cells, start=""):
    print(start + "| " + " | ".join(map(str, cells)) + " |", flush=True)


def grid(data):
    """A 50 x 50 grid at each m."""
    print_head("m", "xdelay", "Best loop", "Best peer", "Loop / xdelay", "Peer / xdelay")
    for m in range(2, 8):
        job = ours(data, m)
        values = job[0]()[0, 1, 0]
        own, *plain = for_each_grid([job, *loops(data, m, DELAYS, DELAYS, values)], runs=7)
        others = min(plain, default=None), for_each_grid(peers(data, m, values[0, 0]), 20).min()
        print_row(
            m,
            f"{own * 1e3:.2f} ms",
            *(f"{seconds * 1e3:,.0f} ms" if seconds else "-" for seconds in others),
            *(f"{seconds / own:,.0f}" if seconds else "-" for seconds in others),
        )


def sparse(data):
    """Requests too small to share much, as xdelay / the best loop."""
    requests = {
        "tau1 = tau2 = 1": ([1], [1]),
        "tau1 = 1, 10, 40; tau2 = 1, 20, 45": ([1, 10, 40], [1, 20, 45]),
        "tau1 = 1; tau2 = 1..50": ([1], DELAYS),
    }
    print_head("Lags", "m = 3", "m = 4", "m = 5")
    for name, lags in requests.items():
        cells = []
        for m in 3, 4, 5:
            job = ours(data, m, *lags)
            own, *plain = for_each_grid([job, *loops(data, m, *lags, job[0]()[0, 1, 0])], runs=15)
            cells.append(f"{own * 1e6:,.0f} / {min(plain) * 1e6:,.0f} µs")
        print_row(name, *cells)


def shapes(data):
    """The time for a grid and sample, over that for 6 channels without gaps."""
    gapped = data.copy()
    gapped[:, 100::WINDOW] = np.nan
    rows = {"A gap in every window, `min_valid=0.9`": [], "Two channels": []}
    rows["Two channels of noise: a window of 2^20 over windows of 4096"] = []
    long = eeg_like(2, 2**20)
    for m in 3, 4, 5:
        jobs = [ours(data, m), ours(gapped, m, min_valid=0.9), ours(data[:2], m)]
        usual, *others = for_each_grid(jobs, runs=9)
        short, whole = least_times([ours(long, m, window=n)[0] for n in (WINDOW, 2**20)], runs=1)
        for row, ratio in zip(rows.values(), [*(others / usual), whole / short], strict=True):
            row.append(f"{ratio:.1f}")
    print_head("Case", "m = 3", "m = 4", "m = 5")
    for name, row in rows.items():
        print_row(name, *row)


def answers(data):
    """`links` beside `ste`, both with no options; and commands, in imports of xarray."""
    recording = xdelay.open_recording(public_eeg())
    jobs = [lambda: xdelay.ste(recording).compute(), lambda: xdelay.links(recording)]
    grids, table = least_times(jobs, runs=2)
    print_head("Call", "Seconds", "Ratio")
    print_row("`links` over `ste`", f"{table:.1f} / {grids:.1f}", f"{table / grids:.1f}")
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/short.csv", data.T[:WINDOW], delimiter=",")
        ste = [
            "-m",
            "xdelay",
            "ste",
            "short.csv",
            "--sampling-rate=500",
            "-o",
            "short.zarr",
            "--overwrite",
        ]

        def seconds(*arguments):
            begun, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": folder}
            command = [sys.executable, *arguments]
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            return time.perf_counter() - begun

        first = seconds(*ste)
        commands = ["-c", "import xarray"], ["-m", "xdelay", "--help"], ste
        unit, *taken = np.min([[seconds(*c) for c in commands] for _ in range(5)], axis=0)
    names = "`xdelay --help`", "`xdelay ste` on a short file", "The same on its very first run"
    for name, own in zip(names, [*taken, first], strict=True):
        print_row(f"{name} over `import xarray`", f"{own:.1f} / {unit:.1f}", f"{own / unit:.1f}")


def public_eeg():
    return Path(os.environ["XDELAY_TEST_DATA"]) / "eeg" / "Subject00_1.edf"


def main():
    tables = {table.__name__: table for table in (grid, sparse, shapes, answers)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"some of {', '.join(tables)}; all by default")
    parser.add_argument("--noise", action="store_true", help="take EEG-like noise, not real EEG")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"no table is called {unknown.pop()}")
    warnings.simplefilter("ignore", xdelay.ShortWindowWarning)
    dask.config.set(scheduler="synchronous")
    if arguments.noise:
        data = eeg_like(6, 8 * WINDOW)
    else:
        data = xdelay.open_recording(public_eeg())["signal"][:6, : 8 * WINDOW].values
    for name in arguments.tables or tables:
        tables[name](data)


if __name__ == "__main__":
    main()
