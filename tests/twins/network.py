"""The regressions of `network`, written out: a design matrix and least squares, row by row."""

import numpy as np


def features(trials):
    """From (trial, channel, time) to (trial, feature, time): each channel, then its magnitude."""
    columns = []
    for channel in trials.swapaxes(0, 1):
        there = np.isfinite(channel)
        z = (channel - channel[there].mean()) / channel[there].std()
        magnitude = np.sqrt(1 + z**2)
        slope, offset = np.polyfit(z[there], magnitude[there], 1)
        magnitude = magnitude - offset - slope * z
        columns += [z, magnitude / magnitude[there].std()]
    return np.stack(columns, axis=1)


def complete_rows(values, depth):
    """The places (trial, time) that have all samples back to `depth`, and (row, feature, lag)."""
    places = [
        (trial, t)
        for trial in range(len(values))
        for t in range(depth, values.shape[-1])
        if np.isfinite(values[trial, :, t - depth : t + 1]).all()
    ]
    lagged = [values[trial, :, t - depth : t + 1][:, ::-1] for trial, t in places]
    return np.array(places), np.array(lagged)


def fit(target, columns):
    """The coefficients, after that of the constant, and the residual."""
    design = np.column_stack([np.ones(len(target)), *columns])
    coefficients = np.linalg.lstsq(design, target, rcond=None)[0]
    return coefficients[1:], target - design @ coefficients


def whitening(lagged, target, own):
    past = lagged[:, 2 * target, 1 : own + 1].T
    return np.r_[1, -fit(lagged[:, 2 * target, 0], past)[0]]


def column(lagged, term, taps):
    feature, delay, filtered = term
    return (
        lagged[:, feature, delay : delay + len(taps)] @ taps
        if filtered
        else lagged[:, feature, delay]
    )


def score(lagged, target, own, given, term):
    """Twice the gain in log-likelihood from adding `term` to the own lags and the terms `given`."""
    taps, now = whitening(lagged, target, own), lagged[:, 2 * target, 0]
    known = [*lagged[:, 2 * target, 1 : own + 1].T, *(column(lagged, t, taps) for t in given)]
    before, after = fit(now, known)[1], fit(now, [*known, column(lagged, term, taps)])[1]
    return (len(now) - own - len(given)) * np.log((before @ before) / (after @ after))


def local_variance(places, lagged, target, taps):
    squares = (lagged[:, 2 * target, : len(taps)] @ taps) ** 2
    return np.array(
        [
            squares[(places[:, 0] == trial) & (abs(places[:, 1] - t) <= 16)].mean()
            for trial, t in places
        ]
    )


def weighted_correlation(lagged, target, taps, weights, given, term):
    """Of the target with `term`, given all the target's lags and the terms `given`."""
    known = [np.ones(len(lagged)), *lagged[:, 2 * target, 1:].T]
    design = np.column_stack([*known, *(column(lagged, t, taps) for t in given)]) * weights[:, None]
    pair = (
        np.column_stack([lagged[:, 2 * target, 0], column(lagged, term, taps)]) * weights[:, None]
    )
    first, second = (pair - design @ np.linalg.lstsq(design, pair, rcond=None)[0]).T
    return first @ second / np.sqrt((first @ first) * (second @ second))
