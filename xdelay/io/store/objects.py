"""Keys and bytes in a store that is no folder."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from fsspec import AbstractFileSystem
from zarr.abc.store import Store
from zarr.buffer import default_buffer_prototype
from zarr.storage import FsspecStore

_REMOVERS = 16  # Requests at a time.


@dataclass(frozen=True)
class Bucket:
    """Through fsspec, and only by calls that take one path literally.

    Its `rm`, `cat` and others take brackets and stars in a path for a pattern.
    """

    store: FsspecStore

    @property
    def _system(self) -> AbstractFileSystem:
        """The store's file system as one that blocks. Workers write behind a listing's back."""
        waiting = self.store.fs
        system = getattr(waiting, "sync_fs", None) or type(waiting)(
            *waiting.storage_args, **{**waiting.storage_options, "asynchronous": False}
        )
        waiting.invalidate_cache()
        system.invalidate_cache()
        return system

    def _path(self, key: str) -> str:
        return f"{self.store.path}/{key}".rstrip("/")

    def get(self, key: str) -> bytes | None:
        with suppress(*self.store.allowed_exceptions):
            return bytes(self._system.cat_file(self._path(key)))
        return None

    def put(self, key: str, value: bytes) -> None:
        self._check_writable()
        self._system.pipe_file(self._path(key), value)

    def names(self, prefix: str) -> list[str]:
        folder = self._path(prefix)
        try:
            found = [path.rstrip("/") for path in self._system.ls(folder, detail=False)]
        except FileNotFoundError:
            return []
        return [path.rpartition("/")[2] for path in found if path != folder]

    def keys(self, prefix: str) -> list[str]:
        folder = self._path(prefix) + "/"
        return [p.removeprefix(folder) for p in self._system.find(folder) if p.startswith(folder)]

    def remove(self, name: str) -> None:
        self._check_writable()
        system, path = self._system, self._path(name)
        files = [f"{path}/{key}" for key in self.keys(name)] or [path] * system.isfile(path)

        def remove_file(file: str) -> None:
            with suppress(FileNotFoundError):
                system.rm_file(file)

        with ThreadPoolExecutor(_REMOVERS if system.async_impl else 1) as pool:
            list(pool.map(remove_file, files))
        # Where folders exist by themselves, as on an SFTP server, the empty ones are left.
        for folder in sorted(self._system.find(path, withdirs=True), reverse=True):
            if f"{folder}/".startswith(f"{path}/"):
                with suppress(OSError):
                    system.rmdir(folder)

    def is_file(self) -> bool:
        return bool(self._system.isfile(self.store.path))

    def _check_writable(self) -> None:
        if self.store.read_only:
            raise ValueError("The store was opened read-only: open it for writing.")


@dataclass(frozen=True)
class OtherStore:
    """Through Zarr's interface for stores."""

    store: Store

    def get(self, key: str) -> bytes | None:
        value = _wait(self.store.get(key, default_buffer_prototype()))
        return None if value is None else bytes(value.to_bytes())

    def put(self, key: str, value: bytes) -> None:
        _wait(self.store.set(key, default_buffer_prototype().buffer.from_bytes(value)))

    def names(self, prefix: str) -> list[str]:
        return list(_wait(_collect(self.store.list_dir(prefix))))

    def keys(self, prefix: str) -> list[str]:
        found = _wait(_collect(self.store.list_prefix(f"{prefix}/")))
        return [key.removeprefix(f"{prefix}/") for key in found]

    def remove(self, name: str) -> None:
        _wait(self.store.delete_dir(name))
        _wait(self.store.delete(name))

    def is_file(self) -> bool:
        return False


def _wait(coroutine: Coroutine[Any, Any, Any]) -> Any:
    """In Zarr's own event loop, or else in a new one, away from any that runs in this thread."""
    try:
        from zarr.core.sync import sync
    except ImportError:
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(asyncio.run, coroutine).result()
    return sync(coroutine)


async def _collect(names: AsyncIterator[str]) -> list[str]:
    return [name async for name in names]
