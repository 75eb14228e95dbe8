"""What a reader knows about a recording before any sample is read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.recording import label_array, make_recording
from xdelay.io.blocks import as_dask
from xdelay.io.samples import Samples


@dataclass(frozen=True)
class Source:
    """`start` is a date, or seconds, or None where the file does not say when it begins.

    `times` labels the samples where there is no rate, as for months.
    """

    name: str
    samples: Samples
    channels: list[str]
    units: list[str]
    rate: float | None
    start: np.datetime64 | float | None
    times: np.ndarray | None = None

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
        if self.rate is None and self.times is not None:
            recording = recording.assign_coords(time=self.times)
        return with_units(recording, self.units)


def with_units(recording: xr.Dataset, units: Sequence[str]) -> xr.Dataset:
    """Add the coordinate `unit`, unless no channel has one."""
    return (
        recording.assign_coords(unit=("channel", label_array(units))) if any(units) else recording
    )
