"""Two linear checks of the links that a transfer entropy found, on an excerpt of the recording.

A short state lets the source take credit for what the target's older past would have told. And in
smooth signals, whose next sample holds little news, the shift test can miss mixing at zero lag.
Regression on a long past shows both at little cost.
"""

import json
import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.scope import Scope
from xdelay.core.warning import warn
from xdelay.inference.reading.pooling import overlap_of
from xdelay.kernels.blas import one_blas_thread
from xdelay.measures.states import standardise

_EXCERPT, _LONG_PAST = 2**14, 30  # Samples.
_ROWS_PER_LAG = 30
# As if white noise of these variances were added. Without any, a filtered signal is predicted from
# its rounding errors. The smaller shows a rough signal within a smooth one, the larger the reverse.
_NOISE_FLOORS = (1e-4, 1e-2)
_LEAST_MIXING = 0.01  # In nats. A delayed link between smooth signals leaks up to a third of that.
_SMOOTH = 0.2  # The share of its variance that is left of a smooth signal after the regression.
_LARGEST_AUTO_DIM = 9


def cross_check(table: xr.Dataset, scope: Scope) -> xr.Dataset:
    """Flag further links of `table` as instantaneous, and warn of states that are too short."""
    parameters = json.loads(table.attrs["parameters"])
    if parameters["estimator"] == "discrete":  # Its values may be mere labels.
        return table
    first = table.isel(rank=0) if "rank" in table.dims else table
    strength, significant = first["strength"].values, first["significant"].values
    mixed = first["instantaneous"].values.copy()
    found = first["delay_samples"].notnull().values & (scope.sources[:, None] != scope.targets)
    windows, overlap, state = scope.cut(), overlap_of(scope), _state_lags(parameters)
    doubtful: dict[int, None] = {}
    for entry in np.ndindex(found.shape[:-2]):
        rows, columns = np.nonzero(found[entry] & ~mixed[entry])
        if not rows.size:
            continue
        sources, targets = scope.sources[rows].tolist(), scope.targets[columns].tolist()
        place = dict(zip(first["strength"].dims, entry, strict=False))
        series = _excerpt(windows, place, {*sources, *targets}, parameters.get("pool") is not None)
        with one_blas_thread():
            missed = {c: _missed_memory(series[c], state, overlap) for c in set(targets)}
            for row, column, source, target in zip(rows, columns, sources, targets, strict=True):
                index = (*entry, row, column)
                shared = _shared_news(series[source], series[target], overlap)
                mixed[index] = shared > max(strength[index] / 2, _LEAST_MIXING)
                if significant[index] and not mixed[index] and missed[target] > strength[index]:
                    doubtful[target] = None
    if doubtful:
        warn(
            f"The target's state is too short for {listing(scope.names(doubtful), 5)}: its own "
            "older past adds more to its prediction than a significant link does. Such a link can "
            "be an echo of one in the other direction, and its delay can lie outside its interval. "
            "Raise target_dim, downsample a signal that is smooth, and compare with method='ste'."
        )
    return table.assign(instantaneous=table["instantaneous"].copy(data=mixed))


def _state_lags(parameters: dict[str, Any]) -> list[int]:
    """How far back the samples of the target's state lie; none if it is no fixed set of samples."""
    if parameters["estimator"] == "symbolic" or parameters.get("functional") == "old":
        return []
    dim, lag = parameters["target_dim"], parameters["target_lag"]
    dim, lag = _LARGEST_AUTO_DIM if dim == "auto" else dim, 1 if lag == "auto" else lag
    return [parameters["horizon"] + step * lag for step in range(dim)]


def _excerpt(
    windows: xr.DataArray, place: dict[Hashable, int], channels: Iterable[int], pooled: bool
) -> dict[int, np.ndarray]:
    """Standardised (window, time) for each channel, from windows and trials spread over all."""
    chosen = sorted(channels)
    part = windows.variable.isel({**place, "channel": chosen, "time": slice(_EXCERPT)})
    room = _EXCERPT // part.sizes["time"]
    for dim in part.dims[:-2]:
        count = min(part.sizes[dim], room)
        part = part.isel({dim: (2 * np.arange(count) + 1) * part.sizes[dim] // (2 * count)})
        room //= count
    samples = part.transpose("channel", ...).values.reshape(len(chosen), -1, part.sizes["time"])
    scores = np.full(samples.shape, np.nan)
    for index in np.ndindex(samples.shape[: 1 if pooled else 2]):
        values = samples[index][present := np.isfinite(samples[index])].astype(np.float64)
        if values.size and values.min() < values.max():
            scores[index][present] = standardise(values)
    return dict(zip(chosen, scores, strict=True))


def _missed_memory(series: np.ndarray, state: list[int], overlap: float) -> float:
    """What a long past adds to `state` in predicting the series, in nats, less what chance does."""
    if not state:
        return 0.0
    others = [lag for lag in range(state[0], state[-1] + _LONG_PAST + 1) if lag not in state]
    others = others[: _affordable_lags(series)]
    covariance, rows = _covariance([series], [0, *state, *others])
    if rows <= 2 * len(covariance):
        return 0.0
    covariance += _NOISE_FLOORS[0] * np.eye(len(covariance))
    short = covariance[: 1 + len(state), : 1 + len(state)]
    gain = 0.5 * math.log(np.linalg.inv(covariance)[0, 0] / np.linalg.inv(short)[0, 0])
    return gain - _by_chance(len(others), rows / overlap)


def _shared_news(one: np.ndarray, other: np.ndarray, overlap: float) -> float:
    """I(one[t]; other[t] | a long past of both), in nats, less what chance gives.

    It is 0 unless one of them is smooth. For rough signals the shift test suffices, and what a
    regression leaves of two chaotic maps is correlated without any mixing.
    """
    n_lags = 1 + _affordable_lags(one)
    covariance, rows = _covariance([one, other], list(range(n_lags)))
    if n_lags == 1 or rows <= 2 * len(covariance):
        return 0.0
    inverses = [np.linalg.inv(covariance + floor * np.eye(2 * n_lags)) for floor in _NOISE_FLOORS]
    if max(inverses[-1][0, 0], inverses[-1][n_lags, n_lags]) < 1 / _SMOOTH:
        return 0.0
    square = max(p[0, n_lags] ** 2 / (p[0, 0] * p[n_lags, n_lags]) for p in inverses)
    return -0.5 * math.log1p(-square) - _by_chance(1, rows / overlap)


def _affordable_lags(series: np.ndarray) -> int:
    return min(_LONG_PAST, series.shape[1] // 4, series.size // _ROWS_PER_LAG)


def _by_chance(n_terms: int, rows: float) -> float:
    """What so many useless terms gain at most: a chi-square's mean and 8 standard deviations."""
    return (n_terms + 8 * math.sqrt(2 * n_terms)) / (2 * rows)


def _covariance(channels: list[np.ndarray], lags: list[int]) -> tuple[np.ndarray, int]:
    """Of each channel at each lag, over the times at which none is missing; and their number."""
    first, rows = max(lags), max(channels[0].shape[1] - max(lags), 0)
    table = np.array([c[:, first - lag :][:, :rows].ravel() for c in channels for lag in lags])
    if np.isnan(table.sum()):
        table = table[:, ~np.isnan(table).any(axis=0)]
    count = table.shape[1]
    table -= table.sum(axis=1, keepdims=True) / max(count, 1)
    return table @ table.T / max(count, 1), count
