"""Measures that ask whether states which are close in one channel are close in the other."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np
import xarray as xr

from xdelay.core.checks import (
    check_integer,
    check_radius,
)
from xdelay.core.durations import Length, to_samples
from xdelay.core.engine import pairwise
from xdelay.core.measure import Measure
from xdelay.core.recording import Data
from xdelay.core.scope import Options, make_scope
from xdelay.measures.correlation_sum import Ranked, check_rows, rank, seconds_per_sweep
from xdelay.measures.states import MOST_DIMENSIONS, delay_states, rescale

_MOST_NEIGHBOURS = 1000
_STATE_BYTES = 2**25  # For the sources that share one search of the target's recurrences.


def interdependence(
    recording: Data,
    m: int = 2,
    lag: Length = 1,
    *,
    k: int = 10,
    theiler: Length = 10,
    **options: Unpack[Options],
) -> xr.DataArray:
    """Nonlinear interdependence S(source | target), from 0 to 1.

    The source's states are X[t] = (x[t], x[t - lag], ..., x[t - (m - 1) lag]), and the target's
    Y[t] likewise. Let A[t] be the mean squared Euclidean distance from X[t] to its k nearest
    states, and B[t] that from X[t] to the source's states at the times of the k nearest to Y[t]:

        S(X | Y) = mean over t of A[t] / B[t].

    A driven system carries its driver's state, so `[source=a, target=b]` is the evidence that a
    drives b. Compare the two directions: the size alone depends on the window's length.

    Of equally distant states the earlier is the nearer. The value is NaN if some B[t] is 0, as
    when both channels repeat themselves exactly, and in a window in which a channel is constant
    or has a missing or infinite value.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    m, lag
        Samples in a state, up to 100, and their distance, in samples or as a duration.
    k
        Neighbours of each state, up to 1000.
    theiler
        States that are at most this far apart in time are never neighbours.
    **options
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target).

    References
    ----------
    Arnhold, Grassberger, Lehnertz and Elger, Physica D 134, 419 (1999), with the defaults of
    Papana and Kugiumtzis, Detection of directionality of information transfer in nonlinear
    dynamical systems.

    Examples
    --------
    >>> import xdelay
    >>> s = xdelay.interdependence(xdelay.systems.one_way_henon(1024, coupling=0.5))
    >>> bool(s.sel(source="x", target="y") > s.sel(source="y", target="x"))
    True
    """
    scope = make_scope(recording, **options)
    m, spacing = check_integer("m", m, 1, MOST_DIMENSIONS), to_samples("lag", lag, scope.pace)
    k = check_integer("k", k, 1, _MOST_NEIGHBOURS)
    theiler = to_samples("theiler", theiler, scope.pace, lowest=0)
    lost = (m - 1) * spacing + theiler + k - 1
    check_rows(scope, lost, theiler, f"m={m}, lag={spacing}, k={k}")
    n = scope.length
    measure = Measure(
        name="interdependence",
        long_name="nonlinear interdependence",
        units="1",
        parameters={"m": m, "lag": spacing, "k": k, "theiler": theiler},
        prepare=partial(_neighbourhoods, m=m, lag=spacing, k=k, theiler=theiler),
        kernel=partial(_interdependence, m=m, lag=spacing),
        seconds_per_pair=1e-5 + 6e-10 * n * k * m,
        seconds_per_channel=6e-8 * n * k + 2e-10 * (m + 3) * n**2 * (k / n) ** (1 / m),
    )
    return pairwise(scope, measure)


def recurrence(
    recording: Data,
    m: int = 2,
    lag: Length = 1,
    *,
    radius: float = 0.15,
    theiler: Length = 10,
    **options: Unpack[Options],
) -> xr.DataArray:
    """Mean conditional probability of recurrence MCR(source | target), from 0 to 1.

    Each window is standardised, and turned into states as for `interdependence`. Two states are
    close if their Euclidean distance is below `radius * sqrt(m)`. Let R[t] count the times at
    which the target's state is close to that at t, and J[t] those of them at which the source's
    is close too. Both counts include t itself.

        MCR(X | Y) = mean over t of J[t] / R[t].

    `[source=a, target=b]` is the evidence that a drives b. A state without neighbours contributes
    1, so the radius must be wide enough for most to have some. The value is NaN if no state of the
    target has any, and in a window in which a channel is constant or has a missing or infinite
    value.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    m, lag
        Samples in a state, up to 100, and their distance, in samples or as a duration.
    radius
        In standard deviations, for each coordinate.
    theiler
        Other states that are at most this far away in time are not counted.
    **options
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target).

    References
    ----------
    Papana and Kugiumtzis, Detection of directionality of information transfer in nonlinear
    dynamical systems, equation 2.

    Examples
    --------
    >>> import xdelay
    >>> mcr = xdelay.recurrence(xdelay.systems.one_way_henon(1024, coupling=0.5))
    >>> bool(mcr.sel(source="x", target="y") > mcr.sel(source="y", target="x"))
    True
    """
    scope = make_scope(recording, **options)
    m, spacing = check_integer("m", m, 1, MOST_DIMENSIONS), to_samples("lag", lag, scope.pace)
    radius, theiler = check_radius(radius), to_samples("theiler", theiler, scope.pace, lowest=0)
    check_rows(scope, (m - 1) * spacing, theiler, f"m={m}, lag={spacing}")
    sweep = seconds_per_sweep(scope.length, m, radius)
    measure = Measure(
        name="recurrence",
        long_name="mean conditional recurrence",
        units="1",
        parameters={"m": m, "lag": spacing, "radius": radius, "theiler": theiler},
        prepare=rank,
        kernel=partial(_recurrence, m=m, lag=spacing, radius=radius, theiler=theiler),
        seconds_per_pair=0.5 * sweep,
        seconds_per_target=3 * sweep,
        seconds_per_channel=3e-8 * scope.length,
    )
    return pairwise(scope, measure)


class _Neighbourhoods(NamedTuple):
    series: np.ndarray
    nearest: np.ndarray
    spread: np.ndarray


def _neighbourhoods(samples: np.ndarray, m: int, lag: int, k: int, theiler: int) -> _Neighbourhoods:
    from xdelay.kernels.state_space import nearest_rows, spread

    # S is the same in any unit. Standardising would only add rounding, which would then decide
    # between the equal distances of integer samples.
    series = rescale(samples)
    states = delay_states(series, m, lag, (m - 1) * lag, series.size)
    order = np.argsort(states[0])
    nearest = nearest_rows(states.take(order, axis=1), order, k, theiler)
    return _Neighbourhoods(series, nearest, spread(series, nearest, m, lag))


def _interdependence(
    sources: Sequence[_Neighbourhoods], target: _Neighbourhoods, m: int, lag: int
) -> np.ndarray:
    from xdelay.kernels.state_space import spread

    values = np.full(len(sources), np.nan)
    for place, source in enumerate(sources):
        conditioned = spread(source.series, target.nearest, m, lag)
        if conditioned.all():
            values[place] = np.mean(source.spread / conditioned)
    return values


def _recurrence(
    sources: Sequence[Ranked], target: Ranked, m: int, lag: int, radius: float, theiler: int
) -> np.ndarray:
    from xdelay.kernels.state_space import conditional_recurrence

    rows = target.rows((m - 1) * lag, target.series.size)
    samples = rows - lag * np.arange(m)[:, None]
    points = target.series[samples]
    most = max(1, _STATE_BYTES // points.nbytes)
    batches = (
        np.array([source.series[samples] for source in sources[start : start + most]])
        for start in range(0, len(sources), most)
    )
    return np.concatenate(
        [conditional_recurrence(points, rows, others, radius, theiler) for others in batches]
    )
