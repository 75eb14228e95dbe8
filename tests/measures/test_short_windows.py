import warnings

import pytest

import xdelay


def test_the_warning_explains_and_points_at_the_caller():
    with pytest.warns(xdelay.ShortWindowWarning, match="a link can lower them") as caught:
        xdelay.systems.eeg_network(4096).delay.ste(m=5, lag=3)
    assert [warning.filename for warning in caught] == [__file__]


def test_long_windows_get_no_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        xdelay.ste(xdelay.systems.eeg_network(216), m=3)
    assert not caught
