"""How high a transfer entropy lies by chance, as far as a result shows it without surrogates."""

import math
from typing import Any

import numpy as np

from xdelay.inference.methods.scan import Batches
from xdelay.inference.nulls.tails import ROUNDING, Chance, Null, chance_from_batches
from xdelay.inference.reading.peaks import FEWEST_BATCHES

# Twice the rows times these estimates is a chi-square, whose mean gives its other moments.
CHI_SQUARES = ("gaussian", "discrete", "symbolic", "bins")

_FEWEST_BESIDE = 8  # Delays, to show the noise of an averaged result.
_MOST_QUALITY = 5  # The narrowest band that is allowed for, as its frequency over its width.
_WHITE = 1.6  # Independent rows give a width of 1.3, give or take the noise of a short scan.


def guess_null(
    batches: Batches, parameters: dict[str, Any], rows: float, n_windows: float, derived: bool
) -> Null:
    """For `n_windows` independent windows of `rows` rows each; NaN if their number was lost.

    The level is the median beside the peak. The noise is what differs between batches; with few of
    them it is at least the estimator's own, and the profile's roughness.
    """
    from scipy.special import polygamma

    mean, n_batches, estimator = batches.mean, len(batches.counts), parameters.get("estimator")
    size, is_averaged = mean.size, math.isnan(n_windows)
    rest = np.sort(mean)[:-1]
    level = float(np.median(rest)) if size > 1 else math.inf
    own, skewness, n_windows = 0.0, 0.0, 1 if is_averaged else n_windows
    alike = _rows_alike(mean) if n_batches < FEWEST_BATCHES else 1
    if estimator == "ksg":
        # The logarithm of the mass within the k-th neighbour has the trigamma as its variance.
        own = math.sqrt(polygamma(1, parameters["k"]) * (1 + derived) / rows)
        level = min(level, 3 * own)  # A peak may fill the scan, but the bias is below this.
    elif estimator in CHI_SQUARES and not derived:
        least = parameters["source_dim"] / (2 * rows)
        if size == 1:
            level = least
        bias = max(level, least * alike)
        own = math.sqrt(bias * alike / rows)
        level, skewness = max(level, least * alike), 2 * own / bias
        if estimator == "bins":  # Longer delays have fewer rows, and so more bias.
            level += bias * np.ptp(batches.u) / rows
    sd, freedom = ROUNDING, 1000.0
    if n_batches < FEWEST_BATCHES:
        sd = max(sd, own / math.sqrt(n_windows))
        if size >= (12 if own else 3):
            sd = max(sd, 1.4826 * np.median(np.abs(np.diff(mean, 2))) / math.sqrt(6))
        freedom = freedom if own else max(2, size / 3)
    if is_averaged and size >= _FEWEST_BESIDE:
        # Many windows leave far less noise than one has, and the delays beside the peak show it.
        beside = _rows_alike(np.delete(mean, mean.argmax()))
        if (shown := max(rest.std(ddof=1) * beside, ROUNDING)) < sd / 2:
            level, skewness = float(np.median(rest)), skewness * shown / sd
            sd, freedom = shown, size - 2
    skewness = max(skewness / math.sqrt(n_windows), 1 / math.sqrt(size * n_windows))
    if n_batches > 1:
        between = chance_from_batches(batches.deviations, mean, skewness)
        if between.sd > sd:
            sd, freedom = between.sd, max(between.freedom, 10 if own else 0)
    uncertain = math.sqrt(1 + math.pi / 2 / (size - 1)) if size > 1 else 1  # The median is.
    return Null(
        np.full(size, level + sd * skewness / 6), Chance(sd * uncertain, skewness, freedom), 0
    )


def _rows_alike(profile: np.ndarray) -> float:
    """How many rows may be worth only one, judged by how smooth the profile is.

    The profile is about the square of a correlation, whose steps show the source's frequency. Noise
    with a flat spectrum up to there has `width` rows that are alike, and a narrow band has more.
    """
    if profile.size < 3:
        return 1.0
    roots = np.sqrt(np.abs(profile))
    frequency = math.sqrt(np.mean(np.diff(roots) ** 2) / max(roots.var(), ROUNDING**2))
    width = max(1.0, math.pi / math.sqrt(3) / max(frequency, 1e-3))
    return 1.0 if width < _WHITE else width * min(width, _MOST_QUALITY)
