import numpy as np
import pytest
import xarray as xr
from scipy.signal import butter, lfilter, sosfilt

from xdelay import systems
from xdelay.core.recording import as_recording
from xdelay.preprocessing.scales import choose_settings, time_scale

WHITE, OTHER = np.random.default_rng(0).normal(size=(2, 4, 8192))
SLOW = sosfilt(butter(4, 0.02, output="sos"), WHITE)


@pytest.mark.parametrize("period", [40, 100, 333])
def test_an_oscillation_has_a_scale_of_nearly_a_quarter_period(period):
    # Successive steps of a sine correlate as the cosine of the phase between them.
    expected = np.arccos(0.1) / (2 * np.pi) * period
    found = time_scale(np.sin(2 * np.pi * np.arange(8192) / period)[None])
    assert expected <= found <= 1.09 * expected + 1


@pytest.mark.parametrize(
    "values",
    [
        WHITE,
        WHITE.cumsum(axis=1),
        (WHITE + 0.5).cumsum(axis=1),
        lfilter([1], [1, -0.9], WHITE),
        lfilter([1], [1, 0.9], WHITE),
        WHITE > 3.5,
    ],
)
def test_signals_with_news_in_every_sample_have_a_scale_of_one(values):
    assert time_scale(values.astype(float)) == 1


def test_noise_gaps_units_and_wild_samples_leave_the_scale():
    clean, spoilt = time_scale(SLOW), SLOW + 0.2 * SLOW.std() * OTHER
    spoilt[0, 100], spoilt[1, ::50], spoilt[2] = 1e6, np.nan, np.nan
    assert 25 <= clean <= 50  # A quarter period at the edge of the band, and at its middle.
    assert time_scale(1e-200 * spoilt) == pytest.approx(clean, rel=0.2)


def test_a_short_series_keeps_a_hundred_scales():
    assert time_scale(SLOW[:1, :350]) == 3


def test_a_constant_has_none():
    assert time_scale(np.full((2, 99), 0.1)) is time_scale(np.full((2, 99), np.nan)) is None


def test_the_settings_last_as_long_at_any_rate():
    seconds = []
    for rate in (200, 600, 2000):
        chosen = choose_settings(as_recording(systems.eeg_network("1min", 2, sampling_rate=rate)))
        seconds.append(np.divide([chosen.lag, chosen.max_delay], rate))
    assert (np.max(seconds, axis=0) / np.min(seconds, axis=0) < 2).all()


@pytest.mark.parametrize(
    ("time", "window", "max_delay"),
    [(np.r_[0:150], 150, 18), (np.r_[0:2500], 1250, 40), (np.r_[0:20, 50:350, 400:900], 500, 40)],
)
def test_window_and_scan_fit_the_recording(time, window, max_delay):
    data = xr.DataArray(WHITE[:, : time.size], {"time": time}, ("channel", "time"))
    assert choose_settings(as_recording(data)) == (1, 1, max_delay, window)


@pytest.mark.parametrize(("holes", "window"), [([], 600), ([300], 150), (np.r_[0:600:20], 600)])
def test_windows_shrink_to_fit_between_a_few_missing_values(holes, window):
    values = WHITE[:, :600].copy()
    values[1, holes] = np.nan
    chosen = choose_settings(as_recording(xr.DataArray(values, dims=("channel", "time"))))
    assert (chosen.window, chosen.max_delay) == (window, min(40, window // 8))
