"""Stores on odd file systems, behind odd names, and in copies that went wrong."""

import errno
import os
import shutil
import sys
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from zarr.storage import MemoryStore

import xdelay
from tests.io.store import jobs
from tests.io.store.test_writing import break_off
from xdelay.io.store.reading import store_status

APPLE_DOUBLE = b"\0\5\26\7"


@pytest.fixture(scope="module")
def result():
    return jobs.job().isel(window=slice(4))


@pytest.fixture(scope="module")
def whole(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "out.zarr"
    result.delay.to_zarr(path)
    return path


@pytest.mark.parametrize("prefix", ["file://", "file://localhost", "file:", "FILE://"])
def test_file_urls_are_decoded(result, tmp_path, prefix):
    store = tmp_path / "my data µ #1" / "100%.zarr"
    result.delay.to_zarr(store.as_uri().replace("file://", prefix))
    assert list(tmp_path.iterdir()) == [store.parent]
    xr.testing.assert_equal(xdelay.open_result(store), result)


def test_a_store_under_an_undecoded_name_is_still_found(result, whole, tmp_path):
    store = shutil.copytree(whole, tmp_path / "my%20data.zarr")
    xr.testing.assert_equal(xdelay.open_result(f"file://{store}"), result)


def test_recordings_by_url_and_in_folders_with_brackets(tmp_path):
    path = tmp_path / "data [2020]" / "a b.csv"
    path.parent.mkdir()
    path.write_text("x,y\n1,2\n")
    for given in (path.as_uri(), path.with_name("*.csv")):
        assert xdelay.open_recording(given).signal.values.tolist() == [[1], [2]]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_locks_a_killed_run_resumes(result, whole, tmp_path, monkeypatch, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    store = tmp_path / "out.zarr"
    break_off(result, store, monkeypatch, blocks=2)
    (store / "xdelay.lock").write_text("4711\nanother-node\n")
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with pytest.warns(UserWarning, match="offers no locks"):
        result.delay.to_zarr(store)
    assert jobs.contents(store) == jobs.contents(whole)


@pytest.mark.parametrize("extra", ["._0", "0 (conflicted copy)", "0.bak", "7"])
def test_no_other_file_stands_in_for_a_lost_block(whole, tmp_path, extra):
    store = shutil.copytree(whole, tmp_path / "copy.zarr")
    (store / "cov/c/3/0/0/0").unlink()
    (store / "cov/c/3/0/0" / extra).write_bytes(APPLE_DOUBLE)
    with pytest.raises(ValueError, match="1 of the 4 blocks of 'cov' are gone"):
        xdelay.open_result(store)


@pytest.mark.parametrize("name", ["window", "source", "u_seconds"])
def test_a_copy_without_a_coordinate_is_damaged(whole, tmp_path, name):
    store = shutil.copytree(whole, tmp_path / "copy.zarr")
    (store / name / "c/0").unlink()
    with pytest.raises(ValueError, match=f"values of '{name}' are gone"):
        store_status(store)


def test_coordinates_that_zarr_does_not_write_are_not_lost(tmp_path):
    coords = {
        "zero": 0,
        "date": np.datetime64("2020-01-01", "s"),
        "pause": np.timedelta64(0, "ms"),
        "nothing": ("x", [-np.nan, np.nan]),
        "blank": ("x", ["", ""]),
        "no": ("x", [False, False]),
    }
    array = xr.DataArray([1.0, 2.0], coords, "x", "v")
    xr.testing.assert_equal(array.delay.to_zarr(tmp_path / "out.zarr"), array)


def test_an_unfinished_copy_makes_up_for_what_it_lost(result, whole, tmp_path, monkeypatch):
    store = tmp_path / "out.zarr"
    break_off(result, store, monkeypatch, blocks=3)
    first, second, _ = (entry.name for entry in store.glob("cov/done/*/*"))
    (store / f"cov/c/{first}/0/0/0").unlink()
    (store / f"cov/c/{second}/0/0/0").write_bytes(b"")
    (store / "window/c/0").unlink()
    assert store_status(store).finished_blocks == 1
    result.delay.to_zarr(store)
    assert jobs.contents(store) == jobs.contents(whole)


def test_the_litter_of_a_system_does_not_stop_overwriting(result, whole, tmp_path):
    store = shutil.copytree(whole, tmp_path / "copy.zarr")
    for name in ("._cov", "._zarr.json", "Thumbs.db"):
        (store / name).write_bytes(APPLE_DOUBLE)
    xr.testing.assert_equal(result.delay.to_zarr(store, overwrite=True), result)


def test_a_run_with_dates_that_drifted_by_nanoseconds_resumes(result, tmp_path, monkeypatch):
    weeks = np.datetime64("2001-01-01", "ns") + np.arange(4) * np.timedelta64(7, "D")
    drifted = result.assign_coords(window=weeks - np.arange(4).astype("m8[ns]"))
    break_off(drifted, tmp_path / "out.zarr", monkeypatch, blocks=2)
    with pytest.raises(ValueError, match="the coordinate window"):
        result.assign_coords(window=weeks + 10**6).delay.to_zarr(tmp_path / "out.zarr")
    exact = result.assign_coords(window=weeks)
    xr.testing.assert_equal(exact.delay.to_zarr(tmp_path / "out.zarr"), exact)


def test_opening_a_store_reads_no_block(tmp_path):
    array = xr.DataArray(da.ones((10, 500_000), chunks=(1, -1)), dims=("a", "b"), name="v")
    array.delay.to_zarr(tmp_path / "out.zarr")
    tracemalloc.start()
    xdelay.open_result(tmp_path / "out.zarr")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < array.nbytes / 10


@pytest.mark.parametrize("kind", ["fsspec", "zarr", "zarr without its private loop"])
def test_stores_in_memory(result, monkeypatch, kind):
    store = "memory://runs/out[1].zarr" if kind == "fsspec" else MemoryStore()
    if "private" in kind:
        monkeypatch.setitem(sys.modules, "zarr.core.sync", None)
    result.rename("old").delay.to_zarr(store)
    xr.testing.assert_equal(result.delay.to_zarr(store, overwrite=True), result)
