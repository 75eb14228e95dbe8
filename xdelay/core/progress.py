"""Progress bars on standard error, for whatever Dask computes and for long loops."""

import functools
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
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
_is_shown = ContextVar[bool | None]("is_shown", default=None)


def progress_bar(total: int, done: int = 0, shown: bool | None = True, step: str = "") -> tqdm:
    """In a log file it moves every half minute. On a screen, a `step` is shown only while slow."""
    is_passing = bool(step) and _is_watched()
    return tqdm(
        total=total,
        initial=done,
        desc=step and f"{step} ",
        delay=_PATIENCE if is_passing else 0,
        leave=not is_passing,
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
    """The outermost call decides."""
    if not shown or _is_shown.get() is not None:
        yield
        return
    check_workers()
    client = active_client()
    bars = dask.config.set(scheduler=MethodType(_get, client)) if client else _LocalBar()
    with _set_shown(True), bars:
        yield


def without_progress() -> AbstractContextManager[None]:
    """For the parts of a step that has a bar."""
    return _set_shown(False)


@contextmanager
def _set_shown(shown: bool) -> Iterator[None]:
    token = _is_shown.set(shown)
    try:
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
        total = len(state["ready"]) + len(state["waiting"])
        self._bar = progress_bar(total, shown=_is_shown.get() and total > 1, step="Computing")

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
    with progress_bar(1, shown=_is_shown.get(), step="Computing") as bar:
        Feed(futures_of(futures), interval=0.2)
    return client.gather(futures)
