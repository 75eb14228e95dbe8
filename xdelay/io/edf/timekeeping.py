"""When each data record of an EDF+ file begins."""

import itertools
import re
import warnings
from collections import Counter
from io import FileIO

import numpy as np

from xdelay.core.masks import true_runs
from xdelay.core.recording import BLOCK_SAMPLES
from xdelay.io.edf.header import Header
from xdelay.io.edf.records import RecordReader
from xdelay.io.files import read_at
from xdelay.io.samples import check_missing, make_runs, unbroken

_ONSET = re.compile(rb"([+-]\d+(?:[.,]\d*)?)[\x14\x15]")
_MOST_PROBES = 4096
_FEW_PROBES = 256
_NEW_EPOCH = 1 << 16  # The bit of BioSemi's Status that goes high when a recording is resumed.


def first_onset(header: Header) -> float:
    """Seconds from the header's start time, which is a whole second, to the first sample."""
    if not header.annotations or not header.records:
        return 0.0
    with header.stamp.open() as file:
        onset = _onset(file, header, 0) or 0.0
    if abs(onset) > 1e9:
        raise ValueError(
            f"{header.stamp.name} is damaged: its first record begins {onset:g} s after the start."
        )
    return onset


def record_runs(header: Header, count: int) -> np.ndarray:
    """The stretches without a gap, for signals with `count` samples in a record."""
    total, duration = header.records * count, float(header.duration)
    if not header.annotations:
        if header.discontinuous:
            raise ValueError(
                f"{header.stamp.name} has a damaged header: the field 'reserved' says that it has "
                "gaps, but no 'label' is that of the annotation signal that says where they are."
            )
        return unbroken(total)
    # Writers round time stamps: allow for that where a record is no whole number of milliseconds.
    tolerance = max(0.5 * duration / count, 1e-3 if header.duration * 1000 % 1 else 0)
    with header.stamp.open() as file:
        if not header.discontinuous and not _hides_gaps(file, header, tolerance):
            return unbroken(total)
        records, onsets = _probe(file, header, tolerance)
    pauses = np.diff(onsets) - np.diff(records) * duration
    if (pauses < -tolerance).any():
        at = int(np.argmax(pauses < -tolerance)) + 1
        raise ValueError(
            f"{header.stamp.name} is damaged: record {records[at] + 1} begins at {onsets[at]:g} s, "
            f"before the one before it ends ('record duration' is {duration:g} s)."
        )
    breaks = np.append(0, np.flatnonzero(pauses > tolerance) + 1)
    if breaks.size > 1 and not header.discontinuous:
        warnings.warn(
            f"{header.stamp.name} is marked as continuous, but its time stamps show "
            f"{breaks.size - 1} gap(s). The samples are placed by the time stamps.",
            stacklevel=2,
        )
    firsts = records[breaks] * count
    missing = (onsets[breaks] - onsets[0]) * count / duration - firsts
    check_missing(missing.max(), header.stamp.name)
    # However short, each gap takes at least one sample, so that no window joins across it.
    least = np.arange(breaks.size)
    missing = np.maximum.accumulate(np.rint(missing).astype(np.int64) - least) + least
    return make_runs(firsts, firsts + missing, total)


def marked_pauses(header: Header) -> np.ndarray:
    """After how many records, not always whole ones, a BioSemi recording was resumed."""
    status = [s for s in header.signals if s.label == "Status" and header.width == 3]
    if not status:
        return np.empty(0)
    count, offsets = status[0].count, np.array([status[0].offset])
    layout = header.size, header.record_size, header.width, count
    reader = RecordReader(header.stamp, *layout, offsets, np.zeros(1), np.ones(1))
    found, before, total = list[int](), True, header.records * count
    for start in range(0, total, BLOCK_SAMPLES):
        words = np.empty((1, min(BLOCK_SAMPLES, total - start)))
        reader.read(np.zeros(1, int), start, words)
        high = words[0].astype(np.int64) & _NEW_EPOCH > 0
        found += (start + np.flatnonzero(high & ~np.append(before, high[:-1]))).tolist()
        before = high[-1]
        if len(found) > header.records:  # Then it is some other device's channel of that name.
            return np.empty(0)
    return np.array(found) / count


def shifted_records(header: Header) -> np.ndarray:
    """The start and the stop of each stretch of records that lost or added bytes have moved.

    Only the time stamps of EDF+ show that. The record before a misplaced stamp is not trusted.
    """
    if not header.annotations:
        return np.empty((0, 2), np.int64)
    signal, last = header.annotations[0], header.records - 1
    with header.stamp.open() as file:

        def state(record: int) -> str:
            if _onset(file, header, record) is not None:
                return "stamped"
            where = header.size + record * header.record_size + signal.offset
            notes = read_at(file, where, signal.count * header.width)
            return "garbled" if notes.strip(b"\0 ") else "blank"

        probes = {*range(0, last, last // _FEW_PROBES + 1), max(0, last - 1), last}
        seen = Counter(map(state, probes))
        # Some writers leave most stamps out.
        faults = {"garbled"} if 2 * seen["blank"] > len(probes) else {"garbled", "blank"}
        records = range(last + 1 if faults & seen.keys() else 0)
        off = np.array([state(record) in faults for record in records], bool)
    off[:-1] |= off[1:].copy()
    return true_runs(off)


def check_record_size(header: Header) -> None:
    """A wrong record size looks like a file of the wrong length, but misplaces the time stamps."""
    if not header.annotations or header.records < 2:
        return
    with header.stamp.open() as file:
        if _onset(file, header, 1) is None and any(_opening(file, header, 1)):
            raise ValueError(
                f"{header.stamp.name} has a damaged header: the fields 'samples per record' fit "
                "neither the file's length nor its time stamps. Export the file again."
            )


def _opening(file: FileIO, header: Header, record: int) -> bytes:
    signal = header.annotations[0]
    where = header.size + record * header.record_size + signal.offset
    return read_at(file, where, min(64, signal.count * header.width))


def _onset(file: FileIO, header: Header, record: int) -> float | None:
    found = _ONSET.match(_opening(file, header, record))
    return float(found[1].replace(b",", b".")) if found else None


def _hides_gaps(file: FileIO, header: Header, tolerance: float) -> bool:
    first, last = _onset(file, header, 0), _onset(file, header, header.records - 1)
    if first is None or last is None:
        return False
    return last - first - (header.records - 1) * float(header.duration) > tolerance


def _probe(file: FileIO, header: Header, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Some records and their onsets: all around a gap, but few where a long file has none."""

    def onset(record: int) -> float:
        value = _onset(file, header, record)
        if value is None:
            raise ValueError(
                f"{header.stamp.name} is damaged: record {record + 1} has no time stamp, so its "
                "place is unknown. Check 'samples per record', or export the file again."
            )
        return value

    last, duration = header.records - 1, float(header.duration)
    probes = {r: onset(r) for r in [*range(0, last, last // _MOST_PROBES + 1), last]}
    for before, after in itertools.pairwise(list(probes)):
        if abs(probes[after] - probes[before] - (after - before) * duration) > tolerance:
            probes.update({record: onset(record) for record in range(before + 1, after)})
    records = sorted(probes)
    return np.array(records), np.array([probes[record] for record in records])
