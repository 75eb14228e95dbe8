import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from threadpoolctl import ThreadpoolController

import xdelay
from xdelay.kernels.blas import one_blas_thread
from xdelay.kernels.reconstruction import error_graphs

BLAS = ThreadpoolController().select(user_api="blas")


def threads():
    """SciPy has a library of its own, which kernels leave alone if it was loaded later."""
    return min(library["num_threads"] for library in BLAS.info())


def in_a_passing_thread(function):
    """A thread that stayed would keep the sole right to change the limit."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


@pytest.fixture(autouse=True)
def two_threads():
    if {library.get("threading_layer") for library in BLAS.info()} != {"pthreads"}:
        pytest.skip("needs a BLAS with one limit for the whole process")
    limiter = in_a_passing_thread(lambda: BLAS.limit(limits=2))
    yield
    in_a_passing_thread(limiter.restore_original_limits)


def test_the_limit_lasts_until_the_last_thread_has_left():
    first = one_blas_thread()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(first.__enter__).result()
        with one_blas_thread():
            pool.submit(first.__exit__, None, None, None).result()
            assert threads() == 1
        assert threads() == 2
        with BLAS.limit(limits=1):  # The user can still set it, while the worker lives on.
            assert threads() == 1


def test_the_limit_is_restored_after_an_error():
    running = threading.active_count()
    with pytest.raises(ZeroDivisionError), one_blas_thread():
        raise ZeroDivisionError
    assert threads() == 2 and threading.active_count() <= running


def test_kernels_see_one_thread_under_one_pool_after_another(monkeypatch):
    seen, graphs = [], error_graphs.error_graphs
    monkeypatch.setattr(
        error_graphs, "error_graphs", lambda *given: (graphs(*given), seen.append(threads()))[0]
    )
    noise = xr.DataArray(np.random.default_rng(0).random((4, 200)), dims=("channel", "time"))
    result = xdelay.reconstruction(noise, range(30), 2, np.inf, dtype="float64")
    values = [result.compute(scheduler="threads", num_workers=n) for n in (1, 3)]
    assert seen == [1] * 8 and threads() == 2
    xr.testing.assert_identical(*values)
