"""Recordings from MNE, which also reads every EEG and MEG format that xdelay does not."""

import hashlib
import pickle
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.core.recording import BLOCK_SAMPLES, label_array, make_recording
from xdelay.io.edf.header import Header, read_header
from xdelay.io.edf.signals import start_of
from xdelay.io.edf.timekeeping import record_runs
from xdelay.io.files import Stamp
from xdelay.io.samples import Samples, unbroken
from xdelay.io.source import Source, with_units

_UNITS = {107: "V", 112: "T", 201: "T/m"}  # By their codes in the FIF format.
_MISSING = ("bad", "edge", "boundary")  # The last two mark where recordings were spliced.

# The samples from a start to a stop are missing: in some channels, or in all if None.
_Spoiled = tuple[int, int, list[int] | None]


def from_mne(raw_or_epochs: Any, *, channels: Channels | None = None) -> xr.Dataset:
    """An `mne.io.Raw` or `mne.Epochs` as a recording, lazy unless MNE has loaded it.

    Samples under an annotation that begins with "BAD" are missing (NaN), and so is one sample
    wherever recordings were spliced. The MNE object is left as it is.

    Parameters
    ----------
    raw_or_epochs
        Epochs become the dimension `trial`, with their event names as the coordinate `condition`.
    channels
        By default all but the bad ones, the triggers, and those that MNE would resample because
        the file stores them at a lower rate.

    Returns
    -------
    xarray.Dataset
        `signal(channel, time)` or `signal(trial, channel, time)`, in MNE's units (volts for EEG),
        and the attribute `sampling_rate`.

    Examples
    --------
    >>> import mne
    >>> info = mne.create_info(["C3", "C4", "STI"], 250, ["eeg", "eeg", "stim"])
    >>> raw = mne.io.RawArray(np.ones((3, 500)), info, verbose=False)
    >>> dict(from_mne(raw).sizes)
    {'channel': 2, 'time': 500}
    """
    if is_raw(raw_or_epochs):
        source = raw_source(raw_or_epochs, channels, copy=not raw_or_epochs.preload)
        return source.dataset(source.samples.read() if raw_or_epochs.preload else None)
    if "mne" in sys.modules and isinstance(raw_or_epochs, sys.modules["mne"].BaseEpochs):
        return _from_epochs(raw_or_epochs, channels)
    raise ValueError(
        f"from_mne takes an mne.io.Raw or mne.Epochs, not {type(raw_or_epochs).__name__}. For a "
        "file, use xdelay.open_recording."
    )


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


def raw_source(raw: Any, channels: Channels | None, copy: bool = False) -> Source:
    _refuse_hidden_gaps(raw)
    picks, rate = _pick(raw, raw, channels), float(raw.info["sfreq"])
    notes = raw.annotations
    spoiled = _spoiled(
        zip(
            notes.onset - raw.first_time,
            notes.duration,
            notes.description,
            notes.ch_names,
            strict=True,
        ),
        raw.ch_names,
        rate,
    )
    raw = raw.copy().set_annotations(None) if copy else raw
    reader = _RawReader(raw, _stamps(raw), spoiled)
    # What is loaded from a file is known by that file, and what is in memory is read at once.
    identity = f"{reader.stamps} {spoiled} {'' if raw.preload else _fingerprint(raw)}"
    origin = raw_origin(raw)
    offset = np.timedelta64(round(raw.first_time * 1e9), "ns")
    return Source(
        reader.stamps[0].name if reader.stamps else "the Raw",
        Samples.of(reader, picks, unbroken(int(raw.n_times)), identity),
        [raw.ch_names[pick] for pick in picks],
        _units(raw, picks),
        rate,
        (raw.first_time or None) if origin is None else origin + offset,
    )


@dataclass(frozen=True)
class _RawReader:
    raw: Any
    stamps: list[Stamp]
    spoiled: list[_Spoiled]

    def read(self, rows: np.ndarray, first: int, out: np.ndarray) -> None:
        for stamp in () if self.raw.preload else self.stamps:
            stamp.check()
        out[:] = _real(self.raw.get_data(rows, first, first + out.shape[1]))
        _blank(out, rows, first, self.spoiled)


class _LazyEpochs:
    """Epochs that are not loaded, as an array of which Dask takes whole trials."""

    def __init__(self, epochs: Any, picks: list[int], spoiled: list[list[_Spoiled]]) -> None:
        self.epochs, self.picks, self.spoiled = epochs, np.array(picks), spoiled
        self.stamps = [] if epochs.preload else _stamps(epochs)
        self.shape, self.ndim = (len(epochs), len(picks), len(epochs.times)), 3
        self.dtype = np.dtype(np.float64)

    def _holds_file_open(self) -> bool:
        return not self.epochs.preload and not is_raw(self.epochs._raw)

    def identity(self) -> Any:
        state = dict(vars(self.epochs))
        return (
            self.picks,
            self.stamps,
            {**state, "_raw": None} if self._holds_file_open() else state,
        )

    def __getstate__(self) -> dict[str, Any]:
        """An open file cannot go to a worker, so its samples do."""
        if not self._holds_file_open():
            return vars(self)
        return {**vars(self), "epochs": self.epochs.copy().load_data(), "stamps": []}

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        for stamp in self.stamps:
            stamp.check()
        trials = np.arange(self.shape[0])[key[0]]
        chosen = np.atleast_1d(trials)
        out = _real(self.epochs.get_data(self.picks, item=chosen, verbose="error")).astype(float)
        for values, trial in zip(out, chosen, strict=True):
            _blank(values, self.picks, 0, self.spoiled[trial])
        return out[(slice(None) if trials.ndim else 0, *key[1:])]


def _from_epochs(epochs: Any, channels: Channels | None) -> xr.Dataset:
    raw = getattr(epochs, "_raw", None)
    raw = raw if is_raw(raw) else None
    _refuse_hidden_gaps(raw)
    picks, rate = _pick(epochs, raw, channels), float(epochs.info["sfreq"])
    if not epochs.preload:
        epochs = epochs.copy().drop_bad(verbose="error")  # Only then is their number known.
    if not len(epochs):
        raise ValueError("The Epochs hold no trial: see their drop_log for the reason.")
    start = float(epochs.times[0])
    spoiled = [
        _spoiled(((n[0] - start, n[1], n[2], ()) for n in notes), epochs.ch_names, rate)
        for notes in epochs.get_annotations_per_epoch()
    ]
    lazy = _LazyEpochs(epochs, picks, spoiled)
    if epochs.preload:
        data: Any = lazy[slice(None),]
    else:
        chunks = (max(1, BLOCK_SAMPLES // (lazy.shape[1] * lazy.shape[2])), -1, -1)
        name = f"read-{_fingerprint(lazy.identity())}"
        data = da.from_array(lazy, chunks, name, lock=True, fancy=False, meta=np.empty((0, 0, 0)))
    names = [epochs.ch_names[pick] for pick in picks]
    conditions = {code: name for name, code in epochs.event_id.items()}
    recording = make_recording(data, names, rate, start, leading_dims=["trial"])
    return with_units(recording, _units(epochs, picks)).assign_coords(
        trial=np.array(epochs.selection),
        condition=("trial", label_array([conditions.get(c, str(c)) for c in epochs.events[:, 2]])),
    )


def _real(values: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(values):
        raise ValueError("The MNE data is complex: take its real part or its envelope first.")
    return values


def _stamps(instance: Any) -> list[Stamp]:
    raw = instance if is_raw(instance) else instance._raw
    files = raw.filenames if is_raw(raw) else [instance.filename]
    return [Stamp.of(file) for file in files if file is not None and Path(file).exists()]


def _fingerprint(instance: Any) -> str:
    return hashlib.sha256(pickle.dumps(instance)).hexdigest()[:32]


def _units(instance: Any, picks: Sequence[int]) -> list[str]:
    return [_UNITS.get(instance.info["chs"][pick]["unit"], "") for pick in picks]


def _pick(instance: Any, raw: Any, channels: Channels | None) -> list[int]:
    names, slower = instance.ch_names, _slower_channels(raw)
    picks = find_channels("channels", channels, names)
    if channels is None:
        kinds = instance.get_channel_types()
        picks = [p for p in picks if kinds[p] != "stim" and names[p] not in instance.info["bads"]]
    if resampled := [names[pick] for pick in picks if names[pick] in slower]:
        rate = instance.info["sfreq"]
        fault = f"The file stores {listing(resampled, 40)} at a lower rate than {rate:g} Hz"
        remedy = "To read them at their own rate, use xdelay.open_recording(path, channels=...)."
        if channels is None:
            picks = [pick for pick in picks if names[pick] not in slower]
            warnings.warn(f"{fault}, so they are left out. {remedy}", stacklevel=4)
        elif raw.preload:
            warnings.warn(f"{fault}, and MNE has resampled them. {remedy}", stacklevel=4)
        else:
            raise ValueError(f"{fault}, and MNE would resample each block by itself. {remedy}")
    if not picks:
        raise ValueError("No channel is left beside bad ones and triggers: give channels=.")
    return picks


def _slower_channels(raw: Any) -> set[str]:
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
    for stamp in _stamps(raw) if raw is not None else ():
        if stamp.name.lower().endswith((".edf", ".bdf")):
            with suppress(ValueError):
                headers.append(read_header(stamp))
    return [header for header in headers if header.signals and header.records]


def _refuse_hidden_gaps(raw: Any) -> None:
    for header in _edf_headers(raw):
        if len(record_runs(header, max(signal.count for signal in header.signals))) > 1:
            raise ValueError(
                f"{header.stamp.name} has gaps, which MNE closes without notice. Open it with "
                "xdelay.open_recording, which keeps the true times."
            )


def _spoiled(notes: Any, names: list[str], rate: float) -> list[_Spoiled]:
    """From the onset, the duration, the text and the channels of each annotation."""
    spoiled: list[_Spoiled] = []
    for onset, duration, text, only in notes:
        if text.lower().startswith(_MISSING):
            start = round(onset * rate)
            stop = max(start + 1, round((onset + duration) * rate))
            rows = [row for row, name in enumerate(names) if name in only] if len(only) else None
            spoiled.append((start, stop, rows))
    return spoiled


def _blank(out: np.ndarray, rows: np.ndarray, first: int, spoiled: list[_Spoiled]) -> None:
    for start, stop, only in spoiled:
        if stop > first and start < first + out.shape[1]:
            chosen = slice(None) if only is None else np.isin(rows, only)
            out[chosen, max(0, start - first) : stop - first] = np.nan
