"""MNE's Raw and Epochs as recordings."""

import hashlib
import pickle
import sys
import uuid
import warnings
from collections.abc import Sequence
from copy import copy as shallow_copy
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.core.recording import BLOCK_SAMPLES, label_array, make_recording
from xdelay.io.files import Stamp
from xdelay.io.mne_files import (
    is_epochs,
    is_raw,
    pauses_in,
    raw_behind,
    raw_origin,
    refuse_hidden_gaps,
    slower_channels,
    stamps_of,
)
from xdelay.io.positions import mne_coordinates
from xdelay.io.samples import Samples, unbroken
from xdelay.io.source import Source, with_units

_UNITS = {107: "V", 112: "T", 201: "T/m"}  # By their codes in the FIF format.
_SPLICES = ("edge", "boundary", "new segment")  # As MNE, EEGLAB and BrainVision mark them.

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
        and the attribute `sampling_rate`. A montage gives the coordinates `x`, `y` and `z`.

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
    if is_epochs(raw_or_epochs):
        return _from_epochs(raw_or_epochs, channels)
    raise ValueError(
        f"from_mne takes an mne.io.Raw or mne.Epochs, not {type(raw_or_epochs).__name__}. For a "
        "file, use xdelay.open_recording."
    )


def raw_source(raw: Any, channels: Channels | None, copy: bool = False) -> Source:
    refuse_hidden_gaps(raw)
    picks, rate = _pick(raw, raw, channels), float(raw.info["sfreq"])
    notes = raw.annotations
    onsets = notes.onset - raw.first_time
    marked = [*zip(onsets, notes.duration, notes.description, notes.ch_names, strict=True)]
    marked += [(pause - raw.first_time, 0.0, _SPLICES[0], ()) for pause in pauses_in(raw)]
    spoiled = _spoiled(marked, raw.ch_names, rate)
    raw = raw.copy().set_annotations(None) if copy else raw
    reader = _RawReader(raw, stamps_of(raw), spoiled)
    # What is loaded from a file is known by that file, and what is in memory is read at once.
    known = f"{uuid.uuid4()}" * copy if raw.preload else _fingerprint(raw)
    identity = f"{reader.stamps} {spoiled} {known}"
    origin = raw_origin(raw)
    offset = np.timedelta64(round(raw.first_time * 1e9), "ns")
    return Source(
        reader.stamps[0].name if reader.stamps else "the Raw",
        Samples.of(reader, picks, unbroken(int(raw.n_times)), identity),
        [raw.ch_names[pick] for pick in picks],
        _units(raw, picks),
        rate,
        (raw.first_time or None) if origin is None else origin + offset,
        coords=mne_coordinates(raw, picks),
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
        self.stamps = [] if epochs.preload else stamps_of(epochs)
        self.shape, self.ndim = (len(epochs), len(picks), len(epochs.times)), 3
        self.dtype = np.dtype(np.float64)

    def _holds_file_open(self) -> bool:
        return not self.epochs.preload and raw_behind(self.epochs) is None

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
    raw = raw_behind(epochs)
    refuse_hidden_gaps(raw)
    picks, rate = _pick(epochs, raw, channels), float(epochs.info["sfreq"])
    if not epochs.preload:
        epochs = epochs.copy()
        epochs.drop_bad(verbose="error")  # Only then is their number known.
        if raw is None and epochs.filename is None:  # There is no telling what they are read from.
            epochs.load_data()
    if not len(epochs):
        raise ValueError("The Epochs hold no trial: see their drop_log for the reason.")
    start = float(epochs.times[0])
    spoiled = [_spoiled(notes, epochs.ch_names, rate) for notes in _notes_by_epoch(epochs, raw)]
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
    recording = recording.assign_coords(mne_coordinates(epochs, picks))
    return with_units(recording, _units(epochs, picks)).assign_coords(
        trial=np.array(epochs.selection),
        condition=("trial", label_array([conditions.get(c, str(c)) for c in epochs.events[:, 2]])),
    )


def _notes_by_epoch(epochs: Any, raw: Any) -> list[list[tuple[float, float, str, Any]]]:
    """As `_spoiled` takes them. MNE's lists lack the channels, so it is given numbers as text."""
    notes, pauses = epochs.annotations or [], pauses_in(raw)
    rows = [(n["onset"], n["duration"], n["description"], n.get("ch_names", ())) for n in notes]
    rows += [(pause, 0.0, _SPLICES[0], ()) for pause in pauses]
    if not rows:
        return [[] for _ in range(len(epochs))]
    numbered = sys.modules["mne"].Annotations(
        [row[0] for row in rows],
        [row[1] for row in rows],
        [str(number) for number in range(len(rows))],
        orig_time=getattr(notes, "orig_time", None),
    )
    start, twin = float(epochs.times[0]), shallow_copy(epochs)
    twin.set_annotations(numbered, verbose="error")
    return [
        [(onset - start, duration, *rows[int(number)][2:]) for onset, duration, number in within]
        for within in twin.get_annotations_per_epoch()
    ]


def _real(values: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(values):
        raise ValueError("The MNE data is complex: take its real part or its envelope first.")
    return values


def _fingerprint(instance: Any) -> str:
    return hashlib.sha256(pickle.dumps(instance)).hexdigest()[:32]


def _units(instance: Any, picks: Sequence[int]) -> list[str]:
    return [_UNITS.get(instance.info["chs"][pick]["unit"], "") for pick in picks]


def _pick(instance: Any, raw: Any, channels: Channels | None) -> list[int]:
    names, slower = instance.ch_names, slower_channels(raw)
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


def _spoiled(notes: Any, names: list[str], rate: float) -> list[_Spoiled]:
    """From the onset, the duration, the text and the channels of each annotation."""
    spoiled: list[_Spoiled] = []
    for onset, duration, text, only in notes:
        start = round(onset * rate)
        if text.lower().startswith(_SPLICES) and start > 0:
            spoiled.append((start, start + 1, None))  # Any duration is that of what was cut out.
        elif text.lower().startswith("bad"):
            stop = max(start + 1, round((onset + duration) * rate))
            rows = [row for row, name in enumerate(names) if name in only] if len(only) else None
            spoiled.append((start, stop, rows))
    return spoiled


def _blank(out: np.ndarray, rows: np.ndarray, first: int, spoiled: list[_Spoiled]) -> None:
    for start, stop, only in spoiled:
        if stop > first and start < first + out.shape[1]:
            chosen = slice(None) if only is None else np.isin(rows, only)
            out[chosen, max(0, start - first) : stop - first] = np.nan
