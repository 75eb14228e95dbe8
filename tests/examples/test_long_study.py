import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import xdelay


def test_the_quick_study_finds_its_planted_delays(tmp_path, monkeypatch):
    example = Path(__file__).parents[2] / "examples" / "long_study.py"
    monkeypatch.setattr(sys, "argv", [str(example), "--quick", "--output", str(tmp_path)])
    runpy.run_path(str(example), run_name="__main__")

    saved = pytest.importorskip("edfio").read_edf(tmp_path / "quick.edf")
    simulated = xdelay.systems.eeg_network("8min", start="2020-01-01T21:56")["signal"]
    np.testing.assert_allclose([s.data for s in saved.signals], simulated, atol=500 / 32767)
    night = xdelay.open_result(tmp_path / "quick.zarr").sel(window=slice("2020-01-01T22:00", None))
    assert night.delay.delays().delay_samples.sel(source="TR05", target="TR01") == 10
