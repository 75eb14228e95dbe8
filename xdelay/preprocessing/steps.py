"""The result of a preprocessing step: a recording again, which remembers its steps."""

import json
from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import dask.array as da
import xarray as xr

from xdelay.core.recording import Recording

Shape = TypeVar("Shape", xr.Dataset, xr.DataArray, Any)  # Any other comes back as a Dataset.


def labelled(
    given: Shape,
    recording: Recording,
    samples: da.Array,
    step: Mapping[str, Any],
    coords: xr.Coordinates | None = None,
    rate: float | None = None,
) -> Shape:
    """`samples` with the labels of `recording`, as a DataArray only if `given` was one.

    `coords` and `rate` are given where the step has changed them.
    """
    signal = recording.signal
    attrs: dict[Hashable, Any] = {
        "preprocessing": json.dumps([*_earlier(recording), step], default=str)
    }
    if (rate := rate or recording.rate) is not None:
        attrs["sampling_rate"] = rate
    variable = xr.Variable(signal.dims, samples, {**signal.attrs, **attrs})
    result = xr.Dataset({"signal": variable}, signal.coords if coords is None else coords)
    if isinstance(given, xr.DataArray):
        return result["signal"].rename(given.name)
    return result.assign_attrs({**(given.attrs if isinstance(given, xr.Dataset) else {}), **attrs})


def _earlier(recording: Recording) -> list[Any]:
    """The steps so far. An attribute of this name that the user wrote is kept as a note."""
    if recording.preprocessing is None:
        return []
    try:
        steps = json.loads(recording.preprocessing)
    except (TypeError, ValueError):
        steps = None
    return steps if isinstance(steps, list) else [{"step": "note", "text": recording.preprocessing}]
