"""The `.delay` accessor. Each method is the free function of the same name."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

import xarray as xr

import xdelay

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class _Method(Generic[Arguments, Returned]):
    """A function as a method. It is imported on first use, so that importing xdelay is quick."""

    def __init__(self, find: Callable[[], Callable[Concatenate[Any, Arguments], Returned]]) -> None:
        self._find = find

    def __get__(self, accessor: Any, owner: Any = None) -> Callable[Arguments, Returned]:
        function = self._find()

        @functools.wraps(function)
        def method(self: Any, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
            return function(self._data, *args, **kwargs)

        return method.__get__(accessor, owner)

    @property
    def __wrapped__(self) -> Callable[..., Returned]:
        return self._find()


@xr.register_dataset_accessor("delay")
@xr.register_dataarray_accessor("delay")
class DelayAccessor:
    """Measures of a recording, and whatever can be done with their results."""

    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data

    report = _Method(lambda: xdelay.report)
    diagnose = _Method(lambda: xdelay.diagnose)
    surrogates = _Method(lambda: xdelay.surrogates)
    average_reference = _Method(lambda: xdelay.average_reference)
    bipolar_reference = _Method(lambda: xdelay.bipolar_reference)
    bandpass = _Method(lambda: xdelay.bandpass)
    notch = _Method(lambda: xdelay.notch)
    downsample = _Method(lambda: xdelay.downsample)
    set_positions = _Method(lambda: xdelay.set_positions)
    anomalies = _Method(lambda: xdelay.anomalies)

    ste = _Method(lambda: xdelay.ste)
    links = _Method(lambda: xdelay.links)
    network = _Method(lambda: xdelay.network)
    surrogate_values = _Method(lambda: xdelay.surrogate_values)
    effective = _Method(lambda: xdelay.effective)
    sync_index = _Method(lambda: xdelay.sync_index)
    permutation_entropy = _Method(lambda: xdelay.permutation_entropy)
    te = _Method(lambda: xdelay.te)
    mit = _Method(lambda: xdelay.mit)
    correlation = _Method(lambda: xdelay.correlation)
    reconstruction = _Method(lambda: xdelay.reconstruction)
    interdependence = _Method(lambda: xdelay.interdependence)
    recurrence = _Method(lambda: xdelay.recurrence)
    phase_direction = _Method(lambda: xdelay.phase_direction)
    event_sync = _Method(lambda: xdelay.event_sync)
    event_delay = _Method(lambda: xdelay.event_delay)
    mcmi = _Method(lambda: xdelay.mcmi)
    cgtr = _Method(lambda: xdelay.cgtr)
    compare = _Method(lambda: xdelay.compare)

    directionality = _Method(lambda: xdelay.directionality)
    to_zarr = _Method(lambda: xdelay.to_zarr)
    delays = _Method(lambda: xdelay.delays)
    track = _Method(lambda: xdelay.track)
    arrival = _Method(lambda: xdelay.arrival)
    contrast = _Method(lambda: xdelay.contrast)
    net_flow = _Method(lambda: xdelay.net_flow)
    group_flow = _Method(lambda: xdelay.group_flow)
    leave_out = _Method(lambda: xdelay.leave_out)
    indirect_links = _Method(lambda: xdelay.indirect_links)
    to_networkx = _Method(lambda: xdelay.to_networkx)
    plot = _Method(lambda: xdelay.plot)
