"""Delayed symbolic transfer entropy."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from xdelay.core.checks import (
    check_integer,
    check_min_valid,
)
from xdelay.core.durations import Lags, Length, to_lags, to_samples
from xdelay.core.engine import pairwise
from xdelay.core.measure import Measure
from xdelay.core.recording import Data
from xdelay.core.scope import Options, Scope, make_scope
from xdelay.kernels.ste.cost import seconds_per_pair
from xdelay.kernels.symbols import MAX_M, MIN_M, symbolise
from xdelay.measures.automatic import choose
from xdelay.measures.short_windows import warn_if_short


def ste(
    recording: Data,
    m: int = 3,
    lag: Length = 1,
    max_delay: Length = 25,
    tau1: Lags | None = None,
    tau2: Lags | None = None,
    *,
    min_valid: float = 1.0,
    **options: Unpack[Options],
) -> xr.DataArray:
    """Delayed symbolic transfer entropy from each source to each target, in bits.

    Each window is turned into symbols: symbol i is the permutation that sorts the samples
    i, i + lag, ..., i + (m - 1) lag, and of equal values the earlier comes first. With source
    symbols X and target symbols Y,

        T(tau1, tau2) = I(Y[i]; X[i - tau2] | Y[i - tau1]),

    from the plain frequencies over every i from max(tau1, tau2) on. `[source=a, target=b]` is the
    evidence that a drives b. The largest value need not mark the delay: read it with `delays`.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    m
        Samples in a symbol, from 2 to 7.
    lag
        Distance between them, in samples or as a duration such as "15ms". "auto" takes the
        signals' own time scale.
    max_delay
        `tau1` and `tau2` run from 1 to this, unless they are given. "auto" scans up to 40 time
        scales, in steps of a quarter of one where that is more than a sample.
    tau1, tau2
        How far to look into the past of the target and of the source: one lag, or an increasing
        sequence. tau1 = tau2 = 1 is the measure without delays.
    min_valid
        A window in which a channel is constant, or has a missing or infinite value, is NaN for
        that channel's pairs. Below 1, windows with at least this share of their samples are kept,
        and each value uses the i whose three symbols are all complete.
    **options
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`. `window` can be
        "auto" too. Any "auto" reads a bounded sample of the recording at the call, and its value
        is recorded in the attribute `parameters`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target, tau1, tau2).

    References
    ----------
    Staniek and Lehnertz, Phys. Rev. Lett. 100, 158101 (2008).
    Dickten and Lehnertz, Phys. Rev. E 90, 062706 (2014).

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> x = np.random.default_rng(0).normal(size=2000)
    >>> rec = xr.Dataset({"x": ("time", x), "y": ("time", np.roll(x, 7))})
    >>> grid = xdelay.ste(rec, max_delay=10).sel(source="x", target="y")
    >>> int(grid.mean(["window", "tau1"]).idxmax("tau2").compute())
    7
    """
    given = {"lag": lag, "max_delay": max_delay, "tau1": tau1, "tau2": tau2}
    choice = choose(recording, {**given, **options})
    scope = make_scope(recording, **choice.fill(options))
    m, spacing, n_symbols = check_embedding(scope, m, choice.values.get("lag", lag))
    lags = {
        name: _check_lags(scope, n_symbols, name, choice.scan(listed), max_delay)
        for name, listed in [("tau1", tau1), ("tau2", tau2)]
    }
    min_valid = check_min_valid(min_valid)
    measure = Measure(
        name="ste",
        long_name="symbolic transfer entropy",
        units="bits",
        parameters={"m": m, "lag": spacing, "min_valid": min_valid},
        prepare=partial(symbolise, m=m, lag=spacing),
        kernel=partial(_grids, m=m, tau1=lags["tau1"], tau2=lags["tau2"]),
        seconds_per_pair=seconds_per_pair(n_symbols, math.factorial(m), *lags.values()),
        seconds_per_channel=2e-9 * m * scope.length,
        lags=lags,
        min_valid=min_valid,
    )
    warn_if_short(scope.length, m)
    return choice.noted(pairwise(scope, measure))


def check_embedding(scope: Scope, m: int, lag: Length) -> tuple[int, int, int]:
    """Return m, the lag in samples, and how many symbols a window then holds."""
    m, spacing = check_integer("m", m, MIN_M, MAX_M), to_samples("lag", lag, scope.pace)
    longest = (scope.length - 3) // (m - 1)
    if longest < 1:
        raise ValueError(
            f"A window of {scope.length} samples is too short for m={m}: it needs at least {m + 2}."
        )
    if spacing > longest:
        raise ValueError(
            f"lag={lag!r} is too long for m={m} and a window of {scope.length} samples: give a lag "
            f"from 1 to {longest} samples, or a longer window."
        )
    return m, spacing, scope.length - (m - 1) * spacing


def _check_lags(
    scope: Scope, n_symbols: int, name: str, given: Lags | None, max_delay: Length
) -> np.ndarray:
    if given is None:
        name, last = "max_delay", to_samples("max_delay", max_delay, scope.pace)
    else:
        lags = to_lags(name, given, scope.pace)
        last = int(lags[-1])
    if last >= n_symbols:
        raise ValueError(
            f"{name} reaches {last} samples, but a window of {scope.length} samples holds only "
            f"{n_symbols} symbols: keep {name} from 1 to {n_symbols - 1}, or use a longer window."
        )
    return np.arange(1, last + 1, dtype=np.int64) if given is None else lags


def _grids(
    sources: Sequence[np.ndarray], target: np.ndarray, m: int, tau1: np.ndarray, tau2: np.ndarray
) -> np.ndarray:
    from xdelay.kernels.ste.grids import ste_grids

    return ste_grids(np.array(sources), target, math.factorial(m), tau1, tau2)
