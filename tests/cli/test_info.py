import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import xdelay
from tests.io.edf_files import noise, write_edf
from xdelay.cli import cli
from xdelay.io import blocks

X = noise(2, 400)


def info(*arguments):
    result = CliRunner().invoke(cli, ["info", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


def test_a_recording(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", 300)
    signals = {
        "A\x1b[2J": X[0],
        "dead": np.full(400, 5),
        "padded": np.r_[X[1, :300], np.zeros(100)],
    }
    path = write_edf(
        tmp_path / "x.edf", signals, onsets=[0, 1, 8, 9], notes={1: b"+1\x14Seizure\x14\0"}
    )
    lines = info(path)
    assert lines[:7] == [
        "Channels: 3",
        "Samples: 1,000 (10 s)",
        "Sampling rate: 100 Hz",
        "Time: 2021-03-02 10:00:00 to 2021-03-02 10:00:09.990000",
        "Gaps: 1, 6 s in all",
        "6 s from 2021-03-02 10:00:02",
        "Flat channels: 'dead'",
    ]
    assert f"A?[2J uV {X[0].min()} {X[0].max()} 60% -" in lines
    assert lines[11].endswith("60% 10%")
    assert {"Flat channel: 'dead'", "Flat stretches: 'padded'"} <= set(lines)
    assert (
        "Settings for auto: --lag 1 (10 ms), --max-delay 13 (130 ms), --window 111 (1110 ms)"
        in lines
    )
    assert lines[-2:] == ["Annotations: 1", "1 x Seizure"]
    assert "Secret" not in str(lines)


def test_quick_reads_no_samples(tmp_path, no_compute):
    assert "A uV" in info(write_edf(tmp_path / "x.edf", {"A": X[0]}), "--quick")


def test_annotations_only(tmp_path):
    path = write_edf(tmp_path / "x.edf", {}, notes={0: b"+0\x1530\x14Sleep stage W\x14\0"})
    assert info(path) == ["Signals: none", "Annotations: 1", "1 x Sleep stage W"]


def test_trials_and_a_jump_in_time(tmp_path):
    data = xr.DataArray(
        X.reshape(2, 2, 200), {"time": np.r_[0:100, 150:250] / 10}, ("trial", "channel", "time")
    )
    data.to_netcdf(tmp_path / "x.nc")
    assert {"Dimension trial: 2", "Gaps: 1", "from 9.9 s to 15 s"} <= set(info(tmp_path / "x.nc"))


def test_a_store_and_its_progress(tmp_path):
    def fail(block):
        raise RuntimeError("stopped")

    result = xdelay.ste(xr.DataArray(X, dims=("channel", "time")), m=2, max_delay=3, window=200)
    result.delay.to_zarr(tmp_path / "done.zarr")
    lines = info(tmp_path / "done.zarr")
    assert lines[0] == "Store: finished, 1 of 1 blocks done"
    assert lines[2].startswith("ste: 2 window x 2 source x 2 target x 3 tau1 x 3 tau2")
    assert {"m: 2", "tau1: [1, 2, 3]", "window: 200"} <= set(lines)
    with pytest.raises(RuntimeError):
        result.copy(data=result.data.map_blocks(fail, meta=result.data._meta)).delay.to_zarr(
            tmp_path / "half.zarr"
        )
    assert info(tmp_path / "half.zarr")[0] == "Store: unfinished, 0 of 1 blocks done"
