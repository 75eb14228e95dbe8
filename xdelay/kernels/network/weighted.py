"""The test: a weighted regression for each target, and how far its rows are independent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from xdelay.kernels.network.gram import FLOOR
from xdelay.kernels.network.selection import inverse_root
from xdelay.kernels.network.strip import REACH, Strip, filtered
from xdelay.kernels.network.terms import Model, Product, Term

_TILE = 1024
_SCATTER = 5  # Over the root of the rows, about two standard errors of an inflation.


def local_variance(strip: Strip, model: Model) -> np.ndarray:
    """For each row, the mean square of the whitened target over the complete rows near it."""
    squares = strip.filtered(2 * model.target, model.whitening) ** 2 * strip.complete
    return _sums_nearby(squares) / _sums_nearby(strip.complete.astype(np.float64)).clip(1)


def _sums_nearby(values: np.ndarray) -> np.ndarray:
    return filtered(np.pad(values, REACH), np.ones(2 * REACH + 1), 2 * REACH, values.size)


def usual_variance(local: np.ndarray) -> float:
    """The median, unless the target is flat most of the time."""
    return max(float(np.median(local)), 1e-3 * float(local.mean()), FLOOR)


def shared_swell(sample: Strip, scan: int) -> np.ndarray:
    """For each channel, how much the unweighted scores of its sources grow because all channels
    are restless at the same times. It is 1 if they are not."""
    present = sample.features[-1, 1:] * sample.features[-1, :-1]
    power = (np.diff(sample.features[:-1:2]) * present) ** 2
    power /= power.sum(axis=1, keepdims=True).clip(1e-300) / present.sum()
    before = power.cumsum(axis=1)
    before = (
        before[:, sample.depth - 2 : -1] - before[:, sample.depth - 2 - scan : -1 - scan]
    ) / scan
    now, others = power[:, sample.depth - 1 :] * sample.rows, before.sum(axis=0) - before
    chance = now.sum(axis=1) * (others @ sample.rows) / sample.rows.sum()
    return np.maximum(1, np.einsum("ct,ct->c", now, others) / chance.clip(1e-300))


class Outcome(NamedTuple):
    """`score` is chi-squared with one degree of freedom if the term has no influence. It is
    already divided by `inflation`. `correlation` is the term's partial one with the target. So many
    rows are `alike` as count for one independent row."""

    score: float
    correlation: float
    inflation: float
    alike: float


@dataclass(frozen=True)
class Regression:
    """Its variables are the constant, the target's lags, `terms`, and last the target itself.

    Rows whose local variance exceeds the `usual` are scaled down to it.
    """

    model: Model
    terms: Sequence[Term | Product]
    usual: float

    def weights(self, strip: Strip) -> np.ndarray:
        return self.weights_from(local_variance(strip, self.model), strip.rows)

    def weights_from(self, local: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return rows * np.sqrt(self.usual / np.maximum(local, self.usual))

    def variables(self, strip: Strip) -> np.ndarray:
        """The terms and the target."""
        values = [term.values(strip, self.model.whitening) for term in self.terms]
        return np.array([*values, strip.lagged(2 * self.model.target, 0)])

    def sums(self, strip: Strip, weights: np.ndarray) -> np.ndarray:
        """The products of the weighted variables, summed over the rows."""
        target, others = strip.features[2 * self.model.target], self.variables(strip)
        past = sliding_window_view(target, weights.size)[-2::-1]
        size = 1 + len(past) + len(others)
        sums, room = np.zeros((size, size)), np.empty((size, _TILE))
        for first in range(0, weights.size, _TILE):
            tile = slice(first, first + _TILE)
            if (weight := weights[tile]).any():
                design = room[:, : weight.size]
                design[0] = weight
                np.multiply(past[:, tile], weight, out=design[1 : 1 + len(past)])
                np.multiply(others[:, tile], weight, out=design[1 + len(past) :])
                sums += design @ design.T
        return sums


class Solution:
    """The terms and, last, the target, given the constant and the target's lags.

    Their `covariance` is from the `sums`, of any rows. Their values are those in `sample`.
    """

    def __init__(
        self, regression: Regression, sums: np.ndarray, sample: Strip, weights: np.ndarray
    ) -> None:
        self._regression, self._sample, self._weights = regression, sample, weights
        self._own = own = 1 + sample.depth
        sums = sums + FLOOR * np.diag(np.maximum(sums.diagonal(), sums[0, 0]))
        root = inverse_root(sums[:own, :own])
        overlap = root @ sums[:own, own:]
        self._fits, self.covariance = overlap.T @ root, sums[own:, own:] - overlap.T @ overlap

    @classmethod
    def within(cls, regression: Regression, sample: Strip, weights: np.ndarray) -> "Solution":
        """From the sample alone."""
        return cls(regression, regression.sums(sample, weights), sample, weights)

    @cached_property
    def _variables(self) -> np.ndarray:
        return self._regression.variables(self._sample)

    def _values(self, combinations: np.ndarray) -> np.ndarray:
        values, target = combinations @ self._variables, 2 * self._regression.model.target
        for row, fit in zip(values, combinations @ self._fits, strict=True):
            row -= fit[0] + self._sample.filtered(target, fit[1:], delay=1)
        return values * self._weights

    def _without(self, given: Sequence[int], wanted: Sequence[int]) -> np.ndarray:
        """(wanted, variable): the combinations that are left of the wanted, given the others."""
        combinations = np.eye(len(self.covariance))[wanted]
        known = self.covariance[given]
        combinations[:, given] -= np.linalg.solve(known[:, given], known[:, wanted]).T
        return combinations

    def residual(self) -> np.ndarray:
        """Of the target given every term, weighted."""
        return self._values(self._without(list(range(len(self.covariance) - 1)), [-1]))[0]

    def correlation(self, term: int, given: Sequence[int]) -> float:
        """The term's partial correlation with the target."""
        pair = self._without(given, [-1, term])
        (target, shared), (_, source) = pair @ self.covariance @ pair.T
        if min(target, source) <= 0:
            return 0.0
        return float(np.clip(shared / math.sqrt(target * source), 1e-12 - 1, 1 - 1e-12))

    def worthwhile(self, terms: Sequence[int], independent_rows: float) -> list[int]:
        """Those of the terms that are worth keeping, once the rows are weighted. The others were
        chosen for fitting a few wild rows, and a test given them would be biased."""
        kept, every = np.ones(len(terms), bool), [*terms, -1]
        inverse = np.linalg.inv(self.covariance[every][:, every])
        needed = (math.log(independent_rows) + 2) / independent_rows
        while kept.any():
            own = np.where(kept, inverse.diagonal()[:-1], 1) * inverse[-1, -1]
            explained = np.where(kept, inverse[-1, :-1] ** 2 / own, np.inf)
            if explained[weakest := explained.argmin()] >= needed:
                break
            kept[weakest] = False
            inverse -= np.outer(inverse[weakest], inverse[weakest]) / inverse[weakest, weakest]
        return [term for term, keep in zip(terms, kept, strict=True) if keep]

    def test(self, term: int, given: Sequence[int], independent_rows: float) -> Outcome:
        correlation = self.correlation(term, given)
        factor = inflation(self._values(self._without(given, [-1, term])), self._sample.rows.sum())
        # Each fitted coefficient uses up one independent row. But a true link raises the factor
        # too, by this much if it is Gaussian, and makes no rows alike.
        alike = max(1.0, factor / ((1 + correlation**2) * (1 + 2 * correlation**2)))
        freedom = max(independent_rows - alike * (self._own + len(given)), 0)
        return Outcome(
            -freedom * math.log1p(-(correlation**2)) / factor, correlation, factor, alike
        )


def inflation(pair: np.ndarray, count: int) -> float:
    """How much more the sum of two series' products varies than if its `count` rows were
    independent. It varies more if the two are large at the same times, or the same frequencies."""
    squares = pair**2
    totals = squares.sum(axis=1)
    if not (scale := totals.prod()):
        return 1.0
    size = fft.next_fast_len(pair.shape[1], real=True)
    spectra = fft.rfft((pair / np.sqrt(totals[:, None])).astype(np.float32), size)
    power = spectra.real**2 + spectra.imag**2
    in_time = count * (squares[0] @ squares[1]) / scale
    in_frequency = 2 * float(power[0] @ power[1]) / size
    # A correlation raises the estimate by itself, and so does chance.
    factor = in_time * in_frequency / (1 + 3 * min((pair[0] @ pair[1]) ** 2 / scale, 0.1))
    return max(1.0, min(factor, 2 * factor - 1 - _SCATTER / math.sqrt(count)))
