"""A real scheduler and real worker processes, on loopback."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import xdelay
from tests.io.store import jobs
from xdelay.cli import main
from xdelay.io.store.location import Location
from xdelay.io.store.reading import store_status

ROOT = Path(__file__).parents[3]

# Connections to killed workers are left to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


class Cluster:
    def __init__(self, address, client, folder):
        self.address, self.client, self.folder, self.processes = address, client, folder, []

    def add_workers(self, count):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", self.address]
        options = ["--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
        environment = {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(self.folder / "cache")}
        present = len(self.client.nthreads())
        self.processes += [
            subprocess.Popen(
                [*command, *options, "--dashboard-address=127.0.0.1:0"],
                cwd=self.folder,
                env={**os.environ, **environment},
                stderr=subprocess.DEVNULL,
            )
            for _ in range(count)
        ]
        self.client.wait_for_workers(present + count, timeout=240)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Four workers, started at once on an empty Numba cache."""
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, scheduler_port=0, **loopback) as scheduler,
        Client(scheduler, set_as_default=False) as client,
    ):
        started = Cluster(scheduler.scheduler_address, client, tmp_path_factory.mktemp("workers"))
        try:
            started.add_workers(4)
            yield started
        finally:
            for process in started.processes:
                process.kill()
                process.wait()


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    path = tmp_path_factory.mktemp("local") / "out.zarr"
    jobs.job().delay.to_zarr(path)
    return jobs.contents(path)


@pytest.fixture
def client(cluster):
    with Client(cluster.address) as active:
        yield active


@pytest.fixture
def edf(tmp_path):
    edfio = pytest.importorskip("edfio")
    samples = np.random.default_rng(0).normal(size=(8, 40_000))
    signals = [edfio.EdfSignal(x, 200, label=f"c{i}") for i, x in enumerate(samples)]
    edfio.Edf(signals).write(tmp_path / "x.edf")
    return tmp_path / "x.edf"


def test_the_command_gives_the_local_bytes_on_cold_workers(cluster, edf, monkeypatch):
    monkeypatch.chdir(edf.parent)  # Relative paths, which mean something else to the workers.
    arguments = ["ste", "x.edf", "--window", "500", "--max-delay", "30"]
    for options in (["here.zarr", "--workers", "2"], ["far.zarr", "--scheduler", cluster.address]):
        with pytest.raises(SystemExit, match="0"):
            main([*arguments, "-o", *options])
    assert jobs.contents("far.zarr") == jobs.contents("here.zarr")
    assert list((cluster.folder / "cache").rglob("*.nbi"))


def test_the_workers_write_the_blocks(client, local, tmp_path, monkeypatch):
    put, written_here = Location.put, []
    monkeypatch.setattr(Location, "put", lambda *a: (written_here.append(a[1]), put(*a)))
    stored = jobs.job().delay.to_zarr(tmp_path / "out.zarr")
    assert jobs.contents(tmp_path / "out.zarr") == local
    assert written_here
    assert not [key for key in written_here if key.startswith(("cov/c/", "cov/done/"))]
    xr.testing.assert_identical(stored.mean("window"), jobs.job().mean("window").compute())


def test_a_worker_that_cannot_see_the_input_says_so(client, edf, tmp_path):
    result = xdelay.open_recording(edf).delay.ste(window=500)
    edf.unlink()
    with pytest.raises(FileNotFoundError, match=r"x\.edf"):
        result.delay.to_zarr(tmp_path / "out.zarr")
    assert not (tmp_path / "out.zarr").exists()


def test_a_worker_that_cannot_see_the_store_says_so(client, tmp_path, monkeypatch):
    # The same relative path is another folder for the workers, as on a disk of their own.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Path, "resolve", lambda path: path)
    with pytest.raises(FileNotFoundError, match="cannot see the store"):
        jobs.job().delay.to_zarr("out.zarr")
    assert not store_status("out.zarr").complete


def set_version(version):
    xdelay.__version__ = version


def test_a_worker_with_another_version_says_so(client, tmp_path):
    client.run(set_version, "0.0.1")
    try:
        with pytest.raises(ValueError, match=r"worker runs xdelay 0\.0\.1"):
            jobs.job().delay.to_zarr(tmp_path / "out.zarr")
    finally:
        client.run(set_version, xdelay.__version__)
    assert not store_status(tmp_path / "out.zarr").complete


def slow_covariances(sources, target):
    time.sleep(0.1)
    return jobs.covariances(sources, target)


def test_a_killed_worker_changes_nothing(cluster, client, local, tmp_path):
    path, at_kill = tmp_path / "out.zarr", []

    def kill_midway():
        for _ in range(20_000):
            if (status := store_status(path)) and status.finished_blocks >= 4:
                cluster.processes[0].kill()
                at_kill.append(status)
                return
            time.sleep(0.005)

    killer = threading.Thread(target=kill_midway)
    killer.start()
    jobs.job(kernel=slow_covariances).delay.to_zarr(path)
    killer.join()
    assert not at_kill[0].complete
    assert jobs.contents(path) == local
