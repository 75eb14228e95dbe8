"""How high a profile over delays rises by chance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

ROUNDING = 1e-7  # No profile is known better than a result in single precision.
_MAD_TO_SD = 1.4826
_FEWEST_AWAY = 8
_LEAST_TAIL = 1e-300
_FEWEST_WITHIN = 3
_MOST_SKEWNESS = math.sqrt(8)  # That of a single chi-square, which no sum of them exceeds.
TUNE = {"kurt": 2 / 3, "c": 3.0, "df": 1.0}


@dataclass(frozen=True)
class Chance:
    """A profile's value without a link: a gamma distribution with mean zero.

    Mutual information by chance is a weighted sum of chi-squares, which three moments describe
    well. `freedom` is the degrees of freedom with which `sd` was estimated. At each delay, the
    deviation is `widths` times `sd`.
    """

    sd: float
    skewness: float
    freedom: float
    widths: np.ndarray | float = 1.0

    def variance(self, level: np.ndarray) -> np.ndarray:
        """The variance of a value whose mean is `level`, as for a noncentral chi-square."""
        return self.sd * (self.sd + self.skewness * np.maximum(level, 0))

    def p_value(self, z: np.ndarray, n_scanned: np.ndarray | int) -> np.ndarray:
        """The chance that the largest of `n_scanned` values lies `z` deviations above zero.

        z becomes the normal value with the same tail, Student's t allows for the estimated
        spread, and Sidak's formula for the scan. Neighbouring delays are positively correlated,
        so that formula errs on the safe side.
        """
        from scipy.special import gammaincc, ndtri, stdtr

        shape = 4 / self.skewness**2
        tail = gammaincc(shape, np.maximum(shape + math.sqrt(shape) * z / self.widths, 0))
        single = np.minimum(stdtr(self.freedom, ndtri(np.maximum(tail, _LEAST_TAIL))), 1 - 1e-16)
        return np.asarray(-np.expm1(n_scanned * np.log1p(-single)))

    def band(self, alpha: float, n_scanned: int) -> np.ndarray:
        """Two rows: the levels below and above which a scan reaches, each with chance `alpha`."""
        from scipy.special import gammainccinv, gammaincinv, ndtr, stdtrit

        single = -math.expm1(math.log1p(-alpha) / n_scanned)
        tail = max(ndtr(stdtrit(self.freedom, single)), _LEAST_TAIL)
        shape = 4 / self.skewness**2
        levels = np.array([gammaincinv(shape, tail), gammainccinv(shape, tail)])
        return np.outer(self.sd * (levels - shape) / math.sqrt(shape), self.widths)


class Null(NamedTuple):
    """A profile without a link: its `level` at each delay, and the noise around that.

    The level has the share `believed` of the shape that the surrogates show on average.
    """

    level: np.ndarray
    chance: Chance
    believed: float


def null_from_draws(
    drawn: np.ndarray,
    counts: np.ndarray,
    shapes: Sequence[np.ndarray] = (),
    *,
    overlap: float,
    distinct: float,
    skewness: float | None,
) -> Null | None:
    """From the surrogates' means (batch, draw, delay) over `counts` windows; NaN if one is lacking.

    Cumulants add up over independent batches, however unlike they are. The variance may rise over
    the delays like any of the `shapes`, and with the level. A window has room for `distinct`
    surrogates. `skewness` is the least that theory allows for one window, and None stands for that
    of a chi-square with the surrogates' mean and variance. Returns None without any surrogate.
    """
    from scipy.optimize import nnls

    present = np.isfinite(drawn).all(axis=-1)
    if not (kept := present.any(axis=1)).any():
        return None
    drawn, present, n_windows = drawn[kept], present[kept], counts.sum()
    weights, n_draws = counts[kept] / counts[kept].sum(), present.sum(axis=1)
    each = present / n_draws[:, None]
    drawn = np.where(present[..., None], drawn, 0)

    def pooled(values: np.ndarray, power: int) -> np.ndarray:
        return np.einsum("bk,bk...->...", each * weights[:, None] ** power, values)

    # A draw is a height, which all its delays share, and a shape around that.
    heights, mean = drawn.mean(axis=-1), pooled(drawn, 1)
    around, shape = drawn - heights[..., None], mean - mean.mean()
    in_mean = float(weights**2 @ (1 / n_draws))  # The share of each draw in the mean, on average.
    noise = pooled((around - shape) ** 2, 2).mean() / max(1 - in_mean, 1e-9)
    noise *= in_mean / (weights @ weights)
    # The mean shape is mostly noise, so only the part that exceeds its noise is believed.
    believed = max(0.0, 1 - noise / (shape**2).mean()) if shape.any() and in_mean < 1 else 0.0
    around = (around - believed * shape) / math.sqrt(1 - believed * (2 - believed) * in_mean)
    if n_draws.min() >= _FEWEST_WITHIN:  # Then batches may differ in their bias.
        heights -= (each * heights).sum(axis=1, keepdims=True)
        heights *= np.sqrt(n_draws / (n_draws - 1))[:, None]
    else:
        heights = (heights - mean.mean()) / math.sqrt(max(1 - in_mean, 1e-9))
    deviations = (around + heights[..., None]) * present[..., None]

    variances = pooled(deviations**2, 2)
    variance = max(variances.mean(), ROUNDING**2)
    rising = np.array([np.ones(mean.size), *shapes, believed * (shape - shape.min())]).T
    widths = np.sqrt(np.maximum(rising @ nnls(rising, variances / variance)[0], 1))
    scores = deviations / (widths * math.sqrt(variance))
    shares = weights**2 * (each * (scores**2).mean(axis=-1)).sum(axis=1)
    n_batches = max(1, shares.sum() ** 2 / max(shares @ shares, 1e-300))
    neighbours = (scores[:, 1:] * scores[:, :-1]).sum() / max((scores**2).sum(), 1e-300)
    alike = max(neighbours, 0) ** 2
    n_distinct = max(1, min(n_draws.mean() * (1 - alike) / (1 + alike), distinct))
    size = n_batches * n_distinct * _independent(scores * weights[:, None, None])

    if skewness is None:
        skewness = min(2 * math.sqrt(variance) / max(mean.mean(), ROUNDING), _MOST_SKEWNESS)
    else:
        skewness /= math.sqrt(n_windows)
    excess = (
        pooled(scores**4, 4).mean()
        - 3 * shares.sum() ** 2 * (weights**4).sum() / (weights @ weights) ** 2
    )
    measured = max(pooled(scores**3, 3).mean(), math.sqrt(max(excess, 0) * TUNE["kurt"]))
    skewness = max(skewness, measured) + TUNE["c"] / math.sqrt(size * n_batches)
    overlap = min(overlap, n_windows)
    skewness = min(skewness * math.sqrt(overlap), _MOST_SKEWNESS)

    of_level = pooled(heights**2, 2) / variance
    of_level += believed * max(1 - of_level, 0)
    variance *= (
        overlap * (1 + of_level * in_mean / (weights @ weights)) * counts[kept].sum() / n_windows
    )
    chance = Chance(math.sqrt(variance), skewness, max(size * TUNE["df"], 1), widths)
    return Null(mean.mean() + believed * shape, chance, believed)


def permutation_p_values(
    real: np.ndarray, drawn: np.ndarray, count: int, seed: int
) -> tuple[float, np.ndarray]:
    """Of the largest difference between the means of two (batch, delay), and of each delay's."""
    from scipy.stats import permutation_test

    def differences(one: np.ndarray, other: np.ndarray, axis: int) -> np.ndarray:
        return one.mean(axis=axis) - other.mean(axis=axis)

    rng = np.random.default_rng(seed)
    test = permutation_test(
        (real, drawn),
        differences,
        n_resamples=count,
        batch=1000,
        alternative="greater",
        random_state=rng,
    )
    reached = (test.null_distribution.max(axis=1) >= test.statistic.max() - ROUNDING**2).sum()
    return (1 + reached) / (1 + len(test.null_distribution)), test.pvalue


def chance_from_batches(deviations: np.ndarray, profile: np.ndarray, skewness: float) -> Chance:
    """The noise is what differs between batches: see `batch_deviations`."""
    # A peak varies more than the rest, so the delays at which the profile is highest are left out.
    quiet = profile <= np.quantile(profile, 0.9)
    sd = max(math.sqrt((deviations[:, quiet] ** 2).sum(axis=0).mean()), ROUNDING)
    return Chance(sd, skewness, (len(deviations) - 1) * _independent(deviations))


def chance_from_roughness(
    delays: np.ndarray, profile: np.ndarray, parts: list[np.ndarray], span: int, skewness: float
) -> Chance:
    """In a single batch, the noise is the profile's own spread away from its two highest peaks.

    Each of the `parts` has a level of its own, which is no noise.
    """
    signed, profile = is_directionality(profile), profile.copy()
    for part in [] if signed else parts:
        profile[part] -= np.quantile(profile[part], 0.25)
    middle = np.median(profile)
    away = delays * delays[profile.argmax()] >= 0 if signed else np.ones(delays.size, bool)
    for _ in range(2):
        heights = np.abs(profile - middle) if signed else profile
        top = np.argmax(np.where(away, heights, -np.inf))
        stretches = np.cumsum(np.diff(profile > middle, prepend=False))
        further = away & (np.abs(delays - delays[top]) > span) & (stretches != stretches[top])
        if further.sum() >= _FEWEST_AWAY:
            away = further
    rest = profile[away]
    sd = _MAD_TO_SD * float(np.median(np.abs(rest - np.median(rest))))
    # The noise of a difference is symmetric; a little skewness stands for its heavy tails.
    skewness, freedom = (skewness / 3, rest.size / 2.5) if signed else (skewness, rest.size / 3)
    return Chance(max(sd, ROUNDING), skewness, max(freedom, 2))


def is_directionality(profile: np.ndarray) -> bool:
    """Whether the two directions are each other's negatives."""
    return bool(np.abs(profile + profile[::-1]).max() < 1e-6 * np.abs(profile).max())


def batch_deviations(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """How each batch (row) differs from the mean; their squares add up to the mean's variance."""
    weights = counts / counts.sum()
    deviations = (sums - np.outer(weights, sums.sum(axis=0))) / counts.sum()
    return np.asarray(deviations / math.sqrt(1 - weights @ weights or 1))


def _independent(noise: np.ndarray) -> float:
    """How many independent values a profile is worth, for estimating its variance."""
    size = noise.shape[-1]
    power = (np.abs(np.fft.rfft(noise.reshape(-1, size), 2 * size)) ** 2).sum(axis=0)
    products = np.fft.irfft(power)[:size]
    if products[0] <= 0:
        return size
    squares = (products[1:] / products[0]) ** 2 / (1 - np.arange(1, size) / size)
    return float(max(1, size / (1 + 2 * squares.sum())))
