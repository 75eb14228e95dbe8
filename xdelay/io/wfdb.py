"""PhysioNet's WFDB records, through the library of that name."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from xdelay.core.channels import Channels, find_channels
from xdelay.core.time_units import START_YEARS
from xdelay.core.warning import warn
from xdelay.io.extras import library, reading
from xdelay.io.files import Stamp
from xdelay.io.labels import of_one_rate, unique_labels
from xdelay.io.samples import Samples, unbroken
from xdelay.io.source import Source

_KIND = "a WFDB record"
_WHOLE = 2**24  # Samples up to which a record is read when it is opened, to check its sums.


@dataclass(frozen=True)
class _RecordReader:
    """Reads signals that have `count` samples in each frame. The first stamp is the header's."""

    stamps: list[Stamp]
    count: int

    def read(self, rows: np.ndarray, first: int, out: np.ndarray) -> None:
        for stamp in self.stamps:
            stamp.check()
        name, (frame, skip) = self.stamps[0].name, divmod(first, self.count)
        wanted, order = np.unique(rows, return_inverse=True)
        wfdb = library("wfdb", name)
        with reading(name, _KIND):
            record = wfdb.rdrecord(
                self.stamps[0].path[:-4],
                sampfrom=frame,
                sampto=-(-(first + out.shape[1]) // self.count),
                channels=wanted.tolist(),
                smooth_frames=False,
            )
        for target, row in zip(out, order, strict=True):
            target[:] = record.e_p_signal[row][skip : skip + target.size]


def whole_records(paths: Sequence[Path]) -> list[Path]:
    """Without the headers that are segments of another."""
    segments: set[Path] = set()
    for path in paths if len(paths) > 1 else ():
        names = getattr(_header(path, segments=False), "seg_name", None) or ()
        segments |= {path.parent / f"{name}.hea" for name in names}
    return [path for path in paths if path not in segments]


def _header(path: Path, segments: bool = True) -> Any:
    wfdb = library("wfdb", path.name)
    with reading(path.name, _KIND):
        return wfdb.rdheader(str(path.absolute())[:-4], rd_segments=segments)


def open_wfdb(path: Path, channels: Channels | None) -> Source:
    header, name = _header(path), path.name
    parts = [part for part in getattr(header, "segments", None) or [header] if part is not None]
    if not header.n_sig or not parts:
        raise ValueError(f"{name} describes no signals.")
    layout = parts[0]
    labels = unique_labels([label or "" for label in layout.sig_name])
    rates = [float(header.fs) * (count or 1) for count in layout.samps_per_frame]
    chosen = find_channels("channels", channels, labels)
    chosen = of_one_rate(chosen, rates, labels, channels is not None, name)
    count, units = layout.samps_per_frame[chosen[0]] or 1, _units(parts, chosen, name)
    files = dict.fromkeys(file for part in parts for file in part.file_name if file != "~")
    if absent := [file for file in files if not (path.parent / file).is_file()]:
        raise FileNotFoundError(f"{name} needs the file {absent[0]} beside it, which is not there.")
    stamps = [Stamp.of(path), *(Stamp.of(path.parent / file) for file in files)]
    identity = f"{stamps} {chosen}"
    # Format 8 holds differences, and only a read from the start adds them up rightly.
    whole = not header.sig_len or any("8" in part.fmt for part in parts)
    if whole or (layout is header and header.sig_len * sum(rates) / header.fs <= _WHOLE):
        samples = Samples.held(_read_whole(path, chosen), identity)
    else:
        reader = _RecordReader(stamps, count)
        samples = Samples.of(reader, chosen, unbroken(header.sig_len * count), identity)
        samples.span(samples.size - 1, samples.size).read()  # Fails now if the file is cut short.
    start: np.datetime64 | float | None = None
    if header.base_date is not None and header.base_date.year in START_YEARS:
        start = np.datetime64(f"{header.base_date}T{header.base_time or '00:00'}", "ns")
    return Source(name, samples, [labels[row] for row in chosen], units, rates[chosen[0]], start)


def _units(parts: Sequence[Any], chosen: list[int], name: str) -> list[str]:
    units, filled = [], [part for part in parts if part.sig_len != 0]
    for row in chosen:
        label = parts[0].sig_name[row]
        own = {p.units[p.sig_name.index(label)] for p in filled if label in p.sig_name}
        if len(parts) > 1 and len(own) > 1:
            raise ValueError(
                f"{name}: the unit of {label!r} changes between segments ({sorted(own)}). Leave "
                "it out with channels=, or open the segments one by one."
            )
        units.append((own.pop() if own and len(parts) > 1 else parts[0].units[row]) or "")
    return units


def _read_whole(path: Path, chosen: list[int]) -> np.ndarray:
    """Bytes that were lost or shifted show in the checksums of the header."""
    wfdb, record_name = library("wfdb", path.name), str(path.absolute())[:-4]
    with reading(path.name, _KIND):
        stated = wfdb.rdheader(record_name)
        if hasattr(stated, "seg_name"):
            return np.array(
                wfdb.rdrecord(record_name, channels=chosen, smooth_frames=False).e_p_signal
            )
        record = wfdb.rdrecord(record_name, physical=False, smooth_frames=False)
        values = record.dac(expanded=True)
    for row in chosen:
        expected, skewed = stated.checksum[row], stated.skew[row]
        if expected and not skewed and (int(record.e_d_signal[row].sum()) - expected) % 2**16:
            warn(
                f"{path.name}: the samples of {stated.sig_name[row]!r} do not add up to the "
                "header's checksum, so the data file may be damaged. Copy it again."
            )
            break
    return np.array([values[row] for row in chosen])
