"""Transfer entropy and its companions, written as their definitions read."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
from scipy.special import digamma


def standardise(series):
    return (series - np.nanmean(series)) / np.nanstd(series, ddof=1)


def autocorrelation_time(series):
    z = series - series.mean()
    return next(lag for lag in range(1, len(z)) if z[lag:] @ z[:-lag] / (z @ z) < 1 / math.e)


def state(series, t, dim, lag):
    return [series[t - i * lag] for i in range(dim)]


def rows(x, y, u, first, *, d=1, dx=1, lag=1, source_lag=1, horizon=1, functional="spo", given=()):
    """The times from `first` on that are complete, with their A, B and Z as (row, column)."""
    table = []
    for t in range(first, len(y)):
        b = state(x, t - u, dx, source_lag)
        z = state(y, t - (u if functional == "old" else horizon), d, lag)
        if functional == "mit":
            b, z = [x[t - u]], z + state(x, t - u - 1, dx, source_lag)
        for series, delay in given:
            z += state(series, t - delay, dx, source_lag)
        if np.isfinite([y[t], *b, *z]).all():
            table.append((t, [y[t]], b, z))
    return [np.array(part) for part in zip(*table, strict=True)]


def ksg(times, a, b, z, k=4, theiler=0):
    """Local values."""
    local = []
    for i, t in enumerate(times):
        seen = np.abs(times - t) > theiler
        da, db, dz = (np.abs(part[seen] - part[i]).max(axis=1) for part in (a, b, z))
        eps = np.sort(np.maximum.reduce([da, db, dz]))[k - 1]
        in_a, in_b, in_z = da < eps, db < eps, dz < eps
        n_z, n_az, n_bz = in_z.sum(), (in_a & in_z).sum(), (in_b & in_z).sum()
        local.append(digamma(k) + digamma(n_z + 1) - digamma(n_az + 1) - digamma(n_bz + 1))
    return np.array(local)


def plug_in(a, b, z):
    def entropy(*parts):
        counts = np.array(list(Counter(map(tuple, np.hstack(parts).tolist())).values()))
        return -(counts / len(a) * np.log(counts / len(a))).sum()

    return entropy(a, z) + entropy(b, z) - entropy(z) - entropy(a, b, z)


def gaussian(a, b, z):
    def log_volume(*parts):
        return np.linalg.slogdet(np.atleast_2d(np.cov(np.hstack(parts).T)))[1]

    return (log_volume(a, z) + log_volume(b, z) - log_volume(z) - log_volume(a, b, z)) / 2


def to_bins(series, bins):
    return np.minimum(np.floor(bins * (series - series.min()) / np.ptp(series)), bins - 1)


def ragwitz_lag(series, percent):
    return max(
        1, math.floor(Fraction(percent, 100) * autocorrelation_time(series) + Fraction(1, 2))
    )


def ragwitz(series, theiler):
    """The dimension, and the lag in per cent of the autocorrelation time."""
    percents = [20, 25, 30, 35, 40]
    times = np.arange(8 * ragwitz_lag(series, 40), len(series) - 1)

    def error(dim, lag):
        states, squares = np.array([state(series, t, dim, lag) for t in times]), []
        for t, here in zip(times[:100], states, strict=False):
            seen = np.abs(times - t) > theiler
            nearest = times[seen][np.argsort(np.abs(states[seen] - here).max(axis=1))[:4]]
            squares.append((series[nearest + 1].mean() - series[t + 1]) ** 2)
        return np.mean(squares)

    candidates = []
    for dim in range(2, 10):
        errors = [error(dim, ragwitz_lag(series, percent)) for percent in percents]
        for place, percent in enumerate(percents):
            middle = min(max(place, 1), 3)
            candidates.append((sum(errors[middle - 1 : middle + 2]) / 3, dim, percent))
    return min(candidates)[1:]


def indirect(edges, tolerance):
    """From {(a, b): delay}, the edges that may be a cascade, and those that may be common drive."""
    nodes, cascades, common = {node for edge in edges for node in edge}, set(), set()
    for (a, b), delay in edges.items():
        for count in range(1, len(nodes) - 1):
            for inner in itertools.permutations(nodes - {a, b}, count):
                steps = itertools.pairwise([a, *inner, b])
                if abs(sum(edges.get(step, math.inf) for step in steps) - delay) <= tolerance:
                    cascades.add((a, b))
                    if count == 1:
                        common.add((inner[0], b))
    return cascades, common
