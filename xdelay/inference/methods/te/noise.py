"""One pair's transfer entropy over the delays, and its noise."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xdelay.inference.nulls.tails import Chance
from xdelay.inference.reading.peaks import FEWEST_BATCHES

ROUNDING = 1e-7  # In nats: no profile is known better than single precision.


def least_skewness(parameters: dict[str, Any]) -> float:
    """Of one window's estimate without a link. KSG's is nearly normal, unless k is large."""
    return min(0.15 * math.sqrt(parameters.get("k", 4)), 2.0)


def _ksg_spread(parameters: dict[str, Any], rows: float) -> float:
    """The standard deviation of one window's estimate without a link, fitted to simulations."""
    dimension = parameters["target_dim"] if parameters["target_dim"] != "auto" else 2
    n_columns = 1 + dimension + parameters["source_dim"]
    return 2.5 / (n_columns**0.45 * parameters["k"] ** 0.7 * math.sqrt(rows))


@dataclass(frozen=True)
class Batches:
    """`values` is (batch, u), the means over `weights` windows each, at the delays `u`.

    A window has `rows` rows, and each sample lies in `overlap` windows.
    """

    u: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    rows: float
    overlap: float

    @cached_property
    def mean(self) -> np.ndarray:
        return np.einsum("b,bu->u", self.weights / self.weights.sum(), self.values)

    @property
    def n_independent(self) -> float:
        """How many windows without overlap the data are worth."""
        return max(1.0, float(self.weights.sum()) / self.overlap)

    def spread_at(self, level: np.ndarray, chance: Chance) -> np.ndarray:
        """The standard deviation of a mean that lies `level` above chance."""
        return np.sqrt(chance.sd**2 + 2 * np.maximum(level, 0) / (self.rows * self.n_independent))

    def guess_chance(self, parameters: dict[str, Any], derived: bool) -> tuple[float, Chance]:
        """The level and the noise of the mean without a link, as far as the profile shows them.

        The level is the median beside the peak. The noise is what differs between batches; with
        few of them it is at least the estimator's own, and the profile's roughness.
        """
        size, n_batches, estimator = self.u.size, len(self.values), parameters.get("estimator")
        level = float(np.median(np.sort(self.mean)[:-1])) if size > 1 else math.inf
        own, skewness = 0.0, least_skewness(parameters)
        if estimator == "ksg":
            own = _ksg_spread(parameters, self.rows) * math.sqrt(1 + derived)
            level = min(level, 3 * own)  # A peak may fill the scan, but the bias is below this.
        elif estimator in ("gaussian", "discrete", "symbolic", "bins") and not derived:
            # Twice the rows times the estimate is a chi-square. Its mean gives its other moments.
            least = parameters["source_dim"] / (2 * self.rows)
            bias = max(level, least) if size > 1 else (level := least)
            own, skewness = math.sqrt(bias / self.rows), 2 / math.sqrt(bias * self.rows)
            if estimator == "bins":  # Longer delays have fewer rows, and so more bias.
                level += bias * np.ptp(self.u) / self.rows
        sd, freedom = ROUNDING, 1000.0
        if n_batches < FEWEST_BATCHES:
            sd = max(sd, own / math.sqrt(self.n_independent))
            if size >= (12 if own else 3):
                sd = max(sd, 1.4826 * np.median(np.abs(np.diff(self.mean, 2))) / math.sqrt(6))
            freedom = freedom if own else max(2, size / 3)
        if n_batches > 1 and (between := self._between_batches()) > sd:
            sd, freedom = between, max((n_batches - 1) * max(1, size / 3), 10 if own else 0)
        skewness /= math.sqrt(self.n_independent)
        uncertain = math.sqrt(1 + math.pi / 2 / (size - 1)) if size > 1 else 1  # The median is.
        return level + sd * skewness / 6, Chance(sd * uncertain, skewness, freedom)

    def _between_batches(self) -> float:
        shares = self.weights / self.weights.sum()
        deviations = shares[:, None] * (self.values - self.mean)
        if self.u.size > 2:  # How a link's strength varies says nothing about chance.
            deviations = np.delete(deviations, self.mean.argmax(), axis=1)
        if (size := deviations.shape[1]) > 1:  # What moves a whole profile makes no peak.
            deviations -= deviations.mean(axis=1, keepdims=True)
            deviations *= math.sqrt(size / (size - 1))
        return math.sqrt((deviations**2).sum(axis=0).mean() / (1 - (shares**2).sum()))
