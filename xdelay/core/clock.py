"""A regular time coordinate that is computed on demand, so that it takes no memory."""

from __future__ import annotations

import bisect
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray import IndexSelResult
from xarray.indexes import CoordinateTransform, CoordinateTransformIndex, PandasIndex

from xdelay.core.standin import StandIn, trial


class Clock(CoordinateTransform):
    """The times of `ticks`, where tick k falls `k / rate` seconds after `start`."""

    def __init__(
        self, ticks: range, rate: float, start: np.datetime64 | float, dim: str = "time"
    ) -> None:
        dated = isinstance(start, np.datetime64)
        super().__init__([dim], {dim: len(ticks)}, np.dtype("M8[ns]" if dated else "f8"))
        self.ticks, self.rate, self.start = ticks, float(rate), start

    @property
    def sampling_rate(self) -> float:
        return self.rate / self.ticks.step

    def times(self, positions: Any) -> np.ndarray:
        positions = np.asarray(positions, dtype=np.int64)
        positions = np.where(positions < 0, positions + len(self.ticks), positions)
        # Each time is rounded by itself: multiples of a rounded period would drift.
        ticks = self.ticks.start + self.ticks.step * positions
        if not isinstance(self.start, np.datetime64):
            return np.asarray(self.start + ticks / self.rate)
        if (period := _whole_period(self.rate)) is not None:
            nanoseconds = np.asarray(ticks * period)
        else:
            seconds, rest = np.divmod(ticks, self.rate)
            fraction = np.rint(rest / self.rate * 1e9).astype(np.int64)
            nanoseconds = seconds.astype(np.int64) * 10**9 + fraction
        return np.asarray(self.start.astype("M8[ns]") + nanoseconds.astype("m8[ns]"))

    def forward(self, dim_positions: dict[str, Any]) -> dict[Hashable, Any]:
        return {self.dims[0]: self.times(dim_positions[self.dims[0]])}

    def equals(self, other: CoordinateTransform, **kwargs: Any) -> bool:
        return (
            isinstance(other, Clock)
            and (self.dtype, self.ticks, self.rate) == (other.dtype, other.ticks, other.rate)
            and bool(self.start == other.start)
        )


def _whole_period(rate: float) -> int | None:
    """In nanoseconds, if the rate stands for a period of whole milliseconds.

    No float is exactly one a week, and a thousand such weeks would end on the day before.
    """
    milliseconds = round(1000 / rate)
    whole = abs(milliseconds * rate / 1000 - 1) < 1e-15 and milliseconds < 2**63 // 10**6
    return milliseconds * 10**6 if whole else None


class ClockIndex(PandasIndex, metaclass=StandIn):
    """Slices a `Clock` without building it; whatever else is asked falls back on pandas."""

    def __new__(cls, array: Any = None, *args: Any, **kwargs: Any) -> Any:
        if array is None or isinstance(array, Clock):
            return super().__new__(cls)
        return PandasIndex(array, *args, **kwargs)  # Inherited methods hand over plain labels.

    def __init__(self, clock: Clock) -> None:
        self.clock, self.dim, self.coord_dtype = clock, clock.dims[0], clock.dtype

    def __reduce__(self) -> tuple[Any, ...]:
        return ClockIndex, (self.clock,)

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.clock.times(np.arange(len(self.clock.ticks))), name=self.dim)

    def _with(self, ticks: range, dim: Hashable) -> ClockIndex:
        return ClockIndex(Clock(ticks, self.clock.rate, self.clock.start, str(dim)))

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> Any:
        return CoordinateTransformIndex(self.clock).create_variables(variables)

    def isel(self, indexers: Mapping[Any, Any]) -> PandasIndex | None:
        indexer = indexers[self.dim]
        if isinstance(indexer, slice):
            ticks = self.clock.ticks[indexer]
            if ticks.step > 0:
                return self._with(ticks, self.dim)
            indexer = np.arange(*indexer.indices(len(self.clock.ticks)))
        if isinstance(indexer, xr.Variable) and indexer.dims != (self.dim,):
            return None
        positions = np.asarray(indexer)
        if positions.ndim == 0:
            return None
        if positions.dtype == bool:
            positions = np.flatnonzero(positions)
        return PandasIndex(self.clock.times(positions), self.dim)

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> Any:
        label = labels[self.dim]
        if isinstance(label, slice):
            if method is None and tolerance is None and (label.step or 1) > 0:
                return self._sel_slice(label)
        elif np.ndim(label) == 0:
            # pandas decides, among the few samples that the label can mean.
            first = max(0, self._bound(label, "left") - 2)
            near = self._with(self.clock.ticks[first : self._bound(label, "right") + 2], self.dim)
            found = PandasIndex(near.index, self.dim).sel(labels, method, tolerance)
            indexer = found.dim_indexers[self.dim]
            if isinstance(indexer, slice):
                start, stop, _ = indexer.indices(len(near.clock.ticks))
                return IndexSelResult({self.dim: slice(first + start, first + stop)})
            return IndexSelResult({self.dim: first + indexer})
        return super().sel(labels, method, tolerance)

    def _sel_slice(self, label: slice) -> IndexSelResult:
        start = None if label.start is None else self._bound(label.start, "left")
        stop = None if label.stop is None else self._bound(label.stop, "right")
        return IndexSelResult({self.dim: slice(start, stop, label.step)})

    def _bound(self, label: Any, side: Any) -> int:
        """Bisect, and let pandas judge each probe, so that labels mean what they mean there."""
        if isinstance(label, xr.DataArray | xr.Variable | np.ndarray):
            label = np.asarray(label)[()]

        def beyond(position: int) -> bool:
            return pd.Index(self.clock.times([position])).get_slice_bound(label, side) == 0

        return bisect.bisect_left(range(len(self.clock.ticks)), True, key=beyond)

    def equals(self, other: xr.Index, *, exclude: frozenset[Hashable] | None = None) -> bool:
        if isinstance(other, ClockIndex):
            if self.dim == other.dim and self.clock.equals(other.clock):
                return True
            if len(self.clock.ticks) != len(other.clock.ticks):
                return False
        return super().equals(other, exclude=exclude)

    def rename(self, name_dict: Mapping[Any, Hashable], dims_dict: Mapping[Any, Hashable]) -> Any:
        name, dim = name_dict.get(self.dim, self.dim), dims_dict.get(self.dim, self.dim)
        if name == dim:
            return self._with(self.clock.ticks, dim)
        return PandasIndex(self.index.rename(name), dim)

    def _copy(self, deep: bool = True, memo: dict[int, Any] | None = None) -> ClockIndex:
        return ClockIndex(self.clock)

    def __repr__(self) -> str:
        return f"ClockIndex({len(self.clock.ticks)} samples at {self.clock.sampling_rate:g} Hz)"


@trial
def _clock_index_works() -> bool:
    clock = Clock(range(8), 2, 0.0)
    ours = xr.DataArray(np.arange(8), xr.Coordinates.from_xindex(ClockIndex(clock)), "time")
    plain = xr.DataArray(np.arange(8), {"time": np.arange(8) / 2}, "time")
    mixed = ours.copy().sel(time=slice(1, 3)) + plain.isel(time=[0, 3, 4])
    return bool(mixed.time.values.tolist() == [1.5, 2] and ours.sel(time=1.5) == 3)


def regular_time(
    size: int, rate: float, start: np.datetime64 | float = 0.0, dim: str = "time"
) -> xr.Coordinates:
    """A time coordinate of `size` samples: clock time if `start` is a date, else seconds."""
    clock = Clock(range(size), rate, start, dim)
    if not _clock_index_works():
        return xr.Coordinates({dim: clock.times(np.arange(size))})
    return xr.Coordinates.from_xindex(ClockIndex(clock))
