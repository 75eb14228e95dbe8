import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import correlate, lfilter

import xdelay
from tests.twins.correlation import lagged_correlation


def recording(samples):
    return xr.DataArray(samples, {"channel": list("abcdef")[: len(samples)]}, ("channel", "time"))


@pytest.mark.parametrize(("size", "longest"), [(5000, 25), (5000, 1500), (40, 39), (300, 0)])
def test_it_equals_scipy(size, longest):
    samples = np.random.default_rng(0).normal(size=(2, size)).cumsum(axis=1) + 1000
    x, y = (samples - samples.mean(axis=1, keepdims=True)) / samples.std(axis=1, keepdims=True)
    full = correlate(y, x) / size
    found = xdelay.correlation(recording(samples), longest, dtype="float64").values[0]
    np.testing.assert_allclose(found[0, 1], full[size - 1 :][: longest + 1], atol=1e-12)
    np.testing.assert_allclose(found[1, 0], full[size - 1 :: -1][: longest + 1], atol=1e-12)


@given(st.integers(8, 400), st.floats(0, 1), st.integers(0, 30), st.floats(-0.9, 0.99))
def test_it_equals_its_twin(size, share, order, memory):
    order = min(order, size // 2)
    longest = int(share * (size - order - 1))
    x, y = lfilter([1], [1, -memory], np.random.default_rng(size).normal(size=(2, size)))
    found = xdelay.correlation(
        recording([x, y]), longest, order > 0, order=order or None, dtype="float64"
    )
    expected = lagged_correlation(x, y, longest, order)
    np.testing.assert_allclose(found.values[0, 0, 1], expected, atol=1e-10)
    if order:
        mirror = lagged_correlation(x, y, -longest, order)
        np.testing.assert_allclose(found.mirror.values[0, 0, 1], mirror, atol=1e-10)


def test_whitening_leaves_one_sharp_peak_of_the_size_that_theory_gives():
    source, own = np.random.default_rng(1).normal(size=(2, 50_000))
    rec = recording(lfilter([1], [1, -0.95], [source, own - 0.75 * np.roll(source, 7)]))
    plain, sharp = (xdelay.correlation(rec, 15, w).values[0, 0, 1] for w in (False, True))
    np.testing.assert_allclose(plain, -0.6 * 0.95 ** abs(np.arange(16) - 7), atol=0.05)
    np.testing.assert_allclose(sharp, -0.6 * (np.arange(16) == 7), atol=0.02)


@pytest.mark.parametrize("whiten", [False, True])
def test_values_depend_neither_on_other_channels_nor_on_chunks_nor_on_units(whiten):
    rec = recording(np.random.default_rng(2).normal(size=(6, 900)))
    settings = {"whiten": whiten, "window": 300, "dtype": "float64"}
    whole = xdelay.correlation(rec, **settings).compute()
    alone = xdelay.correlation(rec.chunk(time=77), sources="c", targets="e", **settings)
    np.testing.assert_array_equal(alone, whole.sel(source=["c"], target=["e"]))
    for scale in (1e-200, 1e200):
        np.testing.assert_allclose(xdelay.correlation(rec * scale, **settings), whole, atol=1e-12)


def test_flat_and_missing_windows_are_nan_and_a_pure_tone_is_not():
    samples = np.random.default_rng(3).normal(size=(3, 600))
    samples[0, :200], samples[1, 250], samples[2] = 4, np.nan, np.sin(np.arange(600) / 3)
    result = xdelay.correlation(recording(samples), whiten=True, window=200)
    usable = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 1]], bool)
    expected = usable[:, :, None] & usable[:, None] & ~np.eye(3, dtype=bool)
    np.testing.assert_array_equal((abs(result) <= 1).all("u"), expected)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_delay": 100}, "keep max_delay up to 99"),
        ({"max_delay": 98, "whiten": True}, "keep max_delay up to 94"),
        ({"whiten": "yes"}, "whiten='yes'"),
        ({"order": 3}, "give whiten=True"),
        ({"order": 51, "whiten": True}, "from 1 to 50"),
    ],
)
def test_mistakes_are_refused_at_the_call(keywords, message, no_compute):
    with pytest.raises(ValueError, match=message):
        xdelay.correlation(recording(np.ones((2, 100))), **keywords)
