"""Files read by MNE, and what they hold that MNE's objects no longer show."""

import re
import struct
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from xdelay.core.time_units import START_YEARS
from xdelay.core.warning import warn
from xdelay.io.edf.header import Header, read_header
from xdelay.io.edf.signals import start_of
from xdelay.io.edf.timekeeping import marked_pauses, record_runs, shifted_records
from xdelay.io.extras import complaints, library
from xdelay.io.files import Stamp
from xdelay.io.labels import unique_labels

_PART = re.compile(r"-\d+(?=\.fif)|_split-\d+")
_DAMAGE = re.compile(r"invalid tag|truncated|corrupt|file size|incomplete|split raw", re.IGNORECASE)


def is_raw(candidate: Any) -> bool:
    mne = sys.modules.get("mne")
    return mne is not None and isinstance(candidate, mne.io.BaseRaw)


def is_epochs(candidate: Any) -> bool:
    mne = sys.modules.get("mne")
    return mne is not None and isinstance(candidate, mne.BaseEpochs)


def read_all_with_mne(paths: Sequence[Path]) -> list[Any]:
    """MNE splits a long FIF file, and the first part reads the others, which are passed over."""
    opened, later = {}, set[Path]()
    for path in sorted(paths, key=lambda path: (len(path.name), path.name)):
        if path.resolve() in later:
            continue
        opened[path] = one = read_with_mne(path)
        if is_raw(one):
            later |= {Path(file).resolve() for file in one.filenames[1:]}
        else:  # Epochs do not tell, so their parts are known by name.
            stem = _PART.sub("", path.name)
            later |= {
                p.resolve()
                for p in paths
                if p != path and _PART.sub("", p.name) == stem and _PART.search(p.name)
            }
    return [opened[path] for path in paths if path in opened]


def read_with_mne(path: Path) -> Any:
    """A Raw or an Epochs, not loaded if the format allows."""
    mne = library("mne", f"{path.name}, in none of the formats that xdelay reads by itself,")
    try:
        with warnings.catch_warnings(record=True) as said, complaints("mne"):
            warnings.simplefilter("always")
            opened = _read(mne, path.absolute())
            if is_raw(opened):  # In a file that is cut short, this fails now and not in a task.
                opened.get_data(start=opened.n_times - 1, verbose="error")
    except Exception as error:  # MNE's readers meet a damaged file with any kind of error.
        raise ValueError(
            f"{path.name} is in none of the formats that xdelay reads by itself, and MNE cannot "
            f"read it: {str(error) or type(error).__name__}\nIf MNE's own reader opens it with "
            "some option, pass the Raw that it gives."
        ) from error
    if faults := [str(w.message) for w in said if _DAMAGE.search(str(w.message))]:
        warn(f"{path.name} may be cut short or damaged: {faults[0]}")
    if path.suffix.lower() in (".vhdr", ".ahdr"):
        _check_brainvision(path, opened)
    return opened


def _read(mne: Any, path: Path) -> Any:
    name, quiet = path.name.lower(), {"preload": False, "verbose": "warning"}
    if _PART.sub("", name.removesuffix(".gz")).endswith(("-epo.fif", "_epo.fif")):
        return mne.read_epochs(path, **quiet)
    if name.endswith((".raw", ".egi")):
        return mne.io.read_raw_egi(path, **quiet)
    if name.endswith(".data"):
        return mne.io.read_raw_nicolet(path, "eeg", **quiet)
    if name.endswith(".cnt") and (head := _first_bytes(path))[:4] not in (b"RIFF", b"RF64"):
        return _read_neuroscan(mne, path, head)
    try:
        return mne.io.read_raw(path, **quiet)
    except Exception as error:
        if name.endswith(".set") and isinstance(error, TypeError):
            return mne.read_epochs_eeglab(path, verbose="warning")
        if name.endswith((".fif", ".fif.gz")):
            with suppress(ValueError):
                return mne.read_epochs(path, **quiet)
        raise


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(2**20)


def _read_neuroscan(mne: Any, path: Path, head: bytes) -> Any:
    """The header does not say whether samples have 16 bits or 32, and may misstate their count."""
    (count,) = struct.unpack_from("<H", head, 370)
    end, _, block = struct.unpack_from("<ifi", head, 886)
    if end > path.stat().st_size:
        raise ValueError("it is cut short.")
    start, stated = 900 + 75 * count, struct.unpack_from("<i", head, 864)[0]
    bits = next((8 * width for width in (2, 4) if stated * count * width == end - start), None)
    if bits is None:
        data = head[start : end if end > 0 else None]
        words = np.frombuffer(data, "<i4", len(data) // (4 * count) * count).astype(np.int64)
        apart = count if block <= 1 else 1
        # With two short samples in a word, the upper one makes most steps large.
        bits = 32 if np.median(np.abs(words[apart:] - words[:-apart])) < 2**14 else 16
        warn(f"The file size does not fit the header; the samples look like {bits} bits.")
    # MNE misplaces slices of a file that holds each channel in blocks.
    return mne.io.read_raw_cnt(path, data_format=f"int{bits}", preload=block > 1, verbose="warning")


def _check_brainvision(header: Path, raw: Any) -> None:
    """MNE counts the samples from the size of the data file, whatever the header says."""
    fields = dict(re.findall(r"^(\w+)=(.*?)\s*$", header.read_text("latin-1"), re.MULTILINE))
    stated = int(fields["DataPoints"]) if fields.get("DataPoints", "").isdigit() else 0
    width = 2 if "16" in fields.get("BinaryFormat", "") else 4
    frame = width * int(fields.get("NumberOfChannels", 1)) + width * (header.suffix == ".ahdr")
    size = Path(raw.filenames[0]).stat().st_size
    if fields.get("DataFormat") != "BINARY" or (not size % frame and stated in (0, size // frame)):
        return
    fault = f"The data file of {header.name} has another length than its header implies"
    if fields.get("DataOrientation") == "VECTORIZED":
        raise ValueError(f"{fault}, so its channels would run into each other. Copy it again.")
    warn(f"{fault}: its {raw.n_times:,} whole samples are read.")


def raw_origin(raw: Any) -> np.datetime64 | None:
    """The date from which MNE counts samples and annotations."""
    date = raw.info["meas_date"]
    if date is None or date.year not in START_YEARS:
        return None
    origin = np.datetime64(date.replace(tzinfo=None), "ns")
    first = next(iter(_edf_headers(raw)), None)
    # MNE drops the fraction of a second at which an EDF+ file begins.
    return start_of(first) if first is not None and first.start == origin else origin


def raw_behind(epochs: Any) -> Any:
    """The Raw that epochs are still to be cut from, or None. MNE has no public record of it."""
    raw = getattr(epochs, "_raw", None)
    return raw if is_raw(raw) else None


def stamps_of(instance: Any) -> list[Stamp]:
    raw = instance if is_raw(instance) else raw_behind(instance)
    files = [instance.filename] if raw is None else raw.filenames
    return [Stamp.of(file) for file in files if file is not None and Path(file).exists()]


def slower_channels(raw: Any) -> set[str]:
    """Of an EDF, BDF or GDF file. MNE's private record of this also follows renamed channels."""
    slower = set()
    with suppress(AttributeError, TypeError, IndexError):
        for extras, picks in zip(raw._raw_extras, raw._read_picks, strict=False):
            if extras and {"n_samps", "sel", "max_samp"} <= extras.keys():
                counts = np.asarray(extras["n_samps"])[extras["sel"]]
                slower |= {
                    name
                    for name, pick in zip(raw.ch_names, picks, strict=False)
                    if pick < len(counts) and counts[pick] != extras["max_samp"]
                }
    return slower or _slower_by_headers(raw)


def _slower_by_headers(raw: Any) -> set[str]:
    slower = set()
    for header in _edf_headers(raw):
        labels = unique_labels([signal.label for signal in header.signals])
        rates = dict(zip(labels, map(header.rate, header.signals), strict=True))
        read = {name: rates[name] for name in raw.ch_names if name in rates}
        slower |= {name for name, rate in read.items() if rate < max(read.values())}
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
        if shifted_records(header).size:
            raise ValueError(
                f"{header.stamp.name} is damaged: records are not where their time stamps belong, "
                "which MNE does not notice. xdelay.open_recording reads those that are."
            )


def pauses_in(raw: Any) -> list[float]:
    """When a BioSemi recording was resumed, in seconds on the scale of MNE's annotations."""
    headers = _edf_headers(raw)
    if len(headers) != 1:
        return []
    return list((marked_pauses(headers[0]) * float(headers[0].duration)).tolist())
