import edfio
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from tests.io.edf_files import noise, write_edf
from xdelay.io.opening import open_recording

X = noise(2, 1200)


def part(folder, name, number, time, labels="AB", **fields):
    values = X[:, 400 * number : 400 * (number + 1)]
    signals = {label: values["ABC".index(label) % 2] for label in labels}
    return write_edf(folder / name, signals, fields={"time": time, **fields})


def test_files_in_any_order_with_a_gap(tmp_path):
    files = [
        part(tmp_path, "a.edf", 2, "10.00.10"),
        part(tmp_path, "b.EDF", 0, "10.00.00"),
        part(tmp_path, "c.edf", 1, "10.00.04", labels="BA"),
    ]
    (tmp_path / "notes.txt").write_text("slept well")
    recording = open_recording(files)
    assert_array_equal(
        recording.signal, np.hstack([X[:, :800], np.full((2, 200), np.nan), X[:, 800:]])
    )
    assert recording.time[1000].values == np.datetime64("2021-03-02T10:00:10")
    assert_array_equal(recording.signal[1, 390:410], X[1, 390:410])
    for same in (files[::-1], tmp_path, str(tmp_path / "*.[eE]*"), iter(files)):
        xr.testing.assert_identical(open_recording(same), recording)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": "10.00.03"}, "a.edf and b.edf overlap by 1 s"),
        ({"labels": "AC"}, "different channels.*'B', 'C'"),
        ({"record duration": 2}, "100 Hz and b.edf at 50 Hz"),
        ({"unit": {0: "mV"}}, "'uV' in a.edf and in 'mV' in b.edf"),
        ({"time": "xx"}, "b.edf has no valid start time"),
        ({"recording": "Startdate 01-JAN-2080"}, "gaps add up"),
    ],
)
def test_files_that_do_not_fit(tmp_path, changes, message):
    part(tmp_path, "a.edf", 0, "10.00.00")
    part(tmp_path, "b.edf", 1, **{"time": "10.00.04", **changes})
    with pytest.raises(ValueError, match=message):
        open_recording(tmp_path)


def test_shared_channels_can_be_chosen(tmp_path):
    files = [part(tmp_path, "a.edf", 0, "10.00.00"), part(tmp_path, "b.edf", 1, "10.00.04", "CA")]
    assert_array_equal(open_recording(files, channels=["A"]).signal, X[:1, :800])


def test_one_file_twice_and_mixed_formats(tmp_path):
    file = part(tmp_path, "a.edf", 0, "10.00.00")
    with pytest.raises(ValueError, match="overlap"):
        open_recording([file, file])
    (tmp_path / "b.csv").write_text("A,B\n1,2\n")
    with pytest.raises(ValueError, match="different formats"):
        open_recording([file, tmp_path / "b.csv"])


def test_tables_with_rounded_stamps(tmp_path):
    for name, rows in [("b", range(400)), ("c", range(400, 800)), ("a", range(900, 1200))]:
        lines = (f"{n / 256:.3f},{X[0, n]},{X[1, n]}\n" for n in rows)
        (tmp_path / f"{name}.csv").write_text("time,A,B\n" + "".join(lines))
    recording = open_recording(tmp_path)
    assert recording.sampling_rate == 256
    assert_array_equal(recording.signal, np.where(np.arange(1200) // 100 == 8, np.nan, X))


def test_a_hypnogram_beside_the_signals_is_passed_over(tmp_path):
    part(tmp_path, "a.edf", 0, "10.00.00")
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "W")]).write(tmp_path / "stages.edf")
    assert_array_equal(open_recording(tmp_path).signal, X[:, :400])


def test_an_open_file_is_refused_without_quoting_its_header(tmp_path):
    path = part(tmp_path, "a.edf", 0, "10.00.00")
    with path.open("rb") as file, pytest.raises(ValueError, match=r"^<_io.* is no path"):
        open_recording(file)
