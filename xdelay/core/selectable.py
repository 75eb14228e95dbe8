"""A Dask array that, when indexed, plans a smaller computation instead of slicing blocks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, Protocol

import dask.array as da
import numpy as np

from xdelay.core.standin import StandIn, dask_subclasses_work


class Origin(Protocol):
    """A computation that can be narrowed along the first `n_axes` axes of its array."""

    @property
    def n_axes(self) -> int: ...

    def take(self, positions: Sequence[np.ndarray]) -> "Origin":
        """The same computation for increasing `positions` along each of those axes."""

    def array(self) -> da.Array: ...

    def selection(self) -> Any:
        """Which part of the measure's values this is, as plain JSON values."""


class SelectableArray(da.Array, metaclass=StandIn):
    """Blocks hold many windows and pairs, so slicing them would compute far more than is asked."""

    origin: Origin
    origin_name: str

    def __getitem__(self, index: Any) -> da.Array:
        origin = origin_of(self)
        index = index if isinstance(index, tuple) else (index,)
        dots = [axis for axis, item in enumerate(index) if item is Ellipsis]
        spare = self.ndim - len(index) + len(dots)
        if origin is None or not all(map(_is_plain, index)) or len(dots) > 1 or spare < 0:
            return super().__getitem__(index)
        at = dots[0] if dots else len(index)
        index = (*index[:at], *[slice(None)] * spare, *index[at + 1 :])
        picks = [np.arange(size)[item] for size, item in zip(self.shape, index, strict=True)]
        # Two arrays index point by point, which is left to Dask.
        arrays = sum(np.ndim(item) > 0 for item in index)
        if arrays > 1 or any(pick.ndim > 1 or pick.size == 0 for pick in picks):
            return super().__getitem__(index)
        if all(map(_is_whole, picks, self.shape)):
            return self
        return _pick(origin, self.shape, picks).array()

    def copy(self) -> da.Array:
        origin = origin_of(self)
        return super().copy() if origin is None else selectable(self, origin)


def _pick(origin: Origin, shape: Sequence[int], picks: Sequence[np.ndarray]) -> Origin:
    """The origin of outer indexing by `picks`, in which a single number drops its axis."""
    rest, sizes, positions = list(picks), list(shape), []
    for axis in range(origin.n_axes):
        distinct, order = np.unique(picks[axis], return_inverse=True)
        positions.append(distinct)
        rest[axis], sizes[axis] = order.reshape(picks[axis].shape), distinct.size
    if sizes != list(shape):
        origin = origin.take(positions)
    return origin if all(map(_is_whole, rest, sizes)) else _Picked(origin, sizes, rest)


@dataclass(frozen=True)
class _Picked:
    """What narrowing cannot do: dropping and reordering axes, and picking lags."""

    whole: Origin
    shape: Sequence[int]
    picks: Sequence[np.ndarray]

    @property
    def n_axes(self) -> int:
        return sum(pick.ndim for pick in self.picks[: self.whole.n_axes])

    def take(self, positions: Sequence[np.ndarray]) -> Origin:
        rest, picks = iter(positions), list(self.picks)
        for axis in range(self.whole.n_axes):
            picks[axis] = picks[axis][next(rest)] if picks[axis].ndim else picks[axis]
        return _pick(self.whole, self.shape, picks)

    def array(self) -> da.Array:
        array = self.whole.array()
        for axis, pick in reversed(list(enumerate(self.picks))):
            if not _is_whole(pick, self.shape[axis]):
                item = pick if pick.ndim else int(pick)
                array = da.Array.__getitem__(array, (*[slice(None)] * axis, item))
        return selectable(array, self)

    def selection(self) -> Any:
        return [self.whole.selection(), [pick.tolist() for pick in self.picks]]


def _is_whole(pick: np.ndarray, size: int) -> bool:
    return np.array_equal(pick, np.arange(size))


def _is_plain(item: Any) -> bool:
    if isinstance(item, list | np.ndarray):
        return np.ndim(item) < 2 and np.asarray(item).dtype.kind in "biu"
    return item is Ellipsis or isinstance(item, slice | Integral)


def selectable(array: da.Array, origin: Origin) -> da.Array:
    if not dask_subclasses_work():
        return array
    meta = np.empty((0,) * array.ndim, array.dtype)
    result = SelectableArray(array.dask, array.name, array.chunks, meta=meta)
    result.origin, result.origin_name = origin, array.name
    return result


def origin_of(array: Any) -> Origin | None:
    # Assigning into a Dask array changes its name, and the origin no longer describes it.
    if isinstance(array, SelectableArray) and array.name == array.origin_name:
        return array.origin
    return None


class DeferredGraph(Mapping[Any, Any]):
    """Tasks that are only written when needed: a result that is narrowed first never needs them.

    `owner` is what they are written from, for those who find this in a larger graph.
    """

    def __init__(self, build: Callable[[], dict[Any, Any]], owner: Any = None) -> None:
        self._build, self.owner = build, owner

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
