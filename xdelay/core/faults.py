"""Which windows of which channels cannot be used, and why."""

from collections.abc import Sequence

import numpy as np

from xdelay.core.scope import Scope
from xdelay.core.tasks import usable

MISSING, CONSTANT = 1, 2


def window_faults(scope: Scope, channels: Sequence[int], min_valid: float = 1.0) -> np.ndarray:
    """Read the recording. For each (..., window, channel): `MISSING`, `CONSTANT`, or else 0."""
    windows = scope.cut().data
    meta = np.empty((0,) * (windows.ndim - 1), np.uint8)
    return windows.map_blocks(_faults, min_valid, drop_axis=-1, meta=meta).compute()[..., channels]


def _faults(windows: np.ndarray, min_valid: float) -> np.ndarray:
    lowest, highest = windows.min(axis=-1), windows.max(axis=-1)
    complete = np.isfinite(lowest) & np.isfinite(highest)
    faults = np.where(complete, CONSTANT * (lowest == highest), MISSING).astype(np.uint8)
    for index in zip(*np.nonzero(~complete), strict=True) if min_valid < 1 else ():
        if np.isfinite(windows[index]).mean() >= min_valid:
            faults[index] = 0 if usable(windows[index], min_valid) else CONSTANT
    return faults
