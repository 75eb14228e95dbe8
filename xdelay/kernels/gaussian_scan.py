"""The Gaussian I(A; B | Z) for many B of one column each, which share their A and Z."""

import math

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel, subroutine

_SAFE_SHARE = 1e-4  # A difference of squares that is this share of them has lost four digits.


def orthonormal(table: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """From the columns A and Z: a constant, Z and last A, each without those before it.

    They have length 1. Returns None if one is nearly a combination of the others.
    """
    rest = np.concatenate([np.ones_like(table[:1]), table[::-1]])
    for column, axis in enumerate(rest):
        size = np.einsum("r,r", axis, axis)
        if size <= _SAFE_SHARE**2 * axis.size or axis.size <= len(rest):
            return None
        axis /= math.sqrt(size)
        rest[column + 1 :] -= np.einsum("cr,r->c", rest[column + 1 :], axis)[:, None] * axis
    return rest


@kernel
def gaussian_scan(
    fixed: NDArray[np.float64], source: NDArray[np.float64], first: int, count: int
) -> NDArray[np.float64]:
    """In nats, for B = `source[:, start : start + length]` at `count` starts from `first` on.

    `fixed` is from `orthonormal`, as (column, trial, time). The value is NaN where this short cut
    would lose digits, or the source has a gap.
    """
    n_columns, n_trials, length = fixed.shape
    along, total, squares = np.zeros((n_columns, count)), np.zeros(count), source**2
    for trial in range(n_trials):
        _add_products(total, np.ones(length), squares[trial, first:])
        for column in range(n_columns):
            _add_products(along[column], fixed[column, trial], source[trial, first:])
    values = np.full(count, np.nan)
    for k in range(count):
        left, gained = total[k], along[-1, k] ** 2
        for column in range(n_columns - 1):
            left -= along[column, k] ** 2
        if left - gained > _SAFE_SHARE * max(total[k], n_trials * length):
            values[k] = -0.5 * math.log1p(-gained / left)
    return values


@subroutine
def _add_products(
    sums: NDArray[np.float64], weights: NDArray[np.float64], series: NDArray[np.float64]
) -> None:
    """sums[k] gains the sum of weights[t] series[t + k]. Vectors run along k, on any CPU."""
    whole = weights.size // 4 * 4
    for t in range(0, whole, 4):
        a, b, c, d = weights[t], weights[t + 1], weights[t + 2], weights[t + 3]
        later = series[t:]
        for k in range(sums.size):
            sums[k] += (a * later[k] + b * later[k + 1]) + (c * later[k + 2] + d * later[k + 3])
    for t in range(whole, weights.size):
        for k in range(sums.size):
            sums[k] += weights[t] * series[t + k]
