"""Several measures over the same windows, as one Dataset."""

import json
from collections.abc import Callable, Iterable, Mapping
from inspect import signature
from typing import Any, NamedTuple

import xarray as xr

from xdelay._version import __version__
from xdelay.core.channels import listing
from xdelay.core.recording import Data
from xdelay.core.scope import Options, make_scope
from xdelay.measures.information import cgtr, mcmi
from xdelay.measures.reconstruction import reconstruction
from xdelay.measures.state_space import interdependence, recurrence
from xdelay.measures.symbolic import ste
from xdelay.measures.sync_index import sync_index
from xdelay.measures.synchronisation import event_delay, event_sync, phase_direction
from xdelay.measures.transfer import mit, te


class _Entry(NamedTuple):
    """`shared` names the keywords of `compare` that reach the measure, whatever its estimator."""

    function: Callable[..., xr.DataArray]
    shared: tuple[str, ...]


_STATES = ("lag", "target_dim", "source_dim", "target_lag", "source_lag")
_OF_PAPER = {
    "interdependence": _Entry(interdependence, ("m", "lag", "k", "theiler")),
    "recurrence": _Entry(recurrence, ("m", "lag", "radius", "theiler")),
    "phase_direction": _Entry(phase_direction, ("lag",)),
    "event_sync": _Entry(event_sync, ("events",)),
    "event_delay": _Entry(event_delay, ("events",)),
    "mcmi": _Entry(mcmi, ("estimator", "max_delay")),
    "cgtr": _Entry(cgtr, ("estimator", "max_delay")),
    "te": _Entry(te, ("estimator", "horizon", *_STATES)),
}
_MEASURES = _OF_PAPER | {
    "ste": _Entry(ste, ("m", "lag", "max_delay")),
    "sync_index": _Entry(sync_index, ("m", "lag")),
    "mit": _Entry(mit, ("max_delay", *_STATES)),
    "reconstruction": _Entry(reconstruction, ("max_delay",)),
}
_OF_ESTIMATOR = {
    "bins": ("bins",),
    "correlation_sum": ("radius", "theiler"),
    "ksg": ("k", "theiler"),
    "symbolic": ("m",),
}


def compare(
    recording: Data,
    measures: str | Iterable[str] | Mapping[str, Mapping[str, Any]] | None = None,
    **keywords: Any,
) -> xr.Dataset:
    """Run several measures over the same windows and pairs, each as one variable of a Dataset.

    A direction deserves more trust when different families of measures agree on it. Each variable
    is just what the measure's own function returns, so `[source=a, target=b]` speaks for a driving
    b, and `.map(xdelay.directionality)` gives all the differences between the two directions. Only
    "reconstruction" is an error, so that its *low* values and negative differences speak for a.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    measures
        Names. The default is the set of Papana and Kugiumtzis: "interdependence", "recurrence",
        "phase_direction", "event_sync", "event_delay", "mcmi", "cgtr" and "te". Here "te" has their
        defaults, `estimator="bins"` and `horizon=1`. There are also "ste", "sync_index", "mit" and
        "reconstruction". A mapping gives each variable keywords of its own, which win over the
        shared ones; its keyword "measure" lets one measure run twice under two names.
    **keywords
        `window`, `step`, `sources`, `targets` and the other keywords of `Options` hold for all.
        Each of the following goes to the measures that use it, and is an error if none does.

        - `m`: the state-space and symbolic measures. `lag`: those, "phase_direction", "te", "mit".
        - `k`, `radius`, `theiler`, `bins`, `events`: wherever measure and estimator have a use.
        - `estimator`: "mcmi", "cgtr" and "te".
        - `max_delay`: "mcmi", "cgtr", "ste", "mit" and "reconstruction". `horizon`: "te".
        - `target_dim`, `source_dim`, `target_lag`, `source_lag`: "te" and "mit".

    Returns
    -------
    xarray.Dataset
        Lazy. Each variable has the dimensions (..., window, source, target), then its own lags.

    Examples
    --------
    >>> import xdelay
    >>> rec = xdelay.systems.one_way_henon(4096, coupling=0.4)
    >>> found = xdelay.compare(rec, ["recurrence", "mcmi", "te"], window=1024)
    >>> lead = found.map(xdelay.directionality).sel(source="x", target="y").mean()
    >>> {name: bool(value > 0) for name, value in lead.items()}
    {'recurrence': True, 'mcmi': True, 'te': True}
    >>> both = {"te_bins": {"measure": "te"}, "te_sums": {"measure": "te"}}
    >>> both["te_sums"]["estimator"] = "correlation_sum"
    >>> list(xdelay.compare(rec, both, horizon=2))
    ['te_bins', 'te_sums']
    """
    options = {name: keywords.pop(name) for name in Options.__annotations__ if name in keywords}
    make_scope(recording, **options)  # So that a fault here is not blamed on the first measure.
    calls = {label: _call(label, own, keywords) for label, own in _chosen(measures).items()}
    if unused := [name for name in keywords if all(name not in c.taken for c in calls.values())]:
        raise ValueError(
            f"None of {listing(list(calls))} uses {listing(unused)} with these settings. Leave it "
            "out, or give it to one measure, as in measures={'te': {'u': [1, 2]}}."
        )
    results = {}
    for label, (function, _, arguments) in calls.items():
        try:
            results[label] = function(recording, **arguments, **options)
        except ValueError as error:
            raise ValueError(f"{label}: {error}") from error
    return _combine(results)


def _chosen(measures: Any) -> dict[str, Mapping[str, Any]]:
    if measures is None:
        measures = list(_OF_PAPER)
    names = list(measures) if isinstance(measures, Iterable) else [measures]
    names = [measures] if isinstance(measures, str) else names
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(f"measures={measures!r} is not allowed: give names, such as ['mcmi'].")
    if repeated := {name for name in names if names.count(name) > 1}:
        raise ValueError(f"measures names {listing(sorted(repeated))} twice: give each once.")
    chosen = dict(measures) if isinstance(measures, Mapping) else {name: {} for name in names}
    for label, own in chosen.items():
        if not isinstance(own, Mapping):
            raise ValueError(
                f"measures[{label!r}]={own!r} is not allowed: give a dict of its keywords, "
                "which may be empty."
            )
    return chosen


class _Call(NamedTuple):
    """`taken` are the shared keywords that were not overridden."""

    function: Callable[..., xr.DataArray]
    taken: set[str]
    arguments: dict[str, Any]


def _call(label: str, own: Mapping[str, Any], keywords: Mapping[str, Any]) -> _Call:
    own = dict(own)
    name = own.pop("measure", label)
    if not isinstance(name, str) or name not in _MEASURES:
        raise ValueError(f"There is no measure {name!r}: choose from {listing(list(_MEASURES))}.")
    function, shared = _MEASURES[name]
    parameters = signature(function).parameters
    if foreign := [key for key in own if key not in parameters or key in ("recording", "options")]:
        raise ValueError(
            f"{label}: {listing(foreign)} is not among the own keywords of {name}. Windows and "
            "channels are the same for all measures: give those to compare itself."
        )
    defaults: dict[str, Any] = {}
    if name == "te":
        scans = {"u", "max_delay", "functional"} & set(own)
        defaults = {"estimator": "bins"} if scans else {"estimator": "bins", "horizon": 1}
    if "estimator" in parameters:
        given = {key: keywords[key] for key in shared if key in keywords}
        estimator = (defaults | given | own).get("estimator", parameters["estimator"].default)
        shared += _OF_ESTIMATOR.get(str(estimator), ())
    taken = {key for key in shared if key in keywords and key in parameters and key not in own}
    return _Call(function, taken, defaults | {key: keywords[key] for key in taken} | own)


def _combine(results: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """Without aligning, which would pad unequal lags with NaN."""
    coords: dict[Any, xr.Variable] = {}
    owners: dict[Any, str] = {}
    for label, result in results.items():
        for name, coordinate in result.coords.variables.items():
            if name in results:
                raise ValueError(f"{name!r} names a coordinate: give that measure another name.")
            first = owners.setdefault(name, label)
            known = coords.setdefault(name, coordinate)
            of_pairs = {"source", "target"} <= set(coordinate.dims)
            if first != label and (of_pairs or not known.equals(coordinate)):
                raise ValueError(
                    f"{first} and {label} each have their own {name!r}, and a Dataset holds only "
                    "one. Give them the same lags, or run them in separate calls."
                )
    variables = {label: result.variable for label, result in results.items()}
    attrs = {"measures": json.dumps(list(results)), "xdelay_version": __version__}
    return xr.Dataset(variables, coords, attrs)
