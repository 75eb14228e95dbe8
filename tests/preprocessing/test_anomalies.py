import json

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xdelay
from xdelay.cli import main
from xdelay.preprocessing import anomalies as module

X = np.random.default_rng(0).normal(size=(3, 1500)) + np.arange(1500) / 100 + [[1e4], [0], [-5]]


def dated(frequency, values=X, **keywords):
    time = xr.date_range("1900-03-01", periods=values.shape[-1], freq=frequency, **keywords)
    return xr.DataArray(values, {"channel": ["a", "b", "c"], "time": time}, ("channel", "time"))


def residuals(values, *terms):
    design, out = np.column_stack(terms).astype(float), np.full(values.shape, np.nan)
    for row, left in zip(values, out, strict=True):
        ok = np.isfinite(row)
        left[ok] = row[ok] - design[ok] @ np.linalg.lstsq(design[ok], row[ok])[0]
    return out


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(module, "_BLOCK", 400)


@pytest.mark.parametrize(
    ("frequency", "period", "group", "calendar"),
    [
        ("MS", "year", "month", "standard"),
        ("ME", "12 months", "month", "noleap"),
        ("MS", "year", "month", "360_day"),
        ("QS", "year", "month", "standard"),
        ("D", "year", "dayofyear", "noleap"),
        ("h", "day", "hour", "standard"),
        ("h", 24, "hour", "standard"),
        ("D", "week", "dayofweek", "standard"),
    ],
)
def test_without_a_trend_it_is_the_departure_from_the_climatology(
    frequency, period, group, calendar
):
    data = dated(frequency, X[:, :900], calendar=calendar).isel(time=np.r_[0:301, 318:900])
    keys = getattr(data.time.dt, group).values
    expected = data.values - pd.DataFrame(data.values.T).groupby(keys).transform("mean").T
    assert_allclose(data.delay.anomalies(period, detrend=False), expected, atol=1e-9)


def test_cycle_and_trend_are_fitted_together_around_gaps():
    values, kept = X.copy(), np.r_[0:700, 707:1500]
    values[0, 50:90], values[1, 3] = np.nan, np.inf
    data = dated("MS", values).isel(time=kept)
    expected = residuals(data.values, np.eye(12)[kept % 12], kept)
    assert_allclose(data.delay.anomalies(), expected, atol=1e-8)


def test_a_period_that_is_not_whole_is_fitted_by_harmonics():
    values, kept = X.copy(), np.r_[0:700, 707:1500]
    values[0, 50:90] = np.nan
    data = dated("D", values).isel(time=kept)
    angles = 2 * np.pi * np.outer(kept, np.arange(1, 13)) / 365.2425
    expected = residuals(data.values, np.cos(angles), np.sin(angles), kept, 1 + 0 * kept)
    assert_allclose(data.delay.anomalies(), expected, atol=1e-8)


def test_the_day_runs_on_through_a_gap_at_the_change_to_summer_time():
    time = pd.date_range("2021-03-01", periods=1500, freq="h", tz="Europe/Berlin")
    kept = np.r_[0:600, 700:1500]
    data = xr.Dataset({"a": ("time", X[1, kept])}, {"time": time[kept]})
    expected = residuals(X[1:2, kept], np.eye(24)[kept % 24], kept)
    assert_allclose(data.delay.anomalies("day").signal, expected, atol=1e-9)


def test_only_the_trend_and_each_trial_by_itself():
    data = xr.DataArray(X.reshape(3, 5, 300), dims=("channel", "trial", "time"))
    expected = residuals(X.reshape(15, 300), np.ones(300), np.arange(300)).reshape(3, 5, 300)
    assert_allclose(data.delay.anomalies(None).transpose(*data.dims), expected, atol=1e-9)


@pytest.mark.parametrize("period", [12, 12.3])
def test_chunks_and_other_channels_change_no_bit(period):
    expected = dated("h").delay.anomalies(period).values
    assert_array_equal(dated("h").chunk(channel=2, time=77).delay.anomalies(period), expected)
    assert_array_equal(dated("h")[1:2].delay.anomalies(period), expected[1:2])


def test_no_cycle_is_put_into_what_was_constant():
    values = X + 5 * np.sin(np.arange(1500) * np.pi / 6)
    values[0, 350:500], values[1], values[2] = 0, 0.1, np.arange(1500) % 12 / 7
    result = dated("MS", values).delay.anomalies().values
    assert np.ptp(result[0, 350:500]) == np.ptp(result[1]) == np.ptp(result[2]) == 0
    assert result[0, 500:].std() == pytest.approx(1, abs=0.1)


def test_every_block_is_read_for_the_fit_before_any_is_read_again():
    read = []

    def block(block_id):
        read.append(block_id[1])
        return X[:, 300 * block_id[1] :][:, :300]

    lazy = da.map_blocks(block, chunks=((3,), (300,) * 5), meta=np.empty((0, 0)))
    dated("MS").copy(data=lazy).delay.anomalies().compute()
    assert sorted(read[:5]) == sorted(read[5:]) == [0, 1, 2, 3, 4]


def test_it_is_lazy_and_records_its_step(no_compute):
    result = dated("MS").chunk().delay.anomalies()
    assert json.loads(result.preprocessing) == [
        {"step": "anomalies", "period": 12, "detrend": True}
    ]


@pytest.mark.parametrize(
    ("data", "period", "message"),
    [
        (dated("h"), "year", "occurs twice"),
        (dated("D"), "day", "at least 2"),
        (dated("D"), float("nan"), "at least 2"),
        (dated("MS"), "30 days", "in months"),
        (dated("D"), "season", "period='season'"),
        (dated("D").drop_vars("time"), "year", "period in samples"),
    ],
)
def test_bad_periods(data, period, message):
    with pytest.raises(ValueError, match=message):
        xdelay.anomalies(data, period)


def test_the_flag(tmp_path):
    dated("h").to_pandas().T.to_csv(tmp_path / "in.csv")
    with pytest.raises(SystemExit, match=r"^0$"):
        main(
            ["ste", f"{tmp_path}/in.csv", "-o", f"{tmp_path}/o.zarr", "--anomalies", "day,7.5,none"]
        )
    steps = json.loads(xdelay.open_result(tmp_path / "o.zarr").preprocessing)
    assert [step["period"] for step in steps] == [pytest.approx(24), 7.5, None]
