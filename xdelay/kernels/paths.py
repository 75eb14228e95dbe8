"""The best path through evidence over time and delay (Viterbi's algorithm)."""

import numpy as np

from xdelay.kernels.compilation import kernel

OFF = -1


@kernel
def best_path(
    gains: np.ndarray, step: float, jump: float, switch: float
) -> tuple[np.ndarray, float]:
    """For each window of `gains` (window, sign, delay), a place in its flattened cells, or OFF.

    The path has the largest sum of gains less costs, which is returned too.
    Each delay that it moves costs `step`, but no
    move costs more than `jump`, as does a change of sign. Being off gains nothing, and going on or
    off costs `switch`. The path is off before the first window and after the last, at half that.
    """
    n_windows, n_signs, n_delays = gains.shape
    off, reach = n_signs * n_delays, int(jump / step)
    origins = np.empty((n_windows, off + 1), np.int32)
    scores, following = np.full(off + 1, -np.inf), np.empty(off + 1)
    scores[off] = 0
    for window in range(n_windows):
        best = np.argmax(scores[:off])
        afar, far = scores[off] - (switch if window else switch / 2), off
        if scores[best] - jump > afar:
            afar, far = scores[best] - jump, best
        for sign in range(n_signs):
            first = sign * n_delays
            for delay in range(n_delays):
                score, origin = afar, far
                for near in range(max(0, delay - reach), min(n_delays, delay + reach + 1)):
                    moved = scores[first + near] - step * abs(near - delay)
                    if moved > score:
                        score, origin = moved, first + near
                following[first + delay] = score + gains[window, sign, delay]
                origins[window, first + delay] = origin
        following[off] = max(scores[off], scores[best] - switch)
        origins[window, off] = off if following[off] == scores[off] else best
        scores, following = following, scores
    scores[off] += switch / 2
    path, state = np.empty(n_windows, np.int64), np.argmax(scores)
    for window in range(n_windows - 1, -1, -1):
        path[window] = OFF if state == off else state
        state = origins[window, state]
    return path, scores.max() - switch / 2
