import doctest
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal

from tests.kernels.test_symbols import real_dtypes
from tests.twins import symbolic as twin
from xdelay.kernels import gufuncs, symbols
from xdelay.kernels.gufuncs import ordinal_symbols, ste_grid


@given(
    data=st.data(),
    leading=arrays.array_shapes(min_dims=0, max_dims=2, min_side=0, max_side=3),
    m=st.integers(2, 7),
    lag=st.integers(1, 3),
)
def test_symbols_of_each_series_are_the_twins(data, leading, m, lag):
    x = data.draw(arrays.arrays(real_dtypes, (*leading, 25)))
    found = ordinal_symbols(x, m, lag)
    assert found.shape == (*leading, 25 - (m - 1) * lag)
    for index in np.ndindex(leading):
        assert_array_equal(found[index], twin.symbols(x[index], m, lag), strict=True)


@pytest.mark.parametrize("dtype", [np.int64, np.uint64, np.longdouble])
def test_no_cast_makes_a_tie(dtype):
    top = np.finfo(dtype).max if dtype is np.longdouble else np.iinfo(dtype).max
    below = np.nextafter(top, 0) if dtype is np.longdouble else top - 1
    assert_array_equal(ordinal_symbols(np.array([top, below, top], dtype), m=2), [1, 0])


def test_masked_values_are_missing():
    x = np.ma.masked_equal([3, 2, 99, 1, 4], 99)
    assert_array_equal(ordinal_symbols(x, m=2), [1, -1, -1, 0])
    source, target = [0, 1, 99, 1, 0, 0, 1, 1], [0, 0, 1, 1, 1, 0, 0, 1]
    expected = twin.ste_of_symbols([0, 1, -1, 1, 0, 0, 1, 1], target, [1], [1])
    assert_allclose(ste_grid(np.ma.masked_equal(source, 99), target, 2), expected, atol=1e-12)


@given(
    shapes=arrays.mutually_broadcastable_shapes(num_shapes=2, max_dims=3, min_side=0, max_side=3),
    seed=st.integers(0, 2**32),
)
def test_grids_broadcast_like_any_ufunc(shapes, seed):
    rng = np.random.default_rng(seed)
    source, target = (rng.integers(-1, 4, size=(*shape, 40)) for shape in shapes.input_shapes)
    grids = ste_grid(source, target, 4, tau1=[1, 3], tau2=range(3))
    assert grids.shape == (*shapes.result_shape, 2, 3)
    source, target = np.broadcast_arrays(source, target)
    for index in np.ndindex(shapes.result_shape):
        expected = twin.ste_of_symbols(source[index], target[index], [1, 3], range(3))
        assert_allclose(grids[index], expected, rtol=0, atol=1e-12)


def test_cells_without_samples_are_nan_and_raise_no_warning():
    assert np.isnan(ste_grid([0, 1, -1], [1, 0, 1], 2, tau1=[2, 3], tau2=[0, 5])).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ordinal_symbols([1, 2, 3], m=1), "m is 1"),
        (lambda: ordinal_symbols(range(20), m=8), "m is 8"),
        (lambda: ordinal_symbols([1, 2, 3], m=2.0), "m is 2.0"),
        (lambda: ordinal_symbols([1, 2, 3], lag=0), "lag is 0"),
        (lambda: ordinal_symbols([1, 2, 3], lag=2), "x has 3 samples.* spans 5"),
        (lambda: ordinal_symbols([1j, 2, 3]), "x has dtype complex"),
        (lambda: ordinal_symbols(1.0), r"shape \(\)"),
        (lambda: ste_grid([0, 2], [0, 1], 2), "source holds the symbol 2"),
        (lambda: ste_grid([0, 1], [0, 65537], 2), "target holds the symbol 65537"),
        (lambda: ste_grid([0, -2], [0, 1], 2), "source holds the symbol -2"),
        (lambda: ste_grid([0.0, 1.0], [0, 1], 2), "source has dtype float64"),
        (lambda: ste_grid([0, 1], [0, 1], 2**15), "n_symbols is 32768"),
        (lambda: ste_grid([0, 1], [0], 2), "equally many symbols"),
        (lambda: ste_grid([[0, 1]] * 2, [[0, 1]] * 3, 2), "axes that broadcast"),
        (lambda: ste_grid([0, 1], [0, 1], 2, tau1=0), "tau1 .* at least 1"),
        (lambda: ste_grid([0, 1], [0, 1], 2, tau1=2**64 - 1), "tau1 .* at least 1"),
        (lambda: ste_grid([0, 1], [0, 1], 2, tau2=[2, 1]), "tau2 .* increasing"),
        (lambda: ste_grid([0, 1], [0, 1], 2, tau2=[[1]]), "tau2 is"),
        (lambda: ste_grid([0, 1], [0, 1], 2, tau2=1.5), "tau2 is 1.5"),
        (lambda: ste_grid([0, 1], [0, 1], 2, tau2=[]), r"tau2 is \[\]"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_error_within_the_ufunc_reaches_the_caller(monkeypatch):
    def exhausted(*args):
        raise MemoryError

    monkeypatch.setattr(gufuncs, "ste_grids", exhausted)
    with pytest.raises(MemoryError):
        ste_grid([[0, 1, 1]] * 3, [[1, 0, 1]] * 3, 2)


def test_threads_may_race_to_the_first_use():
    gufuncs._symbols_ufunc.cache_clear()
    gufuncs._ste_ufunc.cache_clear()
    series = np.random.default_rng(0).normal(size=(6, 2, 200))

    def grid(pair):
        return ste_grid(*ordinal_symbols(pair), 6, [1, 2], [1, 2])

    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(grid, series))
    expected = [twin.ste(*pair, 3, 1, [1, 2], [1, 2]) for pair in series]
    assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_processes_may_start_together_on_an_empty_cache(tmp_path):
    script = (
        "import numpy as np; from xdelay.kernels.gufuncs import *\n"
        "print(ste_grid(*ordinal_symbols(np.sin(np.arange(600).reshape(2, -1) ** 2)), 6).item())"
    )
    command, env = [sys.executable, "-c", script], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def run(_):
        return float(subprocess.run(command, env=env, stdout=subprocess.PIPE, check=True).stdout)

    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(run, range(3)))
    assert list(tmp_path.rglob("*.nbc"))
    expected = twin.ste(*np.sin(np.arange(600).reshape(2, -1) ** 2), 3, 1, [1], [1]).item()
    assert_allclose([*together, run("from the cache they left")], expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("module", [gufuncs, symbols])
def test_docstring_examples(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted
    assert not outcome.failed
