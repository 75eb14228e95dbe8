"""One pair's transfer entropy over the delays: its noise, its peaks and their intervals."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xdelay.inference.nulls.tails import Chance
from xdelay.inference.table import with_skipped

ROUNDING = 1e-7  # In nats: no profile is known better than single precision.
_PROMINENCE = 4.0  # How far a further peak must rise from its saddle, in standard deviations.
_FEWEST_BATCHES, _N_RESAMPLES = 6, 1000  # For the bootstrap.


def least_skewness(parameters: dict[str, Any]) -> float:
    """Of one window's estimate without a link. KSG's is nearly normal, unless k is large."""
    return min(0.15 * math.sqrt(parameters.get("k", 4)), 2.0)


def _ksg_spread(parameters: dict[str, Any], rows: float) -> float:
    """The standard deviation of one window's estimate without a link, fitted to simulations."""
    dimension = parameters["target_dim"] if parameters["target_dim"] != "auto" else 2
    n_columns = 1 + dimension + parameters["source_dim"]
    return 2.5 / (n_columns**0.45 * parameters["k"] ** 0.7 * math.sqrt(rows))


@dataclass(frozen=True)
class Profile:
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
        if n_batches < _FEWEST_BATCHES:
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

    def peaks(self, allowed: np.ndarray, spread: np.ndarray, most: int) -> list[int]:
        """The highest `allowed` place, then the allowed summits that stand clear of higher ones."""
        mean = self.mean
        highest_first = [p for p in np.argsort(-mean, kind="stable").tolist() if allowed[p]]
        found = highest_first[:1]
        for place in highest_first[1:]:
            if len(found) == most:
                break
            higher = np.flatnonzero(mean >= mean[place])
            nearest = [*higher[higher < place][-1:], *higher[higher > place][:1]]
            saddle = max(mean[min(place, p) : max(place, p) + 1].min() for p in nearest)
            if mean[place] - saddle > _PROMINENCE * spread[place]:
                found.append(place)
        return found

    def intervals(
        self, places: list[int], spread: np.ndarray, confidence: float, seed: int
    ) -> list[tuple[int, int]]:
        """Where each peak lies in resampled profiles, among the delays that are nearest to it.

        Batches are drawn with replacement. If they are too few, noise of size `spread` is added.
        """
        generator, n = np.random.default_rng(seed), len(self.values)
        if n < _FEWEST_BATCHES:
            noise = spread * generator.standard_normal((_N_RESAMPLES, self.u.size))
        else:
            drawn = generator.multinomial(n, np.full(n, 1 / n), _N_RESAMPLES) * self.weights
            noise = drawn @ self.values / drawn.sum(axis=1, keepdims=True) - self.mean
            noise *= math.sqrt(n / (n - 1))
        owner = np.abs(self.u[:, None] - self.u[places]).argmin(axis=1)
        cut, intervals = int(_N_RESAMPLES * (1 - confidence) / 2), []
        for number, delay in enumerate(self.u[places]):
            near = owner == number
            picks = np.sort(self.u[near][(self.mean + noise)[:, near].argmax(axis=1)])
            lower, upper = min(picks[cut], delay), max(picks[-1 - cut], delay)
            intervals.append(with_skipped(lower, upper, self.u))
        return intervals
