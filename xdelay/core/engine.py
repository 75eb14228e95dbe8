"""The pairwise engine: from a measure and its scope to a lazy, labelled result."""

import json
import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xdelay._version import __version__
from xdelay.core.channels import listing
from xdelay.core.measure import DRAW, Measure
from xdelay.core.plan import Plan
from xdelay.core.recording import label_array
from xdelay.core.scope import Scope

_MOST_CELLS = 2**26  # For one pair in one window.


def pairwise(
    scope: Scope, measure: Measure, notes: Mapping[str, xr.Variable] | None = None
) -> xr.DataArray:
    """The lazy result (..., window, source, target, [draw], *lags, *axes). Nothing is read.

    `notes` hold what a window cannot know by itself, such as a choice that all trials make
    together. Each has a last dimension of its own, and broadcasts to (..., window, channel).
    """
    signal = scope.recording.signal
    batch = [dim for dim in signal.dims[:-2] if dim != measure.pool]
    dims = (
        *(dim for dim in batch if dim != "window"),
        *("window", "source", "target", *([DRAW] if measure.draws else [])),
        *(*measure.lags, *measure.axes),
    )
    _check(scope, measure, dims)
    samples = scope.recording.lazy()
    if measure.pool is not None:
        samples = samples.transpose(signal.get_axis_num([*batch, "channel", measure.pool, "time"]))
    elif measure.draws and measure.draws.across:
        axis = signal.get_axis_num(measure.draws.across)
        others = [da.roll(samples, -step, axis) for step in measure.draws.steps]
        samples = da.stack([samples, *others], axis=-2)
    sizes = {dim: signal.sizes[dim] for dim in (*batch, "channel")}
    plan = Plan(
        measure,
        samples,
        scope.recording.channels,
        tuple(np.arange(signal.sizes[dim]) for dim in batch),
        scope.windows.starts,
        scope.length,
        scope.windows.precut,
        scope.sources,
        scope.targets,
        scope.dtype,
        {name: _laid_out(note, sizes, scope) for name, note in (notes or {}).items()},
        np.arange(scope.windows.starts.size),
    )
    coords = _coordinates(scope, measure)
    for part, name in enumerate(measure.companions, start=1):
        coords[name] = xr.Variable(dims, replace(plan, part=part).array())
    attrs = _attributes(scope, measure)
    return xr.DataArray(plan.array(), coords, dims, name=measure.name, attrs=attrs)


def _laid_out(note: xr.Variable, sizes: dict[Hashable, int], scope: Scope) -> da.Array:
    """As (*batch, channel, window, value). Precut windows are part of the batch."""
    own = {"" if scope.windows.precut else "window": scope.windows.starts.size}
    lazy = note if note.chunks else note.chunk()
    return lazy.set_dims({**sizes, **own, note.dims[-1]: note.shape[-1]}).data


def parameters_of(result: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    """The parameters that a result records; empty if it has lost its attributes."""
    return dict(json.loads(result.attrs.get("parameters", "{}")))


def _check(scope: Scope, measure: Measure, dims: tuple[Hashable, ...]) -> None:
    recording = scope.recording
    if not measure.self_pairs and len({*scope.sources, *scope.targets}) < 2:
        raise ValueError(
            f"{measure.name} needs at least 2 channels, but has only "
            f"{recording.channels[scope.sources[0]]!r} as source and target. Add a channel."
        )
    if clashes := sorted({str(dim) for dim in dims if dims.count(dim) > 1}):
        raise ValueError(
            f"The result needs the names {listing(clashes)} for itself: rename those dimensions "
            "of the recording."
        )
    poolable = [dim for dim in recording.signal.dims[:-2] if dim != "window"]
    if measure.pool is not None and measure.pool not in poolable:
        raise ValueError(
            f"Cannot pool over {measure.pool!r}: beside window, channel and time the recording "
            f"has {listing(poolable) or 'no dimension'}."
        )
    if math.prod(measure.cell_shape) > _MOST_CELLS:
        raise ValueError(
            f"{listing([*measure.lags, *measure.axes])} make {math.prod(measure.cell_shape):,} "
            f"values for each pair and window, and the limit is {_MOST_CELLS:,}. Ask for fewer."
        )


def pair_coordinates(scope: Scope, pool: Hashable | None = None) -> dict[Hashable, xr.Variable]:
    """The recording's labels, with those of its channels once for sources and once for targets."""
    recording = scope.recording
    coords = scope.coordinates(without={"time", "channel", pool})
    for side, positions in [("source", scope.sources), ("target", scope.targets)]:
        coords[side] = xr.Variable(side, label_array([recording.channels[p] for p in positions]))
        for name, along in recording.signal.coords.items():
            dims = set(along.dims)
            if name != "channel" and "channel" in dims and not dims & {"time", pool}:
                taken = along.variable.isel(channel=positions)
                renamed = [side if dim == "channel" else dim for dim in taken.dims]
                coords[f"{side}_{name}"] = xr.Variable(renamed, taken.data, taken.attrs)
    return coords


def _coordinates(scope: Scope, measure: Measure) -> dict[Hashable, xr.Variable]:
    coords = pair_coordinates(scope, measure.pool)
    for name, lags in measure.lags.items():
        coords[name] = xr.Variable(name, lags, {"units": "samples"})
        if scope.rate is not None:
            # "s" and not "seconds", which readers would decode as a timedelta.
            coords[f"{name}_seconds"] = xr.Variable(name, lags / scope.rate, {"units": "s"})
    coords.update({name: xr.Variable(name, labels) for name, labels in measure.axes.items()})
    return coords


def _attributes(scope: Scope, measure: Measure) -> dict[str, Any]:
    parameters = {
        **measure.parameters,
        **{name: lags.tolist() for name, lags in measure.lags.items()},
        "window": scope.length,
        "step": scope.windows.step,
        "sampling_rate": scope.rate,
        "dtype": scope.dtype.name,
    }
    attrs = {
        "measure": measure.name,
        "long_name": measure.long_name,
        "units": measure.units,
        # One JSON string, because NetCDF has no attributes of type bool, None or dict.
        "parameters": json.dumps(parameters),
        "sampling_rate": scope.rate,
        "preprocessing": scope.recording.preprocessing,
        "xdelay_version": __version__,
    }
    return {key: value for key, value in attrs.items() if value is not None}
