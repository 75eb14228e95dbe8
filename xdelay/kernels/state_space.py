"""Nearest neighbours and recurrences of delay states, without a matrix of distances.

States are the columns of `points`, sorted by their first coordinate, so that a search can stop as
soon as that coordinate alone is too far. `times` holds their row numbers.
"""

import numpy as np

from xdelay.kernels.compilation import kernel

_RUN = 64  # Distances that are computed in one go.


@kernel
def _square_distances(points: np.ndarray, i: int, start: int, stop: int, out: np.ndarray) -> None:
    # Unsigned indices need no test for wrapping around, which lets the loops vectorise.
    offset, size = np.uint64(start), np.uint64(stop - start)
    own = points[0, i]
    for j in range(size):
        out[j] = (points[0, offset + j] - own) ** 2
    for d in range(1, len(points)):
        own = points[d, i]
        for j in range(size):
            out[j] += (points[d, offset + j] - own) ** 2


@kernel
def nearest_rows(points: np.ndarray, times: np.ndarray, k: int, theiler: int) -> np.ndarray:
    """For each row, its k nearest rows outside the Theiler window; of equals, the earlier."""
    n, first = len(times), points[0]
    nearest = np.empty((n, k), np.int32)
    squares, best, rows = np.empty(_RUN), np.empty(k), np.empty(k, np.int64)
    for i in range(n):
        best[:] = np.inf
        left, right, time, worst = i, i + 1, times[i], np.inf
        while left > 0 or right < n:
            below = first[i] - first[left - 1] if left > 0 else np.inf
            above = first[right] - first[i] if right < n else np.inf
            if min(below, above) ** 2 > worst:
                break
            if below < above:
                start, stop = max(left - _RUN, 0), left
                left = start
            else:
                start, stop = right, min(right + _RUN, n)
                right = stop
            _square_distances(points, i, start, stop, squares)
            for j in range(stop - start):
                square = squares[j]
                if square > worst:
                    continue
                row = times[start + j]
                if abs(row - time) <= theiler or (square == worst and row > rows[k - 1]):
                    continue
                place = k - 1
                while place and (
                    square < best[place - 1]
                    or (square == best[place - 1] and row < rows[place - 1])
                ):
                    best[place], rows[place] = best[place - 1], rows[place - 1]
                    place -= 1
                best[place], rows[place] = square, row
                worst = best[k - 1]
        for place in range(k):
            nearest[time, place] = rows[place]
    return nearest


@kernel
def spread(series: np.ndarray, nearest: np.ndarray, m: int, lag: int) -> np.ndarray:
    """For each row, the sum of squared distances from its state to those in `nearest[row]`."""
    sums = np.zeros(len(nearest))
    for d in range(m):
        values = series[d * lag :]
        for row in range(len(nearest)):
            own, total = values[row], 0.0
            for place in range(nearest.shape[1]):
                total += (values[np.uint32(nearest[row, place])] - own) ** 2
            sums[row] += total
    return sums


@kernel
def conditional_recurrence(
    points: np.ndarray, times: np.ndarray, others: np.ndarray, radius: float, theiler: int
) -> np.ndarray:
    """For each of `others`, the mean share of the recurrences of `points` that it has too.

    `others` is (series, coordinate, row), with the rows in the order of `points`. The recurrences
    of one row are found once for all series, and then forgotten. NaN if there is none at all.
    """
    m, n = points.shape
    first, limit, stop = points[0], radius * radius * m, 0
    own, joint = np.ones(n, np.int32), np.ones((len(others), n), np.int32)
    squares, close = np.empty(n), np.empty(n + 8, np.uint32)
    words = np.empty(n // 8 + 2, np.uint64)
    flags = words.view(np.uint8)
    for i in range(n):
        while stop < n and (first[stop] - first[i]) ** 2 <= limit:
            stop += 1
        _square_distances(points, i, i + 1, stop, squares)
        later, time, count = times[i + 1 : stop], times[i], np.uint64(0)
        words[later.size // 8] = 0
        for j in range(later.size):
            flags[j] = (squares[j] < limit) & (abs(later[j] - time) > theiler)
        for word in range(later.size // 8 + 1):
            if words[word]:  # Most candidates are not close, and are passed eight at a time.
                for j in range(np.uint64(8 * word), np.uint64(8 * word + 8)):
                    close[count] = np.uint64(i + 1) + j
                    count += flags[j]
        if not count:
            continue
        own[i] += count
        for c in range(count):
            own[close[c]] += 1
        for s in range(len(others)):
            for c in range(count):
                squares[c] = 0.0
            for d in range(m):
                value = others[s, d, i]
                for c in range(count):
                    squares[c] += (others[s, d, close[c]] - value) ** 2
            shared = 0
            for c in range(count):
                also = squares[c] < limit
                joint[s, close[c]] += also
                shared += also
            joint[s, i] += shared
    shares = np.zeros(len(others))
    recurs = False
    for i in range(n):
        recurs |= own[i] > 1
        for s in range(len(others)):
            shares[s] += joint[s, i] / own[i]
    for s in range(len(others)):
        shares[s] = shares[s] / n if recurs else np.nan
    return shares
