import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xdelay.systems.eeg import eeg_network
from xdelay.systems.symbolic import logistic_maps
from xdelay.systems.truth import true_links


def rows(recording, columns=("source", "target", "delay_samples")):
    return list(true_links(recording)[list(columns)].itertuples(index=False, name=None))


def test_only_links_with_a_coupling_are_listed():
    both = logistic_maps(10, 0.4, np.int64(7), back_coupling=0.1, back_delay=3, seed=np.int8(1))
    assert rows(both) == rows(both["signal"]) == [("x", "y", 7), ("y", "x", 3)]
    assert rows(logistic_maps(10, 0.4, 7)) == [("x", "y", 7)]
    assert rows(logistic_maps(10, 0)) == []
    assert true_links(both)["delay_seconds"].isna().all()


def test_links_survive_netcdf(tmp_path):
    recording = eeg_network(400, trials=2)
    recording.to_netcdf(tmp_path / "network.nc")
    with xr.open_dataset(tmp_path / "network.nc") as copy:
        pd.testing.assert_frame_equal(true_links(copy), true_links(recording))


def test_links_follow_selection_and_decimation(no_compute):
    left = eeg_network().sel(channel=["TL01", "TL05", "TR01"])
    columns = ["source", "target", "delay_samples", "delay_seconds"]
    assert rows(left, columns) == [("TL05", "TL01", 12, 0.06)]
    assert rows(left.isel(time=slice(None, None, 2)), columns) == [("TL05", "TL01", 6, 0.06)]


def test_other_recordings_are_refused():
    with pytest.raises(ValueError, match="links are unknown"):
        true_links(xr.DataArray(np.zeros((2, 9)), dims=("channel", "time")))
