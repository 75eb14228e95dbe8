"""The `.delay` accessor. Each method is the free function of the same name."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

from xdelay.inference.delays import delays
from xdelay.inference.links import links
from xdelay.inference.network import network
from xdelay.inference.nulls.surrogates import effective, surrogate_values, surrogates
from xdelay.inference.results.arrival import arrival
from xdelay.inference.results.contrast import contrast
from xdelay.inference.results.directionality import directionality
from xdelay.inference.results.events import leave_out
from xdelay.inference.results.export import to_networkx
from xdelay.inference.results.flow import group_flow, net_flow
from xdelay.inference.results.graph import indirect_links
from xdelay.inference.results.track import track
from xdelay.io.positions import set_positions
from xdelay.io.store.writing import to_zarr
from xdelay.measures.compare import compare
from xdelay.measures.correlation import correlation
from xdelay.measures.information import cgtr, mcmi
from xdelay.measures.reconstruction import reconstruction
from xdelay.measures.state_space import interdependence, recurrence
from xdelay.measures.symbolic import ste
from xdelay.measures.sync_index import permutation_entropy, sync_index
from xdelay.measures.synchronisation import event_delay, event_sync, phase_direction
from xdelay.measures.transfer import mit, te
from xdelay.plotting import plot
from xdelay.preprocessing.anomalies import anomalies
from xdelay.preprocessing.diagnosis import diagnose
from xdelay.preprocessing.downsampling import downsample
from xdelay.preprocessing.filters import bandpass, notch
from xdelay.preprocessing.reference import average_reference, bipolar_reference

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def _method(
    function: Callable[Concatenate[Any, Arguments], Returned],
) -> Callable[Concatenate["DelayAccessor", Arguments], Returned]:
    @functools.wraps(function)
    def method(self: "DelayAccessor", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Any:
        return function(self._data, *args, **kwargs)

    return method


@xr.register_dataset_accessor("delay")
@xr.register_dataarray_accessor("delay")
class DelayAccessor:
    """Measures of a recording, and whatever can be done with their results."""

    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data

    diagnose = _method(diagnose)
    surrogates = _method(surrogates)
    average_reference = _method(average_reference)
    bipolar_reference = _method(bipolar_reference)
    bandpass = _method(bandpass)
    notch = _method(notch)
    downsample = _method(downsample)
    set_positions = _method(set_positions)
    anomalies = _method(anomalies)

    ste = _method(ste)
    links = _method(links)
    network = _method(network)
    surrogate_values = _method(surrogate_values)
    effective = _method(effective)
    sync_index = _method(sync_index)
    permutation_entropy = _method(permutation_entropy)
    te = _method(te)
    mit = _method(mit)
    correlation = _method(correlation)
    reconstruction = _method(reconstruction)
    interdependence = _method(interdependence)
    recurrence = _method(recurrence)
    phase_direction = _method(phase_direction)
    event_sync = _method(event_sync)
    event_delay = _method(event_delay)
    mcmi = _method(mcmi)
    cgtr = _method(cgtr)
    compare = _method(compare)

    directionality = _method(directionality)
    to_zarr = _method(to_zarr)
    delays = _method(delays)
    track = _method(track)
    arrival = _method(arrival)
    contrast = _method(contrast)
    net_flow = _method(net_flow)
    group_flow = _method(group_flow)
    leave_out = _method(leave_out)
    indirect_links = _method(indirect_links)
    to_networkx = _method(to_networkx)
    plot = _method(plot)
