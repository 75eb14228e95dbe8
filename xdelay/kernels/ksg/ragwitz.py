"""The Ragwitz criterion: the embedding whose nearest states best predict the next sample."""

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel

DIMENSIONS = range(2, 10)
_PREDICTED, _NEIGHBOURS = 100, 4


def choose_embedding(
    trials: NDArray[np.float64], lags: list[int], theiler: int, horizon: int
) -> tuple[int, int] | None:
    """The largest dimension, and place among `lags`, that a trial chooses; None if too short."""
    rows = np.arange((DIMENSIONS[-1] - 1) * lags[-1], trials.shape[1] - horizon)
    needed = {-horizon, *(step * lag for lag in lags for step in range(DIMENSIONS[-1]))}
    choices = []
    for series in trials:
        shared = rows[np.logical_and.reduce([~np.isnan(series[rows - back]) for back in needed])]
        by_lag = {lag: _errors(series, shared, lag, theiler, horizon) for lag in set(lags)}
        errors = np.array([by_lag[lag][DIMENSIONS[0] - 1 :] for lag in lags]).T
        if np.isnan(errors).any():
            return None
        if len(lags) >= 3:
            errors = (errors[:, :-2] + errors[:, 1:-1] + errors[:, 2:]) / 3
            errors = np.pad(errors, [(0, 0), (1, 1)], mode="edge")
        choices.append(np.unravel_index(errors.argmin(), errors.shape))
    dimension, place = np.max(choices, axis=0)
    return DIMENSIONS[dimension], int(place)


def _errors(
    series: NDArray[np.float64], rows: NDArray[np.int64], lag: int, theiler: int, horizon: int
) -> NDArray[np.float64]:
    """The mean squared error of prediction for each dimension from 1."""
    states = series[rows - lag * np.arange(DIMENSIONS[-1])[:, None]]
    squares = np.full((min(_PREDICTED, len(rows)), DIMENSIONS[-1]), np.nan)
    _predict(states, series[rows + horizon], rows, theiler, squares)
    return squares.mean(axis=0) if len(rows) else np.full(DIMENSIONS[-1], np.nan)


@kernel
def _predict(
    states: NDArray[np.float64],
    successors: NDArray[np.float64],
    times: NDArray[np.int64],
    theiler: int,
    squares: NDArray[np.float64],
) -> None:
    n_rows = len(times)
    distances = np.empty(n_rows)
    nearest, following = np.empty(_NEIGHBOURS), np.empty(_NEIGHBOURS)
    for i in range(len(squares)):
        for j in range(n_rows):
            distances[j] = 0.0 if abs(times[j] - times[i]) > theiler else np.inf
        for column in range(len(states)):
            for n in range(_NEIGHBOURS):
                nearest[n], following[n] = np.inf, np.nan
            for j in range(n_rows):
                distances[j] = max(distances[j], abs(states[column, j] - states[column, i]))
                if distances[j] < nearest[-1]:
                    n = _NEIGHBOURS - 1
                    while n > 0 and distances[j] < nearest[n - 1]:
                        nearest[n], following[n] = nearest[n - 1], following[n - 1]
                        n -= 1
                    nearest[n], following[n] = distances[j], successors[j]
            error = -successors[i]
            for n in range(_NEIGHBOURS):
                error += following[n] / _NEIGHBOURS
            squares[i, column] = error * error
