"""Warnings are errors, so a call outside `pytest.warns` checks that there is none."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import xdelay
from xdelay import systems

LINEAR = {"method": "te", "estimator": "gaussian", "max_delay": 20, "window": 1000}
XY = {"source": "x", "target": "y"}


def recording(x, y):
    return xr.DataArray([x, y], {"channel": ["x", "y"]}, ("channel", "time"))


def oscillators(coupling):
    """Two AR(2) processes, so that a state needs two samples. x drives y after 8."""
    own, noise = [1, -1.6, 0.8], np.random.default_rng(0).normal(size=(2, 10_000))
    x = lfilter([1], own, noise[0])
    return recording(x, lfilter([1], own, noise[1] + coupling * np.roll(x / x.std(), 8)))


def test_a_state_that_is_too_short_is_warned_of_at_the_users_line():
    with pytest.warns(UserWarning, match="state is too short for 'y', 'x'") as caught:
        wrong = oscillators(1).delay.links(**LINEAR)
    assert caught[0].filename == __file__
    assert wrong.significant.sum() == 2 and wrong.lower_samples.sel(XY) > 8


@pytest.mark.parametrize("target_dim", [2, "auto"])
def test_a_state_that_is_long_enough_is_not(target_dim):
    table = xdelay.links(oscillators(1), target_dim=target_dim, **LINEAR)
    assert table.significant.sum() == 1 and table.delay_samples.sel(XY) == 8
    assert not table.instantaneous.any()


def test_without_a_link_there_is_nothing_to_warn_of():
    assert not xdelay.links(oscillators(0), **LINEAR).significant.any()


def test_the_warning_finds_its_entry_among_further_dimensions_and_bad_windows():
    both = xr.concat([oscillators(0), oscillators(1)], "subject") * 1e200
    both[..., 1000:2000] = 0
    both[..., 2500] = np.nan
    with pytest.warns(UserWarning, match="too short for 'y':"):
        xdelay.links(both.chunk(time=700), sources="x", targets="y", n_delays=2, **LINEAR)


def test_band_limited_signals_are_warned_of():
    eeg = systems.eeg_network(10_000, ["x", "y"], [("x", "y", 12)])
    with pytest.warns(UserWarning, match="state is too short"):
        assert not xdelay.links(eeg, **LINEAR).instantaneous.any()


@pytest.mark.parametrize("delay", [0, 6])
@pytest.mark.filterwarnings("ignore:The target's state is too short")
def test_mixing_that_the_shift_test_misses_is_flagged_and_a_delayed_link_is_not(delay):
    noise = np.random.default_rng(0).normal(size=(2, 10_000))
    x = lfilter([1], [1, -1.2, 0.8], noise[0])
    y = lfilter([1, 2, 1], [1, -0.9], noise[1])
    mixture = recording(x, y / y.std() + 0.5 * np.roll(x / x.std(), delay))
    pair = xdelay.links(mixture, target_dim=3, **LINEAR).sel(XY)
    assert pair.significant and pair.instantaneous == (delay == 0)
    at_zero = np.roll(mixture.values[0], -1)  # The shift test's u = 0 is this series' u = 1.
    shifted = xdelay.te(recording(at_zero, mixture.values[1]), 1, "gaussian", 3, window=1000)
    assert shifted.sel(XY).mean() < pair.peak


def test_maps_that_are_correlated_by_their_coupling_are_not_flagged():
    maps = systems.two_way_henon(2000)
    table = xdelay.links(maps, "te", max_delay=3, target_dim=2, window=200, sources="x")
    assert table.delay_samples.sel(XY) == 1 and not table.instantaneous.any()
