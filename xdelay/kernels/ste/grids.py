"""Delayed symbolic transfer entropy of one target and a block of sources."""

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.ste import scalar, vector
from xdelay.kernels.ste.cost import Route, route_seconds
from xdelay.kernels.ste.lanes import MOST_PLANES
from xdelay.kernels.ste.weights import weights_for
from xdelay.kernels.symbols import MISSING

MOST_SYMBOLS = 2**15 - 1
_LONGEST = 2**30 - 256  # Twice the samples are numbered in 31 bits.
_BATCH_BYTES = 2**26  # The recoded sources that are held at once, unless one alone takes more.


def ste_grids(
    sources: NDArray[np.int16],
    target: NDArray[np.int16],
    n_symbols: int,
    tau1: NDArray[np.int64],
    tau2: NDArray[np.int64],
    *,
    route: Route | None = None,
) -> NDArray[np.float64]:
    """I(Y[i]; X[i - tau2] | Y[i - tau1]) in bits, as (source, tau1, tau2).

    Y is `target`, of shape (n,), and X each row of `sources`, of shape (S, n). Symbols run from 0
    to `n_symbols` - 1, and -1 is missing. `tau1` increases from 1 or more, `tau2` from 0 or more.
    A cell uses every i from max(tau1, tau2) on whose three symbols are present, and is NaN if there
    is none.

    A cell's value is the same to the last bit whatever else is asked for, on any processor, and by
    any `route`; by default the cheapest is taken. Threads may call this at once.
    """
    sources, target = _native(sources, np.int16), _native(target, np.int16)
    tau1, tau2 = _native(tau1, np.int64), _native(tau2, np.int64)
    if sources.ndim != 2 or sources.shape[1:] != target.shape or len(target) > _LONGEST:
        raise ValueError(
            f"sources has shape {sources.shape} and target {target.shape}; give (S, n) and (n,), "
            f"with n at most {_LONGEST}"
        )
    check_lags("tau1", tau1, least=1)
    check_lags("tau2", tau2, least=0)
    check_symbols("sources", sources, n_symbols)
    check_symbols("target", target, n_symbols)

    n = len(target)
    grids = np.full((len(sources), len(tau1), len(tau2)), np.nan)
    tau1, tau2 = tau1[: tau1.searchsorted(n)], tau2[: tau2.searchsorted(n)]
    reachable = grids[:, : len(tau1), : len(tau2)]
    if reachable.size:
        _fill(reachable, sources, target, n_symbols, tau1, tau2, route)
    return grids


def check_lags(name: str, lags: NDArray[np.integer], least: int) -> None:
    """Refuse lags that do not increase from `least` or more."""
    if lags.ndim != 1 or (len(lags) and lags[0] < least) or _unordered(lags):
        raise ValueError(f"{name} is {lags}; give increasing integers of at least {least}")


def check_symbols(name: str, symbols: NDArray[np.integer], n_symbols: int) -> None:
    """Refuse symbols outside -1 to `n_symbols` - 1."""
    if not 1 <= n_symbols <= MOST_SYMBOLS:
        raise ValueError(f"n_symbols is {n_symbols}; give an integer from 1 to {MOST_SYMBOLS}")
    lowest, highest = int(symbols.min(initial=0)), int(symbols.max(initial=0))
    if lowest < MISSING or highest >= n_symbols:
        raise ValueError(
            f"{name} holds the symbol {lowest if lowest < MISSING else highest}; with "
            f"n_symbols={n_symbols}, give symbols from 0 to {n_symbols - 1}, or -1 for missing"
        )


def _unordered(lags: NDArray[np.integer]) -> bool:
    return len(lags) > 1 and bool((lags[1:] <= lags[:-1]).any())


def _native(array: NDArray, dtype: type[np.integer]) -> NDArray:
    """`array` in the one form that the kernels are compiled for; Numba counts read-only apart."""
    array = np.asarray(array).astype(dtype, order="C", casting="safe", copy=False)
    return array if array.flags.behaved else array.copy()


def _fill(
    grids: NDArray[np.float64],
    sources: NDArray[np.int16],
    target: NDArray[np.int16],
    n_symbols: int,
    tau1: NDArray[np.int64],
    tau2: NDArray[np.int64],
    route: Route | None,
) -> None:
    n = len(target)
    bytes_per_source = int(n + tau1[-1] + tau2[-1]) * (3 + min(n_symbols // 8, MOST_PLANES))
    batch = max(_BATCH_BYTES // bytes_per_source, 1)
    if route is None:
        prices = route_seconds(min(batch, len(sources)), n, n_symbols, tau1, tau2)
        route = min(prices, key=prices.__getitem__)
    sums_of = {
        "dense": scalar.dense_sums,
        "sorted": scalar.sorted_sums,
        "vector": vector.vector_sums,
    }[route]
    if route != "vector":
        batch = max(batch, len(sources))
    for first in range(0, len(sources), batch):
        sums, n_samples = sums_of(sources[first : first + batch], target, n_symbols, tau1, tau2)
        # Rounded weights can leave an exact zero slightly negative.
        bits = np.maximum(sums, 0, out=sums).astype(np.float64)
        bits *= weights_for(n).unit
        np.divide(bits, np.where(n_samples, n_samples, np.nan), out=grids[first : first + batch])
