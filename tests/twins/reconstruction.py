"""Reconstruction as its definition reads: one matrix inverse for each model, and plain loops."""

import itertools
import math
from collections import Counter

import numpy as np

SCALES = [0.5, 2, 8, 32]
NOISES = [10 ** (exponent / 2) for exponent in range(-14, 7)]


def volterra(states, order, scale):
    g = states @ states.T / (scale * states.shape[1])
    if order == math.inf:
        return np.exp(np.minimum(g, 30))
    return sum(g**p / math.factorial(p) for p in range(order + 1))


def with_noise(kernel, noise, hidden_driver):
    return kernel + noise * np.diag(np.diag(kernel) if hidden_driver else np.ones(len(kernel)))


def refitted_residuals(covariance, outputs):
    """Each row's residual under a Gaussian process that is fitted without it."""
    residuals = []
    for row in range(len(outputs)):
        rest = np.delete(np.arange(len(outputs)), row)
        weights = np.linalg.solve(covariance[np.ix_(rest, rest)], covariance[rest, row])
        residuals.append(outputs[row] - weights @ outputs[rest])
    return np.array(residuals)


def best_model(states, outputs, order):
    """The loss, (scale, noise, hidden_driver) and residuals of the best point of the whole grid."""
    fits = []
    for scale, hidden_driver in itertools.product(SCALES, [0, 1]):
        kernel = volterra(states, order, scale)
        weights = np.diag(kernel) ** -0.5 if hidden_driver else np.ones(len(kernel))
        largest = np.linalg.eigvalsh(weights[:, None] * kernel * weights).max()
        for noise in [noise for noise in NOISES if noise >= 1e-13 * largest]:
            inverse = np.linalg.inv(with_noise(kernel, noise, hidden_driver))
            precision = np.diag(inverse)[:, None]
            residuals = inverse @ outputs / precision
            loss = np.log((precision * residuals**2).mean(axis=0)).mean() - np.log(precision).mean()
            fits.append((loss, (scale, noise, hidden_driver), residuals))
    return min(fits, key=lambda fit: fit[0])


def rows(source, target, delays, dimension, lag, pad=False, given=()):
    """States and standardised outputs, from series that are (time,) or (trial, time)."""
    source, target, *given = (
        np.atleast_2d((series - series.mean()) / series.std())
        for series in (source, target, *given)
    )
    first = max(delays) if pad else max(*delays, (dimension - 1) * lag)
    states, outputs = [], []
    for trial, t in itertools.product(range(len(target)), range(first, target.shape[1], lag)):
        own = [target[trial, t - j * lag] if t >= j * lag else 0 for j in range(dimension)]
        states.append(own + [series[trial, t] for series in given])
        outputs.append([source[trial, t - delay] for delay in delays])
    outputs = np.array(outputs)
    return np.array(states), (outputs - outputs.mean(axis=0)) / outputs.std(axis=0)


def error_graph(states, outputs, order):
    """The errors, the hyperparameters, and the residuals of the clipped predictions."""
    _, hyperparameters, residuals = best_model(states, outputs, order)
    residuals = outputs - np.clip(outputs - residuals, outputs.min(axis=0), outputs.max(axis=0))
    return np.sqrt((residuals**2).mean(axis=0)), hyperparameters, residuals


def auto_lag(series):
    """For a series without ties whose length is a multiple of 16."""
    bins = (series.argsort().argsort() * 16 // len(series)).tolist()

    def entropy(items):
        return -sum(n / len(items) * math.log(n / len(items)) for n in Counter(items).values())

    def information(lag):
        early, late = bins[:-lag], bins[lag:]
        return entropy(early) + entropy(late) - entropy(list(zip(early, late, strict=True)))

    return next(
        lag
        for lag in itertools.count(1)
        if information(lag) < 1 or information(lag + 1) >= information(lag)
    )
