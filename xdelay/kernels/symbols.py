"""Ordinal symbols: each run of m samples becomes the number of the permutation that sorts it."""

import functools
import itertools

import numpy as np
from numpy.typing import ArrayLike, NDArray

MIN_M = 2
MAX_M = 7
MISSING = -1


def symbolise(x: ArrayLike, m: int, lag: int) -> NDArray[np.int16]:
    """The symbols of a series, along its last axis.

    Symbol i is the place, in lexicographic order, of the permutation that sorts
    (x[i], x[i + lag], ..., x[i + (m - 1) lag]) ascending; of equal values the earlier comes first.
    It is -1 if one of them is NaN or infinite. Values are compared in their own precision.

    >>> symbolise([1, 2, 3, 2, 1], m=3, lag=1)
    array([0, 1, 5], dtype=int16)
    """
    x = np.asarray(x)
    n = max(x.shape[-1] - (m - 1) * lag, 0)
    # A whole-array comparison is vectorised for every dtype and needs no compiling. `falls[i]`
    # counts how many of the `reach` samples that follow x[i], `lag` apart, are below it: that is
    # the digit of weight reach! in the Lehmer code of the pattern that ends `reach` steps later.
    code = np.zeros((*x.shape[:-1], n), dtype=np.int16)
    if n == 0:
        return code
    falls = np.zeros(x.shape, dtype=np.int16)
    weight = 1
    for reach in range(1, m):
        shift = reach * lag
        falls[..., :-shift] += x[..., shift:] < x[..., :-shift]
        weight *= reach
        first = (m - 1 - reach) * lag
        code += falls[..., first : first + n] * np.int16(weight)
    symbols = _inverse_permutations(m).take(code)
    if x.dtype.kind == "f":
        finite = np.isfinite(x)
        if not finite.all():
            for first in range(0, m * lag, lag):
                symbols[~finite[..., first : first + n]] = MISSING
    return symbols


@functools.cache
def _inverse_permutations(m: int) -> NDArray[np.int16]:
    """Maps the number of a pattern of ranks to the number of the permutation that sorts it."""
    ranks = np.array(list(itertools.permutations(range(m))))
    digits = m ** np.arange(m - 1, -1, -1)
    return np.searchsorted(ranks @ digits, ranks.argsort(axis=1) @ digits).astype(np.int16)
