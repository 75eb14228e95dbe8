"""Tables whose columns have types: DataFrames and Parquet files."""

import functools
import re
import uuid
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xdelay.core.recording import BLOCK_SAMPLES
from xdelay.io.extras import library, reading
from xdelay.io.files import Stamp
from xdelay.io.labels import unique_labels
from xdelay.io.samples import Reader
from xdelay.io.tables.cells import Kind, find_notation, kind_of
from xdelay.io.tables.layout import Layout, column_kind
from xdelay.io.tables.rows import Rows, numbers
from xdelay.io.tables.time_names import names_time, names_trials, time_name

_UNNAMED = re.compile(r"^Unnamed: \d+$")  # As pandas calls a column without a heading.


class FrameTable:
    """`name` stands in messages. An index counts as the first columns, if it says anything."""

    def __init__(self, frame: pd.DataFrame, name: str, decimal: str | None = None) -> None:
        self.name, self.identity = name, f"{name} {uuid.uuid4()}"
        self.frame, headings, self.implied = _flat(frame)
        if frame.empty or self.frame.empty:
            raise ValueError(f"{name} holds no rows of numbers, so it is no table of samples.")
        units = ["s" if column.dtype.kind == "m" else "" for _, column in self.frame.items()]
        head = self.frame.iloc[: max(3, 20_000 // len(headings))]
        cells = [[_text(value) for value in _plain(column)] for _, column in head.items()]
        kinds = [_kind(_plain(head[c]), column) for c, column in enumerate(cells)]
        if self.implied and headings[0] == "index":
            units[0] = "samples"
        sample = [list(row) for row in zip(*cells, strict=True)]
        self.layout = Layout("\t", 1, headings, unique_labels(headings), units, kinds, sample)
        written = [
            cell
            for c, column in enumerate(cells)
            if _plain(head[c]).dtype.kind not in "iufM"
            for cell in column
            if kind_of(cell) == "number"
        ]
        self.notation = find_notation(written, "\t", decimal, name)

    def pieces(
        self, columns: Collection[int], texts: Collection[int]
    ) -> Iterator[tuple[Reader | None, Rows]]:
        length = max(1, BLOCK_SAMPLES // len(columns))
        for start in range(0, len(self.frame), length):
            yield None, _rows(self.frame.iloc[start : start + length], start, columns, texts)


class ParquetTable(FrameTable):
    """Read a group of rows at a time."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        self.stamp, parquet = Stamp.of(path), library("pyarrow.parquet", path.name)
        with reading(path.name, "a Parquet file"), parquet.ParquetFile(path) as file:
            self.counts = [file.metadata.row_group(n).num_rows for n in range(file.num_row_groups)]
        groups = (_group(self.stamp, number) for number, count in enumerate(self.counts) if count)
        super().__init__(next(groups, pd.DataFrame()), path.name, decimal)
        self.identity = f"{self.stamp} {self.notation}"

    def pieces(
        self, columns: Collection[int], texts: Collection[int]
    ) -> Iterator[tuple[Reader | None, Rows]]:
        start, width = 0, len(self.layout.names)
        for number, count in enumerate(self.counts):
            reader = _GroupReader(self.stamp, number, width, self.notation)
            if count:
                yield reader, _rows(reader.frame(), start, columns, texts)
            start += count
        _group.cache_clear()


@functools.lru_cache(maxsize=2)  # A group can hold many blocks, which are read one after another.
def _group(stamp: Stamp, number: int) -> pd.DataFrame:
    parquet = library("pyarrow.parquet", stamp.name)
    with reading(stamp.name, "a Parquet file"), parquet.ParquetFile(stamp.path) as file:
        frame = file.read_row_group(number, use_pandas_metadata=True).to_pandas()
        # An index that is a plain range is stored as its bounds, for the whole file.
        for index in (file.schema_arrow.pandas_metadata or {}).get("index_columns", []):
            if isinstance(index, dict):
                whole = pd.RangeIndex(
                    index["start"], index["stop"], index["step"], name=index["name"]
                )
                first = sum(file.metadata.row_group(n).num_rows for n in range(number))
                if len(whole) == file.metadata.num_rows and (whole.start or whole.name):
                    frame.index = whole[first : first + len(frame)]
    return frame


@dataclass(frozen=True)
class _GroupReader:
    stamp: Stamp
    number: int
    width: int
    notation: Any

    def frame(self) -> pd.DataFrame:
        self.stamp.check()
        return _flat(_group(self.stamp, self.number), self.width)[0]

    def read(self, rows: np.ndarray, first: int, out: np.ndarray) -> None:
        frame = self.frame().iloc[first : first + out.shape[1]]
        for target, column in zip(out, rows.tolist(), strict=True):
            target[:] = numbers(_plain(frame[column]), self.notation)[0]


def _flat(frame: pd.DataFrame, width: int | None = None) -> tuple[pd.DataFrame, list[str], bool]:
    """With numbered columns; their headings; and whether the first is an index that must be time.

    `width` is what came of another part of the same table.
    """
    headings = [(" ".join(map(str, c)) if isinstance(c, tuple) else str(c)).strip() for c in frame]
    headings = [_UNNAMED.sub("", heading) for heading in headings]
    index, implied = frame.index, False
    levels = [pd.Series(index.get_level_values(n)) for n in range(index.nlevels)]
    names = ["" if name is None else str(name) for name in index.names]
    if index.nlevels == 1 and index.dtype.kind in "iuf" and not _known(names[0]):
        timed = any(map(names_time, headings)) or any(
            kind in ("date", "clock") for kind in _kinds(frame.iloc[:20])
        )
        plain = timed or (isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1))
        if plain if width is None else width == len(headings):
            levels, names = [], []
        else:
            names, implied = ["time" if index.dtype.kind == "f" and not names[0] else "index"], True
    names = [n or "time" * (v.dtype.kind == "m") for n, v in zip(names, levels, strict=True)]
    columns = [*levels, *(column.reset_index(drop=True) for _, column in frame.items())]
    flat = pd.DataFrame(dict(enumerate(columns)), copy=False)
    if any(map(names_time, headings)) and (empty := flat.isna().all(axis=1)).any():
        flat = flat[~empty]  # Rows that lack even their time are no samples.
    return flat, [*names, *headings], implied


def _known(heading: str) -> bool:
    found = time_name(heading)
    return names_trials(heading) or (found is not None and found.role != "counter")


def _kinds(head: pd.DataFrame) -> Iterator[Kind]:
    for _, column in head.items():
        plain = _plain(column)
        yield _kind(plain, [_text(value) for value in plain])


def _kind(column: pd.Series, cells: list[str]) -> Kind:
    if column.dtype.kind in "iufM":
        return "date" if column.dtype.kind == "M" else "number"
    return column_kind(cells)


def _plain(column: pd.Series) -> pd.Series:
    """As NumPy's numbers, as dates in UTC, or else as objects. Durations become seconds."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _plain(pd.Series(np.asarray(column), column.index))
    if isinstance(dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "M":
        dates = pd.Series(pd.DatetimeIndex(column), column.index)
        return dates if dates.dt.tz is None else dates.dt.tz_convert(None)
    if dtype.kind == "m":
        return pd.Series(pd.TimedeltaIndex(column) / pd.Timedelta(1, "s"), column.index)
    if dtype.kind in "biuf":
        whole = isinstance(dtype, np.dtype) and dtype.kind in "iu"
        return column if whole else pd.Series(column.to_numpy(float, na_value=np.nan), column.index)
    return column.astype(object)


def _text(value: Any) -> str:
    if np.ndim(value) == 0 and pd.isna(value):
        return ""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()


def _rows(
    frame: pd.DataFrame, start: int, columns: Collection[int], texts: Collection[int]
) -> Rows:
    plain = {column: _plain(frame[column]) for column in columns}
    for column, values in plain.items():
        if values.dtype.kind == "O" or (column in texts and values.dtype.kind != "M"):
            plain[column] = values.map(_text).astype(object)
    return Rows(pd.DataFrame(plain), start + 1 + np.arange(len(frame)), [], None)
