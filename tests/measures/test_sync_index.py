import math
from collections import Counter

import numpy as np
import pytest
import xarray as xr

import xdelay


def literal_counts(x, m, lag):
    patterns = np.lib.stride_tricks.sliding_window_view(x, (m - 1) * lag + 1)[:, ::lag]
    return Counter(map(tuple, patterns.argsort(kind="stable"))).values()


def literal_signs(x, m, lag, length, step):
    """The entropy rises exactly where the product of count ** count falls."""
    span = length + (m - 1) * lag
    products = [
        math.prod(count**count for count in literal_counts(x[i : i + span], m, lag))
        for i in range(0, len(x) - span + 1, step)
    ]
    return np.where(np.diff(np.array(products, dtype=object)) < 0, 1, -1)


@pytest.mark.parametrize(
    ("m", "lag", "length", "step"), [(3, 1, 12, 1), (4, 2, 40, 7), (2, 1, 8, 11)]
)
def test_equals_its_definition_with_ties(m, lag, length, step):
    samples = np.random.default_rng(0).integers(0, 5, (2, 400))
    recording = xr.DataArray(samples, dims=("channel", "time"))
    index = xdelay.sync_index(recording, m, lag, subwindow=length, substep=step, dtype="float64")
    x, y = (literal_signs(row, m, lag, length, step) for row in samples)
    np.testing.assert_allclose(index[0], [[np.nan, (x * y).mean()], [(x * y).mean(), np.nan]])


def test_synchronised_lorenz_systems_stand_out():
    apart, locked = (
        xdelay.sync_index(xdelay.systems.lorenz_pair(4096, c, trials=5), 5, 10).mean().compute()
        for c in (0, 12)
    )
    assert abs(apart) < 0.15
    assert locked > 0.7


def test_permutation_entropy_of_each_window():
    x = np.random.default_rng(0).normal(size=300)
    x[250] = np.nan
    recording = xr.Dataset({"x": ("time", x), "ramp": ("time", np.arange(300))})
    entropy = xdelay.permutation_entropy(recording, 4, 2, window=100)
    shares = np.array(list(literal_counts(x[100:200], 4, 2))) / 94
    np.testing.assert_allclose(entropy[1:], [[-shares @ np.log2(shares), 0], [np.nan, 0]])


def test_a_window_too_short_for_two_subwindows(no_compute):
    with pytest.raises(ValueError, match="need 528 symbols"):
        xdelay.sync_index(xdelay.systems.eeg_network(500))
