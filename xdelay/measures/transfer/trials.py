"""One Ragwitz embedding for all trials, although each trial has its own transfer entropy.

The engine hands a measure one trial at a time. So the trials' joint choice is made beforehand,
lazily, and reaches each window as a note.
"""

from functools import partial

import numpy as np
import xarray as xr

from xdelay.core.measure import Measure
from xdelay.core.scope import Scope
from xdelay.core.tasks import usable
from xdelay.measures.transfer.scan import Scan, ragwitz_choice


def joint_choice(scope: Scope, measure: Measure) -> dict[str, xr.Variable]:
    """The notes for `pairwise`: the largest `ragwitz_choice` over trials, if one is needed."""
    several = scope.recording.signal.sizes.get("trial", 1) > 1 and measure.pool is None
    if not several or measure.parameters["target_dim"] != "auto":
        return {}
    windows = scope.cut()
    assert isinstance(measure.kernel, partial)
    choose = partial(_choose, measure=measure, scan=measure.kernel.keywords["scan"])
    samples = windows.data.rechunk({-2: 1, -1: -1})
    choices = samples.map_blocks(
        choose, chunks=(*samples.chunks[:-1], (2,)), meta=np.empty((0,) * samples.ndim)
    )
    return {"choice": xr.Variable(windows.dims, choices).max("trial", skipna=False)}


def _choose(samples: np.ndarray, measure: Measure, scan: Scan) -> np.ndarray:
    """Zeros for a window that cannot choose, so that it has no say in the largest."""
    choices = np.zeros((*samples.shape[:-1], 2))
    for index in np.ndindex(samples.shape[:-1]):
        if usable(samples[index], measure.min_valid):
            choices[index] = ragwitz_choice(measure.prepare(samples[index]).series, scan) or 0
    return choices
