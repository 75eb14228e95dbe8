import pickle
import tracemalloc
from fractions import Fraction

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from xdelay.core.recording import make_recording

START = np.datetime64("2026-03-01T22:00", "ns")


@pytest.fixture
def pair():
    """The same recording with the lazy coordinate and with an ordinary one."""
    lazy = make_recording(np.arange(2000.0).reshape(2, 1000), ["a", "b"], 200, START)
    return lazy, lazy.assign_coords(time=START + np.arange(1000) * np.timedelta64(5, "ms"))


@pytest.mark.parametrize(
    "operation",
    [
        lambda r: r.isel(time=slice(7, 900, 3)).isel(time=slice(5, None, 2)),
        lambda r: r.isel(time=slice(None, None, -1)),
        lambda r: r.isel(time=[3, -1]),
        lambda r: r.isel(time=-2),
        lambda r: r.sel(time=slice("2026-03-01T22:00:01", "2026-03-01T22:00:02")),
        lambda r: r.sel(time=slice(START + np.timedelta64(12, "ms"), None)),
        lambda r: r.sel(time=slice(None, r.time[40])),
        lambda r: r.sel(time="2026-03-01T22:00:01.004", method="nearest"),
        lambda r: r.sel(time="2026-03-01T22:00:03"),
        lambda r: r.sel(time=r.time[999]),
        lambda r: r.sel(time="2026-03-02", method="ffill"),
        lambda r: r.sel(time=slice(r.time[50].values, r.time[5].values, -1)),
        lambda r: r.signal - r.signal.isel(time=[1, 2]),
        lambda r: xr.concat([r.isel(time=slice(5)), r.isel(time=slice(9, 12))], "time"),
        lambda r: r.resample(time="1s").mean(),
        lambda r: r.rename(time="t").roll(t=3, roll_coords=True),
        lambda r: pickle.loads(pickle.dumps(r.copy(deep=True))),
    ],
)
def test_it_behaves_as_an_ordinary_coordinate(pair, operation):
    xr.testing.assert_equal(*map(operation, pair))


def test_times_do_not_drift():
    size = 36 * 3600 * 2048
    last = make_recording(da.zeros((2, size)), ["a", "b"], 2048, START).time[-1].values
    assert (last - START).astype(int) == round(Fraction((size - 1) * 10**9, 2048))


def test_nothing_as_long_as_the_recording_is_built():
    samples = da.zeros((6, 36 * 3600 * 200), chunks=(6, 2**18))
    tracemalloc.start()
    recording = make_recording(samples, list("abcdef"), 200, START)
    part = recording.sel(time=slice("2026-03-01T23:00", None)).isel(time=slice(None, None, 2))
    result = part.delay.ste(window=4096)
    repr(part)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.shape[1]  # Not even one byte for each sample.
    assert result.sampling_rate == 100
    assert result.window.values[0] == START + np.timedelta64(1, "h")
