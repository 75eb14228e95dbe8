"""How long a result will take, from timing a small part of it on this machine."""

import math
import time
from dataclasses import replace

import numpy as np
import xarray as xr

from xdelay.core.plan import Plan
from xdelay.core.selectable import origin_of

_SAMPLE_SECONDS = 0.15


def estimate_seconds(result: xr.DataArray) -> float:
    """Core-seconds for a measure's lazy result; 0 for any other array."""
    plan = origin_of(result.data)
    if not isinstance(plan, Plan):
        return 0.0
    measure, n_sources, n_targets = plan.measure, len(plan.sources), len(plan.targets)
    per_target = measure.seconds_per_target + n_sources * measure.seconds_per_pair
    calls = math.prod(map(len, plan.batch)) * len(plan.starts) * n_targets
    if not calls * per_target > 2 * _SAMPLE_SECONDS or per_target > 10 * _SAMPLE_SECONDS:
        return calls * per_target  # Timing would cost too large a share of the run.

    # Flat or missing windows cost nothing, so a few are spread over the recording. Many are taken
    # from its start, since each scattered one would read a chunk of its own.
    affordable = max(1, int(_SAMPLE_SECONDS / (per_target + 1e-4)))
    targets = min(n_targets, max(1, affordable // 3))
    windows = min(len(plan.starts), max(1, affordable // targets))
    middle = (np.arange(windows) + 0.5) * len(plan.starts) / windows
    sample = replace(
        plan,
        batch=tuple(axis[:1] for axis in plan.batch),
        starts=plan.starts[middle.astype(int)] if windows <= 8 else plan.starts[:windows],
        targets=plan.targets[:targets],
    )
    # The first call compiles or loads the kernels.
    replace(sample, starts=sample.starts[:1], targets=sample.targets[:1]).array().compute(
        scheduler="synchronous"
    )
    begun = time.perf_counter()
    sample.array().compute(scheduler="synchronous")
    return (time.perf_counter() - begun) * calls / (windows * targets)
