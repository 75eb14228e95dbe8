"""The step at which a series stops repeating itself, from its auto mutual information."""

import numpy as np

_BINS = 16
_ENOUGH = 1.0  # Nats.


def first_fresh_lag(trials: np.ndarray, longest: int) -> int:
    """The first lag whose information is below 1 nat or at a minimum, and at most `longest`.

    `trials` is (trial, time). The bins hold equal counts, but equal values always share one.
    """
    edges = np.quantile(trials, np.arange(1, _BINS) / _BINS)
    bins = np.searchsorted(edges, trials, side="right")
    information = auto_information(bins, 1)
    for lag in range(1, longest):
        if information < _ENOUGH:
            return lag
        before, information = information, auto_information(bins, lag + 1)
        if information >= before:
            return lag
    return longest


def auto_information(bins: np.ndarray, lag: int) -> float:
    """Between the bin numbers of (trial, time) and those `lag` later in the same trial, in nats."""
    cells = (bins[:, :-lag] * _BINS + bins[:, lag:]).ravel()
    joint = np.bincount(cells, minlength=_BINS**2).reshape(_BINS, _BINS) / cells.size
    apart, seen = np.outer(joint.sum(axis=1), joint.sum(axis=0)), joint > 0
    return float((joint[seen] * np.log(joint[seen] / apart[seen])).sum())
