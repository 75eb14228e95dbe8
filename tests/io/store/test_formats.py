"""Stores that released versions wrote. They are never regenerated."""

from pathlib import Path

import numpy as np
import xarray as xr

import xdelay
from tests.twins import symbolic as twin


def test_format_1_opens():
    path = Path(__file__).with_name("format-1.zarr")
    result = xdelay.open_result(path)

    t = np.arange(120)
    x, y = ((7 * t**2 + 3 * t) % 31).reshape(3, 40), ((t**3 + 5 * t) % 29).reshape(3, 40)
    expected = np.full((3, 2, 2, 3, 3), np.nan)
    for window in range(3):
        expected[window, 0, 1] = twin.ste(x[window], y[window], 3, 1, [1, 2, 3], [1, 2, 3])
        expected[window, 1, 0] = twin.ste(y[window], x[window], 3, 1, [1, 2, 3], [1, 2, 3])
    np.testing.assert_allclose(result, expected, rtol=1e-7)
    np.testing.assert_array_equal(xr.open_zarr(path)["ste"], result)
    assert result.dims == ("window", "source", "target", "tau1", "tau2")
    assert result.source.values.tolist() == ["left", "µ right"]
    assert result.window.values[1] == np.datetime64("2026-01-01T22:00:00.2")
    assert result.tau2_seconds.values.tolist() == [0.005, 0.01, 0.015]
    assert (result.units, result.sampling_rate) == ("bits", 200)
