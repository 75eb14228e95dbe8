"""Counting close pairs of points, without a matrix of distances.

Points are the columns of `points`, sorted by their first coordinate, so that all which can be
close to one point lie in a run after it. `times` holds their sample numbers.
"""

import numpy as np

from xdelay.kernels.compilation import kernel


@kernel
def count_close_pairs(
    points: np.ndarray, times: np.ndarray, radius: float, theiler: int
) -> np.ndarray:
    """For each D, the pairs within `radius * sqrt(D)` in the first D coordinates."""
    n_dims, n_points = points.shape
    counts = np.zeros(n_dims, np.int64)
    squares = np.empty(n_points)
    first, reach, stop = points[0], radius * radius * n_dims, 0
    for i in range(n_points):
        while stop < n_points and (first[stop] - first[i]) ** 2 <= reach:
            stop += 1
        # Slices and indices from 0 let the loops vectorise.
        others, time = times[i + 1 : stop], times[i]
        for j in range(others.size):
            squares[j] = 0.0 if abs(others[j] - time) > theiler else np.inf
        for d in range(n_dims):
            values, own = points[d, i + 1 : stop], points[d, i]
            limit, count = radius * radius * (d + 1), 0
            for j in range(values.size):
                square = squares[j] + (values[j] - own) ** 2
                squares[j] = square
                count += square < limit
            counts[d] += count
    return counts
