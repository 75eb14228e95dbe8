"""Plug-in information between series of bin numbers."""

import numpy as np

from xdelay.kernels.compilation import kernel


@kernel
def conditional_information(
    causes: np.ndarray, shift: int, effect: np.ndarray, condition: np.ndarray, bins: int
) -> np.ndarray:
    """I(cause[t + shift]; effect[t] | condition[t]) in nats, for each row of `causes`."""
    n = len(effect)
    # Only the pairs (effect, condition) that occur get a row, so that many bins stay cheap.
    places, cells = np.full(bins * bins, -1), np.empty(n, np.uint32)
    size = min(n, bins * bins)
    conditions, with_effect = np.empty(size, np.int64), np.zeros(size, np.int64)
    alone, used = np.zeros(bins, np.int64), 0
    for t in range(n):
        code = np.int64(condition[t]) * bins + effect[t]
        if places[code] < 0:
            places[code], conditions[used] = used, condition[t]
            used += 1
        cells[t] = places[code]
        with_effect[places[code]] += 1
        alone[condition[t]] += 1

    values = np.empty(len(causes))
    for s in range(len(causes)):
        cause = causes[s, shift:]
        joint, with_cause = np.zeros((used, bins), np.int64), np.zeros((bins, bins), np.int64)
        for t in range(n):
            joint[cells[t], cause[t]] += 1
        for cell in range(used):
            for a in range(bins):
                with_cause[conditions[cell], a] += joint[cell, a]
        total = 0.0
        for cell in range(used):
            z = conditions[cell]
            for a in range(bins):
                count = joint[cell, a]
                if count:
                    ratio = count * alone[z] / (with_cause[z, a] * with_effect[cell])
                    total += count * np.log(ratio)
        values[s] = total / n
    return values
