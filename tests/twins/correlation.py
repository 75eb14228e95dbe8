"""The lagged correlation, as its docstring defines it."""

import numpy as np
from scipy.linalg import toeplitz


def lagged_correlation(x, y, longest, order=0):
    """From lag 0 to `longest`, which may be negative."""
    x, y = x - x.mean(), y - y.mean()
    if order:
        own = np.array([y[k:] @ y[: y.size - k] for k in range(order + 1)]) / (y @ y)
        weights = np.linalg.solve(toeplitz(own[:-1]) + 1e-9 * np.eye(order), own[1:])
        x, y = (
            np.array([s[t] - weights @ s[t - order : t][::-1] for t in range(order, s.size)])
            for s in (x, y)
        )
    if longest < 0:
        x, y, longest = y, x, -longest
    products = [sum(x[t - u] * y[t] for t in range(u, y.size)) for u in range(longest + 1)]
    return np.array(products) / np.sqrt((x @ x) * (y @ y))
