import math
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_array_equal

from tests.twins import symbolic as twin
from xdelay.kernels.symbols import symbolise

real_dtypes = (
    arrays.boolean_dtypes()
    | arrays.integer_dtypes()
    | arrays.unsigned_integer_dtypes()
    | arrays.floating_dtypes()
)


@settings(max_examples=200)
@given(
    x=arrays.arrays(real_dtypes, st.integers(0, 60)),
    m=st.integers(2, 7),
    lag=st.integers(1, 4),
    stride=st.sampled_from([1, 2, -1]),
)
def test_any_real_series_gives_the_twins_symbols(x, m, lag, stride):
    x = x[::stride]
    x.flags.writeable = False
    assert_array_equal(symbolise(x, m, lag), twin.symbols(x, m, lag), strict=True)


@pytest.mark.parametrize("m", range(2, 8))
def test_each_sorting_permutation_has_its_lexicographic_number(m):
    patterns = np.argsort(list(permutations(range(m))), axis=1)
    assert_array_equal(symbolise(patterns, m, 1)[:, 0], np.arange(math.factorial(m)))


def test_of_equal_values_the_earlier_comes_first():
    # (5, 5, 5) and (5, 5, 4) are sorted by (0, 1, 2) and (2, 0, 1); -0.0 equals 0.0.
    assert_array_equal(symbolise([5, 5, 5, 4], 3, 1), [0, 4])
    assert_array_equal(symbolise([0.0, -0.0], 2, 1), [0])


@pytest.mark.parametrize(
    "falling",
    [
        np.array([2**63 - 1, 2**63 - 2], dtype=np.int64),
        np.array([2**64 - 1, 2**64 - 2], dtype=np.uint64),
        np.array([1 + 2**-52, 1]),
        np.array([5e-324, 0]),
    ],
)
def test_neighbouring_values_are_no_tie(falling):
    assert_array_equal(symbolise(falling, 2, 1), [1])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_missing_value_spoils_only_the_symbols_that_use_it(bad):
    x = np.arange(12.0)
    x[5] = bad
    assert_array_equal(symbolise(x, 3, 2), [0, -1, 0, -1, 0, -1, 0, 0])
