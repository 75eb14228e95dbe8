"""Every accepted shape of recording, brought into one."""

import warnings
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasMultiIndex

from xdelay.core.channels import listing
from xdelay.core.clock import regular_time
from xdelay.core.converters import CONVERTERS
from xdelay.core.pace import Pace, pace_of
from xdelay.core.timeline import Timeline, check_rate, read_timeline


class MneData(Protocol):
    """An `mne.io.Raw` or an `mne.Epochs`."""

    @property
    def ch_names(self) -> Any: ...

    def get_data(self) -> Any: ...


Data: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | MneData
Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


BLOCK_SAMPLES = 2**20  # How many samples, over all channels, are read at a time.


@dataclass(frozen=True)
class Recording:
    """`signal` has the dimensions (..., channel, time); a `window` dimension comes just before.

    `preprocessing` is the input's attribute of that name: JSON text that results carry along.
    """

    signal: xr.DataArray
    channels: list[Any]
    timeline: Timeline
    preprocessing: str | None

    @property
    def rate(self) -> float | None:
        return self.timeline.rate

    @property
    def pace(self) -> Pace:
        return pace_of(self.timeline)

    @property
    def size(self) -> int:
        return self.signal.sizes["time"]

    def lazy(self) -> da.Array:
        """The samples as a Dask array, in bounded blocks unless the user chose the chunks."""
        return _chunked(self.signal.variable, "time", "channel").data


def _chunked(variable: xr.Variable, dim: Hashable, channel_dim: Hashable) -> xr.Variable:
    if variable.chunks is not None:
        return variable
    # Whole rows of samples, for as many channels and trials as fit.
    chunks, room = {}, BLOCK_SAMPLES
    for name in dict.fromkeys([channel_dim, dim, *reversed(variable.dims)]):
        chunks[name] = max(1, min(variable.sizes[name], room))
        room //= chunks[name]
    if _in_memory(variable) and _is_mapped(variable.data):
        # Dask would hash and copy an array, and so read the whole file.
        sizes = tuple(chunks[name] for name in variable.dims)
        return variable.copy(data=da.from_array(_Mapped(variable.data), sizes, name=False))
    return variable.chunk(chunks)


def _in_memory(variable: xr.Variable) -> bool:
    """xarray has no public way to tell. If its private one goes, all is read in blocks."""
    return getattr(variable, "_in_memory", False) is True


def _is_mapped(array: Any) -> bool:
    return isinstance(array, np.memmap) or (
        isinstance(array, np.ndarray) and _is_mapped(array.base)
    )


class _Mapped:
    def __init__(self, array: np.ndarray) -> None:
        self.array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.array(self.array[index])


def make_recording(
    samples: Any,
    channels: Sequence[Any],
    rate: float | None = None,
    start: np.datetime64 | float = 0.0,
    *,
    leading_dims: Sequence[str] = (),
    attrs: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """The Dataset that readers and model systems return, from samples (..., channel, time)."""
    recording = xr.Dataset(
        {"signal": ((*leading_dims, "channel", "time"), samples)},
        coords={"channel": label_array(channels)},
        attrs=dict(attrs or {}),
    )
    if rate is None:
        return recording
    recording = recording.assign_coords(regular_time(samples.shape[-1], check_rate(rate), start))
    recording["signal"].attrs["sampling_rate"] = float(rate)
    return recording.assign_attrs(sampling_rate=float(rate))


def label_array(labels: Sequence[Any]) -> np.ndarray:
    """Labels as an array, with text as objects: Zarr has no standard type for fixed-width text."""
    array = np.array(labels)
    return np.array(labels, dtype=object) if array.dtype.kind == "U" else array


def as_xarray(data: Any, dim: Hashable = "time", sampling_rate: float | None = None) -> Any:
    """A DataFrame or an MNE object as a Dataset, and anything else as it is."""
    if not isinstance(data, xr.Dataset | xr.DataArray):
        for convert in CONVERTERS:
            if (converted := convert(data, dim, sampling_rate)) is not None:
                return converted
    return data


def as_recording(
    data: Data,
    *,
    var: Hashable | None = None,
    dim: Hashable = "time",
    channel_dim: Hashable = "channel",
    sampling_rate: float | None = None,
) -> Recording:
    if (converted := as_xarray(data, dim, sampling_rate)) is not data:
        data, dim = converted, "time"
    if isinstance(data, xr.Dataset):
        signal = _signal_of(data, var, dim, channel_dim)
    elif not isinstance(data, xr.DataArray):
        raise TypeError(
            "A recording is an xarray Dataset or DataArray, a pandas DataFrame, or MNE's Raw or "
            f"Epochs, not {type(data).__name__}. Use xdelay.open_recording(path), or "
            "xr.DataArray(samples, dims=('channel', 'time'))."
        )
    elif var is not None:
        raise ValueError(
            f"var={var!r} picks a variable of a Dataset; leave it out for a DataArray."
        )
    else:
        signal = data
    _check_signal(signal, dim, channel_dim)
    attrs = {**data.attrs, **signal.attrs}
    timeline = read_timeline(signal, dim, sampling_rate, attrs.get("sampling_rate"))

    if not _in_memory(signal.variable):  # Transposed first, it would be read whole.
        signal = signal.copy(deep=False, data=_chunked(signal.variable, dim, channel_dim).data)
    if isinstance(signal.xindexes.get(channel_dim), PandasMultiIndex):
        names = [" ".join(map(str, levels)) for levels in signal[channel_dim].values]
        signal = signal.reset_index(channel_dim).assign_coords({channel_dim: label_array(names)})

    renamed = {old: new for old, new in [(channel_dim, "channel"), (dim, "time")] if old != new}
    for name in set(renamed.values()) - set(renamed):
        if name in signal.dims:
            raise ValueError(
                f"The dimension {name!r} is in the way of dim={dim!r} and "
                f"channel_dim={channel_dim!r}: rename it."
            )
        signal = signal.drop_vars(name, errors="ignore")
    signal = signal.rename(renamed) if renamed else signal
    signal = signal.transpose(..., "window", "channel", "time", missing_dims="ignore")

    channels = signal["channel"].values.tolist()
    channels = [c.decode(errors="replace") if isinstance(c, bytes) else c for c in channels]
    if repeated := [label for label, count in Counter(channels).items() if count > 1]:
        raise ValueError(f"The channel names {listing(repeated)} are repeated: make them unique.")
    return Recording(signal, channels, timeline, attrs.get("preprocessing"))


def _check_signal(signal: xr.DataArray, dim: Hashable, channel_dim: Hashable) -> None:
    for keyword, name in [("dim", dim), ("channel_dim", channel_dim)]:
        if name not in signal.dims:
            raise ValueError(
                f"The recording has no dimension {name!r}, only {listing(signal.dims)}: name the "
                f"right one with {keyword}=. Measures need time and at least two channels."
            )
    if dim == channel_dim:
        raise ValueError(f"dim and channel_dim are both {dim!r}: name two different dimensions.")
    if signal.dtype.kind not in "biuf":
        raise ValueError(f"The samples have dtype {signal.dtype}: convert them to real numbers.")
    for name, size in signal.sizes.items():
        if size == 0:
            raise ValueError(f"The recording is empty along {name!r}: check the selection.")


def _signal_of(
    data: xr.Dataset, var: Hashable | None, dim: Hashable, channel_dim: Hashable
) -> xr.DataArray:
    if var is not None:
        if not isinstance(var, Hashable) or var not in data.data_vars:
            raise ValueError(f"var={var!r} is not one of the variables {listing(list(data))}.")
        return data[var]
    bounds = data[dim].attrs.get("bounds") if dim in data.coords else None
    series = [
        name
        for name, variable in data.data_vars.items()
        if dim in variable.dims and name != bounds and variable.dtype.kind in "biufc"
    ]
    if not series:
        raise ValueError(
            f"No numeric variable has the dimension {dim!r}; the dimensions are "
            f"{listing(list(data.dims))}. Name the time dimension with dim=."
        )
    whole = [name for name in series if channel_dim in data[name].dims]
    if len(whole) > 1:
        raise ValueError(f"The variables {listing(whole)} all hold channels: pick one with var=.")
    if whole or (len(series) == 1 and data[series[0]].ndim > 1):
        return data[(whole or series)[0]]
    if len({frozenset(data[name].dims) for name in series}) > 1:
        shapes = "; ".join(f"{name}{data[name].dims}" for name in series[:12])
        raise ValueError(
            f"With one variable per channel, all need the same dimensions, but there are {shapes}. "
            "Select the variables first, or give var= and channel_dim=."
        )
    if others := [n for n in data if dim in data[n].dims and n not in series and n != bounds]:
        warnings.warn(f"{listing(others)} are not numeric, and no channels.", stacklevel=5)
    data = data[series].drop_vars([channel_dim], errors="ignore")
    for name in series:
        if not isinstance(data[name].dtype, np.dtype):  # pandas' nullable numbers
            data[name] = data[name].dims, data[name].data.to_numpy(float, na_value=np.nan)
    rates = {data[name].attrs.get("sampling_rate") for name in series} - {None}
    if len(rates) > 1:
        raise ValueError(f"The variables differ in their attribute sampling_rate: {rates}.")
    data = data.assign_attrs(sampling_rate=rates.pop()) if rates else data
    if any(data[name].encoding.get("source") and data[name].chunks is None for name in series):
        # Stacking would read variables that are still in their file.
        rows = data[series[0]].size // data.sizes[dim] * len(series)
        data = data.assign(
            {n: data[n].variable.chunk({dim: max(1, BLOCK_SAMPLES // rows)}) for n in series}
        )
    return data.to_dataarray(channel_dim)
