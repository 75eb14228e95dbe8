"""The directionality measures, written down as they are defined. Each is from x to y."""

from collections import Counter
from itertools import pairwise
from math import floor, log, nan, pi, sqrt

import numpy as np

TERMS = [(1, 0), (2, 0), (3, 0), (0, 1), (0, 2), (0, 3), (1, 1), (1, -1)]


def standardise(x):
    x = np.asarray(x, dtype=float)
    return (x - x.mean()) / x.std(ddof=1)


def states(x, m, lag):
    return np.array(
        [[x[t - d * lag] for d in range(m)] for t in range((m - 1) * lag, len(x))], dtype=float
    )


def square_distances(points):
    return ((points[:, None] - points[None, :]) ** 2).sum(axis=-1)


def gaps(n):
    """j - i at [i, j]."""
    return np.arange(n) - np.arange(n)[:, None]


def close(points, radius):
    return np.sqrt(square_distances(points)) < radius * sqrt(points.shape[1])


def interdependence(x, y, m=2, lag=1, k=10, theiler=10):
    """S(X|Y). Standardising cancels in the ratio, and is left out so that ties stay ties."""
    in_x, in_y = (square_distances(states(series, m, lag)) for series in (x, y))
    ratios = []
    for t in range(len(in_x)):
        allowed = [j for j in range(len(in_x)) if abs(j - t) > theiler]
        own = sorted(allowed, key=in_x[t].__getitem__)[:k]
        borrowed = sorted(allowed, key=in_y[t].__getitem__)[:k]
        if in_x[t, borrowed].mean() == 0:
            return nan
        ratios.append(in_x[t, own].mean() / in_x[t, borrowed].mean())
    return np.mean(ratios)


def recurrence(x, y, m=2, lag=1, radius=0.15, theiler=10):
    """MCR(X|Y)."""
    in_x, in_y = (close(states(standardise(series), m, lag), radius) for series in (x, y))
    recurs = in_y & (abs(gaps(len(in_y))) > theiler)
    if not recurs.any():
        return nan
    return np.mean((1 + (recurs & in_x).sum(axis=1)) / (1 + recurs.sum(axis=1)))


def phase(x):
    frequencies = np.fft.fftfreq(len(x))
    weights = np.where((frequencies == 0) | (frequencies == -0.5), 1, 2 * (frequencies > 0))
    return np.unwrap(np.angle(np.fft.ifft(np.fft.fft(standardise(x)) * weights)))


def cross_dependence(own, other, lag):
    columns, weights = [np.ones(len(own) - lag)], [0]
    for p, q in TERMS:
        angle = p * own[:-lag] + q * other[:-lag]
        columns += [np.cos(angle), np.sin(angle)]
        weights += [q**2, q**2]
    fit = np.linalg.lstsq(np.transpose(columns), own[lag:] - own[:-lag])[0]
    return sqrt(2 * pi**2 * np.dot(weights, fit**2))


def phase_direction(x, y, lag=1):
    cx, cy = cross_dependence(phase(x), phase(y), lag), cross_dependence(phase(y), phase(x), lag)
    return (cy - cx) / (cx + cy)


def find_events(x, events):
    if events == "nonzero":
        return [t for t in range(len(x)) if x[t] != 0]
    x = [float(v) if events == "maxima" else -float(v) for v in x]
    return [t for t in range(1, len(x) - 1) if x[t] > x[t - 1] and x[t] >= x[t + 1]]


def event_counts(x, y, events):
    """c(Y|X) and c(X|Y), each over the root of nx ny."""
    in_x, in_y = find_events(x, events), find_events(y, events)
    if len(in_x) * len(in_y) < 2:
        return nan, nan
    y_later = x_later = 0
    for i, s in enumerate(in_x):
        for j, t in enumerate(in_y):
            around = in_x[max(i - 1, 0) : i + 2], in_y[max(j - 1, 0) : j + 2]
            w = min(b - a for times in around for a, b in pairwise(times)) / 2
            y_later += (0 < t - s < w) + (s == t) / 2
            x_later += (0 < s - t < w) + (s == t) / 2
    return y_later / sqrt(len(in_x) * len(in_y)), x_later / sqrt(len(in_x) * len(in_y))


def event_sync(x, y, events="maxima"):
    y_later, x_later = event_counts(x, y, events)
    return y_later + x_later


def event_delay(x, y, events="maxima"):
    y_later, x_later = event_counts(x, y, events)
    return y_later - x_later


class Bins:
    """Bins need no standardising, which would only move integers on an edge by rounding."""

    def __init__(self, bins=8):
        self.bins = bins

    def scale(self, x):
        return np.asarray(x, dtype=float)

    def encode(self, x):
        low, span = min(x), (max(x) - min(x)) or 1
        return np.array([min(floor(self.bins * (v - low) / span), self.bins - 1) for v in x])

    def entropy(self, *columns):
        n = len(columns[0])
        return -sum(c / n * log(c / n) for c in Counter(zip(*columns, strict=True)).values())


class Sums:
    def __init__(self, radius=0.15, theiler=10):
        self.radius, self.theiler = radius, theiler

    def scale(self, x):
        return standardise(x)

    def encode(self, x):
        return x

    def entropy(self, *columns):
        points = np.transpose(columns)
        share = close(points, self.radius)[gaps(len(points)) > self.theiler].mean()
        return -log(share) if share else nan


def choose(estimator="bins", **settings):
    return {"bins": Bins, "correlation_sum": Sums}[estimator](**settings)


def conditional(method, a, b, z):
    h = method.entropy
    return h(*a, *z) + h(*b, *z) - h(*z) - h(*a, *b, *z)


def mcmi(x, y, max_delay=10, **settings):
    method = choose(**settings)
    y = method.scale(y)
    a, z = method.encode(method.scale(x)), method.encode(y)
    return np.mean(
        [
            conditional(method, [a[:-h]], [method.encode(y[h:] - y[:-h])], [z[:-h]])
            for h in range(1, max_delay + 1)
        ]
    )


def cgtr(x, y, max_delay=10, **settings):
    method = choose(**settings)
    x, y = (method.encode(method.scale(series)) for series in (x, y))
    ahead = [conditional(method, [x[:-h]], [y[h:]], [y[:-h]]) for h in range(1, max_delay + 1)]
    mutual = []
    for h in {*range(-max_delay, max_delay + 1)} - {0}:
        t = np.array([t for t in range(len(x)) if 0 <= t + h < len(x)])
        a, b = x[t], y[t + h]
        mutual.append(method.entropy(a) + method.entropy(b) - method.entropy(a, b))
    return np.mean(ahead) - np.mean(mutual)


def te(x, y, horizon=1, u=None, source_dim=1, target_dim=1, source_lag=1, target_lag=1, **settings):
    """I(X[t + horizon - u]; y[t + horizon] | Y[t]), with u = horizon in the paper."""
    method = choose(**settings)
    x, y = (method.encode(method.scale(series)) for series in (x, y))
    of_x = [horizon - (horizon if u is None else u) - d * source_lag for d in range(source_dim)]
    of_y = [-d * target_lag for d in range(target_dim)]
    offsets = [*of_x, *of_y, horizon]
    t = np.array([t for t in range(len(x)) if all(0 <= t + o < len(x) for o in offsets)])
    return conditional(method, [x[t + o] for o in of_x], [y[t + horizon]], [y[t + o] for o in of_y])
