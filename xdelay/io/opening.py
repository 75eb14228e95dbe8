"""`open_recording`."""

import warnings
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from xdelay.core.channels import Channels
from xdelay.core.timeline import check_rate
from xdelay.io.datasets.joining import join_datasets
from xdelay.io.datasets.opening import open_dataset
from xdelay.io.edf.signals import open_edf, with_signals
from xdelay.io.formats import Format, Paths, find_files
from xdelay.io.joining import join
from xdelay.io.mne_files import is_raw, read_with_mne
from xdelay.io.mne_objects import from_mne, raw_source
from xdelay.io.source import Source
from xdelay.io.tables.scanning import open_table


def open_recording(
    path_or_paths: Paths,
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
) -> xr.Dataset:
    """Open a recording, lazily: samples are read in blocks, when and where they are needed.

    Reads EDF, EDF+, BDF, text tables, NetCDF and Zarr, and with MNE installed the formats that MNE
    reads. Gaps and missing values are NaN. Nothing is resampled, and a patient's name or identity
    is never copied.

    Parameters
    ----------
    path_or_paths
        A file, or the files of one recording in any order: a list, a folder or a pattern such as
        `"night/*.edf"`. They are joined by their start times.
    channels
        Names, in the order wanted. Letter case and padding with dots do not matter where the match
        is unambiguous. By default all, or where rates differ, those of the rate with most samples.
    sampling_rate
        In Hz, for a file that states no rate or a wrong one.
    var, dim, channel_dim
        For NetCDF and Zarr: the variable, and its dimensions of time and of channels.
    time_column
        For a table: the name or the number, from 0, of the column of times, or "none".
    date_format
        For a table whose dates are ambiguous, as in "%d/%m/%Y".
    decimal, encoding
        For a table: "." or ",", and a codec such as "cp1251".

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
    files, kind = find_files(path_or_paths)
    of_datasets = _given(kind, ("netcdf4", "zarr"), var=var, dim=dim, channel_dim=channel_dim)
    of_tables = _given(
        kind,
        ("table",),
        time_column=time_column,
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
    )
    if kind in ("netcdf4", "zarr"):
        return join_datasets(
            [(Path(f).name, open_dataset(f, kind, channels, rate, **of_datasets)) for f in files]
        )
    paths = [Path(file) for file in files]
    if kind == "table":
        source = join([open_table(path, channels, rate, **of_tables) for path in paths], rate)
        return (source if rate is None else replace(source, rate=rate)).dataset()
    if kind == "edf":
        paths = (len(paths) > 1 and with_signals(paths)) or paths
        return _at_rate(join([open_edf(path, channels) for path in paths]), rate).dataset()
    opened = [read_with_mne(path) for path in paths]
    if all(map(is_raw, opened)):
        return _at_rate(join([raw_source(raw, channels) for raw in opened]), rate).dataset()
    if len(opened) > 1 or rate is not None:
        raise ValueError("Files of epochs are opened one by one, and without sampling_rate=.")
    return from_mne(opened[0], channels=channels)


def _given(kind: Format, kinds: tuple[Format, ...], **keywords: Any) -> dict[str, Any]:
    given = {name: value for name, value in keywords.items() if value is not None}
    if given and kind not in kinds:
        formats = "text tables" if "table" in kinds else "NetCDF and Zarr"
        raise ValueError(f"{next(iter(given))}= applies only to {formats}: leave it out.")
    return given


def _at_rate(source: Source, rate: float | None) -> Source:
    if rate is None or source.rate is None:
        return source
    if abs(rate / source.rate - 1) > 1e-3:
        warnings.warn(
            f"{source.name} states {source.rate:g} Hz, and its samples are now taken to be at "
            f"{rate:g} Hz. That is no resampling: to lower the rate, downsample.",
            stacklevel=3,
        )
    return replace(source, rate=rate)
