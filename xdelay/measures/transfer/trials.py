"""One Ragwitz embedding for all trials, although each trial has its own transfer entropy.

The engine hands a measure one trial at a time. So the trials' joint choice is made beforehand,
lazily, and travels with each window as two more samples at its end.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.engine import pairwise, parameters_of
from xdelay.core.measure import Measure
from xdelay.core.scope import Scope, make_scope
from xdelay.core.tasks import usable
from xdelay.measures.transfer.scan import Scan, ragwitz_choice


def joint_choices(scope: Scope, measure: Measure) -> da.Array | None:
    """The largest `ragwitz_choice` over trials, as (..., window, channel, 2), if one is needed."""
    signal = scope.recording.signal
    several = signal.sizes.get("trial", 1) > 1 and measure.pool is None
    if not several or measure.parameters["target_dim"] != "auto":
        return None
    windows = scope.cut()
    assert isinstance(measure.kernel, partial)
    choose = partial(_choose, measure=measure, scan=measure.kernel.keywords["scan"])
    samples = windows.data.rechunk({-2: 1, -1: -1})
    choices = samples.map_blocks(
        choose, chunks=(*samples.chunks[:-1], (2,)), meta=np.empty((0,) * samples.ndim)
    )
    largest = choices.max(axis=windows.get_axis_num("trial"), keepdims=True)
    return da.broadcast_to(largest, choices.shape, choices.chunks)


def pairwise_with(scope: Scope, measure: Measure, choices: da.Array | None) -> xr.DataArray:
    """`pairwise`, with each target's entry of `choices` passed to the kernel as `choice=`."""
    if choices is None:
        return pairwise(scope, measure)
    windows = scope.cut()
    samples = da.concatenate([windows.data.astype(np.float64), choices], axis=-1)
    longer = make_scope(xr.DataArray(samples, windows.coords, windows.dims, attrs=windows.attrs))
    result = pairwise(
        replace(longer, sources=scope.sources, targets=scope.targets, dtype=scope.dtype),
        replace(
            measure,
            prepare=partial(_prepare, measure=measure),
            kernel=partial(_kernel, measure=measure),
            min_valid=math.ulp(0.0),  # The samples are checked without the choice.
        ),
    )
    parameters = parameters_of(result) | {"window": scope.length, "step": scope.windows.step}
    return result.assign_attrs(parameters=json.dumps(parameters))


def prepare_if_usable(samples: np.ndarray, measure: Measure) -> Any:
    """What the engine does with a window, for the parts of one that it cannot check itself."""
    return measure.prepare(samples) if usable(samples, measure.min_valid) else None


def _choose(samples: np.ndarray, measure: Measure, scan: Scan) -> np.ndarray:
    """Zeros for a window that cannot choose, so that it has no say in the largest."""
    choices = np.zeros((*samples.shape[:-1], 2))
    for index in np.ndindex(samples.shape[:-1]):
        if (prepared := prepare_if_usable(samples[index], measure)) is not None:
            choices[index] = ragwitz_choice(prepared, scan) or 0
    return choices


def _prepare(samples: np.ndarray, measure: Measure) -> Any:
    own, choice = samples[:-2], (int(samples[-2]), int(samples[-1]))
    prepared = prepare_if_usable(own, measure)
    return None if prepared is None else (prepared, choice)


def _kernel(sources: Sequence[Any], target: Any, *given: Any, measure: Measure) -> np.ndarray:
    if target[1][0] == 0:
        return np.full((len(sources), *measure.cell_shape), np.nan)
    channels = [channel[0] for channel in (target, *given)]
    return measure.kernel([source[0] for source in sources], *channels, choice=target[1])
