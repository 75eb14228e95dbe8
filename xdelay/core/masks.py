"""Stretches of a Boolean series."""

import numpy as np


def true_runs(mask: np.ndarray, shortest: int = 1) -> np.ndarray:
    """The start and the stop of each run of True in a one-dimensional `mask`, as (run, 2)."""
    runs = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= shortest]
