"""The mutual information between a target's symbols and a source's earlier ones."""

import numpy as np

from xdelay.kernels.compilation import kernel


@kernel
def lagged_information(
    sources: np.ndarray, target: np.ndarray, n_symbols: int, lags: np.ndarray
) -> np.ndarray:
    """I(target[i]; source[i - lag]) in bits, as (source, lag), for increasing `lags`.

    All lags use the i from the last lag on, so that they have the same bias. Negative symbols are
    missing; with nothing left the value is NaN.
    """
    first, size = lags[-1], target.size
    weights = np.zeros(size + 1)
    for count in range(2, size + 1):
        weights[count] = count * np.log2(count)

    # The samples, ordered by the target's symbol, so that one row of joint counts is enough.
    ends = np.zeros(n_symbols + 1, np.int64)
    for i in range(first, size):
        if target[i] >= 0:
            ends[target[i] + 1] += 1
    for symbol in range(n_symbols):
        ends[symbol + 1] += ends[symbol]
    order, filled = np.empty(ends[-1], np.int64), ends.copy()
    for i in range(first, size):
        if target[i] >= 0:
            order[filled[target[i]]] = i
            filled[target[i]] += 1

    values = np.empty((len(sources), lags.size))
    # Missing symbols are counted in a last slot, which the index -1 reaches.
    joint, margin = np.zeros(n_symbols + 1, np.int64), np.zeros(n_symbols + 1, np.int64)
    for s in range(len(sources)):
        source = sources[s]
        for k in range(lags.size):
            lag, total, used = lags[k], 0.0, 0
            for symbol in range(n_symbols):
                begin, end = ends[symbol], ends[symbol + 1]
                for j in range(begin, end):
                    joint[source[order[j] - lag]] += 1
                present = end - begin - joint[-1]
                joint[-1] = 0
                for j in range(min(end - begin, n_symbols)):
                    other = j if end - begin >= n_symbols else source[order[begin + j] - lag]
                    total += weights[joint[other]]
                    margin[other] += joint[other]
                    joint[other] = 0
                total -= weights[present]
                used += present
            for symbol in range(n_symbols):
                total -= weights[margin[symbol]]
                margin[symbol] = 0
            values[s, k] = (total + weights[used]) / used
    return values
