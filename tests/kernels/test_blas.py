import threading

import pytest
from threadpoolctl import ThreadpoolController

from xdelay.kernels.blas import one_blas_thread


@pytest.fixture
def threads():
    """With the limit at 2, a function that reads the limit of NumPy's BLAS."""
    controller = ThreadpoolController().select(user_api="blas")
    if not controller.lib_controllers:
        pytest.skip("this BLAS has no limit to set")
    with controller.limit(limits=2):
        yield lambda: min(library["num_threads"] for library in controller.info())


def test_the_limit_lasts_until_the_last_thread_has_left(threads):
    entered, may_leave = threading.Event(), threading.Event()

    def first():
        with one_blas_thread():
            entered.set()
            may_leave.wait()

    thread = threading.Thread(target=first)
    thread.start()
    entered.wait()
    with one_blas_thread():
        may_leave.set()
        thread.join()
        assert threads() == 1
    assert threads() == 2


def test_the_limit_is_restored_after_an_error(threads):
    with pytest.raises(ZeroDivisionError), one_blas_thread():
        raise ZeroDivisionError
    assert threads() == 2
