"""What tells a delayed link from mixing: mixing looks the same backwards in time.

If channels are instantaneous mixtures of independent signals, a before b covaries exactly as b
before a (Haufe et al. 2013, NeuroImage 64, 120). That stays so under a filter that all share.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz

from xdelay.kernels.network.strip import Strip
from xdelay.kernels.network.terms import Term

NEAR = 3  # Delays that differ by more are not taken for copies of each other.
_BATCHES = 64


def whitening_filter(series: np.ndarray, order: int) -> np.ndarray:
    """The taps that leave what `order` lags do not predict, for all of (series, time) alike."""
    size = series.shape[-1]
    covariance = np.array(
        [np.einsum("st,st->", series[:, lag:], series[:, : size - lag]) for lag in range(order + 1)]
    )
    covariance[0] = covariance[0] * (1 + 1e-9) + 1e-300
    return np.concatenate([[1], -solve_toeplitz(covariance[:-1], covariance[1:])])


class Asymmetry(NamedTuple):
    """The correlation forwards less that backwards, and its standard error."""

    size: float
    error: float


class Reversal:
    """The features of a sample after one whitening filter for all, each with unit length."""

    def __init__(self, sample: Strip, order: int) -> None:
        taps = whitening_filter(sample.features[:-1:2], order)
        series = np.array([sample.filtered(f, taps) for f in range(len(sample.features) - 1)])
        series -= series.mean(axis=1, keepdims=True, where=sample.rows)
        series *= sample.rows
        self._series = series / np.linalg.norm(series, axis=1, keepdims=True).clip(1e-300)
        rows = np.flatnonzero(sample.rows)
        self._batches = rows[np.unique(np.arange(_BATCHES) * rows.size // _BATCHES)]

    @cached_property
    def alike(self) -> np.ndarray:
        """[NEAR + u, a, b] is the correlation of a with b at u samples before."""
        size = self._series.shape[1]
        ahead = [self._series[:, u:] @ self._series[:, : size - u].T for u in range(NEAR + 1)]
        return np.stack([*(matrix.T for matrix in ahead[:0:-1]), *ahead])

    def asymmetry(self, term: Term, target: int) -> Asymmetry:
        """Its size is positive if the correlation is the larger one forwards."""
        source, own, delay = self._series[term.feature], self._series[2 * target], term.delay
        forwards, backwards = own[delay:] * source[:-delay], source[delay:] * own[:-delay]
        parts = np.add.reduceat(np.pad(forwards - backwards, (0, delay)), self._batches)
        error = float(parts.std(ddof=1) * np.sqrt(parts.size))
        return Asymmetry(float(parts.sum() * np.sign(forwards.sum())), error)
