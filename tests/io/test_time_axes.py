"""The same axes of time in tables and in NetCDF files, in either order, and in many files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import xdelay
from xdelay import open_recording
from xdelay.cli import main
from xdelay.io.tables import text

N = 60
X = np.random.default_rng(0).normal(size=(2, 4000))
DAYS = pd.date_range("2023-12-10", periods=N)
HOURS = pd.date_range("2024-03-11 05:00", periods=N, freq="h")
MONTHS = pd.date_range("1999-11-01", periods=N, freq="MS")
QUARTERS = pd.period_range("1960Q1", periods=N, freq="Q")
WEEKS = pd.date_range("2020-06-01", periods=N, freq="7D")


def serial(dates):
    return np.round((dates - pd.Timestamp("1899-12-30")) / pd.Timedelta(1, "D"), 5)


def digits(dates, form):
    return dates.strftime(form).astype("int64")


def table(path, columns, order=1):
    size = len(next(iter(columns.values())))
    frame = pd.DataFrame({**columns, "x": X[0, :size], "y": X[1, :size]})
    frame[::order].to_csv(path, index=False)
    return path


def netcdf(path, name, times, attrs=None, order=1):
    series = {"x": (name, X[0, : len(times)]), "y": (name, X[1, : len(times)])}
    dataset = xr.Dataset(series, {name: (name, np.asarray(times), attrs)})
    dataset.isel({name: slice(None, None, order)}).to_netcdf(path)
    return path


def loaded(path, **keywords):
    with open_recording(path, **keywords) as recording:
        return recording.load()


DATED = {
    "integer days": ("date", digits(DAYS, "%Y%m%d"), "", DAYS),
    "integer days as time": ("time", digits(DAYS, "%Y%m%d"), "", DAYS),
    "integer days as floats": ("date", digits(DAYS, "%Y%m%d") * 1.0, "", DAYS),
    "integer days as day": ("day", digits(DAYS, "%Y%m%d"), "", DAYS),
    "days of the year": ("date", digits(DAYS, "%Y%j"), "", DAYS),
    "integer hours": ("time", digits(HOURS, "%Y%m%d%H"), "", HOURS),
    "integer months": ("month", digits(MONTHS, "%Y%m"), "", MONTHS),
    "integer weeks": ("week", digits(WEEKS, "%G%V"), "", WEEKS),
    "integer quarters": ("quarter", QUARTERS.year * 10 + QUARTERS.quarter, "", QUARTERS.start_time),
    "spreadsheet days": ("date", serial(DAYS).astype(int), "", DAYS),
    "spreadsheet hours": ("Date", serial(HOURS), "", HOURS),
    "spreadsheet months": ("date", serial(MONTHS), "", MONTHS),
    "datenum": ("date", serial(DAYS) + 693_960, "", DAYS),
    "weeks since": ("time", np.arange(N), "weeks since 2020-06-01", WEEKS),
    "months since": ("time", np.arange(N) + 0.5, "months since 1999-11-01", MONTHS),
    "quarters": ("date", QUARTERS.astype(str), "", QUARTERS.start_time),
    "quarters first": ("time", QUARTERS.strftime("Q%q %Y"), "", QUARTERS.start_time),
    "months with M": ("time", MONTHS.strftime("%YM%m"), "", MONTHS),
    "ISO weeks": ("time", WEEKS.strftime("%G-W%V"), "", WEEKS),
    "weeks of pandas": ("date", WEEKS.to_period("W").astype(str), "", WEEKS),
    "text": ("date", DAYS.strftime("%Y-%m-%d"), "", DAYS),
}


@pytest.mark.parametrize("name", DATED)
def test_dates_in_tables_and_netcdf_alike_and_in_either_order(tmp_path, name):
    heading, stamps, unit, dates = DATED[name]
    for order in (1, -1):
        column = {f"{heading} ({unit})" if unit else heading: stamps}
        attrs = {"units": unit} if unit else {}
        for path in [
            table(tmp_path / "t.csv", column, order),
            netcdf(tmp_path / f"{order}.nc", heading, stamps, attrs, order),
        ]:
            recording = loaded(path)
            assert_array_equal(recording.time, dates)
            assert_array_equal(recording.signal, X[:, :N])


FALLING = {
    "years": {"year": 1520 + np.arange(N)},
    "Jahr": {"Jahr": 1900 + np.arange(N)},
    "years as dates": {"date": 1900 + np.arange(N)},
    "decimal years": {"decimal_year": np.round(1950 + np.arange(N) / 12, 3)},
    "days": {"day": np.arange(N)},
    "weeks": {"week": np.arange(N)},
    "months": {"month": np.arange(N)},
    "t": {"t": np.arange(N) / 4},
    "seconds": {"time (s)": np.round(np.arange(N) / 256, 3)},
    "ages": {"age (yr BP)": 5000 - 20 * np.arange(N)},
    "midnight": {"time": pd.date_range("2024-01-01 23:59:40", periods=N, freq="s").time},
    "year and month": {"year": MONTHS.year, "month": MONTHS.strftime("%b")},
    "year and quarter": {"Year": QUARTERS.year, "Quarter": QUARTERS.strftime("Q%q")},
    "year and week": {"year": digits(WEEKS, "%G"), "week": digits(WEEKS, "%V")},
    "beside row numbers": {"id": -np.arange(N), "year": 1900 + np.arange(N)},
    "digits of any name": {"DT": digits(DAYS, "%Y%m%d")},
}


@pytest.mark.parametrize("name", FALLING)
def test_the_newest_row_first(tmp_path, monkeypatch, name):
    monkeypatch.setattr(text, "BLOCK_BYTES", 700)
    forwards = loaded(table(tmp_path / "a.csv", FALLING[name]))
    backwards = open_recording(table(tmp_path / "b.csv", FALLING[name], -1))
    assert_array_equal(backwards.signal, X[:, :N])
    assert_array_equal(backwards.signal[1, 7:31], X[1, 7:31])
    xr.testing.assert_identical(backwards.load(), forwards)


def test_gaps_keep_their_place_in_a_falling_table(tmp_path):
    recording = loaded(table(tmp_path / "t.csv", {"date": DAYS.delete([3, 4])}, -1))
    assert_array_equal(recording.signal, np.insert(X[:, : N - 2], [3, 3], np.nan, axis=1))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"epoca": 1900 + np.arange(N)}, "falls steadily"),
        ({"index": -np.arange(N), "stamp": np.arange(N) * 0.1}, "falls steadily"),
        ({"year": 1900 + np.arange(N) // 4}, "falls steadily"),
        ({"sample": np.arange(N)}, "numbered downwards"),
    ],
)
def test_what_may_be_a_falling_time_is_named(tmp_path, columns, message):
    with pytest.warns(UserWarning, match=message):
        open_recording(table(tmp_path / "t.csv", columns, -1))


def test_a_temperature_that_falls_is_a_channel(tmp_path):
    cooling = 20 + 60 * np.exp(-np.arange(N) / 200)
    recording = loaded(table(tmp_path / "t.csv", {"date": DAYS, "T": cooling}))
    assert_array_equal(recording.signal, [cooling, *X[:, :N]])


def by_year(days):
    return pd.DatetimeIndex(
        [pd.Timestamp(y, 1, 1) + pd.Timedelta(d, "D") for y in range(2001, 2006) for d in days]
    )


def by_month(days):
    return pd.DatetimeIndex(
        [month + pd.Timedelta(day - 1, "D") for month in MONTHS for day in days]
    )


EXACT = {
    **{step: pd.date_range("1901-01-01", periods=4000, freq=step) for step in ("7D", "D", "6h")},
    "half months": by_month([1, 15]),
    "ten days": by_month([1, 11, 21]),
    "eight days": by_year(range(0, 365, 8)),
    "five days": by_year(range(0, 365, 5)),
    "three a day": pd.DatetimeIndex([d + pd.Timedelta(h, "h") for d in DAYS for h in (7, 14, 21)]),
    "local midnight": pd.date_range("2021-01-01", periods=400, tz="Europe/Paris").tz_convert(None),
    "ends of months": pd.date_range("2000-01-31", periods=N, freq="ME"),
    "last working days": pd.date_range("2000-01-31", periods=N, freq="BME"),
    "years": pd.date_range("1700-01-01", periods=320, freq="YS"),
}


@pytest.mark.parametrize("name", EXACT)
def test_the_dates_of_the_file_are_those_of_the_recording(tmp_path, name):
    dates = EXACT[name]
    recording = loaded(table(tmp_path / "t.csv", {"date": dates.delete(20)}))
    assert_array_equal(recording.time.drop_isel(time=20), dates.delete(20))
    assert np.flatnonzero(recording.signal[0].isnull()).tolist() == [20]
    assert_array_equal(xdelay.ste(recording, m=2, max_delay=1, window=30).window, dates[:-29:30])


def test_a_unit_that_is_not_known_is_not_seconds(tmp_path):
    path = netcdf(tmp_path / "x.nc", "time", np.arange(N) / 2, {"units": "sols"})
    with pytest.warns(UserWarning, match="unit 'sols'.*time_unit="):
        recording = loaded(path)
    assert xdelay.ste(recording, m=2, max_delay=1).attrs.get("sampling_rate") is None
    assert loaded(path, time_unit="h").sampling_rate == 2 / 3600
    with pytest.raises(ValueError, match="time_unit='sols' is not known"):
        open_recording(path, time_unit="sols")


def test_day_numbers_that_could_be_seconds(tmp_path):
    for path in [
        table(tmp_path / "t.csv", {"time": serial(HOURS)}),
        netcdf(tmp_path / "x.nc", "time", np.asarray(serial(DAYS))),
    ]:
        with pytest.warns(UserWarning, match="taken as seconds.*time_unit='spreadsheet'"):
            loaded(path)
        dates = HOURS if path.suffix == ".csv" else DAYS
        assert_array_equal(loaded(path, time_unit="spreadsheet").time, dates)
    with pytest.warns(UserWarning, match="If they count from another date"):
        loaded(table(tmp_path / "r.csv", {"date": 19_000 + np.arange(N)}))


@pytest.mark.parametrize(
    ("attrs", "rate"),
    [
        ({"units": "yr since 2000-01-01"}, None),
        ({"units": "years since 0001-01-01"}, None),
        ({"units": "weeks since 2000-01-01", "calendar": "noleap"}, 1 / 604_800),
        *(({"units": "days since 2000-01-01", "calendar": c}, 1 / 86_400) for c in ("none", "tai")),
    ],
)
def test_axes_that_xarray_refuses(tmp_path, attrs, rate):
    recording = loaded(netcdf(tmp_path / "x.nc", "time", np.arange(N) * 1.0, attrs))
    assert recording.attrs.get("sampling_rate") == rate
    assert_array_equal(recording.signal, X[:, :N])


@pytest.mark.parametrize(
    ("dates", "cuts"),
    [
        (MONTHS, [2, 3, 5]),
        (DAYS, [22, 23]),
        (EXACT["ten days"], [36]),
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_files_of_months_join(tmp_path, dates, cuts, suffix):
    frame = pd.DataFrame(X[:, : len(dates)].T, dates.rename("time"), ["x", "y"])
    for number, rows in enumerate(np.split(np.arange(len(dates)), cuts)):
        part, path = frame.iloc[rows], tmp_path / f"{9 - number}.{suffix}"
        part.to_csv(path) if suffix == "csv" else part.to_xarray().to_netcdf(path)
    recording = loaded(tmp_path)
    assert_array_equal(recording.time, dates)
    assert_array_equal(recording.signal, frame.T)
    with pytest.raises(ValueError, match="overlap"):
        loaded([path, path])


def test_a_missing_file_of_months_or_years_is_a_gap(tmp_path):
    for heading, stamps in [("date", MONTHS), ("year", 1900 + np.arange(N))]:
        parts = [stamps[24:36], stamps[:12]]
        files = [table(tmp_path / f"{n}.csv", {heading: part}) for n, part in enumerate(parts)]
        assert_array_equal(loaded(files).signal[0], [*X[0, :12], *[np.nan] * 12, *X[0, :12]])


@pytest.fixture
def winters(tmp_path):
    starts = [f"{year}-12-01" for year in range(2000, 2009)]
    dates = pd.DatetimeIndex(np.concatenate([pd.date_range(day, periods=90) for day in starts]))
    return table(tmp_path / "winters.csv", {"date": dates}), dates


def test_nine_winters_give_nine_windows(winters, monkeypatch):
    monkeypatch.setattr("xdelay.io.blocks.BLOCK_SAMPLES", 400)
    path, dates = winters
    in_memory = xr.DataArray(X[:, :810], {"channel": ["x", "y"], "time": dates.as_unit("ns")})
    expected = xdelay.ste(in_memory, m=2, max_delay=3, window=90).compute()
    assert expected.sizes["window"] == 9
    for recording in (
        open_recording(path, gaps="restart"),
        pd.read_csv(path),
    ):
        xr.testing.assert_equal(xdelay.ste(recording, m=2, max_delay=3, window=90), expected)


def test_the_account_of_lost_windows_names_the_options(winters, tmp_path, capsys):
    command = ["ste", str(winters[0]), "--window", "90", "--max-delay", "2", "--m", "2", "-o"]
    for name, flags in [("a.zarr", []), ("b.zarr", ["--gaps", "restart"])]:
        with pytest.raises(SystemExit, match="0"):
            main([*command, str(tmp_path / name), *flags])
        said = capsys.readouterr().err
        assert ("--gaps restart" in said and "--business-days" in said) == (not flags)
    assert xdelay.open_result(tmp_path / "b.zarr").sizes["window"] == 9


def test_one_gap_in_the_only_window_is_explained(tmp_path):
    path = table(tmp_path / "t.csv", {"date": pd.date_range("2010-01-01", periods=301).delete(99)})
    with pytest.warns(UserWarning, match="could not be tested.*gaps='restart'.*business_days=True"):
        xdelay.links(open_recording(path), max_delay=5)


def test_business_days_are_consecutive(tmp_path):
    dates = pd.bdate_range("2021-01-04", periods=303).delete([59, 60, 200])  # With holidays.
    expected = xdelay.ste(
        xr.DataArray(X[:, :300], dims=("channel", "time")), max_delay=3, window=100
    )
    for given in (
        table(tmp_path / "t.csv", {"date": dates}, -1),
        netcdf(tmp_path / "x.nc", "time", dates),
    ):
        recording = loaded(given, business_days=True)
        result = xdelay.ste(recording, max_delay=3, window=100)
        assert_array_equal(result, expected)
        assert_array_equal(result.window, dates[::100])
        assert "sampling_rate" not in result.attrs
    recording.to_netcdf(tmp_path / "saved.nc")
    assert_array_equal(xdelay.ste(loaded(tmp_path / "saved.nc"), max_delay=3, window=100), expected)
    with pytest.raises(ValueError, match="business_days=True"):
        xdelay.ste(loaded(given), window=100)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Europe/London"])
def test_business_days_at_local_midnight(tmp_path, zone):
    dates = pd.bdate_range("2021-01-04", periods=100)
    path = table(tmp_path / "t.csv", {"date": dates.tz_localize(zone)})
    assert_array_equal(open_recording(path, business_days=True).time, dates)


def test_a_long_pause_between_business_days_is_a_gap(tmp_path):
    dates = pd.bdate_range("2021-01-04", periods=230).delete(range(110, 130))
    recording = open_recording(table(tmp_path / "t.csv", {"date": dates}), business_days=True)
    assert_array_equal(xdelay.ste(recording, max_delay=3, window=100).window, dates[[0, 110]])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"date": DAYS}, "in a weekend"),
        ({"date": HOURS}, "one sample a day"),
        ({"n": range(N)}, "needs dates"),
    ],
)
def test_what_is_no_series_of_business_days(tmp_path, columns, message):
    with pytest.raises(ValueError, match=message):
        open_recording(table(tmp_path / "t.csv", columns), business_days=True)
