"""The `.delay` accessor. Each method is the free function of the same name."""

import functools
from collections.abc import Callable
from typing import Any

import xarray as xr

from xdelay.inference.delays import delays
from xdelay.inference.directionality import directionality
from xdelay.inference.links import links
from xdelay.inference.surrogates import effective, surrogate_values, surrogates
from xdelay.io.store.writing import to_zarr
from xdelay.measures.symbolic import ste


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def method(self: "DelayAccessor", *args: Any, **kwargs: Any) -> Any:
        return function(self._data, *args, **kwargs)

    return method


@xr.register_dataset_accessor("delay")
@xr.register_dataarray_accessor("delay")
class DelayAccessor:
    """Measures of a recording, and whatever can be done with their results."""

    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data

    surrogates = _method(surrogates)

    ste = _method(ste)
    links = _method(links)
    surrogate_values = _method(surrogate_values)
    effective = _method(effective)

    directionality = _method(directionality)
    to_zarr = _method(to_zarr)
    delays = _method(delays)
