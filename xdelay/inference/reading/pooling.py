"""Adding up windows and trials in a few batches, so that any number fits in memory."""

import itertools
import math

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.engine import parameters_of
from xdelay.core.measure import DRAW
from xdelay.core.scope import Scope
from xdelay.inference.table import POOLED, table_dims

MOST_BATCHES = 24
_SMALL = 2**21


def overlap_of(scope: Scope) -> float:
    """In how many windows a sample lies: at least 1. The windows of surrogates remember it."""
    remembered = scope.recording.signal.attrs.get("overlap", 1) if scope.windows.precut else 1
    return max(float(remembered), scope.length / scope.windows.step)


def overlap_in(result: xr.DataArray) -> float:
    """The same, as a result's parameters say."""
    parameters = parameters_of(result)
    return max(1.0, parameters.get("window", 1) / parameters.get("step", 1))


def pooled_layout(result: xr.DataArray) -> da.Array:
    """The values as (trial, window, ..., source, target, [draw], *lags, *others)."""
    variable = result.variable.to_base_variable()
    drawn = result.dims[result.dims.index(DRAW) :] if DRAW in result.dims else ()
    dims = (*POOLED, *(dim for dim in table_dims(result) if dim not in drawn))
    lags = drawn or sorted((dim for dim in result.dims if dim not in dims), key=str)
    if variable.chunks is None:
        variable = variable.chunk({dim: -1 if dim in lags else "auto" for dim in variable.dims})
    present = [dim for dim in (*dims, *lags) if dim in variable.dims]
    values = variable.transpose(*present).data
    values = values[tuple(slice(None) if dim in present else None for dim in POOLED)]
    return values.rechunk(dict.fromkeys(range(len(dims), values.ndim), -1))


def batch_sums(values: da.Array, overlap: float) -> np.ndarray:
    """Compute, from (trial, window, ...) to (batch, ...), in double precision.

    A batch holds consecutive windows, and enough of them to be nearly independent of the next
    even if each sample lies in `overlap` windows.
    """
    n_trials, n_windows = values.shape[:2]
    across = min(n_trials, MOST_BATCHES)
    along = max(1, min(math.floor(n_windows / (2 * overlap - 1)), MOST_BATCHES // across))
    # Planning the sums of a small array takes Dask longer than making them.
    whole = values.compute() if values.size <= _SMALL else values
    sums = [
        whole[trials, windows].sum(axis=(0, 1), dtype=np.float64)
        for trials in _runs(n_trials, across)
        for windows in _runs(n_windows, along)
    ]
    return np.asarray(np.stack(sums))


def batch_means(values: da.Array, overlap: float) -> np.ndarray:
    """Computed (batch, ..., feature): the means without NaN, and then how many each rests on."""
    values = values.rechunk({-1: -1})
    chunks = (*values.chunks[:-1], 2 * values.shape[-1])
    both = values.map_blocks(_with_presence, chunks=chunks, meta=np.empty(0, values.dtype))
    sums, counts = np.split(batch_sums(both, overlap), 2, axis=-1)
    return np.concatenate([sums / np.where(counts > 0, counts, np.nan), counts], axis=-1)


def _with_presence(values: np.ndarray) -> np.ndarray:
    present = np.isfinite(values)
    return np.concatenate([np.where(present, values, 0), present], axis=-1)


def _runs(size: int, count: int) -> list[slice]:
    edges = [size * k // count for k in range(count + 1)]
    return [slice(first, stop) for first, stop in itertools.pairwise(edges)]
