"""Series in NWB files. pynwb finds them, and their samples stay in the file."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xdelay.core.channels import Channels, find_channels
from xdelay.core.time_units import START_YEARS
from xdelay.core.timeline import check_rate
from xdelay.io.arrays.contents import Stored
from xdelay.io.arrays.matrices import MatrixReader
from xdelay.io.extras import library, reading
from xdelay.io.labels import choose_series, unique_labels
from xdelay.io.samples import Samples, unbroken
from xdelay.io.source import Source
from xdelay.io.tables.axis import Axis
from xdelay.io.tables.opening import axis_of

_NO_SAMPLES = ("ImageSeries", "IntervalSeries", "SpikeEventSeries", "IndexSeries")
_NAME_COLUMNS = ("label", "channel_name", "name")


@dataclass(frozen=True)
class _Scaled:
    stored: MatrixReader
    gains: np.ndarray
    offset: float

    def read(self, rows: np.ndarray, first: int, out: np.ndarray) -> None:
        self.stored.read(rows, first, out)
        out *= self.gains[rows, None]
        out += self.offset


def open_nwb(
    path: Path, channels: Channels | None, rate: float | None, var: Hashable | None = None
) -> Source:
    """Values are in the series' own unit, and the file's `invalid_times` are missing."""
    pynwb = library("pynwb", path.name)
    with reading(path.name, "an NWB file"):
        io = pynwb.NWBHDF5IO(path.absolute(), "r")
    with io:
        with reading(path.name, "an NWB file"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About versions of the schema.
            file = io.read()
        series = _find(file, pynwb, path.name, var)
        source, first = _source(series, path.name, channels, rate)
        spans = np.empty((0, 2))
        if file.invalid_times is not None:
            spans = np.column_stack([file.invalid_times[f"{e}_time"][:] for e in ("start", "stop")])
        zero = pd.Timestamp(file.timestamps_reference_time or file.session_start_time)
    at = np.round((spans - first) * (source.rate or 0), 6)
    lost = np.column_stack([np.ceil(at[:, 0]), np.floor(at[:, 1]) + 1])
    start: np.datetime64 | float = first
    if zero.year in START_YEARS and abs(first) < 6e8:
        start = zero.tz_convert(None).to_datetime64() + np.timedelta64(round(first * 1e9), "ns")
    return replace(source, samples=source.samples.without(lost), start=start)


def _find(file: Any, pynwb: Any, name: str, var: Hashable | None) -> Any:
    found, notes, electric = {}, {}, []
    for series in file.objects.values():
        data, kinds = getattr(series, "data", None), {k.__name__ for k in type(series).__mro__}
        if not isinstance(series, pynwb.TimeSeries) or kinds & set(_NO_SAMPLES):
            continue
        if getattr(data, "ndim", 0) in (1, 2) and data.size and data.dtype.kind in "biuf":  # type: ignore[union-attr]
            key, parent = series.name, series.parent
            while parent is not None and parent is not file:
                key, parent = f"{parent.name}/{key}", parent.parent
            found[key], notes[key] = series, " x ".join(map(str, series.data.shape))
            electric += [key] * ("ElectricalSeries" in kinds)
    return found[choose_series(dict(sorted(notes.items())), electric, var, name)]


def _source(
    series: Any, name: str, channels: Channels | None, rate: float | None
) -> tuple[Source, float]:
    """Also the time of the first sample, in seconds."""
    array = Stored.of_hdf5(series.data)
    size, count = array.shape[0], array.shape[1] if len(array.shape) > 1 else 1
    labels, coords = _electrodes(series) if hasattr(series, "electrodes") else ([""] * count, {})
    stamps = None if series.timestamps is None else np.asarray(series.timestamps[:])
    if len(labels) != count or (stamps is not None and stamps.size != size):
        raise ValueError(
            f"{name}: {series.name!r} has {size:,} samples of {count:,} channels, which fits "
            "neither its electrodes nor its time stamps. NWB has time as the first axis: export "
            "the file again."
        )
    labels = [series.name] if labels == [""] else unique_labels(labels)
    chosen = find_channels("channels", channels, labels)
    own = getattr(series, "channel_conversion", None)
    gains = float(series.conversion) * (
        np.ones(count) if own is None else np.asarray(own[:], float)
    )
    matrix = MatrixReader(array, 0, 1 if len(array.shape) > 1 else None)
    reader = _Scaled(matrix, gains, float(series.offset or 0))
    stored = Samples.in_turn([reader], [size], chosen, f"{array} {gains.tolist()} {reader.offset}")
    if stamps is None:
        # A rate is stored in single precision: its shortest digits are what was meant.
        stated = rate or check_rate(float(str(series.rate)), f"{name}: rate")
        first = float(series.starting_time or 0)
        axis = Axis(unbroken(size), stated, first)
    else:
        first = float(stamps.min())
        axis = axis_of(stamps - first, "time (s)", name, rate, None)
    source = axis.source(name, stored, [labels[row] for row in chosen], [series.unit] * len(chosen))
    return replace(source, coords={key: values[chosen] for key, values in coords.items()}), first


def _electrodes(series: Any) -> tuple[list[str], dict[str, np.ndarray]]:
    table, rows = series.electrodes.table, np.asarray(series.electrodes.data[:])

    def column(key: str) -> np.ndarray:
        return np.asarray(table[key].data[:])[rows]

    named = [key for key in _NAME_COLUMNS if key in table.colnames]
    labels = column(named[0]) if named else np.asarray(table.id.data[:])[rows]
    coords = {key: column(key).astype(float) for key in "xyz" if key in table.colnames}
    coords = {key: values for key, values in coords.items() if np.isfinite(values).any()}
    return [v.decode() if isinstance(v, bytes) else str(v) for v in labels.tolist()], coords
