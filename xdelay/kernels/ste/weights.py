"""c log2(c) in fixed point, so that sums of it do not depend on their order."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_BYTE_COUNTS = 256  # The vector counters read the weights of every count that a byte can hold.


class Weights(NamedTuple):
    """Tables indexed by a count c, in multiples of `unit` bits."""

    whole: NDArray[np.int64]
    """c log2(c)."""
    step: NDArray[np.int64]
    """What one more sample adds: `whole[c + 1] - whole[c]`."""
    joint_bits: NDArray[np.int64]
    """For c < 16, `whole[c]` is the sum of `joint_bits[b]` over the b whose bits are all in c."""
    unit: float


@functools.lru_cache(maxsize=2)
def weights_for(n: int) -> Weights:
    """The tables for windows of `n` symbols, as fine as lets n log2(n) stay below 2**61."""
    largest = max(n, _BYTE_COUNTS)
    scale = 2.0 ** (61 - (largest * largest.bit_length()).bit_length())
    counts = np.arange(1.0, largest + 1)
    whole = np.zeros(largest + 1, dtype=np.int64)
    whole[1:] = np.rint(counts * _log2(counts) * scale)
    joint_bits = whole[:16].reshape(2, 2, 2, 2)
    for axis in range(4):
        joint_bits = np.diff(joint_bits, axis=axis, prepend=0)
    return Weights(whole, np.diff(whole), joint_bits.ravel(), 1 / scale)


def _log2(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """log2 from + - * / alone, which round alike everywhere; maths libraries do not."""
    exponent = np.frexp(values * math.sqrt(2))[1] - 1
    near_one = np.ldexp(values, -exponent)
    z = (near_one - 1) / (near_one + 1)
    square = z * z
    series = np.zeros_like(z)
    for odd in range(23, 0, -2):  # log(x) = 2 artanh(z), and |z| < 0.172.
        series *= square
        series += 1 / odd
    return exponent + z * series * 2.8853900817779268  # 2 / ln(2)
