"""From the samples of one window to standardised series and delay states."""

import numpy as np

MOST_DIMENSIONS = 100


def rescale(samples: np.ndarray) -> np.ndarray:
    """In double precision and below 1 in size, so that squares neither overflow nor vanish.

    The factor is a power of two, which rounds nothing: equal differences stay equal.
    """
    series = np.asarray(samples, dtype=np.float64)
    _, exponent = np.frexp(np.abs(series).max(axis=-1, keepdims=True))
    return np.ldexp(series, -exponent)


def standardise(samples: np.ndarray) -> np.ndarray:
    """With mean 0 and sample standard deviation 1 along the last axis, in double precision."""
    series = rescale(samples)
    series -= series.mean(axis=-1, keepdims=True)
    return series / series.std(axis=-1, ddof=1, keepdims=True)


def delay_states(series: np.ndarray, dim: int, lag: int, start: int, stop: int) -> np.ndarray:
    """A new array (dim, stop - start) whose row d is `series[t - d * lag]` for t in that range."""
    return np.array([series[start - d * lag : stop - d * lag] for d in range(dim)])
