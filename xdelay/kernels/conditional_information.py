"""Local values of I(A; B | Z) in nats, from frequencies or from linear regression.

A table is (column, row): column 0 is A, the next `n_source` are B, and the rest are Z.
"""

import math

import numpy as np
from numpy.typing import NDArray

# In units of a series' variance. A residual below it is rounding error, or as good as.
_LEAST_VARIANCE = 1e-16


def plug_in(table: NDArray[np.float64], n_source: int) -> NDArray[np.float64]:
    """From the plain frequencies of a table of whole numbers from 0."""
    if table.shape[1] == 0:
        return np.full(0, np.nan)
    codes = table.astype(np.int64)
    z = _join(codes[n_source + 1], codes[n_source + 2 :])
    az, bz = _join(z, codes[:1]), _join(z, codes[1 : n_source + 1])
    abz = _join(bz, codes[:1])
    n_z, n_az, n_bz, n_abz = (np.bincount(key)[key] for key in (z, az, bz, abz))
    return np.log((n_abz * n_z) / (n_az * n_bz))


def _join(key: NDArray[np.int64], columns: NDArray[np.int64]) -> NDArray[np.int64]:
    """One number for each combination, renumbered whenever a table of counts would get large."""
    for column in columns:
        key = key * (column.max() + 1) + column
        if key.max() > 16 * key.size:
            key = np.unique(key, return_inverse=True)[1]
    return key


def gaussian(table: NDArray[np.float64], n_source: int) -> NDArray[np.float64]:
    """The log ratio of A's normal densities after least squares on (B, Z) and on Z alone."""
    n_columns, n_rows = table.shape
    if n_rows <= n_columns:
        return np.full(n_rows, np.nan)
    # Modified Gram-Schmidt, with A last. It skips dependent columns, and it needs no BLAS, whose
    # sums depend on the number of threads.
    rest = table[::-1] - table[::-1].sum(axis=1, keepdims=True) / n_rows
    for column in range(n_columns - 1):
        if column == n_columns - 1 - n_source:
            reduced = rest[-1].copy()
        axis, later = rest[column], rest[column + 1 :]
        size = np.einsum("r,r", axis, axis)
        if size > _LEAST_VARIANCE * n_rows:
            later -= np.einsum("cr,r->c", later, axis)[:, None] / size * axis
    return _surprise(reduced) - _surprise(rest[-1])


def _surprise(residuals: NDArray[np.float64]) -> NDArray[np.float64]:
    squares = residuals**2
    variance = squares.sum() / squares.size
    if variance < _LEAST_VARIANCE:
        return np.full(squares.size, 0.5 * (np.log(_LEAST_VARIANCE) + 1))
    return 0.5 * (math.log(variance) + squares / variance)
