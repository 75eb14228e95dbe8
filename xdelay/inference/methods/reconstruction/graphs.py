"""Pooling the error graphs of windows and trials."""

from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.inference.methods.reconstruction.interactions import Graph
from xdelay.inference.reading.pooling import overlap_in, pooled_layout

_NEEDED = ("error_lower", "error_upper", "linear_error", "chance_error", "lag")


class Pooled(NamedTuple):
    """The graphs of a result, in arrays of (..., source, target, u). The fields follow `Graph`."""

    errors: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    linear: np.ndarray
    chance: np.ndarray
    lag: np.ndarray

    def evidence(self) -> np.ndarray:
        return np.concatenate(self, axis=-1)[None, ..., None, :]

    def graph(self, candidates: np.ndarray) -> Graph | None:
        """Of a single pair; None if it has no usable window."""
        errors, lower, upper, linear, chance, lag = self
        if not np.isfinite(errors).all():
            return None
        return Graph(candidates, errors, lower, upper, linear, float(chance[0]), int(lag[0]))


def pool_graphs(result: xr.DataArray, overlap: float | None = None) -> Pooled:
    """Pool windows and trials in one pass: mean squares add, as do the variances of their bands.

    Each sample lies in `overlap` windows; by default as the result's parameters say.
    """
    if missing := [name for name in _NEEDED if name not in result.coords]:
        raise ValueError(
            f"This reconstruction lacks its coordinates {listing(missing)}, which averaging and "
            "directionality drop. Give the measure's own result: windows and trials are pooled "
            "here."
        )
    if "u" not in result.dims or (np.diff(result["u"].values) <= 0).any():
        raise ValueError("An error graph needs its dimension 'u', in increasing order.")
    overlap = overlap or overlap_in(result)
    variables = [result.variable, *(result[name].variable for name in _NEEDED)]
    errors, lower, upper, linear, chance, lag = (
        pooled_layout(xr.DataArray(variable.set_dims(dict(result.sizes)))).astype(np.float64)
        for variable in variables
    )
    # Masking a result with `where` leaves its coordinates as they were.
    lower, upper, linear, chance, lag = (
        part + 0 * errors for part in (lower, upper, linear, chance, lag)
    )
    *pooled, count, lag = dask.compute(
        *map(root_mean_square, [errors, errors**2 - lower**2, upper**2 - errors**2]),
        *map(root_mean_square, [linear, chance]),
        np.isfinite(errors).sum(axis=(0, 1)),
        np.nan_to_num(lag).max(axis=(0, 1)),
    )
    errors, below, above, linear, chance = pooled
    narrowing = np.sqrt(np.minimum(overlap / np.maximum(count, 1), 1))
    lower = np.sqrt(np.maximum(errors**2 - narrowing * below, 0))
    return Pooled(errors, lower, np.sqrt(errors**2 + narrowing * above), linear, chance, lag)


def root_mean_square(values: Any) -> Any:
    """Over trials and windows, without NaN, and NaN where there is nothing else."""
    count = np.isfinite(values).sum(axis=(0, 1))
    total = np.nansum(values.astype(np.float64) ** 2, axis=(0, 1))
    return np.sqrt(total / np.where(count > 0, count, np.nan))
