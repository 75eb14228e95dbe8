"""How fast recordings are opened and read: python -m tests.benchmarks.reading [PART...]

The parts are slices, opening, memory, tables and filters. Files go to a temporary folder.
"""

import statistics
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import dask
import mne
import numpy as np
import pandas as pd
import xarray as xr

import xdelay
from tests.io.edf_files import noise, sparse_edf, write_edf


def medians(calls, repeats):
    """Seconds for each call; they take turns, and get the number of the turn."""
    seconds = [[] for _ in calls]
    for turn in range(repeats + 1):
        for call, spent in zip(calls, seconds, strict=True):
            start = time.perf_counter()
            call(turn)
            spent.append(time.perf_counter() - start)
    return [statistics.median(spent[1:]) for spent in seconds]


def slices(folder):
    rate, records = 512, 1200
    signals = {f"C{n}": noise(rate * records, seed=n) for n in range(64)}
    print("format channels seconds | ms: MNE, xr.open_dataset, open_recording | MNE / xdelay")
    for width, suffix in [(2, "edf"), (3, "bdf")]:
        path = write_edf(folder / f"x.{suffix}", signals, records, width=width, notes={})
        raw = mne.io.read_raw(path, verbose="error")
        opened = [xr.open_dataset(path).signal, xdelay.open_recording(path).signal]
        for rows, seconds in [(64, 1), (64, 20), (64, 600), (4, 20), (4, 600)]:

            def span(turn, size=seconds * rate):
                return slice(1000 * turn, 1000 * turn + size)

            calls = [
                lambda turn, x=raw, n=rows: x[:n, span(turn)][0],
                *(lambda turn, x=x, n=rows: x[:n, span(turn)].values for x in opened),
            ]
            np.testing.assert_allclose(calls[0](1) * 1e6, calls[2](1), atol=1e-6)
            theirs, *ours = medians(calls, 7 if seconds > 100 else 51)
            times = " ".join(f"{1e3 * t:8.2f}" for t in (theirs, *ours))
            print(
                f"{suffix} {rows:3} {seconds:4} | {times} |", *(f"{theirs / t:.1f}" for t in ours)
            )


def opening(folder):
    for hours, n_channels, rate in [(226, 20, 200), (36, 128, 512)]:
        path = sparse_edf(folder / "long.edf", n_channels, rate, hours * 3600)
        recording = xdelay.open_recording(path)
        opened, tasks, filtered = medians(
            [
                lambda _, path=path: xdelay.open_recording(path),
                lambda _, path=path: dict(xdelay.open_recording(path).signal.data.dask),
                lambda _, recording=recording: xdelay.bandpass(recording, 1, 45),
            ],
            3,
        )
        print(
            f"{hours} h x {n_channels} at {rate} Hz: open {1e3 * opened:.0f} ms, with all tasks "
            f"{1e3 * tasks:.0f} ms; band-pass graph {1e3 * filtered:.0f} ms"
        )
    records = 36 * 3600
    path = write_edf(folder / "d.edf", {"A": noise(records * 8)}, records, onsets=range(records))
    opened, notes = medians(
        [lambda _: xdelay.open_recording(path), lambda _: xdelay.read_annotations(path)], 3
    )
    print(f"36 h of EDF+D: open {1e3 * opened:.0f} ms, annotations {1e3 * notes:.0f} ms")


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def memory(folder):
    for hours in (1, 36):
        recording = xdelay.open_recording(sparse_edf(folder / "long.edf", 20, 200, hours * 3600))
        peak = peak_megabytes(recording.signal.data.max().compute)
        print(f"Reading {hours} h x 20: peak {peak:.0f} MB")


def tables(folder):
    for rows in (1_000_000, 4_000_000):
        path = folder / "x.csv"
        cells = [",".join(f"{v:.2f}" for v in row) for row in noise(1000, 8) / 100]
        lines = (f"{n / 256:.3f},{cells[n % 1000]}\n" for n in range(rows))
        path.write_text("time,a,b,c,d,e,f,g,h\n" + "".join(lines))
        recording = xdelay.open_recording(path)
        calls = [
            lambda _, path=path: pd.read_csv(path),
            lambda _, path=path: xdelay.open_recording(path),
            lambda _, recording=recording: recording.signal.data.max().compute(),
        ]
        theirs, opened, read = medians(calls, 1)
        peak = peak_megabytes(lambda path=path: xdelay.open_recording(path).signal.max().compute())
        print(
            f"{path.stat().st_size / 1e6:.0f} MB of CSV: pandas {theirs:.2f} s, "
            f"open {opened:.2f} s, read {read:.2f} s, peak {peak:.0f} MB"
        )


def filters(folder):
    signals = {f"C{n}": noise(200 * 3600, seed=n) for n in range(20)}
    recording = xdelay.open_recording(write_edf(folder / "x.edf", signals, 3600))
    steps = {
        "reading": recording,
        "average reference": xdelay.average_reference(recording),
        "notch": xdelay.notch(recording, 50),
        "band-pass": xdelay.bandpass(recording, 1, 45),
        "downsampling": xdelay.downsample(recording, 100),
    }
    for name, step in steps.items():
        (seconds,) = medians([lambda _, step=step: step.signal.data.max().compute()], 3)
        print(f"{name}: {seconds:.3f} s for 1 h x 20 channels at 200 Hz")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (slices, opening, memory, tables, filters)}
    with tempfile.TemporaryDirectory() as folder, dask.config.set(scheduler="synchronous"):
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))
