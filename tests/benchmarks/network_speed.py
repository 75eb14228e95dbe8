"""The processor time of `network` on one thread: beside tigramite's PCMCI, and as the data grow.

    python tests/benchmarks/network_speed.py [--study FOLDER [--hours 36]]

With `--study`, only the long study is run, from EDF, beside `xdelay ste`. FOLDER needs 2 GB, and
can be that of long_study.py. Linux only.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import dask
import numpy as np
from network_accuracy import named, pcmci, score
from network_cases import linear
from threadpoolctl import threadpool_limits

import xdelay

sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))
from long_study import save_as_edf

SIZES = [(16, 10_000), (16, 100_000), (16, 1_000_000), (64, 10_000), (256, 10_000)]

PEAK = """
import atexit
atexit.register(lambda: print(next(s for s in open("/proc/self/status") if s.startswith("VmHWM"))))
"""
STE = "import sys; from xdelay.cli import main; main(sys.argv[1:])"
NETWORK = """
import sys, dask, numpy as np, xdelay
dask.config.set(num_workers=1)
table = xdelay.open_recording(sys.argv[1]).delay.network(
    "250ms", by=lambda t: np.where((t.dt.hour >= 22) | (t.dt.hour < 6), "night", "day")
)
print(table.to_dataframe().query("link")[["delay_seconds", "strength"]])
"""


def timed(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def beside_pcmci():
    case = linear(np.random.default_rng(0), 12, 3000, 16)
    xdelay.network(case.recording, 16)  # Compiles.
    pcmci(case._replace(samples=case.samples[:2, :200], max_delay=2))
    before = [timed(xdelay.network, case.recording, 16)[0] for _ in range(5)]
    peer, _ = timed(pcmci, case)
    ours = np.median(before + [timed(xdelay.network, case.recording, 16)[0] for _ in range(5)])
    print(f"12 x 3000 x 16: network {ours:.3f} s, PCMCI {peer:.1f} s, {peer / ours:.0f} times")


def growth():
    for channels, length in SIZES:
        case = linear(np.random.default_rng(0), channels, length, 30)
        seconds, table = timed(xdelay.network, case.recording, 30)
        print(f"{channels} x {length} x 30: {seconds:.2f} s", score(named(table), case.delays))


def in_a_process(program, *arguments):
    """Its processor time, start-up included, and what it printed."""
    start, command = os.times(), [sys.executable, "-c", PEAK + program, *map(str, arguments)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return sum(os.times()[2:4]) - sum(start[2:4]), output


def study(folder, hours):
    folder.mkdir(parents=True, exist_ok=True)
    edf, store = folder / f"{hours:g}h.edf", folder / "beside-network.zarr"
    if not edf.exists():
        save_as_edf(xdelay.systems.eeg_network(f"{hours}h"), edf)
    ours, found = in_a_process(NETWORK, edf)
    print(f"network: {ours:.0f} s\n{found}", flush=True)
    options = "--window 4096 --m 5 --lag 3 --max-delay 50 --workers 1 --overwrite"
    pairwise, _ = in_a_process(STE, "ste", edf, "-o", store, *options.split())
    shutil.rmtree(store)
    print(f"ste: {pairwise:.0f} s; network takes {ours / pairwise:.2f} of that")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--study", type=Path, metavar="FOLDER")
    parser.add_argument("--hours", type=float, default=36)
    arguments = parser.parse_args()
    if arguments.study:
        study(arguments.study, arguments.hours)
        return
    with threadpool_limits(1), dask.config.set(scheduler="synchronous"):
        beside_pcmci()
        growth()


if __name__ == "__main__":
    main()
