import errno
import json
import shutil
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr

import xdelay
from tests.io.store import jobs
from xdelay.io.store.location import Location
from xdelay.io.store.reading import store_status


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("unbroken") / "out.zarr"
    jobs.job().delay.to_zarr(path)
    return path


def break_off(result, path, monkeypatch, blocks=10, **keywords):
    """Run until the disk is full, between a block's data and its entry in the ledger."""
    put, room = Location.put, iter(range(blocks))

    def put_while_there_is_room(self, key, value):
        if "/done/" in key and next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        put(self, key, value)

    with monkeypatch.context() as patch:
        patch.setattr(Location, "put", put_while_there_is_room)
        with pytest.raises(OSError, match="Finished blocks are kept"):
            result.delay.to_zarr(path, **keywords)


@pytest.fixture
def unfinished(tmp_path, monkeypatch):
    break_off(jobs.job(), tmp_path / "out.zarr", monkeypatch)
    return tmp_path / "out.zarr"


def test_the_store_holds_the_result(unbroken, tmp_path):
    expected, stored = jobs.job().compute(), xdelay.open_result(unbroken)
    assert stored.chunks is not None
    xr.testing.assert_identical(stored.compute(), expected)
    np.testing.assert_array_equal(xr.open_zarr(unbroken)["cov"], expected)
    assert xr.open_zarr(unbroken).attrs["xdelay_format"] == 1
    stored.to_netcdf(tmp_path / "out.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "out.nc"), expected)


def test_derived_results_and_datasets_are_stored_too(tmp_path):
    result = jobs.job()
    several = xr.Dataset(
        {
            "uneven": result.isel(window=[0, 5, 6, 7]).chunk(window=(1, 3)).rename(window="some"),
            "mean": result.mean("window").compute(),
            "scalar": result.mean(),
            "positive": result.max(["window", "u"]) > 0,
            "text": ("source", ["ridge", "", "diagonals"]),
        },
        attrs={"note": "kept"},
    )
    stored = several.delay.to_zarr(tmp_path / "out.zarr")
    xr.testing.assert_identical(stored.compute(), several.compute())


def test_an_unfinished_store_is_never_taken_for_a_finished_one(unfinished):
    with pytest.raises(ValueError, match="unfinished: 10 of 24 blocks"):
        xdelay.open_result(unfinished)
    assert "cov" not in xr.open_zarr(unfinished)
    part = xdelay.open_result(unfinished, partial=True)
    assert "10 of 24" in part.attrs["unfinished"]
    assert 0 < part.count() < jobs.job().count()


def test_resuming_writes_only_what_is_missing(unfinished, unbroken, monkeypatch):
    put, entries = Location.put, []
    monkeypatch.setattr(Location, "put", lambda *a: (entries.append(a[1]), put(*a)))
    with dask.config.set(num_workers=3):
        jobs.job(jobs.recording().chunk(time=333, channel=2)).delay.to_zarr(unfinished)
    assert sum("/done/" in entry for entry in entries) == 14
    assert jobs.contents(unfinished) == jobs.contents(unbroken)
    entries.clear()
    jobs.job().delay.to_zarr(unfinished)
    assert entries == []


def test_resuming_works_after_the_input_has_moved(tmp_path, unbroken, monkeypatch):
    jobs.recording().to_netcdf(tmp_path / "before.nc")
    with xr.open_dataarray(tmp_path / "before.nc") as recording:
        break_off(jobs.job(recording), tmp_path / "out.zarr", monkeypatch)
    shutil.move(tmp_path / "before.nc", tmp_path / "after.nc")
    with xr.open_dataarray(tmp_path / "after.nc") as recording:
        jobs.job(recording).delay.to_zarr(tmp_path / "out.zarr")
    assert jobs.contents(tmp_path / "out.zarr") == jobs.contents(unbroken)


def edited():
    recording = jobs.recording()
    recording[1, 2345] += 1e-12
    return jobs.job(recording)


def reordered():
    recording = jobs.recording()
    recording[0, 1000:1200] = np.roll(recording[0, 1000:1200], 100)
    return jobs.job(recording)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: jobs.job(m=4), "m is unset in the store and 4 now"),
        (lambda: jobs.job().isel(source=[1, 0, 2]), "coordinate source is"),
        (lambda: jobs.job(jobs.recording()[:, :2000]), r"coordinate window .*24 values.*20 values"),
        (lambda: jobs.job().delay.directionality(), "holds 'cov', not 'directionality'"),
        (lambda: jobs.job().copy(data=jobs.job().data * 2), "steps from the measure to this array"),
        (edited, r"samples of '\$b' are not the same"),
        (reordered, "samples of 'a' are not the same"),
    ],
)
def test_another_computation_is_refused_with_the_difference(unfinished, other, message):
    before = jobs.contents(unfinished)
    with pytest.raises(ValueError, match=message):
        other().delay.to_zarr(unfinished)
    assert jobs.contents(unfinished) == before


def test_overwrite_leaves_nothing_of_the_old_store(tmp_path, unbroken):
    jobs.job().mean("u").rename("old").delay.to_zarr(tmp_path / "out.zarr")
    jobs.job().delay.to_zarr(tmp_path / "out.zarr", overwrite=True)
    assert jobs.contents(tmp_path / "out.zarr") == jobs.contents(unbroken)


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("name", ["thesis.txt", "folder", "other.zarr"])
def test_what_is_not_our_store_is_never_overwritten(tmp_path, name, overwrite):
    (tmp_path / "thesis.txt").write_text("precious")
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder" / "notes.partial").write_text("precious")
    zarr.create_group(tmp_path / "other.zarr")
    before = jobs.contents(tmp_path)
    with pytest.raises(FileExistsError, match="not an xdelay store"):
        jobs.job().delay.to_zarr(tmp_path / name, overwrite)
    with pytest.raises(ValueError, match="not an xdelay store"):
        xdelay.open_result(tmp_path / name)
    assert jobs.contents(tmp_path) == before


@pytest.mark.parametrize(
    "opener",
    [
        xdelay.open_result,
        lambda path: dask.optimize(xdelay.open_result(path))[0],
        lambda path: xr.open_dataset(path, engine="zarr", chunks={}, inline_array=True)["cov"],
        lambda path: xr.DataArray(da.from_zarr(path / "cov")),
    ],
)
def test_a_store_is_not_overwritten_by_what_is_read_from_it(unbroken, opener):
    with pytest.raises(ValueError, match="is read from"):
        (opener(unbroken) * 2).delay.to_zarr(unbroken, overwrite=True)


def test_a_second_run_is_kept_out(unfinished):
    with Location.of(unfinished).locked(), pytest.raises(FileExistsError, match="Another run"):
        jobs.job().delay.to_zarr(unfinished, overwrite=True)
    assert store_status(unfinished).finished_blocks == 10


def test_a_store_that_cannot_fit_is_refused_at_once(tmp_path, no_compute):
    huge = xr.DataArray(da.zeros((10**9, 10**9), chunks=10**8), name="huge")
    with pytest.raises(ValueError, match=r"needs up to .* only .* are free"):
        huge.delay.to_zarr(tmp_path / "out.zarr")
    with pytest.raises(FileNotFoundError, match="no store"):
        xdelay.open_result(tmp_path / "out.zarr")
    assert not list(tmp_path.iterdir())


def test_a_damaged_block_is_an_error(unbroken, tmp_path):
    path = Path(shutil.copytree(unbroken, tmp_path / "out.zarr"))
    block = path / "cov/c/0/0/0/0"
    data = bytearray(block.read_bytes())
    data[len(data) // 2] ^= 1
    block.write_bytes(data)
    with pytest.raises(ValueError, match="checksum"):
        xdelay.open_result(path).compute()


def test_a_later_format_is_refused(unfinished):
    root = json.loads((unfinished / "zarr.json").read_text())
    root["attributes"]["xdelay_format"] = 2
    (unfinished / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(ValueError, match=r"format 2.*Upgrade"):
        xdelay.open_result(unfinished)


@pytest.mark.parametrize(
    "other", [{"source": 1, "target": 0, "u": 0}, {"source": 0, "target": 1, "u": 1}]
)
def test_selections_differ_even_without_their_labels(tmp_path, other):
    jobs.job().isel(source=0, target=1, u=0, drop=True).delay.to_zarr(tmp_path / "out.zarr")
    with pytest.raises(ValueError, match="the selection"):
        jobs.job().isel(other, drop=True).delay.to_zarr(tmp_path / "out.zarr")


def test_a_derived_result_notices_samples_that_changed_behind_dask(tmp_path):
    jobs.recording().drop_vars("channel").rename("x").to_zarr(
        tmp_path / "in.zarr", consolidated=False
    )
    mean = jobs.job(xr.open_zarr(tmp_path / "in.zarr", consolidated=False)).mean("window")
    mean.delay.to_zarr(tmp_path / "out.zarr")
    zarr.open_array(tmp_path / "in.zarr" / "x")[2, 5] = 0
    with pytest.raises(ValueError, match="samples of '2' are not the same"):
        mean.delay.to_zarr(tmp_path / "out.zarr")
    shutil.rmtree(tmp_path / "in.zarr")
    with pytest.raises(FileNotFoundError, match="cannot see the input"):
        mean.delay.to_zarr(tmp_path / "other.zarr")


def test_what_users_made_of_a_store_is_theirs(unbroken, tmp_path):
    (xr.open_zarr(unbroken) * 100).to_zarr(tmp_path / "theirs.zarr", consolidated=False)
    with pytest.raises(FileExistsError, match="not an xdelay store"):
        jobs.job().delay.to_zarr(tmp_path / "theirs.zarr", overwrite=True)
    path = Path(shutil.copytree(unbroken, tmp_path / "out.zarr"))
    (path / "notes.txt").write_text("precious")
    with pytest.raises(FileExistsError, match=r"also holds 'notes\.txt'"):
        jobs.job().delay.to_zarr(path, overwrite=True)
    with pytest.raises(ValueError, match="overwrite='a'"):
        jobs.job().delay.to_zarr(path, "a")


def test_a_copy_that_lacks_a_block_is_refused(unbroken, tmp_path):
    path = Path(shutil.copytree(unbroken, tmp_path / "out.zarr"))
    (path / "cov/c/7/0/0/0").unlink()
    for action in (xdelay.open_result, jobs.job().delay.to_zarr):
        with pytest.raises(ValueError, match="1 of the 24 blocks of 'cov' are gone"):
            action(path)


def test_masks_bins_stacks_and_odd_attributes_are_stored(tmp_path):
    result = jobs.job().assign_attrs(file=Path("night.edf"))
    mask = (result > 0).stack(pair=("source", "target")).delay.to_zarr(tmp_path / "mask.zarr")
    assert store_status(tmp_path / "mask.zarr").blocks == 24
    assert mask.dtype == bool
    np.testing.assert_array_equal(mask, (result > 0).stack(pair=("source", "target")))
    binned = result.groupby_bins("u", [0, 20, 40]).mean(keep_attrs=True)
    stored = binned.delay.to_zarr(tmp_path / "bins.zarr")
    assert stored.u_bins.values.tolist() == ["(0, 20]", "(20, 40]"]
    assert stored.attrs["file"] == "night.edf"
