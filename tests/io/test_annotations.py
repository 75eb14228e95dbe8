import pandas as pd
import pytest

from tests.io.edf_files import noise, write_edf
from xdelay.io.annotations import read_annotations
from xdelay.io.opening import open_recording

SIGNALS = {"A": noise(400)}
NOTES = {0: b"+5.5\x152\x14Seizure\x14Caf\xe9\x14\0", 2: "+1.5\x14Lights \u00f6ff\x14\0".encode()}
ONSETS = [0.5, 1.5, 4.5, 5.5]


def test_onsets_lie_on_the_recording(tmp_path):
    path = write_edf(tmp_path / "x.edf", SIGNALS, onsets=ONSETS, notes=NOTES)
    table = read_annotations(path)
    assert list(table) == ["onset", "duration", "text"]
    assert table.text.tolist() == ["Lights öff", "Seizure", "Café"]
    assert table.duration.tolist() == [pd.Timedelta(seconds=s) for s in (0, 2, 2)]
    signal = open_recording(path).signal
    assert signal.sel(time=table.onset[1]).values.tolist() == [SIGNALS["A"][300]]


def test_without_a_date_onsets_are_seconds_from_the_first_sample(tmp_path):
    path = write_edf(tmp_path / "x.edf", SIGNALS, onsets=ONSETS, notes=NOTES, fields={"time": "?"})
    assert read_annotations(path).values[:2].tolist() == [[1, 0, "Lights öff"], [5, 2, "Seizure"]]


def test_many_files(tmp_path):
    for name, time in [("a.edf", "11.00.00"), ("b.edf", "10.00.00")]:
        write_edf(tmp_path / name, SIGNALS, notes={1: b"+1\x14x\x14\0"}, fields={"time": time})
    assert read_annotations(tmp_path).onset.dt.strftime("%X").tolist() == ["10:00:01", "11:00:01"]


def test_none(tmp_path):
    (tmp_path / "x.csv").write_text("a,b\n1,2\n")
    for path in (write_edf(tmp_path / "x.edf", SIGNALS), tmp_path / "x.csv"):
        assert read_annotations(path).shape == (0, 3)


def test_a_list_that_follows_the_time_stamp_without_a_zero_byte(tmp_path):
    path = write_edf(tmp_path / "x.edf", SIGNALS, notes={1: b"+1.5\x14Awake\x14\0"})
    path.write_bytes(path.read_bytes().replace(b"\0+1.5\x14Awake\x14", b"+1.5\x14Awake\x14\0"))
    assert read_annotations(path).text.tolist() == ["Awake"]


def test_damaged_annotations_are_counted(tmp_path):
    path = write_edf(tmp_path / "x.edf", SIGNALS, notes={1: b"junk\0+2\x14fine\x14\0"})
    with pytest.warns(UserWarning, match="1 damaged annotation"):
        assert read_annotations(path).text.tolist() == ["fine"]
