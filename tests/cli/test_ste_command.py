import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import xdelay
from tests.twins import symbolic as twin
from xdelay.cli import cli

edfio = pytest.importorskip("edfio")

SMALL = ["x.edf", "--window", "2s", "--max-delay", "4"]


@pytest.fixture(autouse=True)
def edf(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = np.random.default_rng(0).normal(size=(3, 1000))
    samples[2, :400] = 0
    signals = [edfio.EdfSignal(x, 100, label=name) for x, name in zip(samples, "abc", strict=True)]
    edfio.Edf(signals).write("x.edf")


def ste(*arguments):
    return CliRunner().invoke(cli, ["ste", *map(str, arguments)], catch_exceptions=False)


def test_it_stores_what_the_library_computes():
    run = ste(*SMALL, "-o", "out.zarr", "--m", 4, "--lag", "20ms", "--workers", 2)
    expected = xdelay.open_recording("x.edf").delay.ste(4, 2, 4, window=200)
    xr.testing.assert_identical(xdelay.open_result("out.zarr").compute(), expected.compute())
    assert "5 window x 3 source x 3 target x 4 tau1 x 4 tau2" in run.stdout
    assert "remaining" in run.stderr
    assert "'c': 2 constant" in run.stderr


def test_a_dry_run_tells_size_and_time_and_writes_nothing():
    run = ste(*SMALL, "-o", "out.zarr", "--dry-run")
    assert run.exit_code == 0
    assert "2.81 kiB" in run.stdout  # 5 x 3 x 3 x 4 x 4 values of 4 bytes.
    assert "Estimated time" in run.stdout
    assert not Path("out.zarr").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.edf", "-o", "out.zarr"], "nowhere.edf"),
        (SMALL, "-o OUT.zarr"),
        ([*SMALL, "-o", "x.edf", "--overwrite"], "not an xdelay store"),
        ([*SMALL, "-o", "x.edf/out.zarr"], "x.edf"),
        ([*SMALL, "-o", "out.zarr", "--m", 9], "from 2 to 7"),
        ([*SMALL, "-o", "out.zarr", "--step", 2.5], "with its unit"),
        ([*SMALL, "-o", "out.zarr", "--channels", "a,z"], "no channel 'z'"),
        ([*SMALL, "-o", "out.zarr", "--workers", 1, "--scheduler", "127.0.0.1:1"], "not both"),
    ],
)
def test_a_mistake_is_one_message(arguments, message):
    run = ste(*arguments)
    assert run.exit_code != 0
    assert message in run.stderr.splitlines()[-1]
    assert not Path("out.zarr").exists()


def test_another_store_is_kept_unless_overwritten():
    ste(*SMALL, "-o", "out.zarr")
    assert "m is 3 in the store and 2 now" in ste(*SMALL, "-o", "out.zarr", "--m", 2).stderr
    assert ste(*SMALL, "-o", "out.zarr", "--m", 2, "--overwrite").exit_code == 0


def test_an_install_where_nothing_can_be_cached_works(tmp_path):
    # Files where the cache folders would go block them for every user, root included.
    package = tmp_path / "site" / "xdelay"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(xdelay.__file__).parent, package, ignore=ignore)
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "x.edf"))
    subprocess.run(
        [sys.executable, "-m", "xdelay", "ste", "x.edf", "--max-delay", "1", "-o", "out.zarr"],
        env={**os.environ, **blocked, "PYTHONPATH": str(package.parent)},
        check=True,
    )
    assert not list(tmp_path.rglob("*.nbi"))
    expected = xdelay.open_recording("x.edf").delay.ste(max_delay=1)
    np.testing.assert_array_equal(xdelay.open_result("out.zarr"), expected)


def test_real_eeg(public_data):
    path = public_data / "eeg" / "Subject00_1.edf"
    run = ste(path, "-o", "out.zarr", "--window", "20.48s", "--m", 5, "--lag", 3, "--max-delay", 50)
    assert run.exit_code == 0
    stored, original = xr.open_zarr("out.zarr")["ste"], edfio.read_edf(path)
    assert stored.shape == (8, 21, 21, 50, 50)
    assert stored.source.values.tolist() == list(original.labels)
    assert stored.window.values[1] == np.datetime64(original.startdatetime) + 20_480_000
    x, y = (original.signals[channel].data[71_680:81_920] for channel in (3, 20))
    expected = twin.ste(x, y, 5, 3, [1, 50], [7, 50])
    np.testing.assert_allclose(stored[7, 3, 20, [0, 49], [6, 49]], expected, rtol=1e-7)
