"""How every kernel is compiled: without the GIL, and cached wherever a cache can be written."""

import ast
import contextlib
import errno
import functools
import hashlib
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import filelock
import numba

try:
    from numba.core.caching import FunctionCache
except ImportError:
    FunctionCache = object  # type: ignore[assignment,misc]

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_SUBROUTINE_OPTIONS: dict[str, Any] = {
    **_OPTIONS,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_LOCK_SECONDS = 10
_CHANGED = (AttributeError, TypeError)  # From a Numba whose private cache is no longer as below.


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. Parallelism is left to Dask."""
    compiled = numba.njit(**_OPTIONS)(function)
    # With no writable cache folder, or no source to stamp, each process compiles for itself.
    with contextlib.suppress(RuntimeError, OSError, *_CHANGED):
        if hasattr(compiled._cache, "load_overload"):
            compiled._cache = _SharedCache(function)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """A part of a kernel, which only compiled code calls. It is cached within its callers."""
    return cast(Function, numba.njit(**_SUBROUTINE_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A subroutine that is never a call, for loops whose vectors must stay in registers."""
    return cast(Function, numba.njit(forceinline=True, **_SUBROUTINE_OPTIONS)(function))


class _SharedCache(FunctionCache):
    """Numba's cache, mended in two ways.

    Numba watches only a function's own file, though its machine code includes that of its callees.
    Here the entry also expires with every file among the kernels that this one imports.

    Numba writes the index and the code in two steps and numbers the code files, so two processes
    that save different signatures at once can leave one's code under the other's name. Here one
    process at a time reads or writes. A cache that cannot be locked or written is passed over.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _stamp(Path(function.__code__.co_filename))
        if not {"_source_stamp", "_version"} <= vars(self._cache_file).keys():
            raise AttributeError("Numba's cache no longer expires by these attributes.")
        self._cache_file._source_stamp = stamp
        # Numba compares the version before it unpickles an index, which may name types long gone.
        self._cache_file._version = f"{numba.__version__} {stamp}"

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        with contextlib.suppress(OSError, IndexError, *_CHANGED):
            arguments[1].refresh()  # The target context: slow the first time, so before the lock.
            with self._locked():
                return super().load_overload(*arguments, **keywords)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with contextlib.suppress(OSError, *_CHANGED), self._locked():
            super().save_overload(*arguments, **keywords)

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        # A marker file in place of a lock would outlive a job that is killed.
        path = Path(self.cache_path) / "kernels.lock"
        try:
            with filelock.FileLock(path, timeout=_LOCK_SECONDS, fallback_to_soft=False):
                yield
        except OSError as error:
            if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                _warn_of_no_locks()
            raise


@functools.cache
def _warn_of_no_locks() -> None:
    warnings.warn(
        "The file system of Numba's cache offers no locks, so each process compiles its kernels "
        "anew. Set NUMBA_CACHE_DIR to a folder on a local disk.",
        stacklevel=2,
    )


def _stamp(source: Path) -> str:
    """A digest of `source` and of the kernel files that it imports, however indirectly."""
    digests: dict[Path, bytes] = {}
    waiting = [source]
    while waiting:
        path = waiting.pop()
        if path not in digests:
            text = path.read_bytes()
            digests[path] = hashlib.sha256(text).digest()
            files = (Path(__file__).parent / f"{name}.py" for name in _imported_names(text))
            waiting.extend(file for file in files if file.is_file())
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


@functools.cache
def _imported_names(text: bytes) -> frozenset[str]:
    """What a module imports from this package at its top level, as paths within it."""
    names = []
    for node in ast.parse(text).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    inside = (name for name in names if name.startswith(f"{__package__}."))
    return frozenset(name.removeprefix(f"{__package__}.").replace(".", "/") for name in inside)
