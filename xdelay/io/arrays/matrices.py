"""Which of a file's arrays hold the samples, and which the rate, the times and the names."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.channels import Channels, find_channels
from xdelay.core.timeline import check_rate
from xdelay.core.warning import warn
from xdelay.io.arrays.contents import Stored, describe, is_numbers, is_texts, load, read_contents
from xdelay.io.files import Stamp
from xdelay.io.labels import unique_labels
from xdelay.io.samples import Samples, unbroken
from xdelay.io.source import Source
from xdelay.io.tables.axis import Axis
from xdelay.io.tables.opening import axis_of
from xdelay.io.tables.time_column import doubt_time
from xdelay.io.tables.time_names import time_name
from xdelay.io.trials import stack_trials

_RATE = re.compile(r"f_?s|s_?r(ate)?|sfreq|fsample|rate|samp(le|ling)?_?(rate|freq(uency)?)(_?hz)?")
_NAMES = re.compile(r".*(chan|label|name|electrode).*|ch")
_POSITIONS = re.compile(
    r"((chan(nel)?|elec(trode)?)_?)?(pos(itions?)?|xyz?|coord(inate)?s)(_(?P<unit>[mcuk]?m))?"
)
_LOOKED_AT = 2000  # Samples of each channel that show whether it is the time.


@dataclass(frozen=True)
class MatrixReader:
    """Reads an array whose other axes than `time` and `channel` have one entry, if any."""

    array: Stored
    time: int
    channel: int | None

    def read(self, rows: np.ndarray, first: int, out: np.ndarray) -> None:
        low, index = int(rows.min()), list[Any]([0] * len(self.array.shape))
        index[self.time] = slice(first, first + out.shape[1])
        if self.channel is None:
            out[:] = self.array[tuple(index)]
            return
        index[self.channel] = slice(low, int(rows.max()) + 1)
        values = self.array[tuple(index)]
        out[:] = (values if self.channel < self.time else values.T)[rows - low]


@dataclass(frozen=True)
class _File:
    stamp: Stamp
    contents: Mapping[str, Any]

    def unclear(self, remedy: str) -> ValueError:
        held = describe(self.contents) or "nothing"
        return ValueError(f"{self.stamp.name} holds {held}. {remedy}")

    def beside(self, key: str) -> dict[str, Any]:
        """By their last names, what lies in the same structure, or else anywhere."""
        near = sorted(self.contents, key=lambda k: k.rpartition(".")[0] == key.rpartition(".")[0])
        return {_last_name(k): self.contents[k] for k in near if k != key}


def open_arrays(
    path: Path,
    channels: Channels | None,
    rate: float | None,
    *,
    var: Hashable | None = None,
    dim: Hashable | None = None,
    channel_dim: Hashable | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
) -> Source | xr.Dataset:
    """`dim` and `channel_dim` number the axes of the array `var`. Trials come into memory."""
    file = _File(Stamp.of(path), read_contents(path))
    structures = [
        key.removesuffix("trial")
        for key in file.contents
        if _last_name(key) == "trial"
        and f"{key.removesuffix('trial')}label" in file.contents
        and var in (None, key, key.rpartition(".")[0])
    ]
    if len(structures) > 1:
        raise file.unclear("Choose one of FieldTrip's structures with var=.")
    if structures:
        return _field_trip(file, structures[0], channels, rate)

    key, array, labels = _samples(file, var, channels)
    near, name = file.beside(key), file.stamp.name
    time, channel, trial = (
        (1, 0, None) if labels else _axes(file, key, array.shape, dim, channel_dim)
    )
    size, count = array.shape[time], 1 if channel is None else array.shape[channel]
    stated, stamps = _stated_rate(near, name), _times(near, size)
    vectors, labels = bool(labels), unique_labels(labels or _labels(near, count))
    identity = f"{file.stamp} {key} {time} {channel}"
    if trial is not None:
        values = np.moveaxis(load(array), [trial, channel or 0, time], [0, 1, 2])
        trials = [Samples.held(one.reshape(count, size), "") for one in values]
    elif isinstance(array, Stored):
        trials = [
            Samples.in_turn([MatrixReader(array, time, channel)], [size], range(count), identity)
        ]
    else:
        trials = [Samples.held(np.moveaxis(array, time, -1).reshape(count, size), identity)]

    free = list(range(count))
    if time_column is not None and str(time_column).lower() == "none":
        stamps = None
    elif time_column is not None:
        (row,) = find_channels("time_column", [str(time_column)], labels)
        stamps = labels[row], trials[0].channels([row]).read()[0]
        free.remove(row)
    elif stamps is None and channels is None:
        head = trials[0].span(0, min(size, _LOOKED_AT)).channels(slice(0, 1)).read()[0]
        doubt_time(head, f"{name}: the series {labels[0]!r}", labels[0], True, False)
    wanted = None if vectors else channels
    chosen = [free[i] for i in find_channels("channels", wanted, [labels[row] for row in free])]
    axis = _axis(name, size, stamps, stated, rate, time_unit)
    names = [labels[row] for row in chosen]
    sources = [axis.source(name, one.channels(chosen), names, [""] * len(names)) for one in trials]
    sources = [replace(source, coords=_positions(near, count, chosen)) for source in sources]
    return sources[0] if trial is None else stack_trials(sources, rate, {})


def _positions(near: Mapping[str, Any], count: int, chosen: list[int]) -> dict[str, xr.Variable]:
    """From an array such as `position_mm`, with a row of two or three numbers for each channel."""
    for key, value in near.items():
        named = _POSITIONS.fullmatch(key.lower())
        if named and is_numbers(value) and value.shape in [(count, 2), (count, 3)]:
            points, units = load(value)[chosen].astype(float), {"units": named["unit"] or ""}
            axes = zip("xyz", points.T, strict=False)
            return {axis: xr.Variable("channel", values, units) for axis, values in axes}
    return {}


def _last_name(key: str) -> str:
    return key.rpartition(".")[2]


def _is_time(key: str, value: Any) -> bool:
    if not is_numbers(value) or max(value.shape, default=0) != math.prod(value.shape):
        return False
    found = time_name(_last_name(key))
    if value.dtype.kind == "M" or (found is not None and found.role in ("time", "date")):
        return True
    steps = np.diff(load(value).ravel().astype(float)) if found is not None else np.zeros(1)
    return bool((steps > 0).all() or (steps < 0).all())


def _samples(
    file: _File, var: Hashable | None, channels: Channels | None
) -> tuple[str, Any, list[str]]:
    """The array's name and the array; for one that is stacked from vectors, their names too."""
    arrays = {
        key: value
        for key, value in file.contents.items()
        if is_numbers(value) and math.prod(value.shape) > 1 and value.dtype.kind != "M"
    }
    if var is not None and var in arrays:
        return str(var), arrays[str(var)], []
    arrays = {
        key: value
        for key, value in arrays.items()
        if not _is_time(key, value) and (var is None or key.startswith(f"{var}."))
    }
    if not arrays:
        raise file.unclear(
            "None of that is an array of samples." if var is None else f"var={var!r} is no array."
        )
    vectors = [key for key, a in arrays.items() if max(a.shape) == math.prod(a.shape)]
    key = max(arrays, key=lambda key: math.prod(arrays[key].shape))
    longest = max(arrays[key].shape)
    # Positions, events and the like are far shorter than the samples.
    rivals = [
        other
        for other, array in arrays.items()
        if 5 * max(array.shape) > longest
        or 5 * math.prod(array.shape) > math.prod(arrays[key].shape)
    ]
    if channels is not None and key in vectors:
        names = [_last_name(vector) for vector in vectors]
        rivals = [vectors[i] for i in find_channels("channels", channels, names)]
    elif len(rivals) == 1 and key not in vectors:
        return key, arrays[key], []
    if set(rivals) <= set(vectors) and len({max(arrays[r].shape) for r in rivals}) == 1:
        stacked = np.array([load(arrays[rival]).ravel() for rival in rivals])
        return rivals[0], stacked, [_last_name(rival) for rival in rivals]
    raise file.unclear(
        "Name the array of samples with var=, or vectors of one length with channels=."
    )


def _axes(
    file: _File,
    key: str,
    shape: tuple[int, ...],
    dim: Hashable | None,
    channel_dim: Hashable | None,
) -> tuple[int, int | None, int | None]:
    """Those of time, of channels and of trials."""
    near, left = file.beside(key), [axis for axis, size in enumerate(shape) if size > 1]

    def given(keyword: str, axis: Hashable | None) -> list[int]:
        if axis is not None and str(axis) not in map(str, range(len(shape))):
            raise file.unclear(f"{keyword}={axis!r} must number an axis of {key!r}, from 0.")
        return [] if axis is None else [int(str(axis))]

    time, channel = given("dim", dim), given("channel_dim", channel_dim)
    time = time or [a for a in left if a not in channel and _times(near, shape[a])]
    channel = channel or [a for a in left if a not in time and any(_labels(near, shape[a]))]
    rest = sorted(set(left) - {*time, *channel}, key=lambda axis: -shape[axis])
    plain = len(rest) == 1 or (
        len(left) == 2 and len(rest) == 2 and shape[rest[0]] >= 2 * shape[rest[1]]
    )
    if not time and plain:
        time, rest = rest[:1], rest[1:]
    if not channel and len(rest) == 1:
        channel, rest = rest, []
    if len(time) != 1 or len(channel) > 1 or len(rest) > 1 or time == channel:
        raise file.unclear(
            f"Say which axis of {key!r} is time with dim=, counted from 0"
            + (", and which holds the channels with channel_dim=." if len(left) > 2 else ".")
            + (" One more axis can hold trials." if len(left) > 2 else "")
        )
    return time[0], next(iter(channel), None), next(iter(rest), None)


def _labels(near: Mapping[str, Any], count: int) -> list[str]:
    fitting = {key: texts for key, texts in near.items() if is_texts(texts) and len(texts) == count}
    named = [texts for key, texts in fitting.items() if _NAMES.fullmatch(key.lower())]
    unique = [texts for texts in fitting.values() if len(set(texts)) == count]
    return list(named[0] if named else unique[0] if len(unique) == 1 else [""] * count)


def _times(near: Mapping[str, Any], size: int) -> tuple[str, np.ndarray] | None:
    for key, value in near.items():
        if is_numbers(value) and math.prod(value.shape) == size and _is_time(key, value):
            return key, load(value).ravel()
    return None


def _stated_rate(near: Mapping[str, Any], name: str) -> float | None:
    rates = {
        key: float(load(value).item())
        for key, value in near.items()
        if _RATE.fullmatch(key.lower()) and is_numbers(value) and math.prod(value.shape) == 1
    }
    if len(set(rates.values())) > 1:
        warn(f"{name} states several rates, {rates}, and none is used. Give sampling_rate=.")
        return None
    return next((check_rate(rate, f"{name}: {key}") for key, rate in rates.items()), None)


def _axis(
    name: str,
    size: int,
    stamps: tuple[str, np.ndarray] | None,
    stated: float | None,
    rate: float | None,
    time_unit: str | None,
) -> Axis:
    """A stated rate holds. Times in another unit than it implies still show gaps and order."""
    if stamps is None:
        return Axis(unbroken(size), stated, None)
    axis = axis_of(stamps[1], stamps[0], name, rate or stated, time_unit)
    if stated is None or axis.rate is None:
        return replace(axis, rate=stated or axis.rate)
    scale = axis.rate / stated
    if abs(math.log10(scale) - round(math.log10(scale))) > 0.01 and abs(axis.rate - 1) > 1e-6:
        warn(
            f"{name} states {stated:g} Hz, which is used, but {stamps[0]!r} has a sample every "
            f"{1 / axis.rate:g}. Give sampling_rate= if that rate is wrong."
        )
    start = axis.start * float(f"{scale:.2g}") if isinstance(axis.start, float) else axis.start
    return replace(axis, rate=stated, start=start)


def _field_trip(
    file: _File, prefix: str, channels: Channels | None, rate: float | None
) -> Source | xr.Dataset:
    """Raw data, with a cell for each trial; or time-locked data, as (trial, channel, time)."""
    name, near = file.stamp.name, file.beside(f"{prefix}trial")
    trials, times = file.contents[f"{prefix}trial"], file.contents.get(f"{prefix}time")
    if is_numbers(trials):
        trials = list(load(trials)) if len(trials.shape) == 3 else [trials]
        times = [times] * len(trials)
    labels = near["label"] if isinstance(near["label"], list) else [near["label"]]
    times = times if isinstance(times, list) else [None] * len(trials or ())
    fits = is_texts(labels) and isinstance(trials, list) and 0 < len(trials) == len(times)
    if not fits or not all(
        is_numbers(trial)
        and trial.shape[:-1] == (len(labels),)
        and trial.shape[-1]
        and (time is None or (is_numbers(time) and math.prod(time.shape) == trial.shape[-1]))
        for trial, time in zip(trials, times, strict=True)
    ):
        raise file.unclear(
            "In FieldTrip's structure each trial has a row for each label and a column for each "
            "time, and here it has not."
        )
    labels, stated = unique_labels(labels), _stated_rate({"fsample": near.get("fsample")}, name)
    chosen = find_channels("channels", channels, labels)
    names, identity = [labels[row] for row in chosen], f"{file.stamp} {prefix}"
    sources, axes = [], dict[bytes, Axis]()
    for trial, time in zip(trials, times, strict=True):
        size, stamps = trial.shape[1], None if time is None else load(time).ravel()
        if (key := str(size).encode() if stamps is None else stamps.tobytes()) not in axes:
            timed = None if stamps is None else ("time (s)", stamps)
            axes[key] = _axis(name, size, timed, stated, rate, None)
        if isinstance(trial, Stored):
            stored = Samples.in_turn([MatrixReader(trial, 1, 0)], [size], chosen, identity)
        else:
            stored = Samples.held(trial, identity).channels(chosen)
        sources.append(axes[key].source(name, stored, names, [""] * len(names)))
    if len(sources) == 1:
        return sources[0]
    coords, info = {}, file.contents.get(f"{prefix}trialinfo")
    if is_numbers(info) and info.shape[:1] == (len(sources),):  # type: ignore[union-attr]
        for column, values in enumerate(load(info).reshape(len(sources), -1).T):
            coords[f"trialinfo_{column}" if column else "trialinfo"] = values.tolist()
    return stack_trials(sources, rate, coords)
