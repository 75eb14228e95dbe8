"""Two linear checks of the links that a transfer entropy found, on an excerpt of the recording.

A short state lets the source take credit for what the target's older past would have told. And in
smooth signals, whose next sample holds little news, the shift test can miss mixing at zero lag.
Regression on a long past shows both at little cost.
"""

import math
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.engine import parameters_of
from xdelay.core.excerpt import centred
from xdelay.core.warning import warn
from xdelay.inference.survey import Survey
from xdelay.kernels.blas import one_blas_thread

_EXCERPT, _LONG_PAST = 2**14, 30  # Samples.
_ROWS_PER_LAG = 30
# As if white noise of these variances were added. Without any, a filtered signal is predicted from
# its rounding errors. The smaller shows a rough signal within a smooth one, the larger the reverse.
_NOISE_FLOORS = (1e-4, 1e-2)
_LEAST_MIXING = 0.01  # In nats. A delayed link between smooth signals leaks up to a third of that.
_SMOOTH = 0.2  # The share of its variance that is left of a smooth signal after the regression.
_LARGEST_AUTO_DIM = 9


def cross_check(table: xr.Dataset, survey: Survey) -> xr.Dataset:
    """Flag further links of `table` as instantaneous, and warn of states that are too short."""
    scope, parameters = survey.scope, parameters_of(table)
    if parameters["estimator"] == "discrete":  # Its values may be mere labels.
        return table
    first = table.isel(rank=0) if "rank" in table.dims else table
    strength, significant = first["strength"].values, first["significant"].values
    mixed = first["instantaneous"].values.copy()
    found = first["delay_samples"].notnull().values & (scope.sources[:, None] != scope.targets)
    state = _state_lags(parameters)
    doubtful: dict[int, int] = {}
    for entry in np.ndindex(found.shape[:-2]):
        rows, columns = np.nonzero(found[entry] & ~mixed[entry])
        if not rows.size:
            continue
        sources, targets = scope.sources[rows].tolist(), scope.targets[columns].tolist()
        series = {c: _scores(survey.samples(entry)[c]) for c in {*sources, *targets}}
        with one_blas_thread():
            missed = {c: _missed_memory(series[c], state) for c in set(targets)}
            for row, column, source, target in zip(rows, columns, sources, targets, strict=True):
                index = (*entry, row, column)
                shared = _shared_news(series[source], series[target])
                mixed[index] = shared > max(strength[index] / 2, _LEAST_MIXING)
                if significant[index] and not mixed[index] and missed[target][0] > strength[index]:
                    enough = int(np.argmax(missed[target] <= strength[index] / 2))
                    doubtful[target] = max(doubtful.get(target, 0), enough)
    if doubtful:
        warn(
            f"The target's state is too short for {listing(scope.names(doubtful), 5)}: its own "
            "older past adds more to its prediction than a significant link does. Such a link can "
            "be an echo of one in the other direction, and its delay can lie outside its interval. "
            f"Try target_dim={max(doubtful.values())}, target_lag=1. Or downsample a signal that "
            "is smooth, and compare with method='ste'."
        )
    return table.assign(instantaneous=table["instantaneous"].copy(data=mixed))


def _state_lags(parameters: dict[str, Any]) -> list[int]:
    """How far back the samples of the target's state lie; none if it is no fixed set of samples."""
    if parameters["estimator"] == "symbolic" or parameters.get("functional") == "old":
        return []
    dim, lag = parameters["target_dim"], parameters["target_lag"]
    dim, lag = _LARGEST_AUTO_DIM if dim == "auto" else dim, 1 if lag == "auto" else lag
    return [parameters["horizon"] + step * lag for step in range(dim)]


def _scores(stretches: np.ndarray) -> np.ndarray:
    part = stretches[:: math.ceil(stretches.size / _EXCERPT), :_EXCERPT]
    return np.where(np.isnan(part), np.nan, centred(part))


def _missed_memory(series: np.ndarray, state: list[int]) -> np.ndarray:
    """What a long past adds in predicting the series, in nats, less what chance does.

    First to `state`, and then to states of 1, 2, ... samples in a row.
    """
    if not state:
        return np.zeros(1)
    others = [lag for lag in range(state[0], state[-1] + _LONG_PAST + 1) if lag not in state]
    lags = np.array([0, *sorted([*state, *others[: _affordable_lags(series)]])])
    covariance, rows = _covariance([series], lags.tolist())
    if rows <= 2 * len(covariance):
        return np.zeros(1)
    covariance += _NOISE_FLOORS[0] * np.eye(len(covariance))
    tried = [np.isin(lags, [0, *state]), *(lags <= last for last in lags[1:])]
    precisions = np.array([np.linalg.inv(covariance[np.ix_(kept, kept)])[0, 0] for kept in tried])
    left_out = np.array([(~kept).sum() for kept in tried])
    return 0.5 * np.log(precisions[-1] / precisions) - _by_chance(left_out, rows)


def _shared_news(one: np.ndarray, other: np.ndarray) -> float:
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
    return -0.5 * math.log1p(-square) - _by_chance(1, rows)


def _affordable_lags(series: np.ndarray) -> int:
    return min(_LONG_PAST, series.shape[1] // 4, series.size // _ROWS_PER_LAG)


def _by_chance(n_terms: Any, rows: float) -> Any:
    """What so many useless terms gain at most: a chi-square's mean and 8 standard deviations."""
    return (n_terms + 8 * np.sqrt(2 * n_terms)) / (2 * rows)


def _covariance(channels: list[np.ndarray], lags: list[int]) -> tuple[np.ndarray, int]:
    """Of each channel at each lag, over the times at which none is missing; and their number."""
    first, rows = max(lags), max(channels[0].shape[1] - max(lags), 0)
    table = np.array([c[:, first - lag :][:, :rows].ravel() for c in channels for lag in lags])
    if np.isnan(table.sum()):
        table = table[:, ~np.isnan(table).any(axis=0)]
    count = table.shape[1]
    table -= table.sum(axis=1, keepdims=True) / max(count, 1)
    return table @ table.T / max(count, 1), count
