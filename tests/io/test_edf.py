import os
import pickle
import subprocess
import sys
import tracemalloc

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import xdelay
from tests.io.edf_files import noise, sparse_edf, write_edf
from xdelay.io import blocks
from xdelay.io.backend import EdfBackend
from xdelay.io.edf import records, timekeeping
from xdelay.io.opening import open_recording

X = noise(3, 400)
SIGNALS = dict(zip("ABC", X, strict=True))
START = np.datetime64("2021-03-02T10:00:00", "ns")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.edf"


@pytest.mark.parametrize("width", [2, 3])
def test_values_labels_and_times(path, width):
    values = X * (256 if width == 3 else 1) + 1
    recording = open_recording(write_edf(path, dict(zip("ABC", values, strict=True)), width=width))
    assert recording.signal.dims == ("channel", "time")
    assert recording.signal.dtype == np.float64
    assert_array_equal(recording.signal, values)
    assert_array_equal(recording.time, START + np.arange(400) * np.timedelta64(10, "ms"))
    assert recording.channel.values.tolist() == ["A", "B", "C"]
    assert recording.unit.values.tolist() == ["uV"] * 3
    assert recording.attrs == {"sampling_rate": 100.0}


def test_opening_and_slicing_compute_nothing(path, no_compute):
    signal = open_recording(write_edf(path, SIGNALS)).signal
    assert signal.sel(channel=["C", "A"])[:, 5:50].chunks == ((2,), (45,))


INDEX = st.one_of(st.slices(700), st.integers(-700, 699), st.lists(st.integers(0, 699), min_size=1))
ROWS = st.one_of(st.slices(3), st.integers(-3, 2), st.lists(st.integers(0, 2), min_size=1))


@given(ROWS, INDEX, st.sampled_from([2, 3]), st.sampled_from([1, 2**15]), st.booleans())
def test_any_selection_equals_numpy(tmp_path_factory, rows, times, width, seek, by_backend):
    path = tmp_path_factory.mktemp("edf") / "x.edf"
    write_edf(path, SIGNALS, onsets=[0, 1, 4, 6], width=width)
    expected = np.full((3, 700), np.nan)
    expected[:, np.r_[0:200, 400:500, 600:700]] = X
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_SAMPLES", 200)
        patch.setattr(records, "_SEEK_BYTES", seek)
        patch.setattr(records, "_BATCH_BYTES", 2000)
        opened = xr.open_dataset(path, engine=EdfBackend) if by_backend else open_recording(path)
        chosen = opened.signal.isel(channel=rows, time=times)
        for values in (chosen.values, chosen.compute()):
            assert_array_equal(values, expected[rows][..., times])


def test_values_respect_the_chosen_scheduler(path):
    def refuse(*args, **kwargs):
        raise RuntimeError("on the cluster")

    with dask.config.set(scheduler=refuse), pytest.raises(RuntimeError, match="on the cluster"):
        np.asarray(open_recording(write_edf(path, SIGNALS)).signal)


def test_different_slices_do_not_share_a_name(path):
    signal = open_recording(write_edf(path, SIGNALS)).signal.data
    assert_array_equal(signal[:, :50] - signal[:, 50:100], X[:, :50] - X[:, 50:100])
    assert_array_equal(signal[[0]] - signal[[1]], X[[0]] - X[[1]])


def test_assigned_values_survive_slicing(path):
    signal = open_recording(write_edf(path, SIGNALS)).signal.copy()
    signal[0, :10] = 7
    assert_array_equal(signal[0, 5:12], [7] * 5 + X[0, 10:12].tolist())


def test_xarray_finds_the_backend(path):
    write_edf(path, SIGNALS)
    xr.testing.assert_identical(xr.open_dataset(path), open_recording(path))
    assert_array_equal(xr.open_dataset(path, channels=["c"], chunks={}).signal, X[[2]])


def test_no_window_joins_across_a_gap(path):
    recording = open_recording(write_edf(path, SIGNALS, onsets=[0, 1, 2.01, 3.01]))
    assert np.flatnonzero(recording.signal[0].isnull()).tolist() == [200]
    result = xdelay.ste(recording, m=2, max_delay=2, window=100).sel(source="A", target="B")
    assert result.isnull().all(["tau1", "tau2"]).values.tolist() == [False, False, True, False]


def test_a_gap_between_probes_is_found(path, monkeypatch):
    monkeypatch.setattr(timekeeping, "_MOST_PROBES", 4)
    write_edf(path, SIGNALS, 40, onsets=[*range(17), *range(19, 42)])
    assert_array_equal(np.flatnonzero(open_recording(path).signal[0].isnull()), np.r_[170:190])


def test_gaps_in_a_file_marked_as_continuous(path):
    write_edf(path, SIGNALS, onsets=[0, 1, 5, 6], fields={"reserved": "EDF+C"})
    with pytest.warns(UserWarning, match="marked as continuous"):
        assert open_recording(path).sizes["time"] == 700


def test_rounded_time_stamps_are_no_gaps(path):
    onsets = np.round(np.arange(4) * 0.048828, 3)
    write_edf(path, SIGNALS, onsets=onsets, fields={"record duration": "0.048828"})
    assert_array_equal(open_recording(path).signal, X)


@pytest.mark.parametrize(
    ("onsets", "message"),
    [
        ([0, 2, 1, 3], "record 3 begins"),
        ([0, 1, "x", 3], "record 3 has no"),
        ([0, 1, 2, 10**12], "limit"),
    ],
)
def test_impossible_record_times(path, onsets, message):
    with pytest.raises(ValueError, match=message):
        open_recording(write_edf(path, SIGNALS, onsets=onsets))


def test_a_gap_of_a_year_makes_few_blocks(path):
    recording = open_recording(write_edf(path, SIGNALS, onsets=[0, 1, 2, 365 * 86400]))
    assert recording.signal.data.npartitions < 2100
    assert_array_equal(recording.signal[:, -100:], X[:, -100:])
    assert np.isnan(recording.signal.data.blocks[0, 1000][:, :5].compute()).all()


def test_mixed_rates(path):
    write_edf(path, {"fast": X[0], "s1": X[1, :160], "s2": X[2, :160], "s3": X[0, :160]})
    with pytest.warns(UserWarning, match="Left out: 'fast' at 100 Hz"):
        recording = open_recording(path)
    assert recording.sampling_rate == 40
    assert_array_equal(recording.signal, X[[1, 2, 0], :160])
    assert_array_equal(open_recording(path, channels="fast").signal, X[:1])
    with pytest.raises(ValueError, match=r"'fast' at 100 Hz; 's1' at 40 Hz"):
        open_recording(path, channels=["fast", "s1"])


def test_bdf_status_is_read_only_on_request(path):
    write_edf(path, {"A": X[0], "Status": X[1]}, width=3)
    with pytest.warns(UserWarning, match="Status"):
        assert open_recording(path).channel.values.tolist() == ["A"]
    assert_array_equal(open_recording(path, channels=["Status"]).signal, X[[1]])


def test_record_counts(path):
    write_edf(path, SIGNALS, fields={"number of records": -1})
    assert_array_equal(open_recording(path).signal, X)
    with pytest.warns(UserWarning, match="longer than its header says"):
        longer = open_recording(write_edf(path, SIGNALS, fields={"number of records": 3}))
    assert_array_equal(longer.signal, X)
    path.write_bytes(write_edf(path, SIGNALS).read_bytes()[:-1])
    with pytest.warns(UserWarning, match="cut short"):
        assert_array_equal(open_recording(path).signal, X[:, :300])


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_header_encodings(path, encoding):
    fields = {"label": {0: "Cânula".encode(encoding)}, "unit": {0: "µV".encode(encoding)}}
    first = open_recording(write_edf(path, SIGNALS, fields=fields)).isel(channel=0)
    assert (first.channel.item(), first.unit.item()) == ("Cânula", "µV")


def test_decimal_comma_and_negative_gain(path):
    ranges = {"physical minimum": {0: "3276,8"}, "physical maximum": {0: "-3276,7"}}
    signal = open_recording(write_edf(path, SIGNALS, fields=ranges)).signal
    np.testing.assert_allclose(signal[0], -X[0] / 10, atol=1e-9)


@pytest.mark.parametrize("kind", ["physical", "digital"])
def test_a_channel_without_a_scale(path, kind):
    with pytest.warns(UserWarning, match="'B'.*no scale"):
        recording = open_recording(write_edf(path, SIGNALS, fields={f"{kind} minimum": {1: 32767}}))
    assert recording.signal[1].isnull().all()
    assert_array_equal(recording.signal[[0, 2]], X[[0, 2]])


def test_labels(path):
    write_edf(path, SIGNALS, fields={"label": {0: "A", 1: "A-0", 2: "A"}})
    assert open_recording(path).channel.values.tolist() == ["A-1", "A-0", "A-2"]
    write_edf(path, SIGNALS, fields={"label": {0: "C3..", 1: "Cp3.", 2: ""}})
    assert open_recording(path, channels=["2", "c3"]).channel.values.tolist() == ["2", "C3.."]
    with pytest.raises(KeyError, match=r"Did you mean.*Cp3"):
        open_recording(path, channels=["Cp4"])


def test_fractional_rate(path):
    write_edf(path, SIGNALS, fields={"record duration": "0,64"})
    assert open_recording(path).sampling_rate == 156.25


@pytest.mark.parametrize(
    ("fields", "start"),
    [
        ({"recording": "Startdate X X X X"}, START),
        ({"recording": "Startdate 31-FEB-2020 X"}, START),
        ({"recording": "", "date": "02.03.85"}, np.datetime64("1985-03-02T10:00")),
        (
            {"recording": "Startdate 02-MAR-2091", "date": "02.03.yy"},
            np.datetime64("2091-03-02T10"),
        ),
        ({"recording": "", "date": "42.00.00"}, 0.0),
        ({"time": "26.00.99"}, 0.0),
    ],
)
def test_start(path, fields, start):
    assert open_recording(write_edf(path, SIGNALS, fields=fields)).time[0].values == start


def test_start_at_a_fraction_of_a_second(path):
    recording = open_recording(write_edf(path, SIGNALS, onsets=[0.25, 1.25, 2.25, 3.25]))
    assert recording.time[0].values == START + np.timedelta64(250, "ms")


def test_another_sampling_rate_is_no_silent_resampling(path):
    with pytest.warns(UserWarning, match="no resampling"):
        recording = open_recording(write_edf(path, SIGNALS), sampling_rate=50)
    assert recording.time[1].values == START + np.timedelta64(20, "ms")
    assert_array_equal(recording.signal, X)


def test_annotations_only(path):
    with pytest.raises(ValueError, match="holds no signals"):
        open_recording(write_edf(path, {}, notes={}, fields={"record duration": 0}))


@pytest.mark.skipif(sys.platform == "win32", reason="needs sparse files")
@pytest.mark.parametrize("opener", [open_recording, xr.open_dataset])
def test_over_four_gigabytes(path, opener):
    sparse_edf(path, 128, 256, 36 * 3600)
    assert path.stat().st_size > 2**32
    xr.backends.list_engines()
    tracemalloc.start()
    last = opener(path).signal[:, -256:].values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(last, np.arange(256) + np.arange(128)[:, None])
    assert peak < 30e6


def test_the_patient_is_nowhere(path, tmp_path):
    recording = open_recording(write_edf(path, SIGNALS))
    xdelay.ste(recording, m=2, max_delay=2).delay.to_zarr(tmp_path / "out.zarr")
    written = b"".join(p.read_bytes() for p in (tmp_path / "out.zarr").rglob("*") if p.is_file())
    for secret in (b"Secret", b"MCH-", b"MAY-1951"):
        assert secret not in pickle.dumps(recording)
        assert secret not in written


def test_pickles_small_and_works_from_another_folder(path, monkeypatch):
    write_edf(path, dict(zip("ABC", noise(3, 40_000), strict=True)))
    monkeypatch.chdir(path.parent)
    pickled = pickle.dumps(open_recording(path.name))
    monkeypatch.chdir(path.parent.parent)
    assert len(pickled) < 5000
    assert_array_equal(pickle.loads(pickled).signal[:, :].compute(), noise(3, 40_000))


def test_the_name_is_that_of_the_file_in_any_process(path):
    name = open_recording(write_edf(path, SIGNALS)).signal.data.name
    code = f"import xdelay; print(xdelay.open_recording({str(path)!r}).signal.data.name)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == name
    os.utime(path, (0, 1))
    assert open_recording(path).signal.data.name != name


def test_a_changed_or_missing_file_is_not_read(path):
    recording = open_recording(write_edf(path, SIGNALS))
    os.utime(path, (0, 1))
    with pytest.raises(ValueError, match="has changed since it was opened"):
        recording.compute()
    path.unlink()
    with pytest.raises(FileNotFoundError, match=r"cannot see .*night\.edf"):
        recording.compute()


def test_threads_read_side_by_side(path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", 21)
    recording = open_recording(write_edf(path, SIGNALS))
    assert_array_equal(recording.signal.compute(scheduler="threads", num_workers=8), X)


def test_the_format_is_told_by_content(tmp_path):
    assert_array_equal(open_recording(write_edf(tmp_path / "night.rec", SIGNALS)).signal, X)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.edf", b"", "is empty"),
        ("a.edf", b"<html>" * 100, "no EDF or BDF file"),
        ("a.xlsx", b"PK\3\4\0", "cannot be read as a workbook"),
        ("a.edf.gz", b"\x1f\x8b\0", "unpack"),
        ("a.nc", b"nothing", "cannot be read as a NetCDF file"),
    ],
)
def test_files_that_are_no_recording(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        open_recording(tmp_path / name)


def test_bad_arguments(path):
    with pytest.raises(FileNotFoundError, match=r"night\.edf"):
        open_recording(path)
    for nothing in ([], 3, path.parent):
        with pytest.raises(ValueError, match=r"No file|no path|no recording"):
            open_recording(nothing)
    with pytest.raises(ValueError, match="decimal= applies only to text tables"):
        open_recording(write_edf(path, SIGNALS), decimal=",")
    with pytest.raises(ValueError, match="sampling_rate=0"):
        open_recording(path, sampling_rate=0)


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize("rows", [[0, 1], [39, 37], [20], [1, 38]])
def test_a_few_signals_of_large_records(tmp_path, width, rows):
    values = noise(40, 3 * 512)
    signals = {f"C{n}": row for n, row in enumerate(values)}
    signal = open_recording(write_edf(tmp_path / "x.edf", signals, 3, width=width)).signal
    assert_array_equal(signal[rows, 100:1300], values[rows, 100:1300])


def test_reading_on_a_system_without_pread(tmp_path, monkeypatch):
    monkeypatch.setattr("xdelay.io.files._HAS_PREAD", False)
    values = noise(400)
    assert_array_equal(
        open_recording(write_edf(tmp_path / "x.edf", {"A": values})).signal[0], values
    )
