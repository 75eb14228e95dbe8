"""What a MATLAB or NumPy file holds, by name: arrays of numbers, lists of them, and text."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from xdelay.io.extras import library, reading
from xdelay.io.files import Stamp

_SMALL = 2**12  # Arrays of so many values are read at once.
_DEEPEST = 4  # Structures within structures.
_HISTORY = ("cfg", "hdr")  # FieldTrip's record of earlier steps, which can be huge.


@dataclass(frozen=True)
class Stored:
    """An array that stays in its file: an .npy file, or the dataset `key` of an HDF5 file.

    MATLAB stores the axes in reverse order: then it is `transposed`.
    """

    stamp: Stamp
    key: str | None
    shape: tuple[int, ...]
    dtype: np.dtype
    transposed: bool = False

    @classmethod
    def of_hdf5(cls, dataset: Any, transposed: bool = False) -> "Stored":
        shape = dataset.shape[::-1] if transposed else dataset.shape
        return cls(Stamp.of(dataset.file.filename), dataset.name, shape, dataset.dtype, transposed)

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        self.stamp.check()
        if self.key is None:
            return np.array(np.load(self.stamp.path, mmap_mode="r")[index])
        with library("h5py", self.stamp.name).File(self.stamp.path, "r") as file:
            return file[self.key][index[::-1]].T if self.transposed else file[self.key][index]


def load(array: Any) -> np.ndarray:
    return np.asarray(array[(slice(None),) * len(array.shape)])


def is_numbers(value: Any) -> bool:
    return isinstance(value, np.ndarray | Stored) and value.dtype.kind in "biufM"


def is_texts(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, str) for v in value)


def describe(contents: Mapping[str, Any]) -> str:
    def described(value: Any) -> str:
        if isinstance(value, np.ndarray | Stored):
            size = " x ".join(map(str, value.shape)) or "1"
            return size if is_numbers(value) else f"{size}, not real numbers"
        if isinstance(value, list):
            return f"{len(value)} {'names' if is_texts(value) else 'cells'}"
        return "text" if isinstance(value, str) else "not readable"

    entries = [f"{name!r} ({described(value)})" for name, value in contents.items()]
    return ", ".join(entries[:20]) + (f" and {len(entries) - 20} more" if entries[20:] else "")


def read_contents(path: Path) -> dict[str, Any]:
    """The fields of a structure are named like `data.trial`. Nothing is unpickled."""
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"\x93NUMPY"):
        with reading(path.name, "an array of numbers"):
            array = np.load(path, mmap_mode="r")
        stored = Stored(Stamp.of(path), None, array.shape, array.dtype)
        return dict(_walk(path.stem, np.array(array) if array.dtype.names else stored))
    if head.startswith(b"PK"):
        with (
            reading(path.name, "NumPy's archive"),
            path.open("rb") as file,
            np.load(file) as archive,
        ):
            return dict(entry for key in archive for entry in _walk(key, _member(archive, key)))
    if b"\x89HDF" in (head[:4], head[512:516]):
        h5py = library("h5py", path.name)
        with reading(path.name, "a MATLAB file"), h5py.File(path, "r") as file:
            return dict(_walk_hdf5("", file, 0))
    from scipy.io import loadmat

    with reading(path.name, "a MATLAB file"):
        variables = loadmat(path, appendmat=False, chars_as_strings=True)
    named = {key: value for key, value in variables.items() if not key.startswith("__")}
    return dict(entry for key, value in named.items() for entry in _walk(key, value))


def _member(archive: Any, key: str) -> Any:
    try:
        return archive[key]
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        return None


def _walk(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray) and value.dtype.names and depth < _DEEPEST:
        for field in value.dtype.names:
            if field in _HISTORY and depth == 0 and "trial" in value.dtype.names:
                continue
            inner = value[field]
            single = value.size == 1 and inner.dtype.kind == "O"
            key = f"{name}.{field}" if value.dtype.hasobject else field
            yield from _walk(key, inner.item() if single else inner, depth + 1)
    else:
        yield name, _plain(value)


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "OSU":
        return value
    cells = [
        c.decode(errors="replace") if isinstance(c, bytes) else c for c in value.ravel("F").tolist()
    ]
    cells = [cell.strip() if isinstance(cell, str) else _plain(cell) for cell in cells]
    return cells if value.dtype.kind == "O" or len(cells) > 1 else "".join(cells)


def _walk_hdf5(prefix: str, group: Any, depth: int) -> Iterator[tuple[str, Any]]:
    for key, item in group.items():
        if key.startswith("#") or (key in _HISTORY and "trial" in group and depth):
            continue
        if not hasattr(item, "items"):
            yield prefix + key, _plain_hdf5(item, 0)
        elif "MATLAB_sparse" in item.attrs or depth >= _DEEPEST:
            yield prefix + key, None
        else:
            yield from _walk_hdf5(f"{prefix}{key}.", item, depth + 1)


def _plain_hdf5(item: Any, depth: int) -> Any:
    if hasattr(item, "items") or "MATLAB_object_decode" in item.attrs or depth > 1:
        return None
    kind = item.attrs.get("MATLAB_class", b"")
    is_text = (kind.decode() if isinstance(kind, bytes) else kind) == "char"
    if item.attrs.get("MATLAB_empty", 0):
        return "" if is_text else np.empty((0, 0))
    if item.dtype.kind == "O":
        return [_plain_hdf5(item.file[reference], depth + 1) for reference in item[()].ravel()]
    if is_text:
        rows = ["".join(map(chr, row)).strip() for row in np.atleast_2d(item[()].T).tolist()]
        return rows if len(rows) > 1 else rows[0]
    return np.asarray(item[()]).T if item.size <= _SMALL else Stored.of_hdf5(item, transposed=True)
