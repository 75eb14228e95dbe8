"""A rough price of symbolic transfer entropy, for sizing blocks. Does not import Numba."""

from collections.abc import Sized


def seconds_per_pair(n: int, n_symbols: int, tau1: Sized, tau2: Sized) -> float:
    """About how long one source's grid takes on one core, for `n` symbols."""
    return 1e-5 + n * len(tau1) * min(3e-9 * len(tau2), 1e-8 * (1 + len(tau2) // 64))
