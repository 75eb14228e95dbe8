"""Where the sink of an error graph sets in."""

from typing import NamedTuple

import numpy as np

_SPACING = 0.1  # Between candidates, on the axis for which the corner score's constant holds.
_POINTS = 50  # Between two candidates.
_CORNER_CONSTANT = 20
_RELAXED = 0.5  # The share of the corner's curvature at which the sink counts as level.


class Onset(NamedTuple):
    """The steepest descent, the midpoint, and where the graph has levelled, in samples."""

    left: float
    estimate: float
    right: float


def find_onset(candidates: np.ndarray, errors: np.ndarray) -> Onset:
    """The onset of a graph of at least two candidates, from a spline with a knot at each."""
    from scipy.interpolate import make_lsq_spline

    intervals = len(candidates) - 1
    knots = _SPACING * np.arange(intervals + 1)
    fine = np.linspace(0, knots[-1], _POINTS * intervals + 1)
    # Fitting the straight lines between the errors, and not the errors, keeps it from swinging.
    spline = make_lsq_spline(fine, np.interp(fine, knots, errors), np.pad(knots, 3, mode="edge"))
    falling = fine[: spline(fine).argmin() + 1]
    slope, curvature = spline(falling, 1), spline(falling, 2)
    left = int(slope.argmin())
    corner = left + int((curvature**2 - _CORNER_CONSTANT * slope**2)[left:].argmax())
    level = np.flatnonzero(np.abs(curvature[corner:]) <= _RELAXED * abs(curvature[corner]))
    right = corner + int(level[0]) if level.size else len(falling) - 1
    first, last = np.interp(fine[[left, right]], knots, candidates).tolist()
    return Onset(*(round(value, 6) for value in (first, (first + last) / 2, last)))
