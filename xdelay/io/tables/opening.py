"""Tables of any kind as a recording."""

import io
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xdelay.core.channels import Channels
from xdelay.io.files import Stamp
from xdelay.io.joining import check_alike, concatenate, join
from xdelay.io.source import Source
from xdelay.io.tables.axis import Axis
from xdelay.io.tables.frames import FrameTable, ParquetTable
from xdelay.io.tables.scanning import scan_series, scan_times
from xdelay.io.tables.sheets import sheet_text
from xdelay.io.tables.table import Table, TextTable
from xdelay.io.tables.text import TextFile, unpacker
from xdelay.io.tables.time_column import TimeColumn, find_time, refuse_long_form
from xdelay.io.tables.trials import find_trial_column, read_trials

SHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
PARQUET = (".parquet", ".pq")
_WORKBOOK_MARKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class TableOptions:
    """The keywords of `open_recording` of the same names."""

    time_column: str | int | None = None
    time_unit: str | None = None
    trial_column: str | int | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None


def open_tables(
    tables: Sequence[Path | pd.DataFrame],
    channels: Channels | None,
    rate: float | None,
    options: TableOptions,
) -> xr.Dataset:
    """The rate is that of the time stamps, unless `rate` is given."""
    parts = [_read(_table(table, options), channels, rate, options) for table in tables]
    series = [part for part in parts if isinstance(part, tuple)]
    if isinstance(parts[0], xr.Dataset) and len(parts) == 1:
        return parts[0]
    if len(series) < len(parts):
        raise ValueError("Tables of trials are opened one by one: join them with xarray.concat.")
    return _joined(series, rate).at_rate(rate).dataset()


def frame_recording(frame: pd.DataFrame, time_column: str | None, rate: float | None) -> xr.Dataset:
    """In memory. As in xarray, a gap stays a jump in time, and windows start afresh after it."""
    options = TableOptions(time_column)
    try:
        found = _read(_table(frame, options), None, rate, options)
    except ValueError as error:
        if "=" not in str(error):
            raise
        raise ValueError(f"{error} Options go to xdelay.open_recording(frame, ...).") from None
    if isinstance(found, xr.Dataset):
        return found
    return found[0].at_rate(rate).without_gaps()


def axis_of(
    times: np.ndarray, heading: str, name: str, rate: float | None, time_unit: str | None
) -> Axis:
    """Of the time stamps in a file that is no table, by the same rules."""
    table = FrameTable(pd.DataFrame({heading: times}), name)
    time = find_time(table.layout, table.notation, name, 0, None, time_unit)
    assert time is not None
    return scan_times(table, replace(time, numbers_rows=False), rate)


def _table(given: Path | pd.DataFrame, options: TableOptions) -> Table:
    if options.decimal not in (None, ".", ","):
        raise ValueError(f"decimal={options.decimal!r} is not allowed: give '.' or ','.")
    mark = b""
    if isinstance(given, Path):
        with given.open("rb") as file:
            mark = file.read(4)
    # Some instruments write text and call it .xls.
    workbook = mark in _WORKBOOK_MARKS and given.name.lower().endswith(SHEETS)
    if options.sheet is not None and not workbook:
        raise ValueError("sheet= applies only to workbooks, such as .xlsx files: leave it out.")
    if isinstance(given, pd.DataFrame):
        return FrameTable(given, "the DataFrame", options.decimal)
    if mark == b"PAR1" or given.name.lower().endswith(PARQUET):
        return ParquetTable(given, options.decimal)
    stamp = Stamp.of(given)
    if not workbook:
        return TextTable(TextFile.of(stamp, options.encoding, unpacker(given)), options.decimal)
    sheet, text = sheet_text(given, options.sheet)
    table = TextTable(TextFile(stamp, "utf-8", 0, lambda: io.BytesIO(text)), options.decimal)
    table.identity += sheet
    return table


def _read(
    table: Table, channels: Channels | None, rate: float | None, options: TableOptions
) -> xr.Dataset | tuple[Source, Axis]:
    layout, time_column = table.layout, options.time_column
    implied = isinstance(table, FrameTable) and table.implied
    time: TimeColumn | None = find_time(
        layout,
        table.notation,
        table.name,
        time_column,
        options.date_format,
        options.time_unit,
        indexed=implied,
    )
    if implied and time is None and channels is None:
        channels = layout.names[1:]
    trials = find_trial_column(layout, options.trial_column)
    if trials is not None and (time is None or trials not in time.columns):
        named = options.trial_column is not None
        if (found := read_trials(table, trials, time, channels, rate, named)) is not None:
            return found
    if time is not None:
        refuse_long_form(layout, time, table.name)
    return scan_series(table, time, channels, rate, one_place=options.trial_column is None)


def _joined(parts: Sequence[tuple[Source, Axis]], rate: float | None) -> Source:
    """By start and rate; or, as for months, by the stamps of all rows together."""
    sources, stamps = [source for source, _ in parts], [axis.stamps for _, axis in parts]
    known = [own for own in stamps if own is not None]
    if len(parts) == 1 or len(known) < len(parts) or len({own.dtype for own in known}) > 1:
        return join(sources, rate)
    order = np.argsort([own[0] for own in known], kind="stable").tolist()
    for before, after in itertools.pairwise(order):
        check_alike(sources[before], sources[after])
        if known[after][0] <= known[before][-1]:
            raise ValueError(
                f"{sources[before].name} and {sources[after].name} overlap, so they are not parts "
                "of one recording. Leave one out, or open them one by one."
            )
    first, every = sources[order[0]], np.concatenate([known[number] for number in order])
    name, unit = f"{first.name} and the rest", None if every.dtype.kind == "M" else "samples"
    axis = axis_of(every, "time", name, rate, unit)
    stored = [replace(sources[n], samples=sources[n].samples.closed()) for n in order]
    starts = np.cumsum([0, *(source.samples.size for source in stored[:-1])]).tolist()
    return axis.source(first.name, concatenate(stored, starts), first.channels, first.units)
