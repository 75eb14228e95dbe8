"""How high a profile over delays rises by chance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

ROUNDING = 1e-7  # No profile is known better than a result in single precision.
_MAD_TO_SD = 1.4826
_FEWEST_AWAY = 8
_LEAST_TAIL = 1e-300
_FEWEST_WITHIN = 3  # Draws, with which each batch can have a bias of its own.
MOST_SKEWNESS = math.sqrt(8)  # That of a single chi-square, which no sum of them exceeds.

# Fitted on the nulls of tests/benchmarks/calibration.py, so that each keeps its tails.
_DOUBT = 3.0  # Over the root of the number of values: about the standard error of a skewness.
_FREEDOM = 0.7
_COST_OF_SKEWNESS, _COST_IF_KNOWN = 0.25, 0.06  # Skewed values tell less about their variance.
_MOST_IMPLIED = 2.0
_HIDDEN, _HIDDEN_IF_SMOOTH = 2.0, 6.0


@dataclass(frozen=True)
class Chance:
    """A profile's value without a link: a gamma distribution with mean zero.

    Mutual information by chance is a weighted sum of chi-squares, which three moments describe
    well. `freedom` is the degrees of freedom with which `sd` was estimated. At each delay, the
    deviation is `widths` times `sd`. If `skewness` was raised to cover a long tail, `bulk` is the
    one before.
    """

    sd: float
    skewness: float
    freedom: float
    widths: np.ndarray | float = 1.0
    bulk: float | None = None

    def variance(self, level: np.ndarray) -> np.ndarray:
        """The variance of a value whose mean is `level`, as for a noncentral chi-square."""
        return self.sd * (
            self.sd + (self.skewness if self.bulk is None else self.bulk) * np.maximum(level, 0)
        )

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

    The level has the share `believed` of the shape that the surrogates show on average, and lies
    `allowance` above theirs. All delays have the share `common` of the noise in common.
    """

    level: np.ndarray
    chance: Chance
    believed: float
    common: float = 0.0
    allowance: float = 0.0


def null_from_draws(
    drawn: np.ndarray,
    counts: np.ndarray,
    shapes: Sequence[np.ndarray] = (),
    *,
    overlap: float,
    distinct: float,
    skewness: float | None,
    is_centred: bool = False,
    least_mean: float | None = None,
) -> Null | None:
    """From the surrogates' means (batch, draw, delay) over `counts` windows; NaN if one is lacking.

    The variance may rise over the delays like any of the `shapes`, and with the level. A window has
    room for `distinct` surrogates. `skewness` is the least that theory allows for one window, and
    None stands for that of a chi-square with the surrogates' mean and variance. Values that are
    known to be a chi-square of that skewness have a `least_mean`, the one for independent rows.
    Returns None without any surrogate.
    """
    from scipy.optimize import nnls

    present = np.isfinite(drawn).all(axis=-1)
    if not (kept := present.any(axis=1)).any():
        return None
    pool, n_windows = _Pool(present[kept], counts[kept] / counts[kept].sum()), counts[kept].sum()
    level, believed, heights, deviations = pool.split(drawn[kept])
    variances = pool.cumulant(deviations**2, 2)
    variance = max(variances.mean(), ROUNDING**2)
    rising = np.array([np.ones(level.size), *shapes, level - level.min()]).T
    widths = np.sqrt(np.maximum(rising @ nnls(rising, variances / variance)[0], 1))
    scores = deviations / (widths * math.sqrt(variance))
    n_batches, n_draws, n_values = pool.independent(scores)
    size = n_batches * max(1, min(n_draws, distinct)) * n_values

    # The level is a mean of draws, and has their noise as far as it follows them.
    common = min(pool.cumulant(heights**2, 2) / variance, 1)
    of_level = (common + believed * (1 - common)) * pool.in_mean / (pool.weights @ pool.weights)
    if skewness is None:
        skewness = min(2 * math.sqrt(variance) / max(level.mean(), ROUNDING), MOST_SKEWNESS)
    else:
        skewness /= math.sqrt(n_windows)
    measured = max(pool.cumulant(scores**3, 3).mean(), 0)
    bulk = min(max(skewness, measured), MOST_SKEWNESS)
    cost = _COST_OF_SKEWNESS if least_mean is None else _COST_IF_KNOWN
    freedom = _FREEDOM * size / (1 + cost * bulk**2 * n_batches)
    if least_mean is not None:
        # The mean of a chi-square tells its spread best, unless a shared signal has raised it.
        implied = min(level.mean() * skewness / 2, _MOST_IMPLIED * math.sqrt(variance))
        variance = max(variance, implied**2, (least_mean * skewness / 2) ** 2)
    if is_centred:
        measured = _centred_skewness(measured, n_values, n_batches)
    measured += _DOUBT / math.sqrt(size * n_batches)
    overlap = min(overlap, counts.sum())
    tail = max(skewness * (1 + 1 / math.sqrt(size)), measured) * math.sqrt(overlap)
    sd = math.sqrt(variance * overlap * (1 + of_level))
    chance = Chance(sd, min(tail, MOST_SKEWNESS), max(freedom, 1), widths, bulk)
    return Null(level, chance, believed, common)


@dataclass(frozen=True)
class _Pool:
    """The draws (batch, draw) that are `present`, in batches with these `weights`."""

    present: np.ndarray
    weights: np.ndarray

    @cached_property
    def each(self) -> np.ndarray:
        return self.present / self.present.sum(axis=1, keepdims=True)

    @cached_property
    def in_mean(self) -> float:
        """The share that a draw has in the mean of all, on average."""
        return float(self.weights**2 @ self.each.max(axis=1))

    def cumulant(self, powers: np.ndarray, order: int) -> Any:
        """Of the mean over batches. Cumulants add up, however unlike the batches are."""
        return np.einsum("bk,bk...->...", self.each * self.weights[:, None] ** order, powers)

    def split(self, drawn: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
        """The level, the share of its shape that is believed, and the deviations from it.

        Those come twice: the height that all delays of a draw share, and the whole deviation.
        """
        drawn = np.where(self.present[..., None], drawn, 0)
        heights, mean = drawn.mean(axis=-1), self.cumulant(drawn, 1)
        around, shape = drawn - heights[..., None], mean - mean.mean()
        rest, believed = max(1 - self.in_mean, 1e-9), 0.0
        if shape.any() and self.in_mean < 1:
            # The mean shape is mostly noise, so only the part that exceeds its noise is believed.
            noise = self.cumulant((around - shape) ** 2, 2).mean() / (self.weights @ self.weights)
            believed = max(0.0, 1 - noise * self.in_mean / rest / (shape**2).mean())
        around = (around - believed * shape) / math.sqrt(
            1 - believed * (2 - believed) * self.in_mean
        )
        if (n_draws := self.present.sum(axis=1, keepdims=True)).min() >= _FEWEST_WITHIN:
            heights -= (self.each * heights).sum(axis=1, keepdims=True)
            heights *= np.sqrt(n_draws / (n_draws - 1))
        else:
            heights = (heights - mean.mean()) / math.sqrt(rest)
        deviations = (around + heights[..., None]) * self.present[..., None]
        return mean.mean() + believed * shape, believed, heights, deviations

    def independent(self, scores: np.ndarray) -> tuple[float, float, float]:
        """How many independent batches, draws and delays the scores are worth."""
        shares = self.weights**2 * (self.each * (scores**2).mean(axis=-1)).sum(axis=1)
        alike = max((scores[:, 1:] * scores[:, :-1]).sum() / max((scores**2).sum(), 1e-300), 0)
        return (
            max(1, shares.sum() ** 2 / max(shares @ shares, 1e-300)),
            self.present.sum(axis=1).mean() * (1 - alike) / (1 + alike),
            _independent(scores * self.weights[:, None, None]),
        )


def _centred_skewness(measured: float, n_values: float, n_batches: float) -> float:
    """That of a gamma with as long a tail as profiles have whose own mean was taken out.

    Their tail is that of the largest chi-square in them. The others dilute its skewness, and in a
    profile of few independent values, taking out the mean hides the rest.
    """
    return _HIDDEN * measured + _HIDDEN_IF_SMOOTH / n_values / math.sqrt(n_batches)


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
    n_values, n_batches = _independent(deviations), len(deviations)
    tail = min(max(skewness, _centred_skewness(0, n_values, n_batches)), MOST_SKEWNESS)
    return Chance(sd, tail, max(_FREEDOM * (n_batches - 1) * n_values, 1), bulk=skewness)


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
