"""The place of a store, on a disk or in object storage, as keys and bytes."""

import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import filelock
from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore

from xdelay.core.warning import warn
from xdelay.io.store.objects import Bucket, OtherStore
from xdelay.io.urls import is_remote, local_path, reaching

StoreLike: TypeAlias = str | os.PathLike[str] | Store

_LOCK = "xdelay.lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)
_PARTIAL = re.compile(r".*\.[0-9a-f]{32}\.partial")  # A file until its write is complete.
_LITTER = re.compile(r"\._.*|\.DS_Store|\.nfs[0-9a-f]+|Thumbs\.db|desktop\.ini")  # Of the system.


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
        if isinstance(store, str) and is_remote(store):
            try:
                options = dict(storage_options or {})
                return cls(FsspecStore.from_url(store.rstrip("/"), storage_options=options))
            except ImportError as error:
                raise ValueError(f"Cannot reach {store}: {error}") from error
        # Absolute, because workers have working directories of their own.
        return cls(LocalStore(local_path(store).resolve()))

    def __str__(self) -> str:
        if isinstance(self.store, FsspecStore):
            return str(self.store.fs.unstrip_protocol(self.store.path))
        return str(self.folder or self.store)

    @property
    def folder(self) -> Path | None:
        return self.store.root if isinstance(self.store, LocalStore) else None

    @contextmanager
    def _objects(self) -> Iterator[Bucket | OtherStore]:
        store = self.store
        with reaching(self):
            yield Bucket(store) if isinstance(store, FsspecStore) else OtherStore(store)

    def get(self, key: str) -> bytes | None:
        if self.folder is not None:  # Zarr's store would create the folder that we ask about.
            path = self.folder / key
            return path.read_bytes() if path.is_file() else None
        with self._objects() as objects:
            return objects.get(key)

    def put(self, key: str, value: bytes) -> None:
        """Write all of `value` or nothing."""
        if self.folder is None:
            with self._objects() as objects:
                objects.put(key, value)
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
        """What lies directly under `prefix`, apart from the lock, broken-off writes and litter."""
        if self.folder is not None:
            folder = self.folder / prefix
            names = [path.name for path in folder.iterdir()] if folder.is_dir() else []
        else:
            with self._objects() as objects:
                names = objects.names(prefix)
        return [name for name in names if _counts(name)]

    def keys(self, prefix: str) -> set[str]:
        """The keys under `prefix`, at any depth and without it. An empty file is none."""
        if self.folder is None:
            with self._objects() as objects:
                return set(objects.keys(prefix))
        keys, top = set(), self.folder / prefix
        for folder, _, names in os.walk(top, followlinks=True):
            within = "".join(f"{part}/" for part in Path(folder).relative_to(top).parts)
            for name in names:
                with suppress(FileNotFoundError):  # A broken link, or a write that has just ended.
                    if os.stat(f"{folder}/{name}").st_size:  # noqa: PTH116  (A Path is slower.)
                        keys.add(within + name)
        return keys

    def remove(self, name: str) -> None:
        """Remove a key, or everything under it."""
        if self.folder is None:
            with self._objects() as objects:
                objects.remove(name)
        elif (path := self.folder / name).is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    def remove_partial_files(self) -> None:
        for path in self.folder.rglob("*.partial") if self.folder else ():
            if _PARTIAL.fullmatch(path.name):
                path.unlink(missing_ok=True)

    def is_taken(self) -> bool:
        if self.folder is not None:
            return bool(self.names()) if self.folder.is_dir() else self.folder.exists()
        with self._objects() as objects:
            return bool(self.names()) or objects.is_file()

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
        # A marker file in place of a lock would outlive a job that is killed.
        lock = filelock.FileLock(self.folder / _LOCK, fallback_to_soft=False)
        try:
            lock.acquire(timeout=0.5)
        except filelock.Timeout:
            raise FileExistsError(
                f"Another run is writing to {self}. Wait for it, or choose another store."
            ) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            warn(
                f"The file system of {self} offers no locks ({error.strerror}), so this run goes "
                "on without one. Make sure that no other run overwrites the store meanwhile."
            )
        try:
            yield
        finally:
            with suppress(OSError):  # Windows cannot remove an open file.
                (self.folder / _LOCK).unlink()
            lock.release()


def _counts(name: str) -> bool:
    return name not in ("", _LOCK) and not (_PARTIAL.fullmatch(name) or _LITTER.fullmatch(name))
