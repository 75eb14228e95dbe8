"""Constant stretches: a dead channel, padding, or an amplifier stuck at its rail."""

import numpy as np

from xdelay.core.masks import true_runs

FLAT_SAMPLES = 100  # So many equal samples in a row are no signal.


def flat_runs(samples: np.ndarray) -> list[list[int]]:
    """The start and the stop of each constant stretch of one channel."""
    same = samples[1:] == samples[:-1]
    if same.size and same.all():
        return [[0, samples.size]]
    if np.count_nonzero(same) < FLAT_SAMPLES - 1:
        return []
    return (true_runs(same, FLAT_SAMPLES - 1) + np.array([0, 1])).tolist()
