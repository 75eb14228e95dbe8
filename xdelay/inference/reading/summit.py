"""Where a signed, smooth profile has its summit, between the samples."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

_REACH, _STEPS = 8, 200  # Samples on either side that shape the curve; steps within a sample.


class Summit(NamedTuple):
    """`offset` is in samples from a place, and interpolation may have moved it by `error`.

    `slopes` are those of further curves at the summit.
    """

    offset: float
    error: float
    height: float
    curvature: float
    slopes: np.ndarray


def summit_near(place: int, profile: np.ndarray, others: np.ndarray) -> Summit:
    """The highest point within a sample of `place`. `others` are (curve, delay)."""
    first, stop = max(0, place - _REACH), min(profile.size, place + _REACH + 1)
    offsets, (value, slope, bend) = _weights(place - first, stop - first, 7)
    heights = value @ profile[first:stop]
    at = int(np.argmax(heights))
    curvature = max(-bend[at] @ profile[first:stop], math.ulp(1))
    cubic = _weights(place - first, stop - first, 3)[1][0] @ profile[first:stop]
    error = abs(offsets[at] - offsets[cubic.argmax()])
    return Summit(offsets[at], error, heights[at], curvature, others[:, first:stop] @ slope[at])


@lru_cache(maxsize=128)
def _weights(place: int, size: int, degree: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Of a spline's value, slope and bend. The higher its degree, the less it favours samples."""
    from scipy.interpolate import make_interp_spline

    degree = min(degree, size - 1, max(2, 2 * min(place, size - 1 - place)))
    spline = make_interp_spline(np.arange(size) - place, np.eye(size), degree)
    offsets = np.arange(-_STEPS * (place > 0), _STEPS * (place < size - 1) + 1) / _STEPS
    return offsets, [spline(offsets, order) for order in range(3)]
