"""Keeping BLAS to one thread inside kernels, since parallelism is Dask's."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np  # noqa: F401  Loads the library that the controller has to find.
from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """A limit that holds from the first thread's entry to the last one's exit.

    OpenBLAS has one limit for the process, and threadpoolctl lets only the thread that set it
    restore it. The first to enter need not be the last to leave, so a thread of our own does both.
    """

    def __init__(self) -> None:
        self._controller = ThreadpoolController().select(user_api="blas")
        self._lock = threading.Lock()
        self._inside = 0
        self._held = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._inside == 0:
                self._held.enter_context(self._kept_by_another_thread())
            self._inside += 1
        try:
            with self._controller.limit(limits=1):  # MKL and OpenMP keep one for each thread.
                yield
        finally:
            with self._lock:
                self._inside -= 1
                if self._inside == 0:
                    self._held.close()

    @contextmanager
    def _kept_by_another_thread(self) -> Iterator[None]:
        limit = ExitStack()
        with ThreadPoolExecutor(1) as keeper:
            keeper.submit(lambda: limit.enter_context(self._controller.limit(limits=1))).result()
            yield
            keeper.submit(limit.close).result()


one_blas_thread = _SharedLimit()
