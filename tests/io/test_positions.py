import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xdelay
from xdelay.io.positions import layout_of


def recording(*names):
    samples = np.random.default_rng(0).normal(size=(len(names), 300))
    return xr.DataArray(samples, {"channel": list(names)}, ("channel", "time"))


def test_a_bids_table_with_its_unit_reaches_the_results(tmp_path):
    path = tmp_path / "sub-1_space-ACPC_electrodes.tsv"
    path.write_text(
        "name\tx\ty\tz\tsize\n01\t1\t2\t3\t4\nNA\t-4.5\t5\t6\tn/a\nG3\tn/a\tn/a\tn/a\t4\n"
    )
    path.with_name("sub-1_space-ACPC_coordsystem.json").write_text('{"iEEGCoordinateUnits": "mm"}')
    with pytest.warns(UserWarning, match="no position for 'G3', 'ECG'"):
        placed = xdelay.set_positions(recording("NA", "01", "G3", "ECG"), path)
    result = xdelay.correlation(placed)
    np.testing.assert_array_equal(result.source_x, [-4.5, 1, np.nan, np.nan])
    assert result.target_z.attrs["units"] == "mm"


@pytest.mark.parametrize(
    "data",
    [
        b"Name;X;Y\r\n\xe4;1,5;2\r\nb;3;4\r\n;;\r\n",
        "name, x, y\nä, 1.5, 2\n\nb, 3, 4".encode("utf-8-sig"),
        "# note\nlabel\tx\ty\tz\nä\t1.5\t2\tn/a\nB\t3\t4\tn/a\n".encode("utf-16"),
        "name  x y\nä 1.5   2\nb 3 4\n".encode(),
    ],
)
def test_tables_as_people_save_them(data, tmp_path):
    (tmp_path / "p.csv").write_bytes(data)
    placed = xdelay.set_positions(recording("b", "ä"), tmp_path / "p.csv")
    assert (placed.x.values.tolist(), placed.y.values.tolist()) == ([3, 1.5], [4, 2])
    assert "z" not in placed.coords


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ({"c": (0, 0)}, "none belongs to"),
        ({"a": (0, 0), "b": (0, 0, 0)}, "gives no positions"),
        ({"a": ("left", 0)}, "'left' is no position"),
        (pd.DataFrame({"x": [0], "y": [0]}), "needs 'name'"),
        (pd.DataFrame({"name": ["a", "a"], "x": 0, "y": 0}), "'a' twice"),
    ],
)
def test_mistakes_are_refused(positions, message):
    with pytest.raises(ValueError, match=message):
        xdelay.set_positions(recording("a", "b"), positions)


def test_standard_names_count_unasked_but_those_of_a_grid_do_not():
    names = ["EEG Fp1-REF", "Cz..", "T4", "O2"]
    x, y, z = layout_of(recording(*names), names).points.T
    assert x[0] < -0.01 < x[1] < 0.01 < x[3] < x[2]
    assert (y.argmax(), y.argmin(), z.argmax()) == (0, 3, 1)
    for names in (["C1", "C2", "C3", "C4"], ["a", "b", "Cz", "Pz"]):
        assert layout_of(recording(*names), names) is None


def test_an_mne_montage():
    montage = mne.channels.make_dig_montage(
        {"a": (0.01, 0, 0), "b": (0, 0.02, 0)}, coord_frame="head"
    )
    raw = mne.io.RawArray(np.ones((2, 9)), mne.create_info(["a", "b"], 100, "eeg"), verbose=False)
    raw.set_montage(montage, verbose="error")
    for positions in (montage, raw, raw.info):
        placed = xdelay.set_positions(recording("b", "a"), positions)
        assert (placed.y.values.tolist(), placed.y.attrs["units"]) == ([0.02, 0], "m")


def test_a_montage_follows_from_mne_and_a_store_without_it_still_resumes(tmp_path):
    samples = recording("Cz", "T7").values
    raw = mne.io.RawArray(samples, mne.create_info(["Cz", "T7"], 100, "eeg"), verbose=False)
    assert "x" not in xdelay.from_mne(raw).coords
    before = xdelay.to_zarr(xdelay.correlation(xdelay.from_mne(raw)), tmp_path / "r.zarr")
    points = {"Cz": (0, 0, 0.1), "T7": (-0.08, 0, 0)}
    raw.set_montage(mne.channels.make_dig_montage(points, coord_frame="head"), verbose="error")
    for instance in (raw, mne.make_fixed_length_epochs(raw, verbose=False)):
        placed = xdelay.from_mne(instance, channels="T7")
        assert (placed.x.item(), placed.x.attrs["units"]) == (-0.08, "m")
    again = xdelay.to_zarr(xdelay.correlation(xdelay.from_mne(raw)), tmp_path / "r.zarr")
    np.testing.assert_array_equal(again, before)
