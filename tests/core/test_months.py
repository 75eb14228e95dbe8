import numpy as np
import pytest
import xarray as xr

import xdelay
from xdelay.core.durations import to_samples
from xdelay.core.recording import as_recording


def dated(frequency, calendar="standard", later="0D"):
    time = xr.date_range("1950-01-01", periods=300, freq=frequency, calendar=calendar)
    values = np.random.default_rng(0).normal(size=(2, 300))
    return xr.DataArray(values, {"time": time.shift(1, later)}, ("channel", "time"))


@pytest.mark.parametrize(
    ("data", "length", "samples"),
    [
        (dated("MS"), "12 months", 12),
        (dated("ME"), "1 Month", 1),
        (dated("MS", later="14D"), "2.5years", 30),
        (dated("MS", "360_day"), "20 years", 240),
        (dated("MS", "noleap"), np.timedelta64(2, "Y"), 24),
        (dated("QS"), "12 months", 4),
        (dated("QS"), "3 quarters", 3),
        (dated("YS"), "11 years", 11),
        (dated("D"), "12 months", 365),
        (dated("D", "360_day"), "6 months", 180),
        (dated("D"), "2 weeks", 14),
        (dated("7D"), "1 year", 52),
        (dated("28D"), "1 year", 13),
    ],
)
def test_durations_by_the_calendar(data, length, samples):
    assert to_samples("lag", length, as_recording(data).pace) == samples


def test_a_measure_takes_them():
    result = xdelay.ste(dated("MS"), m=2, max_delay="6 months", window="10 years", step="5 years")
    assert (result.sizes["tau2"], result.sizes["window"]) == (6, 4)


def test_days_are_refused_for_monthly_data():
    with pytest.raises(ValueError, match=r"max_delay='90 days'.*in months"):
        xdelay.ste(dated("MS"), max_delay="90 days")
