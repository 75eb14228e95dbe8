"""Rough prices of symbolic transfer entropy, to choose a route and to size blocks.

They are formulas, not measurements, so that both choices are the same on every machine. This
module does not import Numba.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Route = Literal["dense", "sorted", "vector"]
Lags = Sequence[int] | NDArray[np.int64]

_TYPICAL_SOURCES = 8
_LARGEST_DENSE = 40  # Symbols. The table of triples then takes 276 kB.


def seconds_per_pair(n: int, n_symbols: int, tau1: Lags, tau2: Lags) -> float:
    """About how long one source's grid takes on one core, for `n` symbols."""
    prices = route_seconds(_TYPICAL_SOURCES, n, n_symbols, tau1, tau2)
    return min(prices.values()) / _TYPICAL_SOURCES


def route_seconds(
    n_sources: int, n: int, n_symbols: int, tau1: Lags, tau2: Lags
) -> dict[Route, float]:
    """About how long each route that can serve takes, for one target and all its sources."""
    cells = n_sources * len(tau1) * len(tau2)
    span = int(tau2[-1]) - int(tau2[0]) + 1
    vectors = min(math.ceil(n_sources * span / 64), len(tau2) * math.ceil(n_sources / 64))
    # Long windows fill their groups, and a row of a large group costs more the more symbols it has.
    per_row = 3 + min(n_symbols / 8, n / n_symbols / 16, 30)
    nanoseconds: dict[Route, float] = {
        "sorted": 25e3 + len(tau1) * 7 * n + cells * (4 * n + n_symbols / 4),
        "vector": 100e3
        + n_sources * (3 * n + 5 * n_symbols)
        + (len(tau1) + 2) * (500 + n * (3 + vectors * per_row))
        + cells * 5,
    }
    if n_symbols <= _LARGEST_DENSE:
        nanoseconds["dense"] = 25e3 + cells * (1.2 * n + 0.7 * (n_symbols + 1) ** 3)
    return {route: 1e-9 * price for route, price in nanoseconds.items()}
