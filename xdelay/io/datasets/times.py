"""The time coordinate of a file."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xdelay.core.clock import Clock, regular_time
from xdelay.core.recording import BLOCK_SAMPLES
from xdelay.core.time_units import DAY, SECONDS_IN, in_seconds
from xdelay.core.timeline import read_timeline
from xdelay.io.datasets.decoding import FAR_DATES

_LONG = 2**18  # A longer time coordinate is not loaded if it is regular.


def ends(part: xr.Dataset) -> np.ndarray:
    return part["time"].variable[[0, part.sizes["time"] - 1]].values


def time_coordinate(times: xr.Variable, dim: Hashable) -> Any:
    """The time coordinate: as seconds if it has a unit, and computed on demand if it is long."""
    if "counts" in times.attrs:
        return {dim: _counted(times, dim)}
    unit = str(times.attrs.get("units", "")).strip()
    if unit == "day as %Y%m%d.%f":
        return {dim: _absolute(times.values)}
    scale = SECONDS_IN.get(unit.lower()) if times.dtype.kind in "iuf" else None

    def values(start: int, stop: int) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", FAR_DATES)
            part = times[start:stop].values
        return part if scale is None else in_seconds(part, scale)

    if times.size > _LONG and (clock := _regular(values, times.size)) is not None:
        return regular_time(times.size, clock.rate, clock.start, str(dim))
    return {dim: values(0, times.size)}


def _absolute(values: np.ndarray) -> np.ndarray:
    """The absolute time axis of CDO, where 20240131.5 is noon on 31 January 2024."""
    days, fractions = np.divmod(values.astype(np.float64), 1)
    dates = pd.to_datetime(days.astype(np.int64).astype(str), format="%Y%m%d", errors="coerce")
    if not ((dates.year >= 1678) & (dates.year <= 2261)).all():
        raise ValueError(
            "The times are digits such as 20240131.5, and not all are dates from 1678 to 2261. "
            "Convert the file to a relative time axis, as with `cdo -r copy`."
        )
    return dates.to_numpy("M8[ns]") + np.rint(fractions * DAY).astype("m8[s]")


def _counted(times: xr.Variable, dim: Hashable) -> xr.Variable:
    """Months or years since some date, as whole steps: they have no sampling rate."""
    values = times.values.astype(np.float64)
    if values.size < 2 or not (np.diff(values) > 0).all():
        return xr.Variable([dim], np.floor(values).astype(np.int64))
    steps = np.diff(values)
    if steps.min() >= 1 and (steps % 1 == 0).all():
        return xr.Variable(
            [dim], np.floor(values).astype(np.int64), {"units": times.attrs["counts"]}
        )
    return xr.Variable([dim], np.append(0, np.rint(steps / np.median(steps)).cumsum()).astype(int))


def _regular(values: Any, size: int) -> Clock | None:
    """The clock that gives all these times to within a thousandth of a step, if there is one."""
    head = values(0, _LONG)
    if head.dtype.kind not in "fM":
        return None
    try:
        rate = read_timeline(xr.DataArray(head, {"time": head}, "time"), "time", None).rate
    except ValueError:
        return None
    if rate is None:
        return None
    clock = Clock(range(size), rate, head[0] if head.dtype.kind == "M" else float(head[0]))
    for start in range(0, size, BLOCK_SAMPLES):
        stop = min(size, start + BLOCK_SAMPLES)
        errors = values(start, stop) - clock.times(np.arange(start, stop))
        errors = errors / np.timedelta64(1, "s") if head.dtype.kind == "M" else errors
        if not np.abs(errors).max() * rate <= 1e-3:
            return None
    return clock


def retimed(recording: xr.Dataset, rate: float, edges: np.ndarray) -> xr.Dataset:
    """With times that agree with `rate`, since measures trust the coordinate most."""
    start: Any = ends(recording)[0] if "time" in recording.coords else 0.0
    if isinstance(start, np.timedelta64):
        start = start / np.timedelta64(1, "s")
    elif not isinstance(start, np.datetime64):
        start = float(start) if isinstance(start, np.floating) else 0.0
    size = recording.sizes["time"]
    if edges.size == 2:
        return recording.drop_vars("time", errors="ignore").assign_coords(
            regular_time(size, rate, start)
        )
    times = recording["time"].values
    usual = np.median(np.diff(times[edges[np.diff(edges).argmax()] :][: np.diff(edges).max()]))
    hops = np.ones(size, np.int64)
    for edge in edges[1:-1]:
        hops[edge] = max(2, round((times[edge] - times[edge - 1]) / usual))
    return recording.assign_coords(time=Clock(range(size), rate, start).times(hops.cumsum() - 1))


def with_rate(recording: xr.Dataset, rate: float | None) -> xr.Dataset:
    for attrs in (recording.attrs, recording["signal"].attrs):
        attrs.pop("sampling_rate", None)
        attrs.update({} if rate is None else {"sampling_rate": rate})
    return recording
