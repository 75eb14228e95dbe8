"""`open_recording`."""

import warnings
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

from xdelay.core.channels import Channels
from xdelay.core.checks import check_choice, check_flag
from xdelay.core.recording import Data
from xdelay.core.timeline import check_rate
from xdelay.io.arrays.matrices import open_arrays
from xdelay.io.datasets.joining import join_datasets
from xdelay.io.datasets.opening import open_dataset, standard
from xdelay.io.edf.signals import open_edf, with_signals
from xdelay.io.formats import Paths, find_files
from xdelay.io.gaps import on_business_days, restarting
from xdelay.io.joining import join
from xdelay.io.mne_files import is_epochs, is_raw, read_all_with_mne
from xdelay.io.mne_objects import from_mne, raw_source
from xdelay.io.nwb import open_nwb
from xdelay.io.source import Source
from xdelay.io.tables.opening import TableOptions, open_tables
from xdelay.io.time_scales import check_unit
from xdelay.io.wfdb import open_wfdb, whole_records
from xdelay.io.xdf import open_xdf

_DATASETS = ("netcdf4", "zarr")
# For each keyword that only some formats take: those formats, and their names for a message.
_TAKEN_BY = {
    "var": ((*_DATASETS, "xarray", "arrays", "nwb", "xdf"), "NetCDF, Zarr, arrays, NWB and XDF"),
    **dict.fromkeys(
        ["dim", "channel_dim"], ((*_DATASETS, "xarray", "arrays"), "NetCDF, Zarr and arrays")
    ),
    "time_unit": ((*_DATASETS, "table", "arrays"), "tables, NetCDF, Zarr and arrays"),
    "time_column": (("table", "arrays"), "text tables, other tables and arrays"),
    **dict.fromkeys(
        ["trial_column", "date_format", "decimal", "encoding", "sheet"],
        (("table",), "text tables and other tables"),
    ),
}


def open_recording(
    path_or_paths: Paths | Data,
    *,
    channels: Channels | None = None,
    sampling_rate: float | None = None,
    var: Hashable | None = None,
    dim: Hashable | None = None,
    channel_dim: Hashable | None = None,
    time_column: str | int | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
    trial_column: str | int | None = None,
    sheet: str | int | None = None,
    gaps: Literal["missing", "restart"] = "missing",
    business_days: bool = False,
) -> xr.Dataset:
    """Open a recording, lazily: samples are read in blocks, when and where they are needed.

    Reads EDF, EDF+, BDF, tables (text, Excel, Parquet), NetCDF, Zarr, the arrays of MATLAB and
    NumPy, NWB, WFDB, XDF, and the formats that MNE reads. Gaps and missing values are NaN. Nothing
    is resampled, and a patient's name or identity is never copied.

    Parameters
    ----------
    path_or_paths
        A file, or the files of one recording in any order: a list, a folder or a pattern such as
        `"night/*.edf"`. They are joined by their start times. A DataFrame, an MNE object or an
        xarray object is taken as the file that it could be saved as.
    channels
        Names, in the order wanted. Letter case and padding with dots do not matter where the match
        is unambiguous. By default all, or where rates differ, those of the rate with most samples.
    sampling_rate
        In Hz, for a file that states no rate or a wrong one.
    var, dim, channel_dim
        For NetCDF and Zarr: the variable, and its dimensions of time and of channels. For MATLAB
        and NumPy: the array, and the numbers of those axes. For NWB and XDF, `var` is the series.
    time_column
        For a table: the name or the number, from 0, of the column of times, or "none".
    date_format
        For a table whose dates are ambiguous, as in "%d/%m/%Y".
    decimal, encoding
        For a table: "." or ",", and a codec such as "cp1251".
    time_unit
        For times that are numbers and state no unit, or a wrong one: "ms", "days", "years",
        "spreadsheet", "days since 2000-01-01" and the like.
    trial_column
        For a table: the column that says to which trial each row belongs, or "none".
    sheet
        For a workbook: the name or the number, from 0, of the sheet.
    gaps
        With "missing", a gap is filled with NaN, and the windows that it touches are lost. With
        "restart", whatever is missing in all channels is cut out, and windows start afresh after
        each gap. That reads the samples once.
    business_days
        Take daily samples from Monday to Friday as consecutive, across weekends and holidays.
        Lengths and delays then count business days.

    Returns
    -------
    xarray.Dataset
        `signal(channel, time)` in the file's physical units, which the coordinate `unit` names,
        and the attribute `sampling_rate` if it is known. `time` holds dates, or else seconds.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "log.csv")
    ...     _ = path.write_text("time (ms);x;y\\n0;1,5;4\\n10;2,5;5\\n20;2;7\\n40;3,5;6")
    ...     recording = open_recording(path).load()
    >>> recording.sampling_rate, recording.signal.sel(channel="x").values.tolist()
    (100.0, [1.5, 2.5, 2.0, nan, 3.5])
    """
    rate = None if sampling_rate is None else check_rate(sampling_rate)
    if hasattr(channels, "__next__"):
        channels = list(channels)  # type: ignore[arg-type]
    check_choice("gaps", gaps, ["missing", "restart"])
    business_days = check_flag("business_days", business_days)
    check_unit(time_unit)
    if business_days and rate is not None:
        raise ValueError("Business days have no sampling rate: leave sampling_rate= out.")
    keywords = {
        "var": var,
        "dim": dim,
        "channel_dim": channel_dim,
        "time_column": time_column,
        "date_format": date_format,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
        "time_unit": time_unit,
        "trial_column": trial_column,
    }
    given: dict[str, Any] = {name: value for name, value in keywords.items() if value is not None}
    inputs, kind = _inputs(path_or_paths)
    for name in given:
        if kind not in _TAKEN_BY[name][0]:
            raise ValueError(f"{name}= applies only to {_TAKEN_BY[name][1]}: leave it out.")
    opened = _open(inputs, kind, channels, rate, given)
    if not business_days and gaps == "missing":
        return opened
    recording = on_business_days(opened) if business_days else restarting(opened)
    if recording is not opened:
        recording.set_close(opened.close)
    return recording


def _inputs(given: Any) -> tuple[Sequence[Any], str]:
    if isinstance(given, pd.DataFrame | pd.Series):
        return [pd.DataFrame(given)], "table"
    if isinstance(given, xr.Dataset | xr.DataArray):
        return [given], "xarray"
    if is_raw(given) or is_epochs(given):
        return [given], "mne"
    return find_files(given)


def _open(
    inputs: Sequence[Any],
    kind: str,
    channels: Channels | None,
    rate: float | None,
    given: dict[str, Any],
) -> xr.Dataset:
    if kind in _DATASETS:
        return join_datasets(
            [(Path(f).name, open_dataset(f, kind, channels, rate, **given)) for f in inputs]
        )
    if kind == "xarray":
        data, var = inputs[0], given.get("var")
        data = data.to_dataset(name="signal") if isinstance(data, xr.DataArray) else data
        dim, channel_dim = given.get("dim", "time"), given.get("channel_dim", "channel")
        return standard(data if var is None else data[[var]], dim, channel_dim, channels, rate)
    if kind == "table":
        return open_tables(inputs, channels, rate, TableOptions(**given))
    parts: list[Source | xr.Dataset]
    if kind == "edf":
        parts = [
            open_edf(p, channels) for p in (len(inputs) > 1 and with_signals(inputs)) or inputs
        ]
    elif kind == "arrays":
        parts = [open_arrays(path, channels, rate, **given) for path in inputs]
    elif kind == "nwb":
        parts = [open_nwb(path, channels, rate, **given) for path in inputs]
    elif kind == "wfdb":
        parts = [open_wfdb(path, channels) for path in whole_records(inputs)]
    elif kind == "xdf":
        parts = [open_xdf(path, channels, **given) for path in inputs]
    else:
        opened = read_all_with_mne(inputs) if isinstance(inputs[0], Path) else inputs
        if not all(map(is_raw, opened)) and (len(opened) > 1 or rate is not None):
            raise ValueError("Files of epochs are opened one by one, and without sampling_rate=.")
        parts = [
            raw_source(one, channels, copy=opened is inputs)
            if is_raw(one)
            else from_mne(one, channels=channels)
            for one in opened
        ]
    sources = [part for part in parts if isinstance(part, Source)]
    if len(sources) == len(parts):
        return _at_rate(join(sources), rate).dataset()
    if len(parts) > 1 or isinstance(parts[0], Source):
        raise ValueError("Files of trials are opened one by one: join them with xarray.concat.")
    return parts[0]


def _at_rate(source: Source, rate: float | None) -> Source:
    if rate is None or source.rate is None:
        return source.at_rate(rate)
    if abs(rate / source.rate - 1) > 1e-3:
        warnings.warn(
            f"{source.name} states {source.rate:g} Hz, and its samples are now taken to be at "
            f"{rate:g} Hz. That is no resampling: to lower the rate, downsample.",
            stacklevel=3,
        )
    return source.at_rate(rate)
