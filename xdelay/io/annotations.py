"""`read_annotations`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xdelay.io.edf.annotations import edf_annotations
from xdelay.io.edf.header import read_header
from xdelay.io.edf.timekeeping import first_onset
from xdelay.io.files import Stamp
from xdelay.io.formats import Paths, find_files
from xdelay.io.mne_files import is_raw, raw_origin, read_all_with_mne


def read_annotations(path_or_paths: Paths | Any) -> pd.DataFrame:
    """The annotations of a recording, such as seizures or sleep stages, in order of onset.

    Parameters
    ----------
    path_or_paths
        EDF+ or BDF+ files, also ones without signals, files that MNE reads, or an `mne.io.Raw`.

    Returns
    -------
    pandas.DataFrame
        `onset`, `duration` and `text`. Onsets lie on the time axis that `open_recording` gives:
        dates, with timedeltas as durations, or seconds for both where the file has no date.
        An annotation without a duration lasts 0. Files without annotations give no rows.

    Examples
    --------
    >>> notes = read_annotations("night.edf")  # doctest: +SKIP
    >>> seizures = notes[notes.text.str.contains("seizure", case=False)]  # doctest: +SKIP
    """
    if is_raw(path_or_paths):
        return _of_raw(path_or_paths)
    files, kind = find_files(path_or_paths)
    if kind == "edf":
        tables = [_of_edf(Path(file)) for file in files]
    else:
        opened = read_all_with_mne([Path(file) for file in files if kind == "mne"])
        tables = [_of_raw(raw) for raw in opened if is_raw(raw)] or [_table([], None)]
    if len(tables) > 1 and any(table["onset"].dtype.kind != "M" for table in tables):
        raise ValueError(
            "Not all files have a valid start time, so their annotations have no common time "
            "axis. Read them one by one."
        )
    return pd.concat(tables).sort_values("onset", kind="stable", ignore_index=True)


def _of_edf(path: Path) -> pd.DataFrame:
    header = read_header(Stamp.of(path))
    shift = first_onset(header) if header.start is None else 0.0
    rows = [(onset - shift, duration, text) for onset, duration, text in edf_annotations(header)]
    return _table(rows, header.start)


def _of_raw(raw: Any) -> pd.DataFrame:
    notes = raw.annotations
    return _table(
        list(zip(notes.onset, notes.duration, notes.description, strict=True)), raw_origin(raw)
    )


def _table(rows: list[tuple[float, float, str]], origin: np.datetime64 | None) -> pd.DataFrame:
    onset, duration = (np.array([row[column] for row in rows], float) for column in (0, 1))
    if origin is not None:
        onset, duration = (
            np.rint(x * 1e9).astype(np.int64).astype("m8[ns]") for x in (onset, duration)
        )
        onset = origin + onset
    text = pd.Series([str(row[2]) for row in rows], dtype=str)
    return pd.DataFrame({"onset": onset, "duration": duration, "text": text})
