"""The statistic of a contrast in each cell, and its largest value under exchanges of the units."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from xdelay.inference.results.contrast.units import Units

_BATCH_VALUES = 2**18
_LEAST_VARIANCE = 1e-3  # Of a cell's own: equal whole delays within a group are not certainty.
_ALIKE, _DISTINCT_CELLS = 0.1, 25  # Tuned with seed 1 of tests/benchmarks/contrast.py.
_TIE = 1e-9


def count_exchanges(units: Units) -> int:
    first, second = units.counts
    return 2**first if units.paired else math.comb(first + second, first)


def smallest_p_value(units: Units, n_permutations: int) -> float:
    """Swapping everything gives the same difference again, where the counts allow it."""
    count, (first, second) = count_exchanges(units), units.counts
    if min(first, second) < 2:
        return 1.0
    return (1 + (first == second)) / count if count <= n_permutations else 1 / (n_permutations + 1)


def exchange(
    means: np.ndarray, units: Units, n_permutations: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """From (unit, cell): each cell's statistic, and the largest size of any for each exchange.

    The exchanges depend on `units` and `seed` alone, so the cells may come in parts.
    """
    from scipy.stats import permutation_test

    statistic: Callable[..., np.ndarray]
    if units.paired:
        values, present = _scaled(means[1::2] - means[::2], centre=False)
        data: list[np.ndarray] = [np.ones(len(values))]
        statistic = partial(_paired, values=values, counts=present.sum(axis=0))
    else:
        values, present = _scaled(means, centre=True)
        data = [np.flatnonzero(~units.second), np.flatnonzero(units.second)]
        statistic = partial(_unpaired, moments=np.stack([present, values, values**2]))

    def largest(*samples: np.ndarray, axis: int) -> Any:
        return np.nan_to_num(np.abs(statistic(*samples))).max(axis=-1)

    test = permutation_test(
        data,
        largest,
        permutation_type="samples" if units.paired else "independent",
        vectorized=True,
        n_resamples=n_permutations,
        batch=max(4, _BATCH_VALUES // max(means.shape)),
        alternative="greater",
        random_state=np.random.default_rng(seed),
    )
    return statistic(*data), test.null_distribution


def p_values(statistic: np.ndarray, null: np.ndarray, exact: bool) -> np.ndarray:
    """Corrected over the cells by the largest statistic (Westfall and Young 1993)."""
    reached = null.size - np.searchsorted(np.sort(null), np.abs(statistic) * (1 - _TIE) - _TIE)
    return np.where(
        np.isnan(statistic), np.nan, (reached + (not exact)) / (null.size + (not exact))
    )


def likeness(means: np.ndarray, units: Units) -> np.ndarray:
    """For each cell, the correlation of neighbouring blocks of one condition (von Neumann 1941)."""
    steps = np.diff(means, axis=0)[~np.diff(units.second)]
    whole = np.isfinite(means).all(axis=0) & (len(steps) > 0)
    parts = means[~units.second][:, whole], means[units.second][:, whole]
    variance = np.sum([len(part) * part.var(axis=0) for part in parts], axis=0) / (len(means) - 2)
    squares = (steps[:, whole] ** 2).sum(axis=0) / max(len(steps), 1)
    return np.asarray(1 - squares[variance > 0] / (2 * variance[variance > 0]))


def are_too_alike(correlations: np.ndarray, units: Units) -> bool:
    """Cells resemble each other too, so they count as no more than a few."""
    worth = units.second.size * min(correlations.size, _DISTINCT_CELLS)
    return bool(worth and correlations.mean() > max(_ALIKE, 2 / math.sqrt(worth)))


def _scaled(values: np.ndarray, centre: bool) -> tuple[np.ndarray, np.ndarray]:
    """With a mean square of 1 in each cell and 0 where missing, and where they are present."""
    present = np.isfinite(values)
    values, counts = np.where(present, values, 0), present.sum(axis=0).clip(1)
    rounding = 1e-12 * np.abs(values).max(axis=0)
    if centre:
        values = (values - values.sum(axis=0) / counts) * present
    size = np.sqrt((values**2).sum(axis=0) / counts)
    return values / np.where(size > rounding, size, np.inf), present


def _paired(signs: np.ndarray, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    counts = np.where(counts > 1, counts, np.nan)
    mean = signs @ values / counts
    return _as_normal(mean, (1 - mean**2 + _LEAST_VARIANCE) / (counts - 1), counts - 1)


def _unpaired(first: np.ndarray, second: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Welch's t, for the units at the positions `first` and `second`."""
    chosen = np.zeros((*first.shape[:-1], moments.shape[1]))
    np.put_along_axis(chosen, first, 1, axis=-1)
    sums = [chosen @ moment for moment in moments]
    rest = [moment.sum(axis=0) - part for moment, part in zip(moments, sums, strict=True)]
    difference = variance = doubt = 0
    for sign, (count, total, squares) in [(-1, sums), (1, rest)]:
        count = np.where(count > 1, count, np.nan)
        mean = total / count
        own = (squares / count - mean**2 + _LEAST_VARIANCE) / (count - 1)
        difference, variance = difference + sign * mean, variance + own
        doubt = doubt + own**2 / (count - 1)
    return _as_normal(difference, variance, variance**2 / doubt)


def _as_normal(difference: Any, variance: Any, freedom: Any) -> np.ndarray:
    """About the normal value with the tail of t (Wallace 1959), so that all cells are alike."""
    size = np.sqrt(freedom * np.log1p(difference**2 / variance / freedom))
    return np.asarray(np.copysign(size * (8 * freedom + 1) / (8 * freedom + 3), difference))
