"""The 36-hour study from EDF to Zarr: time beside the kernel's, two cores beside one, and memory.

    python tests/benchmarks/long_study.py FOLDER [--hours 36] [--reports] [--wide]

FOLDER needs 3 GB, or 8 GB with `--wide`. Each run is a fresh process, start-up included.
Linux only.
"""

import argparse
import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import xdelay
from xdelay.kernels.ste.grids import ste_grids
from xdelay.kernels.symbols import symbolise

sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))
from long_study import save_as_edf

WINDOW, M, LAG, LAGS = 4096, 5, 3, np.arange(1, 51)


def kernel_seconds(edf):
    """The grid kernel alone on one thread, from 100 windows spread over the recording."""
    signal = xdelay.open_recording(edf)["signal"]
    windows, seconds = signal.sizes["time"] // WINDOW, []
    for window in np.linspace(0, windows - 1, 101).astype(int):
        samples = signal[:, window * WINDOW : (window + 1) * WINDOW].values
        symbols = np.array([symbolise(channel, M, LAG) for channel in samples])
        calls = [(np.delete(symbols, c, 0), symbols[c]) for c in range(len(symbols))]
        begun = time.perf_counter()
        for sources, target in calls:
            ste_grids(sources, target, math.factorial(M), LAGS, LAGS)
        seconds.append(time.perf_counter() - begun)
    return np.mean(seconds[1:]) * windows


# The command, with a stopwatch around the kernel: a shared machine's speed drifts between runs.
COMMAND = """
import atexit, sys, time
import xdelay.kernels.ste.grids as module
from xdelay.cli import main

spent, grids = [], module.ste_grids

def timed(*arguments):
    begun = time.thread_time()
    values = grids(*arguments)
    spent.append(time.thread_time() - begun)
    return values

def report():
    peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
    print(sum(spent), int(peak.split()[1]) / 1e3)

module.ste_grids = timed
atexit.register(report)
main(sys.argv[1:])
"""


def command(*arguments):
    """Seconds in all and in the kernel, peak megabytes, and the lines printed."""
    begun, words = time.perf_counter(), [sys.executable, "-c", COMMAND, *map(str, arguments)]
    lines = subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()
    return time.perf_counter() - begun, *map(float, lines[-1].split()), lines


def report(edf):
    seconds, _, peak, lines = command("report", edf, "-o", page := edf.with_suffix(".html"))
    size = page.stat().st_size / 1e6
    print(f"{edf.stem}, report: {seconds:.0f} s; {peak:.0f} MB; page {size:.1f} MB; {lines[0]}")


def run(edf, workers, m=M, max_delay=50):
    """Seconds in all, and peak megabytes. Local workers are threads of the one process."""
    store = edf.with_suffix(".zarr")
    shutil.rmtree(store, ignore_errors=True)
    options = ["--window", WINDOW, "--m", m, "--lag", LAG, "--max-delay", max_delay]
    seconds, kernel, peak, lines = command("ste", edf, "-o", store, *options, "--workers", workers)
    size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    print(
        f"{edf.stem}, {workers} core(s): {seconds:.1f} s, {seconds * workers / kernel:.2f} times "
        f"the kernel's share of {kernel:.1f} s; {peak:.0f} MB; {size / 1e9:.2f} GB; {lines[1]}",
        flush=True,
    )
    return seconds, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hours", type=float, default=36)
    parser.add_argument("--wide", action="store_true", help="one hour of 128 channels instead")
    parser.add_argument("--reports", action="store_true", help="`xdelay report` instead of `ste`")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    if arguments.wide:
        if not (edf := arguments.folder / "128-channels.edf").exists():
            save_as_edf(xdelay.systems.eeg_network("1h", 128), edf)
        report(edf) if arguments.reports else run(edf, 2, m=3, max_delay=25)
        return
    files = {h: arguments.folder / f"{h:g}h.edf" for h in (arguments.hours / 10, arguments.hours)}
    for hours, edf in files.items():
        if not edf.exists():
            save_as_edf(xdelay.systems.eeg_network(f"{hours}h"), edf)
    short, long = files.values()
    if arguments.reports:
        report(long)
        return

    kernel = kernel_seconds(long)
    print(f"kernel alone: {kernel:.1f} s on one of {os.cpu_count()} cores", flush=True)
    (_, short_peak), (two, peak), (one, _) = run(short, 2), run(long, 2), run(long, 1)
    print(f"two cores / (kernel alone / 2): {two / (kernel / 2):.2f}")
    print(f"one core / two cores: {one / two:.2f}")
    print(f"peak memory, long / short: {peak / short_peak:.2f}")


if __name__ == "__main__":
    main()
