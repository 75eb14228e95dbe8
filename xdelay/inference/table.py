"""The table that `delays` and `links` return, assembled in the same way for every method."""

import json
from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xdelay._version import __version__
from xdelay.core.channels import listing
from xdelay.core.checks import is_number
from xdelay.core.engine import parameters_of

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

SIDES = ("source", "target")
POOLED = ("trial", "window")
LAGS = ("tau1", "tau2", "u")


def check_share(name: str, value: Any) -> float:
    if not is_number(value) or not 0 < value < 1:
        raise ValueError(f"{name}={value!r} is not allowed: give a number between 0 and 1.")
    return float(value)


def check_not_empty(result: xr.DataArray | xr.Dataset) -> None:
    if empty := [dim for dim, size in result.sizes.items() if size == 0]:
        raise ValueError(f"The result is empty along {listing(empty)}: check the selection.")


def has_sides(result: xr.DataArray | xr.Dataset) -> bool:
    return set(SIDES) <= {*result.coords, *result.dims}


def with_sides(result: Labelled) -> Labelled:
    """A selected source or target becomes a dimension again."""
    selected = [side for side in SIDES if side not in result.dims]
    return result.expand_dims(selected) if selected else result


def with_skipped(lower: int, upper: int, scanned: np.ndarray) -> tuple[int, int]:
    """An interval, widened by the delays on either side that a sparse scan passed over."""
    below, above = scanned[scanned < lower], scanned[scanned > upper]
    return (below.max() + 1 if below.size else lower, above.min() - 1 if above.size else upper)


def table_dims(result: xr.DataArray) -> tuple[Hashable, ...]:
    """The dimensions of a result that its table keeps: (..., source, target)."""
    others = [dim for dim in result.dims if dim not in (*POOLED, *LAGS, *SIDES)]
    return (*others, *SIDES)


def _rate_of(result: xr.DataArray) -> float | None:
    """A result's sampling rate, from its attributes or else from its lags in seconds."""
    if (rate := result.attrs.get("sampling_rate")) is not None:
        return float(rate)
    for name in LAGS:
        if f"{name}_seconds" in result.coords and result[name].values.max() > 0:
            return float(result[name].values.max() / result[f"{name}_seconds"].values.max())
    return None


def make_table(
    result: xr.DataArray,
    *,
    delay: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    strength: ArrayLike,
    pattern: ArrayLike,
    at_edge: ArrayLike,
    **settings: Any,
) -> xr.Dataset:
    """The Dataset of `delays`, with the labels and attributes of `result`, which is not computed.

    `delay` is in samples, NaN without evidence, and has the shape of `table_dims(result)`, with
    or without a last axis for several delays. That axis becomes `rank`, unless its length is 1.
    The other arrays broadcast to `delay`. `settings` are added to the recorded parameters.
    """
    dims = table_dims(result)
    delay = np.asarray(delay, dtype=np.float64)
    found, rate = np.isfinite(delay), _rate_of(result)
    samples, seconds = {"units": "samples"}, {"units": "s"}
    units = {"units": result.attrs["units"]} if "units" in result.attrs else {}
    columns = {
        "delay_samples": (delay, samples),
        "delay_seconds": (delay / (rate or np.nan), seconds),
        "lower_samples": (np.where(found, lower, np.nan), samples),
        "upper_samples": (np.where(found, upper, np.nan), samples),
        "strength": (np.broadcast_to(strength, delay.shape).astype(np.float64), units),
        "pattern": (np.where(found, pattern, "none").astype(object), {}),
        "at_edge": (found & np.asarray(at_edge, dtype=bool), {}),
    }
    ranked = (*dims, "rank")[: delay.ndim]
    table = xr.Dataset(
        {name: (ranked, values, attrs) for name, (values, attrs) in columns.items()},
        {name: c.variable.compute() for name, c in result.coords.items() if _kept(c, dims)},
    )
    if table.sizes.get("rank") == 1:
        table = table.squeeze("rank")
    elif "rank" in table.dims:
        table = table.assign_coords(rank=np.arange(1, table.sizes["rank"] + 1))
    attrs = {
        "measure": result.attrs.get("measure"),
        "parameters": json.dumps({**parameters_of(result), **settings}),
        "sampling_rate": rate,
        "preprocessing": result.attrs.get("preprocessing"),
        "xdelay_version": __version__,
    }
    table.attrs = {key: value for key, value in attrs.items() if value is not None}
    return table.drop_encoding()


def _kept(coordinate: xr.DataArray, dims: tuple[Hashable, ...]) -> bool:
    return set(coordinate.dims) <= set(dims) and coordinate.name not in POOLED


def _pair_dims(table: xr.Dataset) -> tuple[Hashable, ...]:
    return tuple(dim for dim in table["delay_samples"].dims if dim != "rank")


def discoveries(p_value: np.ndarray, alpha: float) -> np.ndarray:
    """Which pairs of (..., source, target) pass at the false discovery rate `alpha`."""
    from scipy.stats import false_discovery_control

    passed = np.zeros(p_value.shape, dtype=bool)
    for index in np.ndindex(p_value.shape[:-2]):
        if (tested := np.isfinite(p_value[index])).any():
            passed[index][tested] = false_discovery_control(p_value[index][tested]) <= alpha
    return passed


def add_significance(
    table: xr.Dataset, p_value: ArrayLike, instantaneous: ArrayLike, alpha: float
) -> xr.Dataset:
    """Add `p_value`, `significant` and `instantaneous`, from arrays of (..., source, target).

    The false discovery rate (Benjamini and Hochberg) is held at `alpha` over the pairs of each
    entry of the other dimensions. A pair whose p-value is NaN was not tested and does not count.
    """
    p_value = np.clip(np.asarray(p_value, dtype=np.float64), np.finfo(np.float64).tiny, 1)
    significant = discoveries(p_value, alpha)
    dims = _pair_dims(table)
    parameters = {**json.loads(table.attrs["parameters"]), "alpha": alpha}
    return table.assign(
        p_value=(dims, p_value),
        significant=(dims, significant),
        instantaneous=(dims, np.isfinite(p_value) & np.asarray(instantaneous, dtype=bool)),
    ).assign_attrs(parameters=json.dumps(parameters))


def add_profiles(
    table: xr.Dataset,
    u: ArrayLike,
    profile: ArrayLike,
    band: tuple[ArrayLike, ArrayLike] | None = None,
) -> xr.Dataset:
    """Add `profile`, and `band_lower` and `band_upper`, from arrays of (..., source, target, u)."""
    dims, u = (*_pair_dims(table), "u"), np.asarray(u)
    curves = {"profile": profile}
    if band is not None:
        curves["band_lower"], curves["band_upper"] = band
    coords = {"u": ("u", u, {"units": "samples"})}
    if "sampling_rate" in table.attrs:
        coords["u_seconds"] = ("u", u / table.attrs["sampling_rate"], {"units": "s"})
    shape, attrs = np.shape(profile), table["strength"].attrs
    return table.assign(
        {name: (dims, np.broadcast_to(c, shape).copy(), attrs) for name, c in curves.items()}
    ).assign_coords(coords)
