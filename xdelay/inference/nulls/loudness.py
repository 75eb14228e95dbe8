"""Loudness that two channels share, which no link is needed for.

If both swell at the same times, their products vary more than after a rotation, and each one's size
foretells the other's.
"""

import numpy as np

_BLOCK = 16  # Samples, over which a power is taken.


def loudness(series: np.ndarray) -> np.ndarray:
    """The power of (..., trial, time) about its mean, in blocks; 1 on average, and for gaps."""
    size = series.shape[-1] // _BLOCK * _BLOCK
    values = series[..., :size].reshape(*series.shape[:-2], -1)
    present = ~np.isnan(values)
    counts = present.sum(axis=-1, keepdims=True).clip(1)
    values = np.where(present, values, 0)
    squares = present * (values - values.sum(axis=-1, keepdims=True) / counts) ** 2
    power = squares.sum(axis=-1, keepdims=True) / counts
    relative = np.where(present & (power > 0), squares / np.where(power > 0, power, 1), 1)
    return relative.reshape(*values.shape[:-1], -1, _BLOCK).mean(axis=-1)


def swelling(sources: np.ndarray, target: np.ndarray) -> np.ndarray:
    """For each source (source, trial, time): by how much the variance of products is raised."""
    if target.shape[-1] < 2 * _BLOCK:
        return np.ones(len(sources))
    return (loudness(sources) * loudness(target)).mean(axis=-1)
