"""One NetCDF file or Zarr store as a recording."""

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.core.recording import as_recording, label_array
from xdelay.io.datasets.arrays import as_lazy
from xdelay.io.datasets.decoding import decoded
from xdelay.io.datasets.dimensions import find_channel_dim, find_series, find_time
from xdelay.io.datasets.masking import Unpacker
from xdelay.io.datasets.stations import side_by_side
from xdelay.io.datasets.times import retimed, with_rate, with_times
from xdelay.io.source import with_units


def open_dataset(
    path: Path | str,
    engine: str,
    channels: Channels | None,
    sampling_rate: float | None,
    *,
    var: Hashable | None = None,
    dim: Hashable | None = None,
    channel_dim: Hashable | None = None,
    time_unit: str | None = None,
) -> xr.Dataset:
    """`path` is a string only for the URL of a Zarr store."""
    name = Path(path).name
    opened = decoded(path, engine)
    try:
        dim, key = find_time(opened, name, dim)
        dataset, times = _without_times(opened, dim, key)
        series = find_series(dataset, name, var, dim, channels)
        dataset, times = side_by_side(dataset, series, dim, times, name)
        if channel_dim is None:
            channel_dim = find_channel_dim(dataset, list(dataset.data_vars), name, dim)
        dataset = as_lazy(dataset, dim, channel_dim, path)
        if times is not None:
            dataset = with_times(dataset, times, str(key), name, time_unit, sampling_rate is None)
        elif time_unit is not None:
            raise ValueError(f"{name} has no times for time_unit=: give sampling_rate= instead.")
        recording = standard(dataset, dim, channel_dim, channels, sampling_rate)
    except BaseException:
        opened.close()
        raise
    recording.set_close(opened.close)
    return recording


def _without_times(
    opened: xr.Dataset, dim: Hashable, key: Hashable | None
) -> tuple[xr.Dataset, xr.Variable | None]:
    if key is None:
        return opened, None
    times, rest = opened.variables[key], opened.drop_vars([key, dim], errors="ignore")
    if key in opened.data_vars and times.dtype.kind in "iuf":  # Still as it is stored.
        unpack = Unpacker(times)
        values = unpack(times.values)
        whole = times.dtype.kind in "iu" and np.array_equal(values, times.values)
        times = xr.Variable(times.dims, times.values if whole else values, unpack.attrs)
    if times.ndim:
        return rest, times
    return rest.expand_dims(dim), xr.Variable(dim, times.values.reshape(1), times.attrs)


def standard(
    dataset: xr.Dataset,
    dim: Hashable,
    channel_dim: Hashable,
    channels: Channels | None,
    sampling_rate: float | None,
) -> xr.Dataset:
    """As `signal(..., channel, time)`."""
    points = [d for d, size in dataset.sizes.items() if size == 1]
    dataset = dataset.squeeze([d for d in points if d not in (dim, channel_dim, "trial", "window")])
    units = None
    if channel_dim not in dataset.dims:
        if channel_dim != "channel":
            raise ValueError(
                f"channel_dim={channel_dim!r} is not one of {listing(list(dataset.dims))}."
            )
        names = list(dataset.data_vars)
        dataset = dataset[[names[i] for i in find_channels("channels", channels, names)]]
        units, channels = [str(v.attrs.get("units", "")) for v in dataset.values()], None
        if len(dataset.data_vars) == 1:
            dataset = dataset.to_dataarray("channel").to_dataset(name="signal")
    found = as_recording(dataset, dim=dim, channel_dim=channel_dim, sampling_rate=sampling_rate)
    signal = found.signal.assign_coords(channel=label_array(found.channels))
    if channels is not None:
        signal = signal.isel(channel=find_channels("channels", channels, found.channels))
    # Other attributes are dropped: they may name the patient.
    signal.attrs = {key: signal.attrs[key] for key in ["units"] if key in signal.attrs}
    recording = signal.to_dataset(name="signal")
    if found.preprocessing is not None:
        recording.attrs["preprocessing"] = found.preprocessing
        recording["signal"].attrs["preprocessing"] = found.preprocessing
    if found.rate is not None and (sampling_rate is not None or "time" not in recording.coords):
        recording = retimed(recording, found.rate, found.timeline.edges)
    return with_rate(with_units(recording, units or []), found.rate)
