"""Spectral lines: the cycles that keep their phase, such as seasons, mains hum and clocks."""

import math
import statistics
from typing import NamedTuple

import numpy as np

from xdelay.core.excerpt import centred

_BESIDE = 25  # Bins on either side of a line, whose median is its background.
_LOBE = 2  # Bins on either side of a line that a Hann taper fills.
_FALSE_LINES = 1e-3  # The chance that noise shows one.
_LEAST_SHARE = 1e-4


class Line(NamedTuple):
    """`frequency` is in cycles per sample. `share` is of the variance of the signal, or of that of
    its steps from sample to sample if that is larger: symbols see the steps."""

    frequency: float
    share: float


def find_lines(stretches: np.ndarray, most: int = 8) -> list[Line]:
    """The lines of one channel of an `excerpt`, (stretch, time), strongest first.

    A line stands out from the spectrum on both sides, and repeats at least four times in a stretch.
    """
    from scipy.ndimage import median_filter
    from scipy.special import gammainccinv

    steps = centred(np.diff(stretches))
    steps = steps[steps.any(axis=-1)]
    count, length = steps.shape
    if not count or length < 8 * _LOBE:
        return []
    taper = np.hanning(length)
    power = (np.abs(np.fft.fft(steps * taper)) ** 2).mean(axis=0) / (length * taper @ taper)
    bins = np.arange(2 * _LOBE, length // 2 + 1)
    own = np.concatenate([power[1:], power[-1:]])
    gain = 4 * np.sin(np.pi * np.arange(1, length + 1) / length).clip(1 / length) ** 2
    # Steps flatten a falling spectrum, and tilt a flat one. A line stands out in both views.
    ratio = np.full(bins.size, np.inf)
    for view in (own, own / gain):
        medians = median_filter(view, _BESIDE, mode="reflect")
        away = _LOBE + 1 + _BESIDE // 2
        sides = [medians[np.clip(bins - 1 + step, 0, length - 1)] for step in (-away, away)]
        lowest = [view[: b - _LOBE - 1].tolist() for b in bins[: away - _LOBE]]
        sides[0][: away - _LOBE] = list(map(statistics.median, lowest))
        ratio = np.minimum(ratio, view[bins - 1] / np.maximum(*sides).clip(1e-300))
    needed = gammainccinv(count, _FALSE_LINES / bins.size) / gammainccinv(count, 0.5)
    needed *= 1 + 2 / math.sqrt(count * _BESIDE)  # The medians are uncertain too.
    summits = (power[bins] >= power[bins - 1]) & (power[bins] > power[bins + 1] * (1 - 1e-9))
    # The variance of the signal, where that of its steps is 1.
    scores = centred(stretches)
    level = np.mean(scores**2) / np.mean(np.diff(scores) ** 2)
    lines = []
    for place in bins[summits & (ratio > needed)]:
        before, at, after = np.log(power[place - 1 : place + 2].clip(1e-300))
        offset = (before - after) / min(2 * (before - 2 * at + after), -1e-12)
        share = power[place - _LOBE : place + _LOBE + 1].sum()
        share *= (1 + (length // 2 - place > _LOBE)) * max(1, 1 / (gain[place - 1] * level))
        if share >= _LEAST_SHARE:
            lines.append(Line(float(min((place + offset) / length, 0.5)), float(min(share, 1))))
    return sorted(lines, key=lambda line: -line.share)[:most]
