"""What the engine costs beside the kernels: graphs, selections, reductions and the scheduler.

    python tests/benchmarks/engine.py

Each case runs in a process of its own, so that its peak memory is its own.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np

import xdelay

STUDY = {"m": 5, "lag": 3, "max_delay": 50, "window": 4096}


def flat_edf(folder, hours, channels):
    """A sparse file of zeros, so that the measure itself costs nothing."""
    fields = [("0", 168), ("01.01.2008.00.00", 16), (256 * (channels + 1), 52)]
    fields += [(round(hours * 3600), 8), (1, 8), (channels, 4)]
    fields += [(f"c{number}", 16) for number in range(channels)]
    for field in [("", 80), ("uV", 8), *[(-1, 8), (1, 8)] * 2, ("", 80), (200, 8), ("", 32)]:
        fields += [field] * channels
    path = Path(folder) / "flat.edf"
    with path.open("wb") as file:
        file.write("".join(f"{value:<{width}}" for value, width in fields).encode())
        file.truncate(file.tell() + round(hours * 3600) * 400 * channels)
    return path


def graph(folder, hours, channels):
    begun = time.perf_counter()
    result = xdelay.open_recording(flat_edf(folder, hours, channels)).delay.ste(**STUDY).data
    called = time.perf_counter()
    tasks = len(dict(result.dask))
    built = time.perf_counter()
    optimised = len(da.Array.__dask_optimize__(result.dask, result.__dask_keys__()))
    return (
        f"call {called - begun:.2f} s, graph {built - called:.1f} s ({tasks} tasks, "
        f"{result.npartitions} blocks of {np.prod(result.chunksize) * 4e-6:.0f} MB), Dask's "
        f"optimiser {time.perf_counter() - built:.1f} s ({optimised} tasks)"
    )


def selection(folder, hours, channels):
    result = xdelay.systems.eeg_network(f"{hours}h", channels).delay.ste(**STUDY)
    result[0, 0, 1].compute()
    seconds = []
    for part in (result, result.isel(source=0, target=1), result.isel(window=[3, 4, 5])):
        begun = time.perf_counter()
        part.compute(scheduler="synchronous")
        seconds.append(time.perf_counter() - begun)
    return (
        f"all {seconds[0]:.1f} s; one of {channels * (channels - 1)} pairs "
        f"{seconds[1] / seconds[0]:.1%}; 3 of {len(result)} windows {seconds[2] / seconds[0]:.1%}"
    )


def reduction(folder, hours, channels):
    result = xdelay.open_recording(flat_edf(folder, hours, channels)).delay.ste(**STUDY)
    result.mean("window").compute()
    night = ((result.window.dt.hour >= 22) | (result.window.dt.hour < 6)).rename("night")
    result.delay.directionality().groupby(night).mean().compute()
    return f"mean and day/night groupby of {result.nbytes / 1e9:.1f} GB"


def scheduler(folder, hours, channels):
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    result = xdelay.open_recording(flat_edf(folder, hours, channels)).delay.ste(**STUDY)
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster):
        begun = time.process_time()
        result.delay.to_zarr(Path(folder) / "out.zarr")
        per_block = (time.process_time() - begun) / result.data.npartitions
        tasks = cluster.scheduler.n_tasks / result.data.npartitions
    return f"scheduler and client {per_block * 1e3:.1f} ms and {tasks:.1f} tasks for each block"


CASES = [
    (graph, 226, 20),
    (graph, 36, 128),
    (graph, 168, 128),
    (selection, 0.25, 12),
    (reduction, 3.6, 6),
    (reduction, 36, 6),
    (scheduler, 0.5, 128),
]

if __name__ == "__main__":
    if len(sys.argv) == 1:
        for number in range(len(CASES)):
            subprocess.run([sys.executable, __file__, str(number)], check=True)
    else:
        case, hours, channels = CASES[int(sys.argv[1])]
        with tempfile.TemporaryDirectory() as folder:
            report = case(folder, hours, channels)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"{case.__name__}, {hours} h x {channels}: {report}; peak {peak:.0f} MB")
