"""Lagged linear correlation."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from xdelay.core.checks import check_flag, check_integer
from xdelay.core.durations import MOST_LAGS, Length, to_samples
from xdelay.core.engine import pairwise
from xdelay.core.measure import Measure
from xdelay.core.recording import Data
from xdelay.core.scope import Options, Scope, make_scope
from xdelay.measures.automatic import choose

_ORDER, _MOST_ORDER, _SAMPLES_PER_TAP = 20, 500, 20


def correlation(
    recording: Data,
    max_delay: Length = 25,
    whiten: bool = False,
    *,
    order: int | None = None,
    **options: Unpack[Options],
) -> xr.DataArray:
    """The correlation of each target with each source's past, from -1 to 1.

    With the source x and the target y centred within the window,

        r(u) = sum over t of x[t - u] y[t] / sqrt(sum of x² · sum of y²),

    for u from 0 to `max_delay`. The opposite direction holds the negative lags. Only the samples
    inside the window count, so r(u) shrinks by the share u / window, as in R's `ccf`. A window in
    which a channel is constant, or has a missing or infinite value, is NaN for its pairs.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    max_delay
        The longest delay, in samples or as a duration such as "250ms". This and `window` can be
        "auto", as in `ste`.
    whiten
        First pass both signals through the filter that removes what the target's own past
        predicts. Slow waves and rhythms then no longer widen or repeat a peak. The filter is
        fitted in each window, by the Yule-Walker equations, and costs its first `order` samples.
    order
        How many past samples that filter uses. By default 20, or a twentieth of a short window.
    **options
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target, u). With `whiten`, the opposite
        direction has another filter, so the coordinate `mirror` holds r(-u).

    References
    ----------
    Box and Jenkins, Time Series Analysis: Forecasting and Control (1970), who whiten by the
    source's filter.

    Examples
    --------
    >>> import xdelay
    >>> rec = xdelay.systems.eeg_network("1min", ["a", "b"], [("a", "b", 8, -0.6)])
    >>> scan = xdelay.correlation(rec, whiten=True, window="10s").sel(source="a", target="b")
    >>> int(scan.mean("window").idxmin("u").compute())
    8
    """
    choice = choose(recording, {"max_delay": max_delay, **options})
    scope = make_scope(recording, **choice.fill(options))
    measure = describe(scope, choice.values.get("max_delay", max_delay), whiten, order)
    return choice.noted(pairwise(scope, measure))


def describe(
    scope: Scope, max_delay: Length, whiten: bool, order: int | None, two_sided: bool = False
) -> Measure:
    """With `two_sided`, channels are prepared for the negative lags even without `whiten`."""
    longest = to_samples("max_delay", max_delay, scope.pace, lowest=0)
    if not (whiten := check_flag("whiten", whiten)):
        if order is not None:
            raise ValueError(f"order={order!r} is that of the whitening: give whiten=True too.")
        order = 0
    elif order is None:
        order = min(_ORDER, max(1, scope.length // _SAMPLES_PER_TAP))
    else:
        order = check_integer("order", order, 1, min(_MOST_ORDER, max(1, scope.length // 2)))
    if longest > (most := min(scope.length - order, MOST_LAGS) - 1):
        raise ValueError(
            f"max_delay reaches {longest} samples, which is too far for a window of "
            f"{scope.length}: keep max_delay up to {most}, or use a longer window."
        )
    return Measure(
        name="correlation",
        long_name="whitened correlation" if whiten else "correlation",
        units="1",
        parameters={"whiten": whiten, "order": order},
        prepare=partial(
            _prepare, back=longest * (whiten or two_sided), longest=longest, order=order
        ),
        kernel=_correlations,
        seconds_per_pair=2e-6 + 5e-10 * scope.length + 3e-8 * longest + 5e-9 * order**2,
        seconds_per_target=3e-5,
        seconds_per_channel=2e-4 + (2e-8 + 1e-9 * order) * scope.length,
        lags={"u": np.arange(longest + 1)},
        companions=["mirror"] * whiten,
    )


def _prepare(samples: np.ndarray, back: int, longest: int, order: int) -> Any:
    from xdelay.kernels.correlation import prepare

    return prepare(samples, back, longest, order)


def _correlations(sources: Sequence[Any], target: Any) -> np.ndarray:
    from xdelay.kernels.correlation import correlations

    values, zero = correlations(sources, target), target.back
    return np.stack([values[:, zero:], values[:, zero::-1]], axis=-1) if target.order else values
