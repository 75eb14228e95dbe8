"""The time coordinate of a file."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xdelay.core.clock import Clock, regular_time
from xdelay.core.recording import BLOCK_SAMPLES
from xdelay.core.time_units import in_seconds
from xdelay.core.timeline import read_timeline
from xdelay.core.warning import warn
from xdelay.io.datasets.decoding import FAR_DATES
from xdelay.io.labels import as_texts
from xdelay.io.tables.periods import is_period, period_dates
from xdelay.io.tables.stamps import parse_dates
from xdelay.io.tables.time_names import time_name
from xdelay.io.time_scales import MONTHS_IN, UNITS, Scale, doubt_seconds, on_the_minute, read_scale

_LONG = 2**18  # A longer time coordinate is not loaded if it is regular.
_USUAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def ends(part: xr.Dataset) -> np.ndarray:
    return part["time"].variable[[0, part.sizes["time"] - 1]].values


def with_times(
    dataset: xr.Dataset, times: xr.Variable, key: str, name: str, unit: str | None, doubt: bool
) -> xr.Dataset:
    """With the variable `key` as its coordinate: rising, and as dates or seconds if it can be.

    A long, regular one is computed on demand. With `doubt`, guessed units get a warning.
    """
    (dim,), found = times.dims, time_name(key)
    head = _read(times[:_LONG], name)
    scale, attrs = None, {k: times.attrs[k] for k in ["steps"] if k in times.attrs}
    if head.dtype.kind in "iuf":
        stated = times.attrs.get("counts") or times.attrs.get("units")
        unit = unit or str(stated or (found.unit if found else "")).strip()
        if str(times.attrs.get("calendar", "standard")).lower() not in _USUAL_CALENDARS:
            counted = unit.partition(" since ")[0]
            unit = unit if counted.lower() in MONTHS_IN else counted
        scale = read_scale(head, unit, found is not None and found.role == "date", name)
        if "%Y%m%d" in unit and scale.form != "digits":
            raise ValueError(
                f"{name}: the times are digits such as 20240131.5, and not all are dates from "
                "1678 to 2261. Convert the file to a relative time axis, as with `cdo -r copy`."
            )
    elif unit is not None:
        raise ValueError(f"time_unit= is for numbers, and {name} has dates: leave it out.")

    def values(start: int, stop: int) -> np.ndarray:
        return _meant(_read(times[start:stop], name), scale, name)

    evenly = scale is None or scale.form in ("seconds", "epoch")
    if evenly and times.size > _LONG and (clock := _regular(values, times.size)) is not None:
        return dataset.assign_coords(regular_time(times.size, clock.rate, clock.start, str(dim)))
    labels = values(0, times.size)
    if (absent := pd.isna(labels)).all():
        raise ValueError(f"{name}: none of the times in {key!r} is a date from 1678 to 2261.")
    if absent.any():
        warn(f"{name}: {absent.sum():,} sample(s) have no time, and are left out.")
        dataset, labels = dataset.isel({dim: ~absent}), labels[~absent]
    if labels.size > 1 and (labels[1:] < labels[:-1]).all():
        dataset, labels = dataset.isel({dim: slice(None, None, -1)}), labels[::-1]
    if scale is None or labels.dtype.kind == "M":
        return dataset.assign_coords({dim: (dim, labels, attrs)})
    if scale.form in ("count", "months"):
        return dataset.assign_coords({dim: _counted(labels, dim, unit or "years")})
    if scale.form == "unknown":
        attrs["units"] = unit or "unknown"
        if doubt:
            warn(
                f"{name}: the unit {attrs['units']!r} of {key!r} is not known, so lengths are in "
                f"samples. Give sampling_rate=, or time_unit= such as {UNITS}."
            )
    elif scale.guessed and doubt and labels.dtype.kind == "f" and labels.size > 1:
        step = float(np.median(np.diff(labels)))
        doubt_seconds(labels[0], 1 / step if step else 0, name, slow=False)
    return dataset.assign_coords({dim: (dim, labels, attrs)})


def _read(times: xr.Variable, name: str) -> np.ndarray:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", FAR_DATES)
            return times.values
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"{name} has times that are too large to be dates. If they stand for missing ones, "
            "declare that value as the time's _FillValue."
        ) from error


def _meant(values: np.ndarray, scale: Scale | None, name: str) -> np.ndarray:
    """Whole numbers without a unit stay as they are: they may count anything."""
    if scale is None:
        return _written(values, name) if isinstance(values[0], str | bytes) else values
    if scale.form == "unknown" or scale.guessed:
        return values
    if scale.form in ("seconds", "count"):
        return in_seconds(values, scale.unit)
    dates = scale.dates(values)
    if scale.form == "months" and (np.isnat(dates).any() or np.unique(dates).size < dates.size):
        return values  # Beyond the range of dates, or finer than months.
    if scale.form == "epoch" and np.isnat(dates[np.isfinite(values)]).any():
        return in_seconds(values, scale.unit)
    return on_the_minute(dates) if scale.form == "epoch" and scale.unit >= 3600 else dates


def _written(values: np.ndarray, name: str) -> np.ndarray:
    """Dates as text, which in WRF's files have an underscore before the hour."""
    texts = as_texts(values)
    column = pd.Series(texts, dtype=object).str.strip().str.replace("_", " ")
    periods = is_period(column[0])
    dates = period_dates(column) if periods else parse_dates(column, "ISO8601")
    if np.isnat(dates).any():
        raise ValueError(
            f"{name} has the time {texts[np.isnat(dates).argmax()]!r}, which is no date like "
            "2024-01-31 12:00. Convert the times with xarray, and pass the result to a measure."
        )
    return dates


def _counted(values: np.ndarray, dim: Hashable, unit: str) -> xr.Variable:
    """Months, years and the like, as whole steps: they have no sampling rate."""
    steps = np.diff(values)
    if not steps.size or (steps <= 0).any() or (steps.min() >= 1 and (steps % 1 == 0).all()):
        return xr.Variable([dim], np.floor(values).astype(np.int64), {"units": unit})
    return xr.Variable([dim], np.append(0, np.rint(steps / np.median(steps)).cumsum()).astype(int))


def _regular(values: Any, size: int) -> Clock | None:
    """The clock that gives all these times to within a thousandth of a step and of a second."""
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
        if not np.abs(errors).max() * max(rate, 1) <= 1e-3:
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
