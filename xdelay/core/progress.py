"""Progress bars on standard error, for whatever Dask computes and for long loops."""

import functools
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import MethodType
from typing import Any, ParamSpec, TypeVar

import dask
from dask.callbacks import Callback
from tqdm import tqdm

from xdelay.core.running import active_client, check_workers

Arguments = ParamSpec("Arguments")
Item = TypeVar("Item")

_PATIENCE = 1.0  # Seconds before a step of a call gets a bar.
_is_shown = ContextVar("is_shown", default=False)


def progress_bar(total: int, done: int = 0, shown: bool = True, step: str = "") -> tqdm:
    """In a log file it moves every half minute. That of a `step` comes late, and is erased."""
    return tqdm(
        total=total,
        initial=done,
        desc=step and f"{step} ",
        delay=_PATIENCE if step else 0,
        leave=not step,
        disable=not shown,
        file=sys.stderr,
        mininterval=0.2 if _is_watched() else 30,
        smoothing=0.02,
        bar_format="{desc}{percentage:3.0f}%|{bar}| {n}/{total} [{elapsed}, {remaining} remaining]",
    )


def with_progress(function: Callable[Arguments, Item]) -> Callable[Arguments, Item]:
    """Let a long call show its progress in a terminal or a notebook."""

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Item:
        with showing_progress(_is_watched()):
            return function(*args, **kwargs)

    return call


@contextmanager
def showing_progress(shown: bool = True) -> Iterator[None]:
    if not shown or _is_shown.get():
        yield
        return
    check_workers()
    client, token = active_client(), _is_shown.set(True)
    try:
        with dask.config.set(scheduler=MethodType(_get, client)) if client else _LocalBar():
            yield
    finally:
        _is_shown.reset(token)


def counted(items: Collection[Item], step: str) -> Iterator[Item]:
    """The `items`, with a bar if progress is being shown."""
    with progress_bar(len(items), shown=_is_shown.get(), step=step) as bar:
        for item in items:
            yield item
            bar.update()


def _is_watched() -> bool:
    """Capturing the output replaces the stream, in a notebook too."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())


class _LocalBar(Callback):
    def _start_state(self, graph: Any, state: dict[str, Any]) -> None:
        self._bar = progress_bar(len(state["ready"]) + len(state["waiting"]), step="Computing")

    def _posttask(self, *details: Any) -> None:
        self._bar.update()

    def _finish(self, *details: Any) -> None:
        if hasattr(self, "_bar"):
            self._bar.close()


def _get(client: Any, graph: Any, keys: Any, **options: Any) -> Any:
    from distributed import futures_of
    from distributed.diagnostics.progressbar import TextProgressBar

    class Feed(TextProgressBar):
        def _draw_bar(self, remaining: int, all: int, **details: Any) -> None:
            bar.total = all
            bar.update(all - remaining - bar.n)

        def _draw_stop(self, **details: Any) -> None:
            bar.close()

    futures = client.get(graph, keys, sync=False, **options)
    with progress_bar(1, step="Computing") as bar:
        Feed(futures_of(futures), interval=0.2)
    return client.gather(futures)
