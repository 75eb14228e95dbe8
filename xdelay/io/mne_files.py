"""Files read by MNE, and what they hold that MNE's objects no longer show."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from xdelay.io.edf.header import Header, read_header
from xdelay.io.edf.signals import start_of
from xdelay.io.edf.timekeeping import record_runs
from xdelay.io.files import Stamp


def is_raw(candidate: Any) -> bool:
    return "mne" in sys.modules and isinstance(candidate, sys.modules["mne"].io.BaseRaw)


def read_with_mne(path: Path) -> Any:
    """A Raw or an Epochs, not loaded if the format allows."""
    try:
        import mne
    except ImportError:
        raise ValueError(
            f"{path.name} is no EDF, BDF, NetCDF or Zarr file and no text table. Other EEG formats "
            "are read through MNE: install it with `pip install mne`, or as the extra xdelay[mne]."
        ) from None
    path, name = path.absolute(), path.name.lower()
    try:
        if name.removesuffix(".gz").endswith(("-epo.fif", "_epo.fif")):
            return mne.read_epochs(path, preload=False, verbose="error")
        try:
            return mne.io.read_raw(path, preload=False, verbose="error")
        except TypeError:
            if name.endswith(".set"):
                return mne.read_epochs_eeglab(path, verbose="error")
            raise
    except Exception as error:  # MNE's readers meet a damaged file with any kind of error.
        raise ValueError(
            f"{path.name} is no EDF, BDF, NetCDF or Zarr file and no text table, and MNE cannot "
            f"read it: {str(error) or type(error).__name__}"
        ) from error


def raw_origin(raw: Any) -> np.datetime64 | None:
    """The date from which MNE counts samples and annotations."""
    date = raw.info["meas_date"]
    if date is None or not 1700 <= date.year <= 2200:
        return None
    origin = np.datetime64(date.replace(tzinfo=None), "ns")
    first = next(iter(_edf_headers(raw)), None)
    # MNE drops the fraction of a second at which an EDF+ file begins.
    return start_of(first) if first is not None and first.start == origin else origin


def stamps_of(instance: Any) -> list[Stamp]:
    raw = instance if is_raw(instance) else instance._raw
    files = raw.filenames if is_raw(raw) else [instance.filename]
    return [Stamp.of(file) for file in files if file is not None and Path(file).exists()]


def slower_channels(raw: Any) -> set[str]:
    """Of an EDF, BDF or GDF file. MNE has no public record of this."""
    slower = set()
    for extras, picks in (
        zip(raw._raw_extras, raw._read_picks, strict=False) if raw is not None else ()
    ):
        if extras and {"n_samps", "sel", "max_samp"} <= extras.keys():
            counts = np.asarray(extras["n_samps"])[extras["sel"]]
            slower |= {
                name
                for name, pick in zip(raw.ch_names, picks, strict=False)
                if pick < len(counts) and counts[pick] != extras["max_samp"]
            }
    return slower


def _edf_headers(raw: Any) -> list[Header]:
    """Of the files behind a Raw. One that only MNE can make sense of is left to MNE."""
    headers = []
    for stamp in stamps_of(raw) if raw is not None else ():
        if stamp.name.lower().endswith((".edf", ".bdf")):
            with suppress(ValueError):
                headers.append(read_header(stamp))
    return [header for header in headers if header.signals and header.records]


def refuse_hidden_gaps(raw: Any) -> None:
    for header in _edf_headers(raw):
        if len(record_runs(header, max(signal.count for signal in header.signals))) > 1:
            raise ValueError(
                f"{header.stamp.name} has gaps, which MNE closes without notice. Open it with "
                "xdelay.open_recording, which keeps the true times."
            )
