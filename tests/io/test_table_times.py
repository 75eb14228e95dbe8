import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from xdelay.io.opening import open_recording
from xdelay.io.tables import spacing, text


@pytest.fixture
def read(tmp_path):
    """A table with these stamps, and the row's number in the channel `a`."""

    def read(heading, stamps, separator=",", **keywords):
        rows = "".join(f"{stamp},{n},{n % 3}\n" for n, stamp in enumerate(stamps))
        path = tmp_path / "t.csv"
        path.write_text(f"{heading},a,b\n{rows}".replace(",", separator), encoding="utf-8")
        recording = open_recording(path, **keywords).load()
        assert recording.channel.values.tolist()[-2:] == ["a", "b"]
        return recording

    return read


def positions(recording):
    return np.flatnonzero(recording.signal.sel(channel="a").notnull())


@pytest.mark.parametrize(
    ("heading", "step"),
    [
        *(
            (name, 0.25)
            for name in ["time", "TIME", "t", "T", "Time (s)", "seconds", "Zeit", "times"]
        ),
        *(
            (name, 250)
            for name in ["time_ms", "Time [ms]", "t/ms", "timeMs", "millis", "Timestamp in ms"]
        ),
        ("Time (µs)", 250_000),
    ],
)
def test_numbers(read, heading, step):
    recording = read(heading, step * np.arange(4, 10))
    assert recording.sizes["channel"] == 2
    assert recording.sampling_rate == 4
    assert_array_equal(recording.time, np.arange(4, 10) / 4)


DATES = pd.date_range("2024-01-31 23:59:59", periods=8, freq="250ms")


@pytest.mark.parametrize(
    ("heading", "stamps"),
    [
        ("Date", [date.isoformat() for date in DATES]),
        ("when", DATES.strftime("%Y/%m/%d %H:%M:%S.%f")),
        ("time", DATES.strftime("%d.%m.%Y %H:%M:%S.%f")),
        ("time", DATES.strftime("%d/%m/%y %H:%M:%S.%f")),
        ("time", DATES.strftime("%m/%d/%Y %I:%M:%S.%f %p")),
        ("time", DATES.strftime("%d-%b-%Y %H:%M:%S.%f")),
        ("time", DATES.tz_localize("UTC").tz_convert("Asia/Kolkata").astype(str)),
        ("time", (DATES - pd.Timedelta("3.5h")).strftime("%d.%m.%Y %H:%M:%S.%f -03:30")),
        ("DATE,TIME", DATES.strftime("%Y-%m-%d,%H:%M:%S.%f")),
        ("timestamp", [date.timestamp() for date in DATES]),
        ("timestamp", [round(date.timestamp() * 1000) for date in DATES]),
        ("index,time", [f"{n},{date}" for n, date in enumerate(DATES)]),
    ],
)
def test_dates(read, heading, stamps):
    recording = read(heading, stamps)
    assert recording.sizes["channel"] == 2
    assert recording.sampling_rate == 4
    assert_array_equal(recording.time, DATES)


def test_dates_between_blanks(read):
    assert_array_equal(read("time", DATES.strftime("%Y-%m-%d %H:%M:%S.%f"), " ").time, DATES)


def test_time_of_day_runs_past_midnight(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 50)
    assert_array_equal(read("Time", DATES.strftime("%H:%M:%S.%f")).time, 86399 + np.arange(8) / 4)


def test_timedeltas_of_pandas(read):
    stamps = pd.timedelta_range("23:59:59", periods=8, freq="250ms")
    assert_array_equal(read("time", stamps).time, 86399 + np.arange(8) / 4)


def test_a_counter_that_wraps_is_no_channel(read):
    assert read("Sample Index,time", [f"{n % 16},{n / 8}" for n in range(40)]).sizes["channel"] == 2


def test_day_and_month(read, monkeypatch):
    days = pd.date_range("2024-01-01", periods=14)
    with pytest.raises(ValueError, match=r"day or the month first.*%d/%m/%Y"):
        read("date", days[:12].strftime("%d/%m/%Y"))
    assert_array_equal(
        read("date", days[:12].strftime("%d/%m/%Y"), date_format="%d/%m/%Y").time, days[:12]
    )
    monkeypatch.setattr(text, "BLOCK_BYTES", 50)
    for form in ("%d/%m/%Y", "%m/%d/%Y", "%Y%m%d"):  # The 13th tells.
        assert_array_equal(read("date", days.strftime(form)).time, days)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%d/%m/%Y %H:%M"])
def test_date_format_with_or_without_the_time(read, form):
    hours = pd.date_range("2024-02-03", periods=5, freq="h")
    assert_array_equal(read("date", hours.strftime("%d/%m/%Y %H:%M"), date_format=form).time, hours)


@pytest.mark.parametrize(
    ("heading", "form"),
    [("date", "%Y-%m-%d"), ("Month", "%Y-%m"), ("time", "%Y%m"), ("Year,Month", "%Y,%m")],
)
def test_months_have_no_rate(read, heading, form):
    months = pd.date_range("1850-01-01", periods=30, freq="MS")
    recording = read(heading, months.delete(7).strftime(form))
    assert "sampling_rate" not in recording.attrs
    assert_array_equal(recording.time, months)
    assert_array_equal(positions(recording), np.delete(np.arange(30), 7))


def test_sample_numbers_give_gaps_and_no_rate(read):
    kept = np.r_[0:10, 13:20]
    recording = read("sample", kept)
    assert (recording.sizes["channel"], recording.attrs) == (2, {})
    assert_array_equal(positions(recording), kept)


def test_a_temperature_is_no_time(read):
    assert read("T", [20.1, 20.3, 20.2, 20.6, 20.5]).channel.values.tolist() == ["T", "a", "b"]


def test_time_column_decides(read):
    assert read("time", [0, 1, 2], time_column="none").sizes["channel"] == 3
    for column in ("clock", 0, "0"):
        assert read("clock", [0, 0.5, 1], time_column=column).sampling_rate == 2


@pytest.mark.parametrize("rate", [128, 173.61, 256, 300, 512, 600, 800, 990, 1024, 2048])
def test_stamps_rounded_to_milliseconds(read, rate):
    kept = np.r_[0:3000, 3050:6000]
    recording = read("time (ms)", np.rint(kept / rate * 1000).astype(int))
    assert recording.sampling_rate == pytest.approx(rate, rel=1e-4 if rate % 1 else 1e-12)
    assert_array_equal(positions(recording)[:3000], kept[:3000])
    assert np.abs(positions(recording) - kept).max() <= (rate > 512)  # The stamps tell no better.


@pytest.mark.parametrize("rate", [100, 256, 1000])
def test_single_lost_samples(read, rate, monkeypatch):
    monkeypatch.setattr(spacing, "_BLOCK", 64)
    kept = np.flatnonzero(np.random.default_rng(0).random(2000) > 0.05)
    recording = read("time", np.round(kept / rate, 3))
    assert recording.sampling_rate == rate
    assert_array_equal(positions(recording), kept - kept[0])


@pytest.mark.parametrize("jitter", [0.1, 0.3, 0.45])
def test_jitter_is_no_gap(read, jitter):
    kept = np.r_[0:1000, 1040:3000]
    recording = read(
        "time", (kept + np.random.default_rng(0).uniform(-jitter, jitter, kept.size)) / 100
    )
    assert recording.sampling_rate == 100
    assert recording.signal[0].isnull().values.nonzero()[0][0] == 1000
    assert np.abs(positions(recording) - kept).max() <= (jitter > 0.25)


def test_one_late_stamp_hides_no_lost_sample(read):
    kept = np.delete(np.arange(500), 300)
    assert_array_equal(positions(read("time", (kept + 0.9 * (kept == 100)) / 100)), kept)


def test_sampling_rate_overrides_and_keeps_gaps(read):
    recording = read("time", [0, 4, 8, 20, 24], sampling_rate=250)
    assert_array_equal(recording.time, np.arange(7) / 250)
    assert positions(recording).tolist() == [0, 1, 2, 5, 6]


def test_long_steps_without_a_unit_are_doubted(read):
    with pytest.warns(UserWarning, match="taken as seconds"):
        assert read("time", [0, 4, 8, 12]).sampling_rate == 0.25


UNEVEN = {
    "changing rate": np.r_[np.arange(500) / 100, 5 + np.arange(500) / 80],
    "random": np.random.default_rng(0).exponential(0.01, 1000).cumsum(),
    "bursts": np.arange(1000) // 10 / 10
    + np.arange(1000) % 10 * 1e-5 * (1 + np.arange(1000) % 7 / 100),
    "repeated row": np.r_[0:50, 49:99] / 100,
}


@pytest.mark.parametrize("name", UNEVEN)
def test_uneven_stamps_need_a_rate(read, name):
    with pytest.raises(ValueError, match=r"uneven.*sampling_rate="):
        read("time", UNEVEN[name])
    assert read("time", UNEVEN[name], sampling_rate=100).sizes["time"] == UNEVEN[name].size


@pytest.mark.parametrize(
    ("heading", "stamps", "message"),
    [
        ("time", [0, 1, 2, 1.5, 4], r"line 5 \(data row 4\): the time runs backwards"),
        ("time", [0, 1, "", 3], "line 4.*missing"),
        ("date", ["2024-01-30", "2024-01-31", "2024-01-32"], "line 4.*'2024-01-32' cannot be read"),
        ("date", [3.5, 4.5], "not dates"),
        ("time (ticks)", [1, 2], "unknown unit"),
        ("time", [0, 0.1, 0.2, 1e12], "gaps add up"),
    ],
)
def test_impossible_times(read, heading, stamps, message):
    with pytest.raises(ValueError, match=message):
        read(heading, stamps)


VITALS = [72, 72, 71, 74, 70, 70, 69, 73]


@pytest.mark.parametrize("heading", ["HR", "min", "ms", "t", "Temps"])
def test_a_channel_that_is_only_named_like_a_time_is_kept(read, heading):
    recording = read(f"date,{heading}", [f"{d},{v}" for d, v in zip(DATES, VITALS, strict=True)])
    assert_array_equal(recording.signal.sel(channel=heading), VITALS)
    if heading != "Temps":
        assert_array_equal(read(heading, VITALS).signal.sel(channel=heading), VITALS)


HOURS = pd.date_range("2024-02-28 20:00", periods=40, freq="h")


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("YEAR,MO,DY,HR", "%Y,%m,%d,%H"),
        ("YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M"),
        ("Year,DOY,Hour", "%Y,%j,%H"),
        ("time", "%Y%m%d%H"),
        ("MESS_DATUM", "%Y%m%d%H"),
        ("TIMESTAMP_START,TIMESTAMP_END", "%Y%m%d%H00,%Y%m%d%H59"),
        ("TIMESTAMP,RECORD", "%Y-%m-%d %H:%M:%S:000,%H"),
    ],
)
def test_dates_of_weather_stations(read, heading, form):
    recording = read(heading, HOURS.strftime(form))
    assert recording.sizes["channel"] == 2
    assert_array_equal(recording.time, HOURS)


def test_a_heart_rate_beside_the_date_is_no_hour(read):
    recording = read("year,month,day,HR", [f"2024,1,{n},{v}" for n, v in enumerate(VITALS, 1)])
    assert_array_equal(recording.signal.sel(channel="HR"), VITALS)


@pytest.mark.parametrize(
    ("heading", "stamps"),
    [
        ("X", range(1, 31)),
        ("...1", range(1, 31)),
        ("Frame", range(0, 300, 10)),
        ("year", np.round(1950 + np.arange(30) / 12, 3)),
    ],
)
def test_counters_are_no_channels(read, heading, stamps):
    recording = read(heading, stamps)
    assert (recording.signal.shape, recording.attrs) == ((2, 30), {})


def test_minutes_and_seconds(read):
    stamps = pd.date_range("2024-01-01 10:59:58", periods=8, freq="500ms").strftime("%M:%S.%f")
    assert_array_equal(read("Time", stamps).time, 3598 + np.arange(8) / 2)
    assert read("time (mm:ss)", ["0:58", "0:59", "1:00"]).sampling_rate == 1
    assert read("time (hh:mm)", ["0:58", "0:59", "1:00"]).sampling_rate == 1 / 60


@pytest.mark.parametrize(
    ("stamps", "unit"),
    [
        (["0:58", "0:59", "1:00"], "mm:ss"),
        (np.round(45292 + np.arange(99) / 24, 5), "days"),
        (np.round(1950 + np.arange(99) / 12, 3), "years"),
    ],
)
def test_times_that_look_like_another_unit_are_doubted(read, stamps, unit):
    with pytest.warns(UserWarning, match=f"as in 'time .{unit}.'"):
        read("time", stamps)
    assert read(f"time ({unit})", stamps).sizes["time"] == len(stamps)


@pytest.mark.parametrize("rate", [10, 52, 256])
def test_stamps_in_whole_seconds(read, rate):
    recording = read("time", np.arange(rate // 3, 20 * rate) // rate)
    assert recording.sampling_rate == rate
    assert not recording.signal.isnull().any()


@pytest.mark.parametrize(("key", "labels"), [("name", ["Fz", "Cz"]), ("sensor_id", [7, 9])])
def test_a_row_for_each_time_and_channel_is_refused(read, key, labels):
    with pytest.raises(ValueError, match=f"a row for each time and '{key}'.*pivot"):
        read(f"time,{key}", [f"{n / 100},{label}" for n in range(50) for label in labels])


def test_the_date_format_that_gets_furthest_names_the_fault(read):
    with pytest.raises(ValueError, match=r"line 4.*backwards"):
        read("date", ["01/12/2024", "01/14/2024", "01/13/2024"])


def test_a_rate_that_runs_past_the_last_date_is_refused(read):
    with pytest.raises(ValueError, match="after the year 2261"):
        read("date", DATES, sampling_rate=1e-12)
