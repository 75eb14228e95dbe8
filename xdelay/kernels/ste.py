"""Delayed symbolic transfer entropy of one target and a block of sources."""

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel


@kernel
def _count_log_count(keys: NDArray[np.int64]) -> float:
    keys = np.sort(keys)
    total = 0.0
    start = 0
    for i in range(1, len(keys) + 1):
        if i == len(keys) or keys[i] != keys[start]:
            total += (i - start) * np.log2(i - start)
            start = i
    return total


def ste_grids(
    sources: NDArray[np.int16],
    target: NDArray[np.int16],
    n_symbols: int,
    tau1: NDArray[np.int64],
    tau2: NDArray[np.int64],
) -> NDArray[np.float64]:
    """I(Y[i]; X[i - tau2] | Y[i - tau1]) in bits, as (source, tau1, tau2)."""
    grids = np.full((len(sources), len(tau1), len(tau2)), np.nan)
    for s, a, b in np.ndindex(grids.shape):
        i = np.arange(max(tau1[a], tau2[b]), len(target))
        triples = np.array([target[i], target[i - tau1[a]], sources[s, i - tau2[b]]], np.int64)
        now, past, other = triples[:, (triples >= 0).all(axis=0)]
        if len(now):
            pair = now * n_symbols + past
            grids[s, a, b] = (
                _count_log_count(pair * n_symbols + other)
                - _count_log_count(pair)
                - _count_log_count(past * n_symbols + other)
                + _count_log_count(past.copy())
            ) / len(now)
    return grids
