"""Whether the permutation entropy rises or falls from one sub-window to the next."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel


def entropy_rises(symbols: np.ndarray, n_symbols: int, length: int, step: int) -> NDArray[np.bool_]:
    """For sub-windows of `length` symbols, `step` apart: whether the next has a higher entropy."""
    return np.diff(_concentrations(symbols, n_symbols, length, step, _weights(length))) < 0


@functools.lru_cache(maxsize=4)
def _weights(most: int) -> NDArray[np.int64]:
    """count * log(count) in fixed point.

    Each logarithm is the sum of those of its prime factors, so equal entropies give equal integers
    and rounding never turns a tie into a rise.
    """
    scale = 2.0**62 / (most * math.log2(most))
    logs = np.zeros(most + 1, dtype=np.int64)
    for prime in range(2, most + 1):
        if logs[prime] == 0:
            power = prime
            while power <= most:
                logs[power::power] += round(scale * math.log2(prime))
                power *= prime
    return logs * np.arange(most + 1)


@kernel
def _concentrations(
    symbols: np.ndarray, n_symbols: int, length: int, step: int, weights: np.ndarray
) -> np.ndarray:
    """The sum of `weights[count]` over each sub-window, which falls as the entropy rises."""
    sums = np.empty((symbols.size - length) // step + 1, np.int64)
    counts = np.zeros(n_symbols, np.int64)
    total = 0
    for i in range(symbols.size):
        if i >= length:
            old = symbols[i - length]
            counts[old] -= 1
            total -= weights[counts[old] + 1] - weights[counts[old]]
        new = symbols[i]
        total += weights[counts[new] + 1] - weights[counts[new]]
        counts[new] += 1
        first = i + 1 - length
        if first >= 0 and first % step == 0:
            sums[first // step] = total
    return sums
