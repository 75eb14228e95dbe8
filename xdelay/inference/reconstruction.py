"""Delays, directions and kinds of interaction from reconstruction-error graphs."""

import json
import math
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.checks import (
    check_integer,
)
from xdelay.core.engine import parameters_of
from xdelay.core.recording import Data
from xdelay.core.scope import Options, make_scope
from xdelay.core.warning import warn
from xdelay.inference.interactions import Graph, in_whole_samples, judge
from xdelay.inference.nulls.surrogates import overlap_of, surrogate_values
from xdelay.inference.reading.pooling import pooled_layout
from xdelay.inference.table import add_profiles, add_significance, make_table, table_dims
from xdelay.measures.reconstruction import reconstruction

_NEEDED = ("error_lower", "error_upper", "linear_error", "chance_error", "lag")
_BOUNDS = "Heuristic: from the steepest descent to where the error levels. No confidence interval."
_NO_P_VALUE = "Absent: the test compares 99% bootstrap bands. n_surrogates= gives a p-value."
_NO_CORRECTION = "Judged by bootstrap bands: no p-value, and no correction for the number of pairs."


class Pooled(NamedTuple):
    """The graphs of a result, in arrays of (..., source, target, u). The fields follow `Graph`."""

    errors: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    linear: np.ndarray
    chance: np.ndarray
    lag: np.ndarray

    def graph(self, candidates: np.ndarray, index: tuple[int, ...]) -> Graph | None:
        """None for a pair without a usable window."""
        errors, lower, upper, linear, chance, lag = (part[index] for part in self)
        if not np.isfinite(errors).all():
            return None
        return Graph(candidates, errors, lower, upper, linear, float(chance[0]), int(lag[0]))


def delays(
    result: xr.DataArray, *, n_delays: int, confidence: float, profiles: bool, seed: int
) -> xr.Dataset:
    """The table of `xdelay.delays`. Nothing is random here: the bands come with the result."""
    _check_common(n_delays, confidence)
    _check_candidates(result)
    return tabulate(result, pool_graphs(result), profiles)


def links(
    recording: Data,
    *,
    alpha: float,
    n_delays: int,
    confidence: float,
    profiles: bool,
    seed: int,
    n_surrogates: int = 0,
    **keywords: Any,
) -> xr.Dataset:
    """The table of `xdelay.links`. Only with `n_surrogates` has it p-values."""
    _check_common(n_delays, confidence)
    n_surrogates = check_integer("n_surrogates", n_surrogates, 0)
    result = reconstruction(recording, seed=seed, **keywords)
    _check_candidates(result)
    _check_alpha(alpha, n_surrogates)
    sources, targets = (result[side].values.tolist() for side in ("source", "target"))
    if n_surrogates:
        shifted = surrogate_values(
            recording, reconstruction, "shift", n_surrogates, seed, **keywords
        )
    reading = {k: v for k, v in keywords.items() if k in Options.__annotations__}
    overlap = overlap_of(make_scope(recording, **reading))
    pooled, mirror = pool_graphs(result, overlap), None
    if set(sources) != set(targets):
        swapped = {**keywords, "sources": targets, "targets": sources}
        mirror = pool_graphs(reconstruction(recording, seed=seed, **swapped), overlap)
    table = tabulate(result, pooled, profiles, mirror)

    has_delay = table["delay_samples"].notnull().values
    instantaneous = np.char.startswith(table["pattern"].values.astype(str), "synchronous")
    p_value = np.full(has_delay.shape, np.nan)
    if n_surrogates:
        (by_chance,) = dask.compute(_root_mean_square(pooled_layout(shifted)))
        as_deep = (_depth(by_chance) >= _depth(pooled.errors)).sum(axis=0)
        tested = np.isfinite(pooled.errors[..., 0])
        p_value[tested] = (1 + as_deep[tested]) / (1 + n_surrogates)
        if profiles:
            band = np.quantile(by_chance, [0.025, 0.975] if n_surrogates >= 40 else [0, 1], axis=0)
            table = add_profiles(table, result["u"].values, pooled.errors, (band[0], band[1]))
    table = add_significance(table, p_value, False, alpha)
    table["instantaneous"].values = instantaneous
    table["significant"].values = has_delay & (table["significant"].values | (not n_surrogates))
    if n_surrogates:
        _warn_if_too_few(table, n_surrogates, alpha)
    else:
        table["p_value"].attrs["comment"] = _NO_P_VALUE
        table["significant"].attrs["comment"] = _NO_CORRECTION
    parameters = {**json.loads(table.attrs["parameters"]), "n_surrogates": n_surrogates}
    return table.assign_attrs(parameters=json.dumps(parameters))


def _check_common(n_delays: int, confidence: float) -> None:
    if n_delays != 1:
        raise ValueError(
            f"n_delays={n_delays} is not possible with reconstruction, whose sink has one onset. "
            "Leave it out, or use ste or te."
        )
    if confidence != 0.95:
        raise ValueError(
            f"confidence={confidence} cannot be met: the bounds of a reconstruction are heuristic, "
            "and no confidence interval. Leave it out."
        )


def _check_candidates(result: xr.DataArray) -> None:
    if result.sizes.get("u") == 1:
        raise ValueError(
            f"A single candidate, u={result['u'].item()}, cannot show where the error falls. Give "
            "several, starting well below the delay that you expect."
        )


def _warn_if_too_few(table: xr.Dataset, n_surrogates: int, alpha: float) -> None:
    unbeaten = table["delay_samples"].notnull() & (table["p_value"] <= 1 / (1 + n_surrogates))
    if count := int((unbeaten & ~table["significant"]).sum()):
        n_pairs = int(table["p_value"].count(["source", "target"]).max())
        warn(
            f"{count} link(s) beat all {n_surrogates} surrogates, but those are too few to pass "
            f"the correction for {n_pairs} pairs. Give n_surrogates={math.ceil(n_pairs / alpha)}, "
            "or fewer pairs."
        )


def _check_alpha(alpha: float, n_surrogates: int) -> None:
    if not n_surrogates and alpha != 0.05:
        warn(f"alpha={alpha} has no effect: reconstruction has p-values only with n_surrogates=.")
    elif n_surrogates and 1 / (1 + n_surrogates) > alpha:
        raise ValueError(
            f"n_surrogates={n_surrogates} cannot give a p-value as low as alpha={alpha}: give at "
            f"least {math.ceil(1 / alpha) - 1}, and more for many pairs."
        )


def _depth(errors: np.ndarray) -> np.ndarray:
    """The largest fall from one candidate to any later one."""
    return (np.maximum.accumulate(errors, axis=-1) - errors).max(axis=-1)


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
    if overlap is None:
        parameters = parameters_of(result)
        overlap = max(1.0, parameters.get("window", 1) / parameters.get("step", 1))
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
        *map(_root_mean_square, [errors, errors**2 - lower**2, upper**2 - errors**2]),
        *map(_root_mean_square, [linear, chance]),
        np.isfinite(errors).sum(axis=(0, 1)),
        np.nan_to_num(lag).max(axis=(0, 1)),
    )
    errors, below, above, linear, chance = pooled
    narrowing = np.sqrt(np.minimum(overlap / np.maximum(count, 1), 1))
    lower = np.sqrt(np.maximum(errors**2 - narrowing * below, 0))
    return Pooled(errors, lower, np.sqrt(errors**2 + narrowing * above), linear, chance, lag)


def _root_mean_square(values: Any) -> Any:
    """Over trials and windows, without NaN, and NaN where there is nothing else."""
    count = np.isfinite(values).sum(axis=(0, 1))
    total = np.nansum(values.astype(np.float64) ** 2, axis=(0, 1))
    return np.sqrt(total / np.where(count > 0, count, np.nan))


def tabulate(
    result: xr.DataArray, pooled: Pooled, profiles: bool = False, mirror: Pooled | None = None
) -> xr.Dataset:
    """`mirror` has the sources and targets swapped. Without it, `pooled` holds what there is."""
    parameters, candidates = parameters_of(result), result["u"].values
    sources, targets = (result[side].values.tolist() for side in ("source", "target"))
    shape = pooled.errors.shape[:-1]
    onsets, at_edge = np.full((*shape, 3), np.nan), np.zeros(shape, bool)
    pattern = np.full(shape, "none", dtype=object)

    def reverse_of(*index: int) -> Graph | None:
        *others, row, column = index
        if mirror is not None:
            return mirror.graph(candidates, (*others, column, row))
        if targets[column] not in sources or sources[row] not in targets:
            return None
        swapped = sources.index(targets[column]), targets.index(sources[row])
        return pooled.graph(candidates, (*others, *swapped))

    for index in np.ndindex(shape):
        if (forward := pooled.graph(candidates, index)) is None:
            continue
        verdict = judge(forward, reverse_of(*index), parameters.get("order") == 1)
        pattern[index], at_edge[index] = verdict.pattern, verdict.at_edge
        if (onset := verdict.onset) is not None:
            onsets[index] = in_whole_samples(onset) if parameters.get("discrete") else onset

    lower, delay, upper = np.moveaxis(onsets, -1, 0)
    strength = np.maximum(1 - pooled.errors.min(axis=-1), 0)
    table = make_table(
        result, delay=delay, lower=lower, upper=upper, strength=strength, pattern="", at_edge=False
    )
    # Synchrony and an onset before the scan have no delay, and are told all the same.
    dims = table_dims(result)
    table = table.assign(pattern=(dims, pattern), at_edge=(dims, at_edge))
    for name in ("lower_samples", "upper_samples"):
        table[name].attrs["comment"] = _BOUNDS
    table["strength"].attrs["comment"] = "1 minus the lowest error."
    return add_profiles(table, candidates, pooled.errors) if profiles else table
