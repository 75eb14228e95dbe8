"""Keeping BLAS to one thread inside kernels, since parallelism is Dask's."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np  # noqa: F401  Loads the library that the controller has to find.
from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The limit is the whole process's: the first to enter notes it, the last to leave restores."""

    def __init__(self) -> None:
        self._controller = ThreadpoolController().select(user_api="blas")
        self._lock = threading.Lock()
        self._inside = 0
        self._first: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            # Everybody sets it, because builds on OpenMP keep one limit for each thread.
            limiter = self._controller.limit(limits=1)
            if self._inside == 0:
                self._first = limiter
            self._inside += 1
        try:
            yield
        finally:
            with self._lock:
                self._inside -= 1
                if self._inside == 0:
                    self._first.restore_original_limits()


one_blas_thread = _SharedLimit()
