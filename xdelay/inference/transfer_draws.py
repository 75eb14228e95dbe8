"""A transfer entropy and its surrogates in one pass of the engine."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.measure import Measure
from xdelay.core.scope import Scope, make_scope
from xdelay.measures.transfer.trials import joint_choices, pairwise_with, prepare_if_usable


def with_surrogates(scope: Scope, measure: Measure, count: int, by_trial: bool) -> xr.DataArray:
    """(..., source, target, tau1, u), where `tau1` is 0 for the data and then counts surrogates.

    In surrogate s, target trial r meets source trial r + s, in a circle. Without `by_trial`, each
    window of the source is rotated, by amounts spread evenly over the middle half of its length.
    Given channels stay with the target.
    """
    choices = joint_choices(scope, measure)
    if not by_trial:
        shifts = [round(scope.length * (0.25 + (s + 0.5) / count / 2)) for s in range(count)]
        prepare = partial(_rotated, measure=measure, shifts=shifts, axis=-1)
    elif measure.pool is not None:
        prepare = partial(_rotated, measure=measure, shifts=range(-1, -count - 1, -1), axis=0)
    else:
        scope = _beside_later_trials(scope, count)
        prepare = partial(_apart, measure=measure, n_parts=count + 1)
    drawn = replace(
        measure,
        prepare=prepare,
        kernel=partial(_scan_draws, measure=measure),
        seconds_per_pair=(count + 1) * measure.seconds_per_pair,
        seconds_per_channel=(count + 1) * measure.seconds_per_channel,
        lags={"tau1": np.arange(count + 1), **measure.lags},
        companions=(),
        min_valid=math.ulp(0.0),  # Each draw is checked by itself.
    )
    return pairwise_with(replace(scope, dtype=np.dtype(np.float64)), drawn, choices)


def _beside_later_trials(scope: Scope, count: int) -> Scope:
    """Each window followed, in time, by the same window of the next `count` trials."""
    windows = scope.cut()
    axis = windows.get_axis_num("trial")
    samples = da.concatenate([da.roll(windows.data, -s, axis) for s in range(count + 1)], axis=-1)
    joined = make_scope(xr.DataArray(samples, dims=windows.dims))
    return replace(joined, sources=scope.sources, targets=scope.targets)


def _rotated(samples: np.ndarray, measure: Measure, shifts: Sequence[int], axis: int) -> Any:
    if (own := prepare_if_usable(samples, measure)) is None:
        return None
    return [own, *(measure.prepare(np.roll(samples, shift, axis)) for shift in shifts)]


def _apart(samples: np.ndarray, measure: Measure, n_parts: int) -> Any:
    own, *later = np.split(samples, n_parts)
    if (first := prepare_if_usable(own, measure)) is None:
        return None
    return [first, *(prepare_if_usable(part, measure) for part in later)]


def _scan_draws(
    sources: Sequence[list[Any]],
    target: list[Any],
    *given: list[Any],
    measure: Measure,
    **choice: Any,
) -> np.ndarray:
    present = np.array([[draw is not None for draw in source] for source in sources])
    draws = [draw for source in sources for draw in source if draw is not None]
    scans = measure.kernel(draws, target[0], *(channel[0] for channel in given), **choice)
    values = np.full((*present.shape, len(measure.lags["u"])), np.nan)
    values[present] = scans[..., 0] if measure.companions else scans
    return values
