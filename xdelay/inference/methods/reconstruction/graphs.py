"""Pooling the error graphs of windows and trials."""

from typing import NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.inference.methods.reconstruction.interactions import Graph
from xdelay.inference.reading.pooling import batch_means, pooled_layout

_NEEDED = ("error_lower", "error_upper", "linear_error", "chance_error", "lag")


class Pooled(NamedTuple):
    """The graphs of a result, in arrays of (..., source, target, u). The fields follow `Graph`."""

    errors: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    linear: np.ndarray
    chance: np.ndarray
    lag: np.ndarray

    @classmethod
    def of(cls, evidence: np.ndarray, overlap: float) -> "Pooled":
        """From the data's evidence (batch, ..., feature). A sample lies in `overlap` windows."""
        means, counts = np.split(evidence, 2, axis=-1)
        count = counts.sum(axis=0)
        pooled = np.nansum(means * counts, axis=0) / np.where(count > 0, count, np.nan)
        errors, below, above, linear, chance, lag = np.split(np.sqrt(pooled), 6, axis=-1)
        narrowing = np.sqrt(np.minimum(overlap / np.maximum(count[..., :1], 1), 1))
        lower = np.sqrt(np.maximum(errors**2 - narrowing * below, 0))
        return cls(errors, lower, np.sqrt(errors**2 + narrowing * above), linear, chance, lag)

    def graph(self, candidates: np.ndarray) -> Graph | None:
        """Of a single pair; None if it has no usable window."""
        errors, lower, upper, linear, chance, lag = self
        if not np.isfinite(errors).all():
            return None
        return Graph(candidates, errors, lower, upper, linear, float(chance[0]), round(lag[0]))


def evidence_of(parts: da.Array, overlap: float) -> np.ndarray:
    """From (..., draw, u, part): mean squares add, as do the variances of their bands."""
    errors, lower, upper, linear, chance, lag = (parts[..., k] for k in range(1 + len(_NEEDED)))
    # Masking a result with `where` leaves its coordinates as they were.
    rest = [errors**2 - lower**2, upper**2 - errors**2, linear, chance, lag]
    features = da.concatenate([errors, *(part + 0 * errors for part in rest)], axis=-1)
    return batch_means(features.rechunk({-1: -1}) ** 2, overlap)


def parts_of(result: xr.DataArray) -> da.Array:
    """The errors and their companions, laid out as `with_surrogates` gives them."""
    if missing := [name for name in _NEEDED if name not in result.coords]:
        raise ValueError(
            f"This reconstruction lacks its coordinates {listing(missing)}, which averaging and "
            "directionality drop. Give the measure's own result: windows and trials are pooled "
            "here."
        )
    if "u" not in result.dims or (np.diff(result["u"].values) <= 0).any():
        raise ValueError("An error graph needs its dimension 'u', in increasing order.")
    variables = [result.variable, *(result[name].variable for name in _NEEDED)]
    parts = [pooled_layout(xr.DataArray(v.set_dims(dict(result.sizes)))) for v in variables]
    return da.stack(parts, axis=-1).astype(np.float64)[..., None, :, :]
