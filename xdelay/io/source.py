"""What a reader knows about a recording before any sample is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.recording import label_array, make_recording
from xdelay.io.blocks import as_dask
from xdelay.io.samples import Samples, positions_of


@dataclass(frozen=True)
class Source:
    """`start` is a date, or seconds, or None where the file does not say when it begins.

    `times` labels the samples where their steps are not even, as for months. `coords` are further
    coordinates along the channels.
    """

    name: str
    samples: Samples
    channels: list[str]
    units: list[str]
    rate: float | None
    start: np.datetime64 | float | None
    times: np.ndarray | None = None
    coords: Mapping[str, np.ndarray | xr.Variable] = field(default_factory=dict)

    def at_rate(self, rate: float | None) -> "Source":
        """With the user's word for the rate, if there is one."""
        return self if rate is None else replace(self, rate=rate, times=None)

    def without_gaps(self) -> xr.Dataset:
        """The recording in memory, with a jump in its times for each gap."""
        stored = self.samples.closed()
        if stored.size == self.samples.size:
            return self.dataset(stored.read())
        labels = self.dataset(np.broadcast_to(np.nan, self.samples.shape))
        return at_positions(labels, positions_of(self.samples.runs), stored.read())

    def dataset(self, data: Any = None) -> xr.Dataset:
        """The recording, with `data` as its samples, or else a Dask array."""
        data = as_dask(self.samples) if data is None else data
        start = 0.0 if self.start is None else self.start
        if isinstance(start, np.datetime64) and self.rate is not None:
            end = start.astype("M8[s]").astype(float) + self.samples.size / self.rate
            if end > np.iinfo(np.int64).max / 1e9:
                raise ValueError(
                    f"At {self.rate:g} Hz, {self.name} would end after the year 2261, the limit "
                    "for dates. Check the sampling rate."
                )
        recording = make_recording(data, self.channels, self.rate, start)
        if self.times is not None:
            recording = recording.drop_vars("time", errors="ignore").assign_coords(time=self.times)
        coords = {
            name: v if isinstance(v, xr.Variable) else ("channel", v)
            for name, v in self.coords.items()
        }
        return with_units(recording.assign_coords(coords) if coords else recording, self.units)


def at_positions(recording: xr.Dataset, positions: np.ndarray, samples: Any) -> xr.Dataset:
    """The recording at `positions` in time, for which the `samples` are at hand."""
    signal = recording["signal"]
    labels = recording.drop_vars("signal")
    timed = "time" in labels.coords
    labels = labels.isel(time=positions) if timed else labels.assign_coords(time=positions)
    return labels.assign(signal=(signal.dims, samples, signal.attrs))


def with_units(recording: xr.Dataset, units: Sequence[str]) -> xr.Dataset:
    """Add the coordinate `unit`, unless no channel has one."""
    return (
        recording.assign_coords(unit=("channel", label_array(units))) if any(units) else recording
    )
