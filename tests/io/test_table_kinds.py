"""Workbooks, Parquet, compressed text and DataFrames, by the rules for CSV; and trials."""

import os
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xdelay
from xdelay import open_recording
from xdelay.io.tables import text

pytest.importorskip("python_calamine")
pytest.importorskip("pyarrow")

X = np.round(np.random.default_rng(0).normal(size=(2, 600)), 9)
KEPT = np.r_[0:20, 23:50]
DATES = pd.date_range("2024-01-30 18:00", periods=50, freq="6h")[KEPT]
SERIES = {"x": X[0, KEPT], "y µ": np.where(KEPT == 7, np.nan, X[1, KEPT])}
FRAMES = {
    "dates": {"Date": DATES, **SERIES},
    "newest first": {"Date": DATES[::-1], **SERIES},
    "date and time": {"date": DATES.date, "time": DATES.time, **SERIES},
    "milliseconds": {"time (ms)": 4 * KEPT, **SERIES},
    "integer dates": {
        "date": pd.date_range("2024-01-30", periods=47).strftime("%Y%m%d").astype(int),
        **SERIES,
    },
    "year and month": {"year": 2000 + KEPT // 12, "month": KEPT % 12 + 1, **SERIES},
    "no time": SERIES,
    "trials": {
        "time": np.tile(np.arange(5) / 10, 4),
        "trial": np.repeat(range(4), 5),
        "x": X[0, :20],
    },
}
SAVERS = {
    **{
        s: lambda frame, path: frame.to_csv(path, index=False)
        for s in (".csv.gz", ".csv.bz2", ".txt.xz", ".zip")
    },
    ".xlsx": lambda frame, path: frame.to_excel(path, index=False),
    ".parquet": lambda frame, path: frame.to_parquet(path, row_group_size=16),
}


@pytest.mark.parametrize("name", FRAMES)
def test_every_kind_of_table_reads_as_csv(tmp_path, monkeypatch, name):
    monkeypatch.setattr(text, "BLOCK_BYTES", 900)
    frame = pd.DataFrame(FRAMES[name])
    frame.to_csv(tmp_path / "t.csv", index=False)
    expected = open_recording(tmp_path / "t.csv").load()
    assert expected.channel[0] == "x"
    xr.testing.assert_identical(open_recording(frame).load(), expected)
    for suffix in SAVERS if name == "dates" else (".csv.gz", ".xlsx", ".parquet"):
        SAVERS[suffix](frame, tmp_path / f"t{suffix}")
        opened = pickle.loads(pickle.dumps(open_recording(tmp_path / f"t{suffix}")))
        xr.testing.assert_identical(opened.load(), expected)


@pytest.mark.parametrize("suffix", SAVERS)
def test_a_file_that_is_cut_short(tmp_path, suffix):
    path = tmp_path / f"t{suffix}"
    SAVERS[suffix](pd.DataFrame(X.T, columns=["x", "y"]), path)
    os.truncate(path, path.stat().st_size - 30)
    with pytest.raises(ValueError, match="cut short"):
        open_recording(path)


@pytest.mark.parametrize("form", ["%.4f", "%.17g", "%.6e"])
def test_text_that_is_cut_within_its_last_number(tmp_path, form):
    whole = pd.DataFrame(X.T / 3, columns=["x", "y"]).to_csv(index=False, float_format=form).strip()
    (tmp_path / "t.csv").write_text(whole)
    assert open_recording(tmp_path / "t.csv").sizes["time"] == 600
    (tmp_path / "t.csv").write_text(whole[: whole.rindex(".") + 2])
    with pytest.warns(UserWarning, match="last line, 601, is incomplete"):
        assert open_recording(tmp_path / "t.csv").sizes["time"] == 599


@pytest.mark.parametrize(
    ("module", "suffix"), [("python_calamine", ".xlsx"), ("pyarrow.parquet", ".parquet")]
)
def test_a_missing_library_is_named(tmp_path, monkeypatch, module, suffix):
    SAVERS[suffix](pd.DataFrame(SERIES), tmp_path / f"t{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=f"pip install {module[:6]}"):
        open_recording(tmp_path / f"t{suffix}")


def test_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Flow at two gauges", 2024]}).to_excel(book, sheet_name="Notes")
        pd.DataFrame(FRAMES["dates"]).to_excel(
            book, sheet_name="A", index=False, startrow=2, startcol=1
        )
        book.sheets["A"]["B1"] = "Gauges of the\nupper river"
        book.sheets["A"]["C5"] = "#DIV/0!"
    recording = open_recording(path)
    assert recording.channel.values.tolist() == ["x", "y µ"]
    assert_array_equal(recording.signal[0, :3], [X[0, 0], np.nan, X[0, 2]])
    with pd.ExcelWriter(path, mode="a") as book:
        pd.DataFrame({"z": X[0, :40]}).to_excel(book, sheet_name="B", index=False)
    with pytest.raises(ValueError, match=r"'A' \(47 rows\), 'B' \(40 rows\).*sheet="):
        open_recording(path)
    for sheet in ("B", 2):
        assert_array_equal(open_recording(path, sheet=sheet).signal, X[:1, :40])


INDEXES = {
    "dates": (DATES, 1 / 21_600),
    "zoned": (DATES.tz_localize("UTC").tz_convert("Asia/Tokyo"), 1 / 21_600),
    "periods": (pd.period_range("2000Q1", periods=50, freq="Q")[KEPT], None),
    "durations": (pd.to_timedelta(KEPT * 4, "ms"), 250),
    "seconds": (pd.Index(KEPT / 4), 4),
    "named": (pd.Index(KEPT * 4, name="time_ms"), 250),
    "years": (pd.Index(1900 + KEPT, name="year"), None),
    "row numbers": (pd.Index(KEPT), None),
    "depths": (pd.Index(KEPT * 2.5, name="depth"), None),
}


@pytest.mark.parametrize("name", INDEXES)
def test_the_index_of_a_frame_is_its_time(tmp_path, name):
    index, rate = INDEXES[name]
    frame = pd.DataFrame(SERIES, index).astype({"y µ": "Float64"})
    frame.to_parquet(tmp_path / "t.parquet", row_group_size=16)
    for given in (frame, tmp_path / "t.parquet"):
        recording = open_recording(given)
        assert recording.attrs.get("sampling_rate") == rate
        assert_array_equal(
            recording.signal, np.insert([*SERIES.values()], [20] * 3, np.nan, axis=1)
        )


def test_what_read_csv_leaves_in_a_frame():
    columns = {"time": [0, 1, np.nan, 2], " x": [4, 5, np.nan, 6], "Unnamed: 2": np.nan}
    assert_array_equal(open_recording(pd.DataFrame(columns)).signal.sel(channel=["x"]), [[4, 5, 6]])
    assert open_recording(pd.DataFrame(columns)[[" x", "Unnamed: 2"]]).signal.shape == (1, 4)


def test_a_range_of_years_in_parquet_keeps_its_direction(tmp_path):
    frame = pd.DataFrame({"x": X[0, :40]}, pd.RangeIndex(1900, 1940, name="year"))
    frame[::-1].to_parquet(tmp_path / "t.parquet", row_group_size=16)
    assert_array_equal(open_recording(tmp_path / "t.parquet").signal, X[:1, :40])


TRIALS = X.reshape(2, 6, 100).transpose(1, 0, 2)
TIMES = np.arange(-10, 90) / 250


@pytest.fixture
def trials():
    columns = {"time": np.tile(TIMES, 6), "condition": np.repeat(["go", "stop"] * 3, 100)}
    return pd.DataFrame({**columns, "epoch": np.repeat(range(3, 9), 100), "x": X[0], "y": X[1]})


def test_a_column_of_trials(trials, tmp_path):
    trials.to_csv(tmp_path / "t.csv", index=False)
    by_time = trials.sort_values(["time", "epoch"])
    for given in (tmp_path / "t.csv", by_time, trials.set_index(["condition", "epoch", "time"])):
        recording = open_recording(given)
        assert_array_equal(recording.signal, TRIALS)
        assert_allclose(recording.time, TIMES, atol=1e-15)
        assert recording.trial.values.tolist() == [3, 4, 5, 6, 7, 8]
        assert recording.condition.values.tolist() == ["go", "stop"] * 3


def test_the_table_that_mne_makes_of_epochs():
    import mne

    epochs = mne.EpochsArray(TRIALS, mne.create_info(2, 250, "misc"), tmin=-0.04, verbose="error")
    recording = open_recording(epochs.to_data_frame(verbose="error").astype({"condition": int}))
    assert_array_equal(recording.signal, TRIALS)
    assert_allclose(recording.time, TIMES, atol=1e-15)


def test_trials_without_times_or_under_another_name(trials):
    assert_array_equal(open_recording(trials.drop(columns="time")).signal, TRIALS)
    renamed = trials.rename(columns={"epoch": "run"})
    with pytest.raises(ValueError, match="trial_column="):
        open_recording(renamed)
    assert_array_equal(open_recording(renamed, trial_column="run").signal, TRIALS)


def test_trial_numbers_that_start_again_for_each_subject(trials):
    recording = open_recording(trials.assign(subject=trials.epoch // 3, epoch=trials.epoch % 3))
    assert_array_equal(recording.signal, TRIALS)
    assert recording.subject.values.tolist() == [1, 1, 1, 2, 2, 2]


def test_trials_of_unequal_length_are_aligned_by_their_times(trials):
    with pytest.warns(UserWarning, match=r"2 of the 6 trials.*slice\(5, 98\)"):
        recording = open_recording(trials[5:-2])
    assert_array_equal(recording.signal[..., 5:98], TRIALS[..., 5:98])
    assert recording.signal.isnull().sum() == 2 * 7


def test_epochs_of_a_series_that_runs_on_are_no_trials(trials):
    running = trials.drop(columns="condition").assign(time=np.arange(600) / 250)
    assert_array_equal(open_recording(running, channels=["x", "y"]).signal, X)
    assert_array_equal(open_recording(running.rename(columns={"epoch": "trial"})).signal, TRIALS)


@pytest.mark.parametrize("time", [{}, {"time": np.arange(600) / 2}, {"time": np.arange(600) % 300}])
def test_stations_are_never_joined_end_to_end(time):
    frame = pd.DataFrame({**time, "station_id": np.repeat([7, 9], 300), "x": X[0]})
    with pytest.raises(ValueError, match="more than one 'station_id'"):
        open_recording(frame, channels=["x"])
    assert open_recording(frame, trial_column="station_id").signal.shape == (2, 1, 300)


CALLS = {
    "ste": lambda data: xdelay.ste(data, max_delay=2, window="1s"),
    "links": lambda data: xdelay.links(data, max_delay=5).p_value,
    "surrogates": lambda data: xdelay.surrogates(data, n_surrogates=2),
    "bandpass": lambda data: xdelay.bandpass(data, 10, 30).signal,
    "downsample": lambda data: xdelay.downsample(data, 50).signal,
    "average_reference": lambda data: xdelay.average_reference(data).signal,
    "leave_out": lambda data: xdelay.leave_out(data, [1.0], after=5).signal,
    "add_noise": lambda data: xdelay.systems.add_noise(data, 2).signal,
    "open_recording": lambda data: open_recording(data).signal,
}


@pytest.mark.parametrize("name", CALLS)
def test_functions_take_frames_and_the_objects_of_mne(name):
    import mne

    info, coords = (
        mne.create_info(["x", "y"], 100, "misc"),
        {"channel": ["x", "y"], "time": np.arange(600) / 100},
    )
    plain = xr.DataArray(X, coords).to_dataset(name="signal")
    expected = CALLS[name](plain)
    frame = pd.DataFrame({"time": coords["time"], "x": X[0], "y": X[1]})
    for data in (frame, mne.io.RawArray(X, info, verbose="error")):
        assert_array_equal(CALLS[name](data), expected)
    epochs = mne.EpochsArray(X[None], info, verbose="error")
    assert_array_equal(CALLS[name](epochs), CALLS[name](plain.expand_dims("trial")))


def test_the_keywords_of_a_measure_reach_a_frame():
    frame = pd.DataFrame({"clock": np.arange(600) / 100, "x": X[0], "y": X[1]})
    assert xdelay.ste(frame, max_delay=2, dim="clock").sampling_rate == 100
    assert xdelay.ste(frame[["x", "y"]], max_delay=2, sampling_rate=5).sampling_rate == 5
    with pytest.raises(ValueError, match=r"date_format=.*open_recording\(frame"):
        xdelay.ste(frame[:3].assign(clock=["01/02/2024", "02/02/2024", "03/02/2024"]))
