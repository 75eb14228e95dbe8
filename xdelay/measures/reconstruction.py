"""How well a driver's past can be reconstructed from the signal that it drives."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from xdelay.core.channels import Channels
from xdelay.core.checks import (
    check_flag,
    check_integer,
    check_integer_or_auto,
    is_auto,
    is_number,
)
from xdelay.core.durations import Lags, Length, to_lags, to_samples
from xdelay.core.engine import pairwise
from xdelay.core.measure import Measure
from xdelay.core.recording import Data
from xdelay.core.scope import Options, Scope, make_scope
from xdelay.kernels.reconstruction import error_graphs as graphs
from xdelay.kernels.reconstruction.auto_information import first_fresh_lag
from xdelay.kernels.reconstruction.error_graphs import FEWEST_ROWS, MOST_ROWS, Channel, Settings
from xdelay.kernels.reconstruction.volterra import count_features
from xdelay.measures.states import standardise

_MOST_DELAYS = 1000
_MOST_DIMENSIONS = 1000
_LONGEST_AUTO_LAG = 64


def reconstruction(
    recording: Data,
    u: Lags | None = None,
    embedding_dim: int | Literal["auto"] = "auto",
    order: float | Literal["auto"] = "auto",
    *,
    max_delay: Length = 25,
    lag: Length = "auto",
    discrete: bool = False,
    given: Channels | None = None,
    pool: str | None = None,
    pad: bool = False,
    seed: int = 0,
    **options: Unpack[Options],
) -> xr.DataArray:
    """The error with which each source's past is reconstructed from each target.

    A driven signal carries its driver's past. A Gaussian process maps the target's states

        z[t] = (target[t], target[t - lag], ..., target[t - (embedding_dim - 1) lag]),

    one every `lag` samples, to `source[t - u]`. Its covariance is the Volterra series
    sum of g^p / p! for p = 0..order, with g = z.z' / (scale len(z)), plus measurement noise or a
    hidden driver. The value is the root-mean-square leave-one-out error over the source's standard
    deviation (NRMSE): 1 is no better than the mean, and a *low* `[source=a, target=b]` is evidence
    that a drives b. The delay is where the error begins to be low, not its minimum: read it with
    `delays`. Since low means linked, `directionality` and `net_flow` are *negative* for a driver.

    All `u` share their rows and their hyperparameters, so a value depends on the other `u`. It
    does not depend on the other channels. A pair is NaN in a window in which either channel is
    constant, or has a missing or infinite value.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    u
        The candidate delays, at most 1000. They should be evenly spaced, and start well below the
        true delay. By default 0 to `max_delay`.
    embedding_dim
        Samples in a state. "auto" chooses among 2, 5, 10 and 20, for each pair and window, the one
        whose errors fall lowest and most steeply.
    order
        Of the series: an integer from 1, or `math.inf`. "auto" then chooses likewise among 1, 2, 3
        and infinity.
    max_delay
        The last of `u`, unless that is given.
    lag
        Spacing of the samples in a state, and of the states. "auto" is the first lag, up to 64, at
        which either channel's auto mutual information is below 1 nat or at a minimum. Too short a
        lag lets neighbouring states give each other away, and every error looks low.
    discrete
        True for maps, and other series that have no time between their samples: "auto" is then
        a lag of 1, and `delays` rounds to whole samples.
    given
        Channels whose values at t join the state, as known inputs. Their own pairs are NaN.
    pool
        A dimension, such as "trial", whose entries are fitted together. No state spans two.
    pad
        Take the target to be at its mean before each window or trial, which keeps the first states.
    seed
        For the bootstrap.
    **options
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target, u), and coordinates of the same shape.
        `error_lower` and `error_upper` are the 99% bootstrap band. `linear_error` is the error at
        order 1, and `chance_error` that of the source when it is moved far out of
        step. `lag`, `embedding_dim`, `order`, `rows`, `scale`, `noise` and `hidden_driver`
        describe the model. Call `compute()` once, to get them all from one pass.

    Raises
    ------
    ValueError
        If a window has fewer than 30 states or more than 4000: the time grows with the cube of
        their number. With `lag="auto"`, too many may only show when the result is computed.

    References
    ----------
    Schumacher, Wunderle, Fries, Jaekel and Pipa, Neural Comput. 27, 1555 (2015).

    Examples
    --------
    >>> import xdelay
    >>> maps = xdelay.systems.noisy_logistic_maps(300, delay=3)
    >>> errors = xdelay.reconstruction(maps, range(8), 2, 2, discrete=True).compute()
    >>> int(errors.sel(source="x", target="y").squeeze().idxmin())
    3
    """
    scope = make_scope(recording, **options)
    measure = describe(
        scope, u, embedding_dim, order, max_delay, lag, discrete, given, pool, pad, seed
    )
    return pairwise(scope, measure)


def describe(
    scope: Scope,
    u: Lags | None = None,
    embedding_dim: int | Literal["auto"] = "auto",
    order: float | Literal["auto"] = "auto",
    max_delay: Length = 25,
    lag: Length = "auto",
    discrete: bool = False,
    given: Channels | None = None,
    pool: str | None = None,
    pad: bool = False,
    seed: int = 0,
) -> Measure:
    """Check the arguments of `reconstruction`, and describe it to the engine."""
    dimension = check_integer_or_auto("embedding_dim", embedding_dim, 1, _MOST_DIMENSIONS)
    settings = Settings(
        _check_delays(scope, u, max_delay),
        graphs.DIMENSIONS if dimension is None else (dimension,),
        _check_orders(order),
        check_flag("pad", pad),
        check_integer("seed", seed, 0),
    )
    shape = scope.count_pooled(pool), scope.length
    discrete = check_flag("discrete", discrete)
    spacing = (1 if discrete else None) if is_auto(lag) else to_samples("lag", lag, scope.pace)
    longest = _check_rows(settings, shape, spacing)
    covariates = scope.find_given(given)
    per_target, per_pair = _estimate_seconds(settings, shape, spacing or min(2, longest))
    return Measure(
        name="reconstruction",
        long_name="reconstruction error",
        units="NRMSE",
        parameters={
            "embedding_dim": dimension or "auto",
            # JSON has no infinity.
            "order": "auto" if is_auto(order) else _plain_order(settings.orders[0]),
            "lag": spacing or "auto",
            "discrete": discrete,
            "given": scope.names(covariates),
            "pool": pool,
            "pad": settings.pad,
            "seed": settings.seed,
        },
        prepare=partial(_prepare, lag=spacing, longest=longest),
        kernel=partial(_error_graphs, settings=settings),
        seconds_per_pair=per_pair,
        seconds_per_target=per_target,
        seconds_per_channel=1e-7 * math.prod(shape),
        lags={"u": settings.delays},
        companions=graphs.COMPANIONS,
        given=covariates,
        pool=pool,
    )


def _plain_order(order: float) -> float | str:
    return "inf" if math.isinf(order) else order


def _check_delays(scope: Scope, u: Lags | None, max_delay: Length) -> np.ndarray:
    delays: Any = (
        range(to_samples("max_delay", max_delay, scope.pace) + 1)
        if u is None
        else to_lags("u", u, scope.pace, lowest=0)
    )
    if len(delays[: _MOST_DELAYS + 1]) > _MOST_DELAYS:
        raise ValueError(
            f"{'u' if u is not None else f'max_delay={max_delay!r}'} asks for more than "
            f"{_MOST_DELAYS} candidate delays. Space them more widely, as in "
            f"u=range(0, {delays[-1] + 1}, {delays[-1] // 50})."
        )
    return np.array(delays, dtype=np.int64)


def _check_orders(order: Any) -> tuple[float, ...]:
    if is_auto(order):
        return graphs.ORDERS
    if (isinstance(order, str) or is_number(order)) and order in ("inf", math.inf):
        return (math.inf,)
    if is_number(order) and 1 <= order <= 2**53 and order % 1 == 0:  # A result's `order` is float.
        return (int(order),)
    raise ValueError(f"order={order!r} is not allowed: give an integer from 1, inf or 'auto'.")


def _check_rows(settings: Settings, shape: tuple[int, int], lag: int | None) -> int:
    """Refuse what is certain to have too few or too many rows. Return the longest possible lag."""
    lags = range(1, _LONGEST_AUTO_LAG + 1) if lag is None else [lag]
    possible = [step for step in lags if settings.count_rows(shape, step) >= FEWEST_ROWS]
    if not possible:
        raise ValueError(
            f"A window of {shape[1]} samples leaves {settings.count_rows(shape, lags[0])} rows "
            f"with u up to {settings.delays[-1]}, embedding_dim={settings.dimensions[0]} and "
            f"lag={lags[0]}, and reconstruction needs at least {FEWEST_ROWS}. Shorten those, "
            "lengthen the window, or pool trials."
        )
    settings.check_cost(shape, possible[-1], "" if lag else " (the longest that 'auto' takes)")
    # Two samples of one trial must be a lag apart for there to be any information.
    return min(possible[-1], shape[1] - 1)


def _estimate_seconds(settings: Settings, shape: tuple[int, int], lag: int) -> tuple[float, float]:
    """For a target, and for each of its sources."""
    rows = min(MOST_ROWS, settings.count_rows(shape, lag))
    probe = settings.orders[0] if len(settings.orders) == 1 else graphs.PROBE_ORDER
    models = {(dimension, probe) for dimension in settings.dimensions}
    models |= {(settings.dimensions[-1], order) for order in (1, *settings.orders)}
    ranks = np.array([min(rows, count_features(*model)) for model in models], dtype=np.float64)
    per_pair = 2e-9 * rows * (ranks + 150).sum() * (len(settings.delays) + 16)
    return 1.2e-9 * rows * float(ranks @ ranks) + 1e-5 * rows, float(per_pair) + 5e-3


def _prepare(samples: np.ndarray, lag: int | None, longest: int) -> Channel:
    trials = np.atleast_2d(standardise(samples.ravel()).reshape(samples.shape))
    trials *= math.sqrt(trials.size / (trials.size - 1))  # To a mean square of 1.
    return Channel(trials, lag or first_fresh_lag(trials, longest))


def _error_graphs(
    sources: Sequence[Channel], target: Channel, *given: Channel, settings: Settings
) -> np.ndarray:
    from xdelay.kernels.blas import one_blas_thread

    with one_blas_thread():
        return graphs.error_graphs(sources, target, given, settings)
