import inspect
import json

import numpy as np
import pytest
import scipy.signal
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xdelay
from xdelay.core.clock import ClockIndex
from xdelay.core.recording import make_recording
from xdelay.preprocessing import cells
from xdelay.preprocessing.downsampling import downsample
from xdelay.preprocessing.filters import bandpass, notch

RATE, START = 200, np.datetime64("2021-03-02T10:00", "ns")
X = np.random.default_rng(0).normal(size=(3, 100_000)).cumsum(axis=1) / 30 + [[1e4], [0], [-50]]


def recording(values=X, rate=RATE):
    return make_recording(values, ["a", "b", "c"][: len(values)], rate, START)


def butterworth(x, edges, kind, order=4):
    return scipy.signal.sosfiltfilt(
        scipy.signal.butter(order, edges, kind, fs=RATE, output="sos"), x
    )


def notched(x, frequency):
    return scipy.signal.filtfilt(*scipy.signal.iirnotch(frequency, 30, RATE), x)


def weighted_mean(x, up, down):
    weights = scipy.signal.resample_poly(np.ones(x.shape[-1]), up, down)
    return scipy.signal.resample_poly(x, up, down, axis=-1) / weights


STEPS = {
    "band": (lambda r: bandpass(r, 0.5, 45), lambda x: butterworth(x, [0.5, 45], "bandpass")),
    "narrow": (
        lambda r: bandpass(r, 9, 11, order=8),
        lambda x: butterworth(x, [9, 11], "bandpass", 8),
    ),
    "high": (lambda r: bandpass(r, 1, None, order=1), lambda x: butterworth(x, 1, "highpass", 1)),
    "low": (lambda r: bandpass(r, None, 30), lambda x: butterworth(x, 30, "lowpass")),
    "notch": (lambda r: notch(r, 50), lambda x: notched(x, 50)),
    "notches": (lambda r: notch(r, [30, 60]), lambda x: notched(notched(x, 30), 60)),
    "quarter": (
        lambda r: downsample(r, 50),
        lambda x: scipy.signal.resample_poly(x, 1, 4, axis=-1),
    ),
    "ratio": (lambda r: downsample(r, 128), lambda x: weighted_mean(x, 16, 25)),
}
MAIN = ["band", "notch", "ratio"]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(cells, "_CELL", 2**12)
    monkeypatch.setattr(cells, "BLOCK_SAMPLES", 2**15)


def assert_close(actual, expected):
    """To a millionth of each channel's scale."""
    assert (np.abs(np.asarray(actual) - expected).max(-1) < 1e-6 * expected.std(-1)).all()


@pytest.mark.parametrize("name", STEPS)
def test_equal_to_scipy_on_the_whole_signal(name):
    step, whole = STEPS[name]
    result, expected = step(recording()).signal, whole(X)
    assert result.shape == expected.shape
    assert len(result.chunks[-1]) > 1
    assert_close(result.values[:, 1000:-1000], expected[:, 1000:-1000])


@settings(max_examples=12)
@given(st.sampled_from(MAIN), st.integers(1, 3), st.integers(3000, 60_000), st.integers(0, 2))
def test_chunks_and_other_channels_change_no_bit(name, rows, length, channel):
    values = X[:, :60_000].copy()
    values[0, 9000:9010], values[1, 4000:4300] = np.nan, 3
    step, whole = STEPS[name][0], recording(values)
    expected = step(whole).signal.values
    assert_array_equal(step(whole.chunk(channel=rows, time=length)).signal, expected)
    assert_array_equal(step(whole.isel(channel=[channel])).signal, expected[[channel]])


@pytest.mark.parametrize("name", MAIN)
def test_lazy_with_a_lazy_clock(name, no_compute):
    result = STEPS[name][0](recording().chunk(time=9999).isel(time=slice(100, None)))
    assert isinstance(result.xindexes["time"], ClockIndex)
    assert result.time[0].values == START + np.timedelta64(500, "ms")
    assert result.sampling_rate == result.signal.sampling_rate == (128 if name == "ratio" else RATE)


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_gap_spoils_only_its_neighbourhood(name, bad):
    step, whole = STEPS[name]
    values = X.copy()
    values[1, 50_000:50_500] = bad
    result, expected = step(recording(values)).signal.values, whole(X)
    seconds = np.arange(result.shape[1]) * 500 / result.shape[1]
    assert np.isnan(result[1, (seconds >= 250) & (seconds < 252.5)]).all()
    assert np.isfinite(result[:, (seconds < 249.8) | (seconds > 252.7)]).all()
    assert np.isfinite(result[[0, 2]]).all()
    far = (np.abs(seconds - 251) > 20) & (seconds > 5) & (seconds < 495)
    assert_close(result[:, far], expected[:, far])


def test_a_piece_too_short_to_settle_is_missing():
    values = X[:1, :9000].copy()
    values[0, [4000, 4200]] = np.nan
    assert_array_equal(
        np.flatnonzero(bandpass(recording(values), 0.5, 45).signal.isnull()), np.r_[4000:4201]
    )


@pytest.mark.parametrize("name", MAIN)
def test_constant_stretches_stay_constant(name):
    values = X[:, :8000].copy()
    values[0], values[1, 4000:] = 0.1, 123.4
    result = STEPS[name][0](recording(values))
    assert np.ptp(result.signal[0].values) == 0
    lost = xdelay.ste(result, m=2, max_delay=1, window="5s").isnull().squeeze()
    assert lost.sel(source="b", target="c").values.tolist() == [False] * 4 + [True] * 4


@pytest.mark.parametrize("name", MAIN)
def test_nothing_crosses_a_jump_in_time(name):
    step, kept = STEPS[name][0], np.r_[0:3000, 3500:8000]
    result = step(recording().isel(time=kept))
    apart = [step(recording().isel(time=span)) for span in (slice(3000), slice(3500, 8000))]
    xr.testing.assert_equal(result, xr.concat(apart, "time"))


@pytest.mark.parametrize(("old", "new"), [(512, 200), (500, 128), (250, 249), (200, 50), (9, 9)])
def test_an_offset_passes_through_downsampling_unchanged(old, new):
    noise = X[1:2, :9000]
    plain, raised = (downsample(recording(noise + offset, old), new) for offset in (0, 4e4))
    assert_allclose(raised.signal - plain.signal, 4e4, rtol=1e-13)


def test_a_short_jump_outlives_downsampling():
    result = downsample(recording().isel(time=np.r_[0:1000, 1001:2001]), 20)
    starts = xdelay.ste(result, m=2, max_delay=1, window=60).window.values
    assert (starts - START).astype("m8[ms]").astype(int).tolist() == [0, 5005]


def test_any_shape_of_recording():
    values = X[:, :6000].reshape(3, 2, 3000).astype(np.float32)
    coords = {"trial": [7, 8], "side": ("site", ["l", "l", "r"])}
    data = xr.DataArray(values, coords, ("site", "trial", "t"), name="lfp").T
    result = bandpass(data, 1, 45, dim="t", channel_dim="site", sampling_rate=RATE)
    assert (result.name, result.dims) == ("lfp", ("trial", "channel", "time"))
    assert_close(
        result.values, butterworth(values.astype(float), [1, 45], "bandpass").swapaxes(0, 1)
    )
    slow = downsample(result, 100)
    assert (slow.trial.values.tolist(), slow.side.values.tolist()) == ([7, 8], ["l", "l", "r"])
    assert_allclose(slow.time, np.arange(1500) / 100)


def test_downsampling_without_a_rate():
    months = xr.date_range("2000-01-01", periods=120, freq="MS", calendar="noleap")
    data = xr.Dataset({"u": ("time", X[0, :120]), "v": ("time", X[1, :120])}, {"time": months})
    result = downsample(data, factor=3)
    assert_array_equal(result.time, months[::3])
    assert "sampling_rate" not in result.attrs


def test_steps_reach_the_result():
    steps = downsample(bandpass(notch(recording(), 50), 1, 45), 100)
    result = xdelay.ste(steps.signal, m=2, max_delay="50ms")
    assert result.sizes["tau1"] == 5
    assert json.loads(result.preprocessing) == [
        {"step": "notch", "frequency": [50], "quality": 30},
        {"step": "bandpass", "low": 1, "high": 45, "order": 4},
        {"step": "downsample", "rate": 100, "up": 1, "down": 2},
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: bandpass(r, 1, 100), "high=100.*below 100 Hz"),
        (lambda r: bandpass(r, 45, 1), "low=45 must be below"),
        (lambda r: bandpass(r, None, None), "at least one edge"),
        (lambda r: bandpass(r, 1, 45, order=0), "order=0"),
        (lambda r: bandpass(r, 1e-5, 45), "too narrow"),
        (lambda r: bandpass(r.isel(time=slice(20)), 1, 45), "20 samples are too few"),
        (lambda r: notch(r, "50"), "frequency='50'"),
        (lambda r: notch(r, 50, quality=0), "quality=0"),
        (lambda r: notch(recording(rate=None), 50), "sampling_rate="),
        (lambda r: downsample(r, 400), "above the recording's 200 Hz"),
        (lambda r: downsample(r, np.pi), "no simple fraction.*factor=64"),
        (lambda r: downsample(r), "either rate"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(recording())


@pytest.mark.parametrize(
    "name", ["average_reference", "bipolar_reference", "bandpass", "notch", "downsample"]
)
def test_the_first_parameter_is_named_as_in_the_measures(name):
    assert next(iter(inspect.signature(getattr(xdelay, name)).parameters)) == "recording"


def test_the_rate_that_a_refusal_suggests_works():
    x = xr.DataArray(np.zeros((1, 300)), dims=("channel", "time"), attrs={"sampling_rate": 100})
    with pytest.raises(ValueError, match=r"such as 33\.333333333333,"):
        xdelay.downsample(x, 33.33333)
    assert xdelay.downsample(x, 33.333333333333).sizes["time"] == 100
