"""Running many tasks on whichever scheduler is active."""

import ctypes
import importlib.metadata
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import Any

import dask
import dask.array as da
import dask.threaded
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph
from dask.system import CPU_COUNT

from xdelay.core.tasks import installed_version


def active_client() -> Any:
    """The distributed Client that Dask would use now, or None."""
    owner = getattr(get_scheduler(cls=da.Array), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def count_threads() -> int:
    """How many tasks can run at once."""
    if (client := active_client()) is not None:
        return max(1, sum(client.nthreads().values()))
    if get_scheduler(cls=da.Array) is dask.get:
        return 1
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def return_freed_memory() -> None:
    """Between large steps. glibc keeps what each thread has freed, and the next step adds to it."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # Other C libraries lack the function.
            ctypes.CDLL(None).malloc_trim(0)


def check_workers() -> None:
    """Refuse a cluster with a worker that lacks xdelay, which could not even unpack a task."""
    if (client := active_client()) is None:
        return
    answers = client.run(importlib.metadata.version, "xdelay", on_error="return")
    if not any(isinstance(answer, Exception) for answer in answers.values()):
        return  # Each task checks the version, also on workers that join later.
    for worker, answer in client.run(installed_version, on_error="return").items():
        if isinstance(answer, Exception):
            raise ValueError(
                f"The worker {worker} cannot import xdelay ({answer}). Install xdelay "
                f"{installed_version()} everywhere."
            )


def run_tasks(graph: HighLevelGraph, keys: Sequence[Any], advance: Callable[[], Any]) -> None:
    """Run the tasks `keys` for their effects, and call `advance` as each one ends."""
    keys = list(keys)
    tasks = da.Array.__dask_optimize__(graph, keys)
    if (client := active_client()) is not None:
        _run_on_cluster(client, tasks, keys, advance)
        return
    get, wanted = get_scheduler(cls=da.Array), set(keys)
    with ExitStack() as stack:
        stack.enter_context(Callback(posttask=lambda key, *_: key in wanted and advance()))
        options = {}
        if get is dask.threaded.get and dask.config.get("pool", None) is None:
            # Leaving a pool of our own waits for its threads, so that none writes after an error.
            options["pool"] = stack.enter_context(ThreadPoolExecutor(count_threads()))
        get(tasks, keys, **options)


def _run_on_cluster(client: Any, tasks: Any, keys: list[Any], advance: Callable[[], Any]) -> None:
    from distributed import as_completed

    pending = set(client.get(tasks, keys, sync=False))
    try:
        for future in as_completed(pending, loop=client.loop):
            if future.status not in ("finished", "lost", "pending"):
                future.result()
            # Once released, a finished task is not run again when its worker dies.
            pending.remove(future)
            future.release()
            advance()
    finally:
        if pending:
            client.cancel(list(pending))
