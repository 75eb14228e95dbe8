"""Real processes, stopped by real signals."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

import xdelay
from tests.io.store import jobs
from xdelay.io.store.reading import store_status

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


class Runner:
    def __init__(self, process):
        self.process = process

    def start(self, store, overwrite=False):
        print(store, overwrite, file=self.process.stdin, flush=True)
        return int(self.process.stdout.readline())

    def wait(self):
        return int(self.process.stdout.readline())


@contextmanager
def runner():
    with subprocess.Popen(
        [sys.executable, "-m", "tests.io.store.jobs"],
        cwd=Path(__file__).parents[3],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield Runner(process)


@pytest.fixture(scope="module")
def runs():
    with runner() as started:
        yield started


@pytest.fixture(scope="module")
def unbroken(runs, tmp_path_factory):
    """The contents of an unbroken run's store, and how long the run took."""
    path = tmp_path_factory.mktemp("unbroken") / "out.zarr"
    runs.start(path)
    begun = time.monotonic()
    assert runs.wait() == 0
    return jobs.contents(path), time.monotonic() - begun


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_run_that_is_stopped_at_random_ends_as_an_unbroken_one(runs, unbroken, tmp_path, name):
    contents, seconds = unbroken
    expected, rng, stopped = jobs.job().values, np.random.default_rng(0), 0
    path = tmp_path / "out.zarr"
    for _ in range(4):
        for attempt in range(3):
            child = runs.start(path, overwrite=attempt == 0)
            time.sleep(rng.uniform(0.05, 0.9) * seconds)
            with suppress(ProcessLookupError):
                os.kill(child, getattr(signal, name))
            stopped += runs.wait() != 0
            if (status := store_status(path)) and status.complete:
                np.testing.assert_array_equal(xdelay.open_result(path), expected)
        runs.start(path)
        assert runs.wait() == 0
        assert jobs.contents(path) == contents
    assert stopped > 0


def test_two_runs_at_one_store_do_not_corrupt_it(runs, unbroken, tmp_path):
    with runner() as others:
        others.start(tmp_path / "warm.zarr")
        others.wait()
        for overwrite in (False, True):
            runs.start(tmp_path / "out.zarr", overwrite)
            others.start(tmp_path / "out.zarr", overwrite)
            assert 0 in (runs.wait(), others.wait())
            assert jobs.contents(tmp_path / "out.zarr") == unbroken[0]
