"""The calls `te` and `mit`."""

from dataclasses import replace
from typing import Any, Literal, Unpack

import xarray as xr

from xdelay.core.channels import Channels
from xdelay.core.checks import check_choice
from xdelay.core.durations import Lags, Length
from xdelay.core.engine import pairwise
from xdelay.core.recording import Data
from xdelay.core.scope import Options, make_scope
from xdelay.measures.automatic import choose
from xdelay.measures.transfer.arguments import GivenLags, Request, describe
from xdelay.measures.transfer.trials import joint_choice


def te(
    recording: Data,
    u: Lags | None = None,
    estimator: str = "ksg",
    target_dim: int | Literal["auto"] = 1,
    source_dim: int = 1,
    lag: Length | None = None,
    k: int = 4,
    theiler: Length | None = None,
    functional: str = "spo",
    *,
    max_delay: Length | None = None,
    horizon: Length | None = None,
    target_lag: Length | None = None,
    source_lag: Length | None = None,
    given: Channels | None = None,
    given_u: GivenLags | None = None,
    pool: str | None = None,
    local: bool = False,
    feedback: bool = False,
    m: int | None = None,
    bins: int | None = None,
    radius: float | None = None,
    min_valid: float = 1.0,
    seed: int = 0,
    **options: Unpack[Options],
) -> xr.DataArray:
    """Transfer entropy from each source to each target at each delay u, in nats.

    With the target's state Y[t] = (y[t], y[t - lag], ...) and likewise the source's X[t],

        TE(u) = I(y[t]; X[t - u] | Y[t - 1]).

    `[source=a, target=b]` is the evidence that a drives b, and it peaks at the delay of that
    link: read it with `delays`. All delays of a scan use the same t, those that the longest
    allows, so values change slightly with the last u. Only "bins" and "correlation_sum" give each
    u all its t. Negative estimates are left as they are.

    On smooth signals such as EEG, a `target_dim` that is too small makes false reverse links and
    moves the peak; `links` warns of that. A link that is merely added to the target comes out a
    sample or more early, so compare with `mit` or `ste`.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time. Each window of each trial is standardised.
    u
        One delay or an increasing sequence, in samples or as durations. By default 1 to
        `max_delay`.
    estimator
        "ksg" counts nearest neighbours, and breaks ties with noise of SD 1e-8. "gaussian" is half
        the linear Granger causality. "discrete" takes each value as a state, "symbolic" the
        ordinal symbol of `ste` that ends at each sample, and "bins" its number among equally wide
        bins; these three use plain frequencies. "correlation_sum" counts close pairs of states.
    target_dim, source_dim
        Samples in a state. A source state above 1 flattens the peak. `target_dim="auto"` chooses
        the dimension, and the lag unless one is given, by the Ragwitz criterion for each window
        and target, as the largest over its trials, and records them as the coordinates
        `target_dim` and `target_lag`.
    lag
        Distance between the samples of a state or symbol: by default 1. "auto" takes the signals'
        own time scale.
    k
        Neighbours, for "ksg".
    theiler
        Samples this close in time are no neighbours. For "ksg" by default the first lag at which
        the target's autocorrelation is below 1/e; for "correlation_sum" 10.
    functional
        "spo" is the formula above. "old" conditions on Y[t - u]; it misplaces delays, and is
        there for comparison.
    max_delay
        The last u, if `u` is not given: by default 25. "auto" scans as in `ste`.
    horizon
        Ends the target's past at t - horizon. On its own it also sets u, which gives the transfer
        entropy that many steps ahead. No u may be smaller.
    target_lag, source_lag
        In place of `lag`, for one side.
    given
        Channels to condition on too, with states like the source's. Their own pairs are NaN.
    given_u
        The delays of those states: one or several, or a mapping from channel to delays. By
        default the one, up to the last u or `max_delay`, at which the channel's transfer entropy
        to the target peaks. It is recorded as the coordinate `given_u` (`given_u1`, ... for
        several channels).
    pool
        A dimension, such as "trial", whose rows are standardised and estimated together.
    local
        Keep each t's share, along a further dimension `sample`. Their mean is the usual value.
    feedback
        Make each channel its own source too, for the u that lie beyond its state.
    m, bins, radius
        Samples in a symbol (3), number of bins (8), and radius in standard deviations (0.15),
        each for its estimator.
    min_valid
        A window in which a channel is constant, or has a missing or infinite value, is NaN for
        that channel's pairs. Below 1, windows with at least this share of their samples are kept,
        and each value uses the t whose terms are all present.
    seed
        Of the noise that breaks ties.
    **options
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`. `window` can be
        "auto", as in `ste`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target, u). It is NaN where a target's own
        Theiler window or embedding leaves too few samples.

    References
    ----------
    Wibral et al., PLoS ONE 8, e55809 (2013).
    Kraskov, Stoegbauer and Grassberger, Phys. Rev. E 69, 066138 (2004).

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> rec = xr.Dataset({"x": ("time", x), "y": ("time", np.roll(x, 7) ** 2 + noise)})
    >>> scan = xdelay.te(rec, max_delay=10).sel(source="x", target="y")
    >>> int(scan.mean("window").idxmax("u").compute())
    7
    """
    check_choice("functional", functional, ["spo", "old"])
    request = Request(
        u, estimator, target_dim, source_dim, lag, k, theiler, functional, max_delay, horizon,
        target_lag, source_lag, given, given_u, pool, local, feedback, m, bins, radius, min_valid,
        seed,
    )  # fmt: skip
    return _run(recording, request, options)


def mit(
    recording: Data,
    u: Lags | None = None,
    estimator: str = "ksg",
    target_dim: int | Literal["auto"] = 1,
    source_dim: int = 1,
    lag: Length | None = None,
    k: int = 4,
    theiler: Length | None = None,
    *,
    max_delay: Length | None = None,
    target_lag: Length | None = None,
    source_lag: Length | None = None,
    given: Channels | None = None,
    given_u: GivenLags | None = None,
    pool: str | None = None,
    local: bool = False,
    feedback: bool = False,
    m: int | None = None,
    bins: int | None = None,
    min_valid: float = 1.0,
    seed: int = 0,
    **options: Unpack[Options],
) -> xr.DataArray:
    """Momentary information transfer from each source to each target at each delay u, in nats.

        MIT(u) = I(y[t]; x[t - u] | Y[t - 1], X[t - u - 1])

    is what the source's newest sample adds to both pasts. It peaks where the information first
    appeared in the source, which is earlier than the true delay if the source has memory: prefer
    `te` for delays, unless the source is smooth and is added to the target as it is.

    Arguments, direction, ties and missing values are as for `te`, and `source_dim` is the size of
    the source's past X. There is no "correlation_sum" estimator.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target, u).

    References
    ----------
    Pompe and Runge, Phys. Rev. E 83, 051122 (2011).
    Wibral et al., PLoS ONE 8, e55809 (2013).

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> rec = xr.Dataset({"x": ("time", x), "y": ("time", np.roll(x, 7) + noise)})
    >>> scan = xdelay.mit(rec, max_delay=10).sel(source="x", target="y")
    >>> int(scan.mean("window").idxmax("u").compute())
    7
    """
    request = Request(
        u, estimator, target_dim, source_dim, lag, k, theiler, "mit", max_delay, None,
        target_lag, source_lag, given, given_u, pool, local, feedback, m, bins, None, min_valid,
        seed,
    )  # fmt: skip
    return _run(recording, request, options)


def _run(recording: Data, request: Request, options: Options) -> xr.DataArray:
    choice = choose(recording, {**vars(request), **options})
    scope = make_scope(recording, **choice.fill(options))
    chosen: dict[str, Any] = {k: v for k, v in choice.values.items() if k != "window"}
    measure = describe(scope, replace(request, u=choice.scan(request.u), **chosen))
    return choice.noted(pairwise(scope, measure, joint_choice(scope, measure)))
