"""Adding up windows and trials in a few batches, so that any number fits in memory."""

import itertools
import math

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.inference.table import POOLED, table_dims

MOST_BATCHES = 24


def pooled_layout(result: xr.DataArray) -> da.Array:
    """The values as (trial, window, ..., source, target, *lags)."""
    variable = result.variable.to_base_variable()
    dims = (*POOLED, *table_dims(result))
    lags = sorted((dim for dim in result.dims if dim not in dims), key=str)
    if variable.chunks is None:
        variable = variable.chunk({dim: -1 if dim in lags else "auto" for dim in variable.dims})
    present = [dim for dim in (*dims, *lags) if dim in variable.dims]
    values = variable.transpose(*present).data
    values = values[tuple(slice(None) if dim in present else None for dim in POOLED)]
    return values.rechunk(dict.fromkeys(range(len(dims), values.ndim), -1))


def batch_sums(values: da.Array, overlap: float) -> da.Array:
    """From (trial, window, ...) to (batch, ...), in double precision.

    A batch holds consecutive windows, and enough of them to be nearly independent of the next
    even if each sample lies in `overlap` windows.
    """
    n_trials, n_windows = values.shape[:2]
    across = min(n_trials, MOST_BATCHES)
    along = max(1, min(math.floor(n_windows / (2 * overlap - 1)), MOST_BATCHES // across))
    sums = [
        values[trials, windows].sum(axis=(0, 1), dtype=np.float64)
        for trials in _runs(n_trials, across)
        for windows in _runs(n_windows, along)
    ]
    return da.stack(sums)


def _runs(size: int, count: int) -> list[slice]:
    edges = [size * k // count for k in range(count + 1)]
    return [slice(first, stop) for first, stop in itertools.pairwise(edges)]
