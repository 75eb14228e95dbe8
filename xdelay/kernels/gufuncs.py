"""Symbols and symbolic transfer entropy for plain NumPy arrays, as generalised ufuncs.

The ufuncs only broadcast. They are built on first use in object mode, around the same cached,
GIL-free kernels that the accessor runs. So they compile in a moment and need no cache of their own,
which processes that start together could corrupt, and they never hold the GIL while counting.
"""

import functools
import operator
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from xdelay.kernels.ste.grids import check_lags, check_symbols, ste_grids
from xdelay.kernels.symbols import MAX_M, MIN_M, symbolise

__all__ = ["ordinal_symbols", "ste_grid"]

_BUILDING = threading.Lock()


def ordinal_symbols(x: ArrayLike, m: int = 3, lag: int = 1) -> NDArray[np.int16]:
    """The ordinal symbols of each series: (..., N) to (..., N - (m - 1) lag).

    Symbol i is the place, from 0 to m! - 1 in lexicographic order, of the permutation that sorts
    (x[i], x[i + lag], ..., x[i + (m - 1) lag]) ascending. Of equal values the earlier comes first.
    It is -1 if one of them is NaN, infinite or masked. Values are compared exactly, in any real
    dtype.

    >>> ordinal_symbols([[1, 2, 3, 2, 1], [0, 0, 0, 1, float("nan")]], m=3)
    array([[ 0,  1,  5],
           [ 0,  0, -1]], dtype=int16)
    """
    m, lag = _integer("m", m), _integer("lag", lag)
    if not MIN_M <= m <= MAX_M:
        raise ValueError(f"m is {m}; give an integer from {MIN_M} to {MAX_M}")
    if lag < 1:
        raise ValueError(f"lag is {lag}; give an integer of at least 1")
    series = np.asarray(x)
    if series.dtype.kind not in "biuf" or series.ndim == 0:
        raise ValueError(
            f"x has dtype {series.dtype} and shape {series.shape}; give real numbers, with time "
            "along the last axis"
        )
    if np.ma.is_masked(x) or series.dtype.itemsize > 8:
        series = _ranks(series, np.isfinite(series) & ~np.ma.getmask(x))
    n = series.shape[-1] - (m - 1) * lag
    if n < 1:
        raise ValueError(
            f"x has {series.shape[-1]} samples, but one symbol of m={m} and lag={lag} spans "
            f"{(m - 1) * lag + 1}; give a longer series, or a smaller m or lag"
        )
    # A signature cannot compute a length, so an empty stand-in carries that of the output.
    return _built(_symbols_ufunc)(series, m, lag, np.empty(n, dtype=np.int8))


def ste_grid(
    source: ArrayLike, target: ArrayLike, n_symbols: int, tau1: ArrayLike = 1, tau2: ArrayLike = 1
) -> NDArray[np.float64]:
    """Delayed transfer entropy of symbols: (..., n) and (..., n) to (..., len(tau1), len(tau2)).

    Each cell is I(Y[i]; X[i - tau2] | Y[i - tau1]) in bits, from plug-in frequencies, where X is
    `source` and Y is `target` (Dickten & Lehnertz 2014, Phys. Rev. E 90, 062706). It uses every i
    from max(tau1, tau2) on whose three symbols are present, and is NaN if there is none.

    Symbols are integers from 0 to `n_symbols` - 1, or -1 for missing. Each of `tau1` (from 1) and
    `tau2` (from 0) is an integer or an increasing sequence. The leading axes broadcast, and all the
    sources that meet one target share its work.

    >>> x = np.array([0, 0, 1, 1] * 50)
    >>> ste_grid(x, np.roll(x, 1), n_symbols=2, tau1=1, tau2=[1, 2]).round(2)
    array([[1., 0.]])
    """
    n_symbols = _integer("n_symbols", n_symbols)
    x, y = _symbols("source", source, n_symbols), _symbols("target", target, n_symbols)
    own, other = _lags("tau1", tau1, least=1), _lags("tau2", tau2, least=0)
    mismatch = ValueError(
        f"source has shape {x.shape} and target {y.shape}; give equally many symbols along the "
        "last axis, and other axes that broadcast"
    )
    if x.shape[-1] != y.shape[-1]:
        raise mismatch
    try:
        shape = np.broadcast_shapes(x.shape, y.shape)
    except ValueError:
        raise mismatch from None
    *leading, n = shape
    if 0 in shape:
        return np.full((*leading, len(own), len(other)), np.nan)

    # The axes along which the target stays the same become the ufunc's one axis of sources.
    x, y = (a.reshape((1,) * (len(shape) - a.ndim) + a.shape) for a in (x, y))
    shared = [axis for axis in range(len(leading)) if y.shape[axis] == 1]
    n_looped = len(leading) - len(shared)
    gathered = range(n_looped, len(leading))
    x = np.moveaxis(x, shared, gathered)
    sources = x.reshape(*x.shape[:n_looped], -1, n)
    grids = _built(_ste_ufunc)(sources, y.squeeze(tuple(shared)), n_symbols, own, other)
    grids = grids.reshape(*grids.shape[:n_looped], *x.shape[n_looped:-1], *grids.shape[-2:])
    return np.moveaxis(grids, gathered, shared)


def _integer(name: str, value: Any) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise ValueError(f"{name} is {value!r}; give an integer") from None


def _ranks(series: NDArray, present: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The same order in float64, with NaN where absent: Numba has no masks and no long double."""
    ranks = np.full(series.shape, np.nan)
    ranks[present] = np.unique(series[present], return_inverse=True)[1]
    return ranks


def _symbols(name: str, values: ArrayLike, n_symbols: int) -> NDArray[np.int16]:
    symbols = np.asarray(values)
    if symbols.dtype.kind not in "biu" or symbols.ndim == 0:
        raise ValueError(
            f"{name} has dtype {symbols.dtype} and shape {symbols.shape}; give integer symbols "
            "along the last axis, such as those of ordinal_symbols"
        )
    if np.ma.is_masked(values):
        masked = np.ma.getmask(values)
        return np.where(masked, -1, _symbols(name, np.where(masked, 0, symbols), n_symbols))
    check_symbols(name, symbols, n_symbols)
    return symbols.astype(np.int16, copy=False)


def _lags(name: str, values: ArrayLike, least: int) -> NDArray[np.int64]:
    lags = np.atleast_1d(values)
    if lags.dtype.kind not in "iu" or lags.size == 0:
        raise ValueError(f"{name} is {values!r}; give an integer or increasing integers")
    lags = lags.astype(np.int64)
    check_lags(name, lags, least)
    return lags


def _built(build: Callable[[], np.ufunc]) -> np.ufunc:
    with _BUILDING:
        return build()


@functools.cache
def _symbols_ufunc() -> np.ufunc:
    def symbols(x: NDArray, m: int, lag: int, length: NDArray, out: NDArray[np.int16]) -> None:
        out[:] = symbolise(x, m, lag)

    # NumPy takes the first to which the input casts safely, and each such cast here is exact.
    kinds = "int64", "uint64", "float64"
    signatures = [f"void({kind}[:], int64, int64, int8[:], int16[:])" for kind in kinds]
    return _object_ufunc(symbols, signatures, "(t),(),(),(n)->(n)")


@functools.cache
def _ste_ufunc() -> np.ufunc:
    def ste(x: NDArray, y: NDArray, k: int, tau1: NDArray, tau2: NDArray, out: NDArray) -> None:
        out[:] = ste_grids(x, y, k, tau1, tau2)

    signature = "void(int16[:, :], int16[:], int64, int64[:], int64[:], float64[:, :, :])"
    return _object_ufunc(ste, [signature], "(s,n),(n),(),(a),(b)->(s,a,b)")


def _object_ufunc(function: Callable[..., None], signatures: list[str], axes: str) -> np.ufunc:
    compiler: Any = numba.guvectorize(signatures, axes, forceobj=True)
    return compiler(function).ufunc
