"""The speed and direction that `arrival` gives for simulated waves, and for a seizure.

XDELAY_TEST_DATA=FOLDER python -m tests.benchmarks.arrival [--links]
"""

import os
import sys
import time
import warnings
from pathlib import Path

import dask
import numpy as np
import xarray as xr

import xdelay
from tests.twins.waves import plane_wave

RUNS = 8


def simulated():
    print("| Between neighbours | Ordered | Largest error of speed | Of direction |")
    for speed in (250, 500, 1000, 2000, np.inf):
        found = []
        for seed in range(RUNS):
            recording, _ = plane_wave(speed, 47 * seed, side=3, size=5000, seed=seed)
            with warnings.catch_warnings(action="ignore"):
                wave = xdelay.correlation(recording).delay.delays().delay.arrival()
            turn = (wave.direction.item() - 47 * seed + 180) % 360 - 180
            found.append([wave.ordered.item(), abs(wave.speed.item() / speed - 1), abs(turn)])
        ordered, (off, turned) = sum(row[0] for row in found), np.max(found, axis=0)[1:]
        print(f"| {200 / speed:g} samples | {ordered} of {RUNS} | {off:.1%} | {turned:.1f}° |")


def seizure():
    data = np.load(Path(os.environ["XDELAY_TEST_DATA"]) / "known" / "seizure_waves.npz")
    recording = xr.DataArray(data["signal"], {"channel": data["channel"]}, ("channel", "time"))
    start = time.process_time()
    recording.attrs["sampling_rate"] = float(data["rate"])
    if "--links" in sys.argv:
        table = xdelay.links(recording, "correlation")
    else:
        table = xdelay.delays(xdelay.correlation(recording))
    wave = xdelay.arrival(table, dict(zip(data["channel"], data["position_mm"], strict=True)))
    print({name: round(wave[name].item(), 2) for name in wave if not wave[name].dims})
    print(f"{time.process_time() - start:.0f} s of processor time")


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        simulated()
        seizure()
