"""Constant stretches: a dead channel, padding, or an amplifier stuck at its rail."""

import numpy as np

FLAT_SAMPLES = 100  # So many equal samples in a row are no signal.


def true_runs(mask: np.ndarray, shortest: int = 1) -> np.ndarray:
    """The start and the stop of each run of True in a one-dimensional `mask`, as (run, 2)."""
    runs = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= shortest]


def flat_runs(samples: np.ndarray) -> list[list[int]]:
    """The start and the stop of each constant stretch of one channel."""
    same = samples[1:] == samples[:-1]
    if same.size and same.all():
        return [[0, samples.size]]
    if np.count_nonzero(same) < FLAT_SAMPLES - 1:
        return []
    return (true_runs(same, FLAT_SAMPLES - 1) + np.array([0, 1])).tolist()
