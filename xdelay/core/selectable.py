"""A Dask array that, when indexed, plans a smaller computation instead of slicing blocks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, Protocol

import dask.array as da
import numpy as np
from dask.array.slicing import normalize_index

from xdelay.core.standin import StandIn


class Origin(Protocol):
    """A computation that can be narrowed along the first `n_axes` axes of its array."""

    @property
    def n_axes(self) -> int: ...

    def take(self, positions: Sequence[np.ndarray]) -> "Origin":
        """The same computation for increasing `positions` along each of those axes."""

    def array(self) -> da.Array: ...

    def digests(self) -> dict[str, str]:
        """Read the input, and return a hash of each channel's samples."""


class SelectableArray(da.Array, metaclass=StandIn):
    """Blocks hold many windows and pairs, so slicing them would compute far more than is asked."""

    origin: Origin
    origin_name: str

    def __getitem__(self, index: Any) -> da.Array:
        origin = origin_of(self)
        index = index if isinstance(index, tuple) else (index,)
        if origin is None or not all(_is_plain(item) for item in index):
            return super().__getitem__(index)
        index = normalize_index(index, self.shape)
        if len(index) != self.ndim or sum(np.ndim(item) > 0 for item in index) > 1:
            return super().__getitem__(index)

        positions, rest = [], list(index)
        for axis, item in enumerate(index[: origin.n_axes]):
            wanted = np.arange(self.shape[axis])[item]
            distinct, order = np.unique(wanted, return_inverse=True)
            positions.append(distinct)
            in_order = np.array_equal(distinct, wanted)
            rest[axis] = 0 if np.ndim(wanted) == 0 else slice(None) if in_order else order
            if isinstance(item, slice) and not in_order:
                rest[axis] = slice(None, None, -1)
        sizes = tuple(map(len, positions))
        if 0 in sizes:
            return super().__getitem__(index)
        if sizes == self.shape[: origin.n_axes]:
            narrowed = self
        else:
            origin = origin.take(positions)
            narrowed = origin.array()
        if all(isinstance(item, slice) and item == slice(None) for item in rest):
            return narrowed
        sliced = da.Array.__getitem__(narrowed, tuple(rest))
        if any(np.ndim(item) > 0 or item == slice(None, None, -1) for item in rest):
            return sliced
        return selectable(sliced, _Sliced(origin, tuple(rest)))

    def copy(self) -> da.Array:
        origin = origin_of(self)
        return super().copy() if origin is None else selectable(self, origin)


class _Sliced:
    """An origin with some narrowed axes dropped, or its other axes sliced: still narrowable."""

    def __init__(self, whole: Origin, index: tuple[Any, ...]) -> None:
        self.whole, self.index = whole, index
        self.kept = [isinstance(item, slice) for item in index[: whole.n_axes]]

    @property
    def n_axes(self) -> int:
        return sum(self.kept)

    def take(self, positions: Sequence[np.ndarray]) -> Origin:
        rest = iter(positions)
        filled = [next(rest) if kept else np.zeros(1, int) for kept in self.kept]
        return _Sliced(self.whole.take(filled), self.index)

    def array(self) -> da.Array:
        return selectable(da.Array.__getitem__(self.whole.array(), self.index), self)

    def digests(self) -> dict[str, str]:
        return self.whole.digests()


def _is_plain(item: Any) -> bool:
    return item is Ellipsis or isinstance(item, slice | Integral | list | np.ndarray)


def selectable(array: da.Array, origin: Origin) -> SelectableArray:
    result = SelectableArray(array.dask, array.name, array.chunks, meta=array._meta)
    result.origin, result.origin_name = origin, array.name
    return result


def origin_of(array: Any) -> Origin | None:
    # Assigning into a Dask array changes its name, and the origin no longer describes it.
    if isinstance(array, SelectableArray) and array.name == array.origin_name:
        return array.origin
    return None


class DeferredGraph(Mapping[Any, Any]):
    """Tasks that are only written when needed: a result that is narrowed first never needs them."""

    def __init__(self, build: Callable[[], dict[Any, Any]]) -> None:
        self._build = build

    @cached_property
    def _tasks(self) -> dict[Any, Any]:
        return self._build()

    def __getitem__(self, key: Any) -> Any:
        return self._tasks[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._tasks)

    def __len__(self) -> int:
        return len(self._tasks)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._tasks,)
