"""Signals with delays between the samples."""

import numpy as np
import xarray as xr


def later(series, delay):
    """In a circle, and by any part of a sample."""
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(series.size) * delay)
    return np.fft.irfft(np.fft.rfft(series) * turn, series.size)


def plane_wave(speed, direction, side=3, size=2000, noise=0.3, seed=0):
    """A grid with a spacing of 0.4 mm at 500 Hz, and the wave's arrival at it in samples."""
    rng = np.random.default_rng(seed)
    x, y = 0.4 * np.indices((side, side)).reshape(2, -1)
    times = 500 * (x * np.cos(np.radians(direction)) + y * np.sin(np.radians(direction))) / speed
    wave = np.convolve(rng.normal(size=size), np.hanning(7), "same")
    samples = [later(wave, time) + noise * wave.std() * rng.normal(size=size) for time in times]
    coords = {
        "channel": [f"e{k}" for k in range(x.size)],
        "x": ("channel", x, {"units": "mm"}),
        "y": ("channel", y, {"units": "mm"}),
    }
    recording = xr.DataArray(samples, coords, ("channel", "time"), attrs={"sampling_rate": 500.0})
    return recording, times - times.min()
