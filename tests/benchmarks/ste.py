"""Symbolic transfer entropy through the accessor, beside a plain loop, ennemi and pyinform.

    python tests/benchmarks/ste.py [grid] [sparse] [shapes] [--edf FILE]

Times are processor time on one thread, the least of several runs, for one directed pair in one
window. The plain loop and the peers are given ready symbols; xdelay's time includes making them.
"""

import argparse
import math
import time
import warnings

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


@numba.njit(inline="always")
def c_log_c(count):
    return count * np.log2(np.float64(count)) if count > 1 else 0.0


@numba.njit
def plain_loop(x, y, tau1, tau2, triples, now_past, past_source, past_alone):
    """For each cell, one pass fills four dense tables and a second sums and clears them."""
    grid = np.empty((len(tau1), len(tau2)))
    for a, own in enumerate(tau1):
        for b, other in enumerate(tau2):
            first = max(own, other)
            for i in range(first, len(y)):
                now, past, source = y[i], y[i - own], x[i - other]
                triples[now, past, source] += 1
                now_past[now, past] += 1
                past_source[past, source] += 1
                past_alone[past] += 1
            total = 0.0
            for i in range(first, len(y)):
                now, past, source = y[i], y[i - own], x[i - other]
                total += c_log_c(triples[now, past, source]) - c_log_c(now_past[now, past])
                total += c_log_c(past_alone[past]) - c_log_c(past_source[past, source])
                triples[now, past, source] = now_past[now, past] = 0
                past_source[past, source] = past_alone[past] = 0
            grid[a, b] = total / (len(y) - first)
    return grid


def ennemi_cell(x, y, n_symbols):
    def entropy(keys):
        return ennemi.estimate_entropy(keys, discrete=True)

    now, past, source = (column.astype(np.int64) for column in (y[1:], y[:-1], x[:-1]))
    pair = now * n_symbols + past
    nats = entropy(pair) + entropy(past * n_symbols + source)
    return (nats - entropy(pair * n_symbols + source) - entropy(past)) / math.log(2)


def timed(function, runs):
    """The least seconds that `function` takes after a first call, and its result."""
    result = function()
    seconds = []
    for _ in range(runs):
        begun = time.process_time()
        function()
        seconds.append(time.process_time() - begun)
    return min(seconds), result


def time_xdelay(data, m, tau1=DELAYS, tau2=DELAYS, window=WINDOW, runs=5, **options):
    """Seconds for a pair, and the first window's grid from channel 1 to channel 0."""
    recording = xr.DataArray(data, dims=("channel", "time"))

    def compute():
        lazy = recording.delay.ste(m=m, lag=LAG, tau1=tau1, tau2=tau2, window=window, **options)
        return lazy.compute(scheduler="synchronous")

    seconds, result = timed(compute, runs)
    return seconds / (len(result) * len(data) * (len(data) - 1)), result.values[0, 1, 0]


def time_plain(data, m, tau1, tau2, expected, runs):
    y, x = symbolise(data[:2, :WINDOW], m, LAG)
    tables = [np.zeros((math.factorial(m),) * axes, dtype=np.uint16) for axes in (3, 2, 2, 1)]
    seconds, grid = timed(lambda: plain_loop(x, y, np.array(tau1), np.array(tau2), *tables), runs)
    np.testing.assert_allclose(grid, expected, rtol=0, atol=1e-6)
    return seconds


def time_peers(data, m, expected):
    """Seconds for a grid, as 2,500 times one cell. pyinform needs m!^3 counters."""
    y, x = symbolise(data[:2, :WINDOW], m, LAG)
    cells = {"ennemi": lambda: ennemi_cell(x, y, math.factorial(m))}
    if m <= 5:
        cells["pyinform"] = lambda: pyinform.transfer_entropy(x, y, k=1)
    peers = {}
    for name, cell in cells.items():
        seconds, value = timed(cell, 20)
        np.testing.assert_allclose(value, expected, rtol=0, atol=1e-6)
        peers[name] = seconds * len(DELAYS) ** 2
    return peers


def print_head(*names):
    print_row(*names, start="\n")
    print_row(*["---"] * len(names))


def print_row(*cells, start=""):
    print(start + "| " + " | ".join(map(str, cells)) + " |", flush=True)


def grid(data):
    """A 50 x 50 grid at each m."""
    print_head("m", "xdelay", "Plain loop", "ennemi", "pyinform", "Plain / xdelay", "Peer / xdelay")
    for m in range(2, 8):
        ours, values = time_xdelay(data, m)
        plain = time_plain(data, m, DELAYS, DELAYS, values, runs=2) if m < 7 else None
        peers = time_peers(data, m, values[0, 0])
        others = plain, peers["ennemi"], peers.get("pyinform")
        print_row(
            m,
            f"{ours * 1e3:.2f} ms",
            *(f"{seconds * 1e3:,.0f} ms" if seconds else "-" for seconds in others),
            f"{plain / ours:,.0f}" if plain else "-",
            f"{min(peers.values()) / ours:,.0f}",
        )


def sparse(data):
    """Requests too small to share much, as xdelay / the plain loop."""
    requests = {
        "tau1 = tau2 = 1": ([1], [1]),
        "tau1 = tau2 = 1, 64 windows": ([1], [1]),
        "tau1 = 1, 10, 40; tau2 = 1, 20, 45": ([1, 10, 40], [1, 20, 45]),
        "tau1 = 1; tau2 = 1..50": ([1], DELAYS),
        "tau1 = 1..50; tau2 = 1": (DELAYS, [1]),
    }
    print_head("Lags", "m = 3", "m = 4", "m = 5")
    for name, lags in requests.items():
        cells = []
        for m in 3, 4, 5:
            series = np.tile(data, 8) if name.endswith("windows") else data
            ours, values = time_xdelay(series, m, *lags, runs=15)
            plain = time_plain(data, m, *lags, values, runs=10)
            cells.append(f"{ours * 1e6:,.0f} / {plain * 1e6:,.0f} µs")
        print_row(name, *cells)


def shapes(data):
    """Other numbers of channels and samples, always with a 50 x 50 grid."""
    gapped = data.copy()
    gapped[:, 100::WINDOW] = np.nan
    cases = {
        "2 channels": (eeg_like(2, 32 * WINDOW), {}),
        "20 channels": (eeg_like(20, 2 * WINDOW), {}),
        "Windows of 512": (data, {"window": 512}),
        "A gap in every window, `min_valid=0.9`": (gapped, {"min_valid": 0.9}),
        "2 channels, a window of 2^20": (eeg_like(2, 2**20), {"window": 2**20}),
    }
    print_head("Case", "m = 3", "m = 4", "m = 5", "m = 7")
    for name, (series, options) in cases.items():
        seconds = [time_xdelay(series, m, runs=1, **options)[0] for m in (3, 4, 5, 7)]
        print_row(name, *(f"{s * 1e3:,.{2 if s < 0.1 else 0}f} ms" for s in seconds))


def main():
    tables = {table.__name__: table for table in (grid, sparse, shapes)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"some of {', '.join(tables)}; all by default")
    parser.add_argument("--edf", help="take the first 6 channels of this recording, not noise")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"no table is called {unknown.pop()}")
    warnings.simplefilter("ignore", xdelay.ShortWindowWarning)
    if arguments.edf:
        data = xdelay.open_recording(arguments.edf)["signal"][:6, : 8 * WINDOW].values
    else:
        data = eeg_like(6, 8 * WINDOW)
    for name in arguments.tables or tables:
        tables[name](data)


if __name__ == "__main__":
    main()
