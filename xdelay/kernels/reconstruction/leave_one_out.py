"""Gaussian-process regression by leave-one-out: closed-form residuals, and the likeliest model.

With P the inverse covariance, the residual of row i, fitted without it, is (P y)[i] / P[i, i].
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xdelay.kernels.reconstruction.volterra import Spectrum, spectra

_MARGIN = 1e-6  # Keeps rounding in a bound from ruling out the best noise level.


@dataclass(frozen=True)
class Fit:
    """`loss` is the negative leave-one-out log likelihood, with the amplitude optimised out."""

    loss: float
    scale: float
    hidden_driver: bool
    noise: float
    residuals: np.ndarray


def best_fits(states: np.ndarray, outputs: Sequence[np.ndarray], order: float) -> list[Fit]:
    """For each (row, column) array of `outputs`, the best fit that its columns share.

    Each array has matrix products of its own: BLAS rounds differently for other numbers of
    columns, and one array's fit must not depend on the others.
    """
    fits = [
        Fit(math.inf, math.nan, False, math.nan, np.broadcast_to(math.nan, columns.shape))
        for columns in outputs
    ]
    for spectrum in spectra(states, order):
        inverses = Inverses(spectrum)
        fits = [inverses.improve(fit, columns) for fit, columns in zip(fits, outputs, strict=True)]
    return fits


class Inverses:
    """The inverse of W K W + noise * I for every noise level, without ever forming one."""

    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum, self._noises = spectrum, spectrum.noises
        self._is_thin = spectrum.basis.shape[1] < spectrum.basis.shape[0]
        self._gains = 1 / (spectrum.eigenvalues + self._noises[:, None])
        squares = np.square(spectrum.basis)
        self._diagonals = self._gains @ squares.T
        if self._is_thin:
            self._diagonals += np.maximum(1 - squares.sum(axis=1), 0) / self._noises[:, None]
        self._offsets = np.log(self._diagonals * spectrum.weights**2).mean(axis=1)

    def improve(self, best: Fit, outputs: np.ndarray) -> Fit:
        """The better of `best` and of the fits at all noise levels.

        A level's loss costs a matrix product, but a lower bound on it costs next to nothing. Levels
        are tried in the order of their bounds, until no bound is below the best loss.
        """
        inside, outside = self._split(outputs)
        norms = np.square(self._gains) @ np.square(inside)
        if outside is not None:
            norms += np.square(outside).sum(axis=0) / self._noises[:, None] ** 2
        largest = self._diagonals.max(axis=1, keepdims=True)
        bounds = np.log(norms / (len(outputs) * largest)).mean(axis=1) - self._offsets
        for level in np.argsort(bounds, kind="stable").tolist():
            if bounds[level] - _MARGIN > best.loss:
                break
            fit = self._fit(level, inside, outside)
            best = fit if fit.loss < best.loss else best
        return best

    def _split(self, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The weighted outputs in the basis, and what is left of them outside it."""
        basis, weighted = self._spectrum.basis, self._spectrum.weights[:, None] * outputs
        inside = basis.T @ weighted
        return inside, weighted - basis @ inside if self._is_thin else None

    def _fit(self, level: int, inside: np.ndarray, outside: np.ndarray | None) -> Fit:
        spectrum, noise, diagonal = self._spectrum, self._noises[level], self._diagonals[level]
        solved = spectrum.basis @ (self._gains[level, :, None] * inside)
        if outside is not None:
            solved += outside / noise
        spread = (1 / diagonal) @ np.square(solved) / len(solved)
        loss = float(np.log(spread).mean() - self._offsets[level])
        solved /= (spectrum.weights * diagonal)[:, None]
        return Fit(loss, spectrum.scale, spectrum.hidden_driver, float(noise), solved)
