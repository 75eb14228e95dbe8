"""The place of a store, on a disk or in object storage, as keys and bytes."""

import os
import re
import shutil
import uuid
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import filelock
from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore

StoreLike: TypeAlias = str | os.PathLike[str] | Store

_LOCK = "xdelay.lock"
_PARTIAL = re.compile(r".*\.[0-9a-f]{32}\.partial")  # A file until its write is complete.


@dataclass(frozen=True)
class Location:
    store: Store

    @classmethod
    def of(cls, store: StoreLike, storage_options: Mapping[str, Any] | None = None) -> "Location":
        if isinstance(store, LocalStore):
            store = store.root
        if isinstance(store, FsspecStore) and "file" in store.fs.protocol:
            store = store.path
        if isinstance(store, Store):
            return cls(store)
        if not isinstance(store, str | os.PathLike) or not os.fspath(store):
            raise ValueError(f"store={store!r} is no store: give a path, a URL or a Zarr store.")
        if isinstance(store, str) and "://" in store and not store.startswith("file://"):
            try:
                options = dict(storage_options or {})
                return cls(FsspecStore.from_url(store.rstrip("/"), storage_options=options))
            except ImportError as error:
                raise ValueError(f"Cannot reach {store}: {error}") from error
        # Absolute, because workers have working directories of their own.
        path = Path(os.fspath(store).removeprefix("file://")).expanduser().resolve()
        return cls(LocalStore(path))

    def __str__(self) -> str:
        if isinstance(self.store, FsspecStore):
            return str(self.store.fs.unstrip_protocol(self.store.path))
        return str(self.folder or self.store)

    @property
    def folder(self) -> Path | None:
        return self.store.root if isinstance(self.store, LocalStore) else None

    def get(self, key: str) -> bytes | None:
        if self.folder is not None:  # Zarr's store would create the folder that we ask about.
            path = self.folder / key
            return path.read_bytes() if path.is_file() else None
        value = sync(self.store.get(key, default_buffer_prototype()))
        return None if value is None else value.to_bytes()

    def put(self, key: str, value: bytes) -> None:
        """Write all of `value` or nothing."""
        if self.folder is None:
            sync(self.store.set(key, default_buffer_prototype().buffer.from_bytes(value)))
            return
        path = self.folder / key
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(value)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def names(self, prefix: str = "") -> list[str]:
        """What lies directly under `prefix`, apart from the lock and broken-off writes."""
        if self.folder is not None:
            folder = self.folder / prefix
            names = [path.name for path in folder.iterdir()] if folder.is_dir() else []
        else:
            if isinstance(self.store, FsspecStore):
                self.store.fs.invalidate_cache()  # Workers write behind this listing's back.
            names = sync(_collect(self.store.list_dir(prefix)))
        return [name for name in names if _counts(name)]

    def count(self, prefix: str) -> int:
        """How many keys there are under `prefix`, at any depth."""
        if self.folder is None:
            keys = sync(_collect(self.store.list_prefix(f"{prefix}/")))
            return sum(_counts(key.rpartition("/")[2]) for key in keys)
        return sum(_counts(name) for *_, names in os.walk(self.folder / prefix) for name in names)

    def remove(self, name: str) -> None:
        """Remove a key, or everything under it."""
        if self.folder is None:
            sync(self.store.delete_dir(name))
            sync(self.store.delete(name))
        elif (path := self.folder / name).is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    def remove_partial_files(self) -> None:
        for path in self.folder.rglob("*.partial") if self.folder else ():
            if _PARTIAL.fullmatch(path.name):
                path.unlink(missing_ok=True)

    def is_taken(self) -> bool:
        if self.folder is not None and self.folder.exists() and not self.folder.is_dir():
            return True
        if isinstance(self.store, FsspecStore) and sync(self.store.fs._isfile(self.store.path)):
            return True
        return bool(self.names())

    def free_bytes(self) -> int | None:
        if self.folder is None:
            return None
        existing = next(path for path in [self.folder, *self.folder.parents] if path.exists())
        return shutil.disk_usage(existing).free

    def used_bytes(self) -> int:
        files = self.folder.rglob("*") if self.folder else ()
        return sum(path.stat().st_size for path in files if path.is_file())

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out of a folder. The system drops the lock when its process dies."""
        if self.folder is None:
            yield
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.folder / _LOCK)
        try:
            lock.acquire(timeout=0.5)
        except filelock.Timeout:
            raise FileExistsError(
                f"Another run is writing to {self}. Wait for it, or choose another store."
            ) from None
        try:
            yield
        finally:
            with suppress(OSError):  # Windows cannot remove an open file.
                (self.folder / _LOCK).unlink()
            lock.release()


def _counts(name: str) -> bool:
    return name not in ("", _LOCK, ".DS_Store") and not _PARTIAL.fullmatch(name)


async def _collect(names: AsyncIterator[str]) -> list[str]:
    return [name async for name in names]
