"""How high a profile over delays rises by chance."""

import math
from dataclasses import dataclass

import numpy as np

_ROUNDING = 1e-7  # In bits: no profile is known better than a grid in single precision.
_MAD_TO_SD = 1.4826
_FEWEST_AWAY = 8
_LEAST_TAIL = 1e-300
# On real EEG, profiles vary this much more than their surrogates, which have a seam.
_SURROGATE_MARGIN = 1.04


@dataclass(frozen=True)
class Chance:
    """A profile's value without a link: a gamma distribution with mean zero.

    Mutual information by chance is a weighted sum of chi-squares, which three moments describe
    well. `freedom` is the degrees of freedom with which `sd` was estimated.
    """

    sd: float
    skewness: float
    freedom: float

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
        tail = gammaincc(shape, np.maximum(shape + math.sqrt(shape) * z, 0))
        single = np.minimum(stdtr(self.freedom, ndtri(np.maximum(tail, _LEAST_TAIL))), 1 - 1e-16)
        return np.asarray(-np.expm1(n_scanned * np.log1p(-single)))

    def band(self, alpha: float, n_scanned: int) -> np.ndarray:
        """The levels below and above which a scan reaches with the chance `alpha` each."""
        from scipy.special import gammainccinv, gammaincinv, ndtr, stdtrit

        single = -math.expm1(math.log1p(-alpha) / n_scanned)
        tail = max(ndtr(stdtrit(self.freedom, single)), _LEAST_TAIL)
        shape = 4 / self.skewness**2
        levels = np.array([gammaincinv(shape, tail), gammainccinv(shape, tail)])
        return np.asarray(self.sd * (levels - shape) / math.sqrt(shape))


def chance_from_surrogates(
    sums: np.ndarray, distinct: float, n_windows: float, overlap: float, least_skewness: float
) -> tuple[Chance, np.ndarray]:
    """From centred surrogate profiles (surrogate, batch, delay), each summed over its batch.

    Also returns the shape that the mean profile has without a link, to be subtracted from it.
    Cumulants add up over independent batches, however unlike they are. A window has room for
    `distinct` surrogates.
    """
    shares, overlap = sums / n_windows, min(overlap, n_windows)
    variances = (shares**2).mean(axis=(0, 2))
    variance = max(variances.sum(), _ROUNDING**2)
    skewness = (shares**3).mean(axis=(0, 2)).sum() / variance**1.5
    skewness = max(skewness, least_skewness / math.sqrt(n_windows)) * math.sqrt(overlap)

    # The surrogates' mean is mostly noise, so only the part that exceeds its noise is believed.
    mean, noise = shares.sum(axis=1).mean(axis=0), variance / len(sums)
    believed = 1 - noise / max((mean**2).mean(), noise)
    sd = _SURROGATE_MARGIN * math.sqrt(variance * overlap + believed * noise)
    n_batches = max(1, variance**2 / max((variances**2).sum(), _ROUNDING**4))
    freedom = min(len(sums), distinct) * n_batches * _independent(shares)
    return Chance(sd, skewness, freedom), believed * mean


def chance_from_batches(deviations: np.ndarray, profile: np.ndarray, skewness: float) -> Chance:
    """The noise is what differs between batches: see `batch_deviations`."""
    # A peak varies more than the rest, so the delays at which the profile is highest are left out.
    quiet = profile <= np.quantile(profile, 0.9)
    sd = max(math.sqrt((deviations[:, quiet] ** 2).sum(axis=0).mean()), _ROUNDING)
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
    return Chance(max(sd, _ROUNDING), skewness, max(freedom, 2))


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
    power = (np.abs(np.fft.rfft(noise.reshape(-1, size))) ** 2).mean(axis=0)
    if not power.any():
        return size
    correlation = np.fft.irfft(power, size)
    return float(max(2, size * correlation[0] ** 2 / (correlation**2).sum()))
