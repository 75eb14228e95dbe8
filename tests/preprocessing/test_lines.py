import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from xdelay.core.excerpt import centred, excerpt
from xdelay.core.scope import make_scope
from xdelay.preprocessing.lines import find_lines


@pytest.mark.parametrize("period", [2, 5.12, 12, 365.25])
@pytest.mark.parametrize("pole", [0, 0.9])
def test_a_cycle_is_one_line_with_its_frequency(period, pole):
    noise = centred(lfilter([1], [1, -pole], np.random.default_rng(0).normal(size=(1, 4000))))
    (line,) = find_lines(noise + 2 * np.cos(2 * np.pi * np.arange(4000) / period))
    assert line.frequency == pytest.approx(1 / period, abs=0.2 / 4000)
    assert line.share > 0.6


@pytest.mark.parametrize("pole", [-0.5, 0, 0.99, 1])
@pytest.mark.parametrize("shape", [(1, 300), (1, 5000), (6, 500)])
def test_noise_has_none(pole, shape):
    noise = lfilter([1], [1, -pole], np.random.default_rng(0).normal(size=(100, *shape)))
    assert sum(bool(find_lines(stretches)) for stretches in noise) <= 2


def test_an_excerpt_is_bounded_spread_and_within_the_windows():
    ramp = xr.DataArray(np.arange(200_000.0).reshape(2, -1), dims=("channel", "time"))
    part = excerpt(make_scope(ramp.chunk(time=7000)), [1], size=4000)
    assert part.shape == (1, 4, 1000) and (np.diff(part) == 1).all()
    assert (part[0, :, 0] // 25_000).tolist() == [4, 5, 6, 7]
    sparse = excerpt(make_scope(ramp, window=100, step=40_000), [0])
    assert sparse.shape == (1, 3, 100) and sparse[0, :, 0].tolist() == [0, 40_000, 80_000]
    np.testing.assert_array_equal(
        excerpt(make_scope(ramp[:, :900], window=300), [0]), [ramp[:1, :900]]
    )
