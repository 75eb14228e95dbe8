"""Volterra covariances, factorised once for all noise levels and all outputs.

With g = z.z' / (scale * len(z)), order n is K = sum of g^p / p! for p = 0..n, and the infinite
series is exp(g). Noise adds `noise * I`; a hidden driver adds `noise * diag(K)` instead.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

SCALES = (0.5, 2.0, 8.0, 32.0)
NOISES = 10.0 ** (np.arange(-14, 7) / 2)

_LARGEST_EXPONENT = 30.0
_RESOLUTION = 1e-13  # Noise below this share of the largest eigenvalue is lost in rounding.


@dataclass(frozen=True)
class Spectrum:
    """W K W = basis diag(eigenvalues) basis', with W = diag(weights).

    The weights turn either kind of noise into a multiple of the identity. A basis from the feature
    space has fewer columns than rows, and the remaining eigenvalues are zero.
    """

    scale: float
    hidden_driver: bool
    weights: np.ndarray
    basis: np.ndarray
    eigenvalues: np.ndarray

    @property
    def noises(self) -> np.ndarray:
        return NOISES[_RESOLUTION * self.eigenvalues.max() <= NOISES]


def count_features(dimension: int, order: float) -> float:
    """How many monomials there are, up to this order."""
    return math.inf if math.isinf(order) else math.comb(dimension + int(order), dimension)


def spectra(states: np.ndarray, order: float) -> Iterator[Spectrum]:
    """The factorisation for each scale, without and with a hidden driver, one at a time."""
    rows, dimension = states.shape
    in_features = count_features(dimension, order) < rows
    for scale in SCALES:
        scaled = states / math.sqrt(scale * dimension)
        with np.errstate(over="ignore", invalid="ignore"):
            matrix = features(scaled, int(order)) if in_features else covariance(scaled, order)
            variances = np.square(matrix).sum(axis=1) if in_features else matrix.diagonal()
        if not variances.max() < 1e300:  # A very high order on an extreme outlier.
            continue
        for hidden_driver in (False, True):
            weights = variances**-0.5 if hidden_driver else np.ones(rows)
            weighted = weights[:, None] * matrix
            if in_features:
                basis, singular, _ = np.linalg.svd(weighted, full_matrices=False)
                eigenvalues = singular**2
            else:
                weighted *= weights
                eigenvalues, basis = np.linalg.eigh(weighted)
            yield Spectrum(scale, hidden_driver, weights, basis, np.maximum(eigenvalues, 0))


def covariance(states: np.ndarray, order: float) -> np.ndarray:
    """K for states that are scaled already."""
    products = states @ states.T
    if math.isinf(order):
        return np.exp(np.minimum(products, _LARGEST_EXPONENT, out=products), out=products)
    total = np.ones_like(products)
    for power in range(_last_term(float(products.max()), int(order)), 0, -1):
        total *= products
        total /= power
        total += 1
    return total


def _last_term(largest: float, order: int) -> int:
    """The power after which the series no longer changes in double precision, or has overflown."""
    term = 1.0
    for power in range(1, order + 1):
        term *= largest / power
        if not 1e-18 < term < math.inf:
            return power
    return order


def features(states: np.ndarray, order: int) -> np.ndarray:
    """The monomials z^a / sqrt(a!) up to this order, whose inner products are K."""
    rows, dimension = states.shape
    # Each monomial of one degree, with its last variable and how often that occurs in it.
    degree, last, repeats = np.ones((rows, 1)), np.zeros(1, int), np.zeros(1, int)
    degrees = [degree]
    for _ in range(order):
        parent, variable = np.nonzero(last[:, None] <= np.arange(dimension))
        repeats = np.where(last[parent] == variable, repeats[parent] + 1, 1)
        degree, last = degree[:, parent] * states[:, variable] / np.sqrt(repeats), variable
        degrees.append(degree)
    return np.hstack(degrees)
