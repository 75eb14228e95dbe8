"""Testing one pair's transfer entropy against its surrogates, and against the shift to zero lag."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xdelay.inference.methods.te.noise import ROUNDING, Batches, least_skewness
from xdelay.inference.nulls.tails import Chance

FEWEST_FOR_PERMUTATION = 10
N_SPLITS = 9999
_ENOUGH = 10  # Splits that reach the observed value; with fewer, a p-value is worth refining.


class Verdict(NamedTuple):
    """`p_value` is for the whole scan and `p_values` for each delay. `band` is around `level`."""

    p_value: float
    p_values: np.ndarray
    level: np.ndarray
    band: np.ndarray
    chance: Chance


@dataclass(frozen=True)
class Permutations:
    """Splits the pooled values of two groups at random into halves, and compares their means."""

    n_splits: int
    most_splits: int
    seed: int

    def against_surrogates(self, real: np.ndarray, drawn: np.ndarray, alpha: float) -> Verdict:
        """Both are (batch, u). The scan's statistic is the largest difference over u."""
        pooled = np.concatenate([real, drawn]) / len(real)
        observed = real.mean(axis=0) - drawn.mean(axis=0) - ROUNDING**2
        signs = _splits(len(real), self.n_splits, self.seed)
        differences = signs @ pooled
        p_values = (1 + (differences >= observed).sum(axis=0)) / (1 + self.n_splits)
        reached, tried = (differences.max(axis=1) >= observed.max()).sum(), self.n_splits
        if reached < _ENOUGH and self.most_splits > tried:
            signs, tried = _splits(len(real), self.most_splits, self.seed), self.most_splits
            reached = sum(
                ((signs[i : i + N_SPLITS] @ pooled).max(axis=1) >= observed.max()).sum()
                for i in range(0, tried, N_SPLITS)
            )
        # A link widens the splits' spread, so the band comes from the surrogates alone.
        sd = max(math.sqrt(drawn.var(axis=0, ddof=1).mean() / len(drawn)), ROUNDING)
        freedom = (len(drawn) - 1) * max(1, real.shape[1] / 3)
        chance = Chance(sd, least_skewness({}) / math.sqrt(len(drawn)), freedom)
        band = math.sqrt(2) * chance.band(alpha, real.shape[1])
        return Verdict((1 + reached) / (1 + tried), p_values, drawn.mean(axis=0), band, chance)

    def exceeds(self, one: np.ndarray, other: np.ndarray) -> float:
        """The one-sided p-value that the mean of `one` is the larger."""
        differences = _splits(len(one), self.n_splits, self.seed) @ np.concatenate([one, other])
        reached = (differences >= one.sum() - other.sum() - ROUNDING**2).sum()
        return float((1 + reached) / (1 + self.n_splits))


@functools.lru_cache(maxsize=8)
def _splits(size: int, count: int, seed: int) -> np.ndarray:
    """(count, 2 * size): +1 for one half and -1 for the other."""
    halves = np.tile(np.repeat(np.array([1, -1], np.int8), size), (count, 1))
    return np.random.default_rng(seed).permuted(halves, axis=1)


def against_moments(
    profile: Batches, drawn: np.ndarray, parameters: dict[str, Any], alpha: float
) -> Verdict:
    """For too few batches to permute: the tail of a gamma fitted to `drawn` (batch, draw, u).

    Without a link every delay has the same spread, so a few surrogate scans measure it well.
    """
    _, count, size = drawn.shape
    shares = profile.weights / profile.weights.sum()
    means = drawn.mean(axis=1)
    deviations = drawn - means[:, None]
    second = np.maximum((deviations**2).mean(axis=(1, 2)) * count / (count - 1), ROUNDING**2)
    third = (deviations**3).mean(axis=(1, 2)) * count**2 / max((count - 1) * (count - 2), 1)
    # A third moment is measured poorly, so it is at least what the estimator is known to have.
    least = least_skewness(parameters) * second**1.5
    if parameters["estimator"] not in ("ksg", "correlation_sum"):
        chi_square = 2 * second**2 / np.maximum(means.mean(axis=1), ROUNDING)
        least = np.clip(chi_square, least, math.sqrt(8) * second**1.5)
    variances = shares**2 * second
    skewness = max(shares**3 @ third, shares**3 @ least) / variances.sum() ** 1.5
    # Overlapping windows share their noise, but their rotations share less of it.
    inflation = min(profile.overlap, profile.weights.sum())
    freedom = (count - 1) * _independent_delays(deviations)
    freedom *= variances.sum() ** 2 / (variances**2).sum()
    sd = math.sqrt(variances.sum() * (1 + 1 / count) * inflation)
    chance, level = Chance(sd, skewness, freedom), shares @ means
    z = (profile.mean - level) / sd
    p_value = float(chance.p_value(z.max(), size))
    return Verdict(p_value, chance.p_value(z, 1), level, chance.band(alpha, size), chance)


def _independent_delays(deviations: np.ndarray) -> float:
    """How many independent values one scan is worth, for estimating a variance."""
    size = deviations.shape[-1]
    power = np.abs(np.fft.rfft(deviations, 2 * size)) ** 2
    products = np.fft.irfft(power.sum(axis=(0, 1)))[:size]
    if products[0] <= 0:
        return size
    return float(max(1, size / (1 + 2 * ((products[1:] / products[0]) ** 2).sum())))
