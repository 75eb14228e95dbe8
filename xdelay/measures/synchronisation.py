"""Measures of the timing of oscillations and events."""

from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple, TypeAlias, Unpack, get_args

import numpy as np
import xarray as xr

from xdelay.core.durations import Length, to_samples
from xdelay.core.engine import pairwise
from xdelay.core.measure import Measure
from xdelay.core.recording import Data
from xdelay.core.scope import Options, Scope, make_scope
from xdelay.measures.states import standardise

Events: TypeAlias = Literal["maxima", "minima", "nonzero"]

# The multiples of the two phases in each cosine and sine: three harmonics of x, three of y, then
# the sum and the difference. Signs do not matter.
_TIMES_X = np.repeat([1, 2, 3, 0, 0, 0, 1, 1], 2)
_TIMES_Y = np.repeat([0, 0, 0, 1, 2, 3, 1, 1], 2)
_N_TERMS = 1 + _TIMES_X.size
_FEWEST_CYCLES = 2  # Even a ramp or a step makes one, since its Hilbert transform wraps around.
_WORST_CONDITION = 1e10  # Of the normal equations. Six digits of the fit survive it.
_WEAKEST_COUPLING = 1e-6  # As a share of the phase increments. Rounding to float32 stays below.


def phase_direction(recording: Data, lag: Length = 1, **options: Unpack[Options]) -> xr.DataArray:
    """The directionality index d of two oscillations' phases, from -1 to 1.

    The phases px and py are the angles of the analytic signals of the standardised window. The
    increments px[t + lag] - px[t] are fitted by least squares with a constant and the terms
    a cos(p px[t] + l py[t]) + b sin(p px[t] + l py[t]), for (p, l) = (1, 0), (2, 0), (3, 0),
    (0, 1), (0, 2), (0, 3), (1, 1) and (1, -1). Then cx^2 = 2 pi^2 sum of l^2 (a^2 + b^2) says how
    much x depends on the phase of y, cy is the same with the roles exchanged, and

        d = (cy - cx) / (cx + cy).

    `[source=a, target=b]` is 1 if a drives b alone, and -1 if b drives a alone. The result is
    antisymmetric already, so its `directionality` is 2 d. It says which way a coupling goes, not
    whether there is one, and needs narrow-band signals whose phases are not locked.

    The value is NaN if a channel completes fewer than two cycles, if the phases are locked so that
    the fit has no single solution, if neither depends on the other beyond rounding, and in a window
    in which a channel is constant or has a missing or infinite value.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    lag
        The time over which increments are taken, in samples or as a duration.
    **options
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target).

    References
    ----------
    Papana and Kugiumtzis, Detection of directionality of information transfer in nonlinear
    dynamical systems, equations 3 and 4.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> px, py = 1.1 * np.arange(3000), [0.0]
    >>> for phase in px[:-1]:
    ...     py.append(py[-1] + 0.7 + 0.1 * np.sin(phase - py[-1]))
    >>> rec = xr.Dataset({"x": ("time", np.cos(px)), "y": ("time", np.cos(py))})
    >>> bool(xdelay.phase_direction(rec).sel(source="x", target="y") > 0.9)
    True
    """
    scope = make_scope(recording, **options)
    step = to_samples("lag", lag, scope.pace)
    if scope.length <= step + _N_TERMS:
        raise ValueError(
            f"A window of {scope.length} samples is too short: with lag={step}, the fit of "
            f"{_N_TERMS} terms needs at least {step + _N_TERMS + 1}. Use a longer window."
        )
    measure = Measure(
        name="phase_direction",
        long_name="phase directionality index",
        units="1",
        parameters={"lag": step},
        prepare=partial(_phases, lag=step),
        kernel=_phase_direction,
        seconds_per_pair=8e-5 + 3e-8 * scope.length,
        seconds_per_channel=2e-4 + 1e-7 * scope.length,
    )
    return pairwise(scope, measure)


def event_sync(
    recording: Data, events: Events | None = None, **options: Unpack[Options]
) -> xr.DataArray:
    """Event synchronisation Q: the share of events that have a partner, from 0 to 1.

    Events at the times s in x and t in y are partners if they are closer than half the shortest
    interval from either to its previous or next event. With nx and ny events in the window,

        Q = (number of partners) / sqrt(nx ny).

    Q is symmetric, and its `directionality` is 0: `event_delay` has the direction. Dense events
    find partners by chance, so compare Q with surrogates.

    The value is NaN if a channel has no event in the window, if each has just one, so that there is
    no interval, and if a channel is constant or has a missing or infinite value.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time. `from_events` makes one from event times.
    events
        "maxima" are the samples with x[t - 1] < x[t] >= x[t + 1], and "minima" those of -x. With
        "nonzero", each sample that is not 0 is one event. The default is "nonzero" for a Boolean
        recording, and "maxima" for any other.
    **options
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target).

    References
    ----------
    Papana and Kugiumtzis, Detection of directionality of information transfer in nonlinear
    dynamical systems, equation 5.

    Examples
    --------
    >>> import xdelay
    >>> spikes = xdelay.from_events({"a": [1, 2, 3, 4], "b": [1.1, 2.1, 2.9, 4.7]}, 100)
    >>> float(xdelay.event_sync(spikes).sel(source="a", target="b").squeeze())
    0.75
    """
    scope = make_scope(recording, **options)
    return _event_measure(scope, "event_sync", "event synchronisation", events, signed=False)


def event_delay(
    recording: Data, events: Events | None = None, **options: Unpack[Options]
) -> xr.DataArray:
    """The delay asymmetry q: how much more often the source's events come first, from -1 to 1.

    With the partners of `event_sync`, and nx and ny events in the window,

        q = (partners in which x is earlier - partners in which y is earlier) / sqrt(nx ny).

    `[source=a, target=b]` is positive if a leads b. q is a share of events and not a time. It is
    antisymmetric already, so its `directionality` is 2 q. It is NaN wherever `event_sync` is.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time. `from_events` makes one from event times.
    events
        "maxima", "minima" or "nonzero", as for `event_sync`.
    **options
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target).

    References
    ----------
    Papana and Kugiumtzis, Detection of directionality of information transfer in nonlinear
    dynamical systems, equation 6.

    Examples
    --------
    >>> import xdelay
    >>> spikes = xdelay.from_events({"a": [1, 2, 3, 4], "b": [1.1, 2.1, 2.9, 4.7]}, 100)
    >>> float(xdelay.event_delay(spikes).sel(source="a", target="b").squeeze())
    0.25
    """
    scope = make_scope(recording, **options)
    return _event_measure(scope, "event_delay", "event delay asymmetry", events, signed=True)


class _Phases(NamedTuple):
    """`harmonics` are the cosine and the sine of the phase, then of twice and three times it."""

    harmonics: np.ndarray
    increments: np.ndarray


def _phases(samples: np.ndarray, lag: int) -> _Phases | None:
    from scipy.signal import hilbert

    angle = np.angle(hilbert(standardise(samples)))
    phase = np.unwrap(angle)
    if abs(phase[-1] - phase[0]) < 2 * np.pi * _FEWEST_CYCLES:
        return None
    harmonics = [wave(p * angle[:-lag]) for p in (1, 2, 3) for wave in (np.cos, np.sin)]
    return _Phases(np.array(harmonics), phase[lag:] - phase[:-lag])


def _phase_direction(sources: Sequence[_Phases], target: _Phases) -> np.ndarray:
    # The terms of one direction are those of the other, so one system serves both.
    table = np.ones((_N_TERMS + 2, target.increments.size))
    table[7:13], table[-1] = target
    cos_y, sin_y = target.harmonics[:2]
    values = np.full(len(sources), np.nan)
    for place, source in enumerate(sources):
        table[1:7], table[-2] = source
        cos_x, sin_x = source.harmonics[:2]
        cc, ss, sc, cs = cos_x * cos_y, sin_x * sin_y, sin_x * cos_y, cos_x * sin_y
        table[13], table[14], table[15], table[16] = cc - ss, sc + cs, cc + ss, sc - cs
        values[place] = _index(table @ table.T)
    return values


def _index(products: np.ndarray) -> float:
    """d from the inner products of the terms, the increments of x and those of y."""
    normal, right = products[:_N_TERMS, :_N_TERMS], products[:_N_TERMS, _N_TERMS:]
    eigenvalues = np.linalg.eigvalsh(normal)
    if eigenvalues[0] * _WORST_CONDITION < eigenvalues[-1]:
        return np.nan
    of_x, of_y = np.linalg.solve(normal, right)[1:].T
    # Without the factor 2 pi^2, which cancels.
    cx, cy = np.linalg.norm(_TIMES_Y * of_x), np.linalg.norm(_TIMES_X * of_y)
    mean_increments = np.abs(right[0]).sum() / normal[0, 0]
    return float((cy - cx) / (cx + cy)) if cx + cy > _WEAKEST_COUPLING * mean_increments else np.nan


def _event_measure(
    scope: Scope, name: str, long_name: str, events: Events | None, signed: bool
) -> xr.DataArray:
    if events is None:
        events = "nonzero" if scope.recording.signal.dtype == bool else "maxima"
    if not isinstance(events, str) or events not in get_args(Events):
        shown = repr(events) if isinstance(events, str) else f"<{type(events).__name__}>"
        raise ValueError(
            f"events={shown} is not allowed: give 'maxima', 'minima' or 'nonzero'. Your own events "
            "are the recording: give a Boolean array, or xdelay.from_events(times, sampling_rate)."
        )
    measure = Measure(
        name=name,
        long_name=long_name,
        units="1",
        parameters={"events": events},
        prepare=partial(_find_events, events=events),
        kernel=partial(_partners, signed=signed),
        seconds_per_pair=2e-5 + 5e-9 * scope.length,
        seconds_per_channel=2e-5 + 3e-9 * scope.length,
    )
    return pairwise(scope, measure)


class _Events(NamedTuple):
    """`room` is each event's distance to the nearest other one, infinite if there is none."""

    times: np.ndarray
    room: np.ndarray


def _find_events(samples: np.ndarray, events: Events) -> _Events | None:
    before, middle, after = samples[:-2], samples[1:-1], samples[2:]
    if events == "nonzero":
        times = np.flatnonzero(samples)
    elif events == "maxima":
        times = 1 + np.flatnonzero((middle > before) & (middle >= after))
    else:
        times = 1 + np.flatnonzero((middle < before) & (middle <= after))
    if not times.size:
        return None
    intervals = np.diff(times, prepend=-np.inf, append=np.inf)
    return _Events(times, np.minimum(intervals[:-1], intervals[1:]))


def _partners(sources: Sequence[_Events], target: _Events, signed: bool) -> np.ndarray:
    # Only the target's nearest event can be a partner, since any other is half an interval away.
    halfway = (target.times[:-1] + target.times[1:]) / 2
    values = np.full(len(sources), np.nan)
    for place, (times, room) in enumerate(sources):
        if (n_pairs := times.size * target.times.size) > 1:
            nearest = np.searchsorted(halfway, times)
            lead = target.times[nearest] - times
            lead = lead[2 * np.abs(lead) < np.minimum(room, target.room[nearest])]
            values[place] = (np.sign(lead).sum() if signed else lead.size) / np.sqrt(n_pairs)
    return values
