"""A progress bar on standard error for whatever Dask computes, here or on a cluster."""

import sys
from contextlib import AbstractContextManager, redirect_stdout
from functools import partial
from typing import Any

import click
import dask
from dask.callbacks import Callback

from xdelay.core.running import active_client, check_workers, progress_bar


def showing_progress() -> AbstractContextManager[Any]:
    if (client := active_client()) is None:
        return _LocalBar()
    check_workers()
    return dask.config.set(scheduler=partial(_get_from_cluster, client))


class _LocalBar(Callback):
    def _start_state(self, graph: Any, state: dict[str, Any]) -> None:
        self._bar = progress_bar(len(state["ready"]) + len(state["waiting"]))

    def _posttask(self, *details: Any) -> None:
        self._bar.update()

    def _finish(self, *details: Any) -> None:
        if hasattr(self, "_bar"):
            self._bar.close()


def _get_from_cluster(client: Any, graph: Any, keys: Any, **options: Any) -> Any:
    from distributed import progress

    futures = client.get(graph, keys, sync=False, **options)
    with redirect_stdout(sys.stderr):
        progress(futures, notebook=False, interval=0.2 if sys.stderr.isatty() else 2)
    click.echo(err=True)
    return client.gather(futures)
