import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xdelay

START = pd.Timestamp("2020-01-01 08:00")


@pytest.fixture
def recording():
    return xdelay.systems.eeg_network("100s", ["a", "b"], [], start=START)


def at(*seconds):
    return START + pd.to_timedelta(seconds, "s")


@pytest.mark.parametrize(
    ("events", "keywords", "lost"),
    [
        (at(30), {}, [3]),
        (["2020-01-01 08:00:35", "2020-01-01T08:01:35"], {}, [3, 9]),
        (at(35), {"before": "15s", "after": "5s"}, [2, 3]),
        (at(35), {"before": 3001, "after": 1001}, [1, 2, 3, 4]),
        (
            pd.DataFrame({"onset": at(18, 70), "duration": pd.to_timedelta([13, None], "s")}),
            {},
            [1, 2, 3, 7],
        ),
        ({"onset": [18.0], "duration": [12.0]}, {"start": START}, [1, 2]),
        ([], {}, []),
    ],
)
def test_results_and_recordings_lose_the_same_windows(recording, events, keywords, lost):
    result = xdelay.ste(recording, window="10s", max_delay=1)
    kept = xdelay.leave_out(result, events, **keywords)
    xr.testing.assert_identical(kept, result[np.setdiff1d(range(10), lost)])
    masked = xdelay.ste(xdelay.leave_out(recording, events, **keywords), window="10s", max_delay=1)
    xr.testing.assert_equal(masked.dropna("window", how="all"), kept)


@pytest.mark.parametrize(("attrs", "scale"), [({}, 1), ({"sampling_rate": 10.0}, 0.1)])
def test_samples_and_seconds(attrs, scale):
    ramp = xr.DataArray(np.arange(20)[None], dims=("channel", "time"), attrs=attrs).chunk(time=6)
    masked = xdelay.leave_out(ramp, {"onset": [5 * scale], "duration": [3 * scale]}, before=1)
    assert np.flatnonzero(masked.isnull()).tolist() == [4, 5, 6, 7]


def test_lazy(recording, no_compute):
    assert xdelay.leave_out(recording, at(5))["signal"].shape == (2, 20_000)


def test_events_that_miss_the_data_are_reported(recording):
    with pytest.warns(UserWarning, match="nothing was left out"):
        xdelay.leave_out(recording, ["2021-01-01 08:00:05"])


@pytest.mark.parametrize(
    ("events", "keywords", "message"),
    [
        ([12.0], {}, "start="),
        (["08:00:05"], {}, "give dates"),
        (at(5).tz_localize("UTC"), {}, "time zone"),
        (pd.DataFrame({"time": [1]}), {}, "'onset'"),
        ({"onset": at(5), "duration": [-1]}, {}, "negative"),
        (at(5), {"before": "-1s"}, "negative"),
        (at(5), {"after": "1h"}, "Every window"),
    ],
)
def test_mistakes(recording, events, keywords, message):
    with pytest.raises(ValueError, match=message):
        xdelay.leave_out(xdelay.ste(recording, window="10s"), events, **keywords)
