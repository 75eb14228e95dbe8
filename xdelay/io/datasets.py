"""Recordings in NetCDF files and Zarr stores."""

import itertools
import warnings
from collections.abc import Hashable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.core.clock import Clock, regular_time
from xdelay.core.recording import BLOCK_SAMPLES, as_recording, label_array
from xdelay.core.timeline import read_timeline
from xdelay.io.files import Stamp
from xdelay.io.joining import check_same_channels
from xdelay.io.labels import unique_labels
from xdelay.io.source import with_units
from xdelay.io.time_units import SECONDS_IN, in_seconds

_TIME_NAMES = ("time", "times", "t", "date", "datetime", "valid_time", "sample", "samples")
_FAR_DATES = "Unable to decode time axis into full numpy.datetime64"  # cftime serves as well.
_LONG = 2**18  # A longer time coordinate is not loaded if it is regular.


def open_dataset(
    path: Path | str,
    engine: str,
    channels: Channels | None,
    sampling_rate: float | None,
    *,
    var: Hashable | None = None,
    dim: Hashable | None = None,
    channel_dim: Hashable | None = None,
) -> xr.Dataset:
    """`path` is a string only for the URL of a Zarr store."""
    name = Path(path).name
    stamp = _stamp(path)
    opened = _decoded(path, engine)
    try:
        dim = _time_dim(opened, name) if dim is None else dim
        series = _series(opened, name, var, dim)
        channel_dim = (
            _channel_dim(opened, series, name, dim) if channel_dim is None else channel_dim
        )
        dataset = _lazy(opened[series], dim, channel_dim, stamp, tokenize(str(path), str(stamp)))
        recording = _standard(dataset, dim, channel_dim, channels, sampling_rate)
    except BaseException:
        opened.close()
        raise
    recording.set_close(opened.close)
    return recording


def join_datasets(parts: Sequence[tuple[str, xr.Dataset]]) -> xr.Dataset:
    """In order of time. A pause between two files stays a jump in the time coordinate."""
    if len(parts) == 1:
        return parts[0][1]
    for name, part in parts:
        if "time" not in part.coords:
            raise ValueError(f"{name} has no time coordinate to join it by: open it by itself.")
    try:
        parts = sorted(parts, key=lambda part: _ends(part[1])[0])
    except TypeError:
        raise ValueError(
            "The files count time in different ways or calendars: open them one by one."
        ) from None
    for (name, before), (other, after) in itertools.pairwise(parts):
        check_same_channels((name, other), *(p["channel"].values.tolist() for p in (before, after)))
        if _ends(after)[0] <= _ends(before)[1]:
            raise ValueError(
                f"{name} and {other} overlap: one ends at {_ends(before)[1]} and the other begins "
                f"at {_ends(after)[0]}. Leave one out, or open them one by one."
            )
        rates = [part.attrs.get("sampling_rate") for part in (before, after)]
        if None not in rates and abs(rates[0] / rates[1] - 1) > 1e-3:
            raise ValueError(
                f"{name} is sampled at {rates[0]:g} Hz and {other} at {rates[1]:g} Hz. Open the "
                "files one by one."
            )
        units = [_units(part) for part in (before, after)]
        if units[0] != units[1]:
            raise ValueError(f"{name} and {other} differ in their units: open them one by one.")
    order = parts[0][1]["channel"].values
    aligned = [part.sel(channel=order) for _, part in parts]
    joined = xr.concat(aligned, "time", "minimal", "minimal", "override", join="exact")
    closing = ExitStack()
    for _, part in parts:
        closing.enter_context(part)
    joined.set_close(closing.close)
    return _with_rate(joined, as_recording(joined).rate)


def _ends(part: xr.Dataset) -> np.ndarray:
    return part["time"].variable[[0, part.sizes["time"] - 1]].values


def _units(part: xr.Dataset) -> Any:
    if "unit" in part.coords and part["unit"].dims == ("channel",):
        return dict(zip(part["channel"].values, part["unit"].values, strict=True))
    return part["signal"].attrs.get("units")


def _stamp(path: Path | str) -> Stamp | None:
    """Of a store, its root: Zarr itself would read a store that has gone as missing values."""
    if isinstance(path, str):
        return None
    roots = [path / "zarr.json", path / ".zgroup"] if path.is_dir() else [path]
    return next((Stamp.of(root) for root in roots if root.exists()), None)


def _decoded(path: Path | str, engine: str) -> xr.Dataset:
    where = path if isinstance(path, str) else path.absolute()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            raw = xr.open_dataset(
                where, engine=engine, decode_cf=False, cache=False, create_default_indexes=False
            )
    except (OSError, ValueError, KeyError) as error:
        kind = "a Zarr store" if engine == "zarr" else "a NetCDF file"
        raise ValueError(f"{path} cannot be read as {kind} of xarray: {error}") from error
    if "xdelay_format" in raw.attrs or any(_is_result(v) for v in raw.values()):
        raw.close()
        opener = "xdelay.open_result" if engine == "zarr" else "xarray.open_dataset"
        raise ValueError(f"{path} holds a result of xdelay, not a recording: use {opener}.")
    if engine == "netcdf4":
        _refuse_cut_short(raw, Path(path))
        _mark_default_fill(raw)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*has multiple fill values")
        warnings.filterwarnings("ignore", _FAR_DATES)
        return _decode_cf(raw)


def _is_result(array: xr.DataArray) -> bool:
    return {"xdelay_version", "measure"} <= array.attrs.keys()


def _refuse_cut_short(raw: xr.Dataset, path: Path) -> None:
    """The library reads the lost end of a file in the classic format as zeros."""
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    if classic and raw.nbytes > path.stat().st_size:
        raw.close()
        raise ValueError(f"{path} is cut short: copy or download it again.")


def _decode_cf(raw: xr.Dataset) -> xr.Dataset:
    """Like `xr.decode_cf`, which would load every coordinate to index it."""
    for variable in raw.variables.values():
        if str(variable.attrs.get("units", "")).lower().startswith(("month", "year")):
            # No calendar makes these even, and xarray refuses most: count them instead.
            variable.attrs["counts"] = variable.attrs.pop("units")
    variables, attrs, names = xr.conventions.decode_cf_variables(
        raw.variables, raw.attrs, decode_timedelta=False
    )
    coords = {
        name: variables.pop(name) for name in list(variables) if name in {*names, *raw.coords}
    }
    decoded = xr.Dataset(variables, xr.Coordinates(coords, indexes={}), attrs)
    decoded.set_close(raw.close)
    return decoded


def _mark_default_fill(raw: xr.Dataset) -> None:
    """What was never written holds NetCDF's default fill value, which xarray takes for data."""
    from netCDF4 import default_fillvals

    for variable in raw.data_vars.values():
        dtype = variable.dtype
        unsigned = "_Unsigned" in variable.attrs
        if dtype.kind in "iuf" and dtype.itemsize > 1 and not unsigned:
            default = dtype.type(default_fillvals[dtype.str[1:]])
            declared = variable.attrs.get("_FillValue", np.nan)
            if np.isnan(declared):  # xarray writes NaN there, also when it copies such a file.
                variable.attrs["_FillValue"] = default


def _time_dim(dataset: xr.Dataset, name: str) -> Hashable:
    for wanted in _TIME_NAMES:
        for dim in dataset.dims:
            if str(dim).lower() == wanted:
                return dim
    dated = [
        dim
        for dim in dataset.dims
        if dim in dataset.coords
        and (dataset[dim].attrs.get("axis") == "T" or " since " in str(_time_units(dataset[dim])))
    ]
    if len(dated) == 1 or len(dataset.dims) == 1:
        return (dated or list(dataset.dims))[0]
    raise ValueError(
        f"{name} has the dimensions {listing(list(dataset.dims))}: say which is time with dim=."
    )


def _time_units(times: xr.DataArray | xr.Variable) -> Any:
    return times.encoding.get("units") or times.attrs.get("units") or times.attrs.get("counts")


def _series(dataset: xr.Dataset, name: str, var: Hashable | None, dim: Hashable) -> list[Hashable]:
    bounds = dataset[dim].attrs.get("bounds") if dim in dataset.coords else None
    series = [
        key
        for key, variable in dataset.data_vars.items()
        if dim in variable.dims and key != bounds and variable.dtype.kind in "biuf"
    ]
    if not series:
        raise ValueError(
            f"{name} has no variable of real numbers along {dim!r}; its dimensions are "
            f"{listing(list(dataset.dims))}. Name the time dimension with dim=."
        )
    if var is not None and var not in series:
        raise ValueError(f"var={var!r} is not one of the series in {name}: {listing(series)}.")
    return series if var is None else [var]


def _channel_dim(dataset: xr.Dataset, series: list[Hashable], name: str, dim: Hashable) -> Hashable:
    """The dimension along which the channels lie, or "channel" if each variable is one."""
    others = list(dict.fromkeys(d for key in series for d in dataset[key].dims if d != dim))
    named = [other for other in others if str(other).lower() in ("channel", "channels")]
    if named or not others:
        return named[0] if named else "channel"
    longer = [other for other in others if dataset.sizes[other] > 1]
    wide = [key for key in series if set(dataset[key].dims) & set(longer)]
    if not wide or (len(series) > 1 and set(longer) <= {"trial", "window"}):
        return "channel"
    if len(wide) == 1 and len(longer) == 1:
        return longer[0]
    raise ValueError(
        f"{name} has {listing(wide)} along {listing(longer)}: say which variable to use with var=, "
        "and which dimension holds the channels with channel_dim= ('channel' makes each variable "
        "one). For points of a grid, select them with xarray."
    )


class _Guarded:
    """A variable in a file, which is checked before each read."""

    def __init__(self, variable: xr.Variable, stamp: Stamp | None) -> None:
        self.variable, self.stamp = variable, stamp
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim

    def __getitem__(self, key: Any) -> np.ndarray:
        if self.stamp is not None:
            self.stamp.check()
        return self.variable[key].values


def _lazy(
    dataset: xr.Dataset, dim: Hashable, channel_dim: Hashable, stamp: Stamp | None, token: str
) -> xr.Dataset:
    """With Dask arrays for the series, and with the coordinates indexed."""
    stacked = 1 if channel_dim in dataset.dims else len(dataset.data_vars)
    arrays = {}
    for key, array in dataset.data_vars.items():
        chunks = _chunks(array.variable, [channel_dim, dim], BLOCK_SAMPLES // stacked)
        data = da.from_array(
            _Guarded(array.variable, stamp),
            chunks,
            name=f"read-{tokenize(token, str(key), chunks)}",
            meta=np.empty((0,) * array.ndim, array.dtype),
        )
        arrays[key] = xr.Variable(array.dims, data, array.attrs)
    coords = {
        key: coordinate.variable.compute()
        for key, coordinate in dataset.coords.items()
        if dim not in coordinate.dims
    }
    if channel_dim in coords:
        coords[channel_dim] = xr.Variable([channel_dim], _labels(coords[channel_dim].values))
    lazy = xr.Dataset(arrays, coords, dataset.attrs).drop_encoding()
    return lazy.assign_coords(_time(dataset[dim].variable, dim)) if dim in dataset.coords else lazy


def _labels(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "OSUT":
        return values
    texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
    return label_array(unique_labels([text.strip() for text in texts]))


def _chunks(variable: xr.Variable, first: list[Hashable], room: int) -> tuple[int, ...]:
    """Bounded blocks, of whole stored chunks where those are not far too large."""
    stored = variable.encoding.get("preferred_chunks", {})
    sizes = {dim: min(stored.get(dim, 1), size) or 1 for dim, size in variable.sizes.items()}
    if np.prod(list(sizes.values())) > 16 * BLOCK_SAMPLES:
        sizes = dict.fromkeys(sizes, 1)
    room //= int(np.prod(list(sizes.values())))
    for dim in dict.fromkeys([*first, *reversed(variable.dims)]):
        if dim in sizes:
            count = max(1, min(-(-variable.sizes[dim] // sizes[dim]), room))
            sizes[dim], room = sizes[dim] * count, room // count
    return tuple(sizes.values())


def _time(times: xr.Variable, dim: Hashable) -> Any:
    """The time coordinate: as seconds if it has a unit, and computed on demand if it is long."""
    if "counts" in times.attrs:
        return {dim: _counted(times, dim)}
    unit = str(times.attrs.get("units", "")).strip()
    scale = SECONDS_IN.get(unit.lower()) if times.dtype.kind in "iuf" else None

    def values(start: int, stop: int) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _FAR_DATES)
            part = times[start:stop].values
        return part if scale is None else in_seconds(part, scale)

    if times.size > _LONG and (clock := _regular(values, times.size)) is not None:
        return regular_time(times.size, clock.rate, clock.start, str(dim))
    return {dim: values(0, times.size)}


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


def _standard(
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
        recording = _retimed(recording, found.rate, found.timeline.edges)
    return _with_rate(with_units(recording, units or []), found.rate)


def _retimed(recording: xr.Dataset, rate: float, edges: np.ndarray) -> xr.Dataset:
    """With times that agree with `rate`, since measures trust the coordinate most."""
    start: Any = _ends(recording)[0] if "time" in recording.coords else 0.0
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


def _with_rate(recording: xr.Dataset, rate: float | None) -> xr.Dataset:
    for attrs in (recording.attrs, recording["signal"].attrs):
        attrs.pop("sampling_rate", None)
        attrs.update({} if rate is None else {"sampling_rate": rate})
    return recording
