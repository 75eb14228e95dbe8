"""Which signals of an EDF or BDF file make up the recording."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from xdelay.core.channels import Channels, find_channels
from xdelay.io.edf.header import Header, Signal, damaged, read_header
from xdelay.io.edf.records import RecordReader
from xdelay.io.edf.timekeeping import (
    check_record_size,
    first_onset,
    marked_pauses,
    record_runs,
    shifted_records,
)
from xdelay.io.files import Stamp
from xdelay.io.labels import of_one_rate, unique_labels
from xdelay.io.samples import Samples, make_runs
from xdelay.io.source import Source


def open_edf(path: Path, channels: Channels | None = None) -> Source:
    header = read_header(Stamp.of(path))
    name = header.stamp.name
    if not header.signals:
        raise ValueError(
            f"{name} holds no signals, only annotations. Read those with xdelay.read_annotations."
        )
    _check_length(header)
    labels = unique_labels([signal.label for signal in header.signals])
    chosen = _choose(header, labels, channels)
    signals = [header.signals[position] for position in chosen]
    shifts, gains = np.array([_calibration(header, signal) for signal in signals]).T
    count, offsets = signals[0].count, np.array([signal.offset for signal in signals])
    reader = RecordReader(
        header.stamp, header.size, header.record_size, header.width, count, offsets, shifts, gains
    )
    runs, identity = record_runs(header, count), f"{header.stamp} {chosen}"
    samples = Samples.of(reader, range(len(chosen)), runs, identity)
    return Source(
        name,
        _with_hidden_gaps(header, count, samples) if len(runs) == 1 else samples,
        [labels[position] for position in chosen],
        [signal.unit for signal in signals],
        header.rate(signals[0]),
        start_of(header),
    )


def _with_hidden_gaps(header: Header, count: int, samples: Samples) -> Samples:
    name, pauses, shifted = header.stamp.name, marked_pauses(header), shifted_records(header)
    if shifted.size:
        lost = int(np.diff(shifted).sum())
        fault = f"{lost} of its {header.records} records are not where their time stamps belong"
        if lost == header.records:
            raise ValueError(f"{name} is damaged: {fault}. Copy or export it again.")
        warnings.warn(
            f"{name} is damaged: {fault}, the first being record {shifted[0, 0] + 1}. They are "
            "read as missing. Copy or export the file again.",
            stacklevel=2,
        )
        return samples.without(shifted * count)
    if not pauses.size:
        return samples
    warnings.warn(
        f"{name} was paused {pauses.size} time(s), first after "
        f"{pauses[0] * float(header.duration):g} s. The file does not say for how long, so each "
        "pause is one missing sample, and the times after it are too early.",
        stacklevel=2,
    )
    firsts = np.unique([0, *np.floor(pauses * count + 1e-6).astype(np.int64)])
    return samples.spread(make_runs(firsts, firsts + np.arange(firsts.size), samples.size))


def with_signals(paths: Sequence[Path]) -> list[Path]:
    """Without the files that hold only annotations, such as a hypnogram."""
    return [path for path in paths if read_header(Stamp.of(path)).signals]


def start_of(header: Header) -> np.datetime64 | None:
    """The time of the first sample."""
    if header.start is None:
        return None
    return header.start + np.timedelta64(round(first_onset(header) * 1e9), "ns")


def _check_length(header: Header) -> None:
    name, data_size = header.stamp.name, header.stamp.size - header.size
    if header.records == 0:
        raise ValueError(
            f"{name} holds no whole data record: it has {data_size} bytes of data, and by the "
            f"fields 'samples per record' one record has {header.record_size}. The file is cut "
            "short, or its header is damaged."
        )
    left_over = data_size % header.record_size
    if left_over or header.declared not in (-1, header.records):
        check_record_size(header)
        if header.declared == -1:
            fault = "ends within a record"
        else:
            longer = header.records >= header.declared
            fault = "is longer than its header says" if longer else "is cut short"
            fault += f" ('number of records' is {header.declared})"
        warnings.warn(
            f"{name} {fault}: its {header.records} whole records are read"
            + (f", and the last {left_over} byte(s) are not." if left_over else "."),
            stacklevel=2,
        )


def _choose(header: Header, labels: Sequence[str], channels: Channels | None) -> list[int]:
    chosen = find_channels("channels", channels, labels)
    if channels is None and header.width == 3 and "Status" in labels and len(labels) > 1:
        chosen.remove(labels.index("Status"))
        warnings.warn("The BDF trigger channel 'Status' is left out.", stacklevel=2)
    rates = [header.rate(signal) for signal in header.signals]
    return of_one_rate(chosen, rates, labels, channels is not None, header.stamp.name)


def _calibration(header: Header, signal: Signal) -> tuple[float, float]:
    """The shift and the gain; NaN for a signal whose header gives no scale."""
    reach = 2 ** (8 * header.width - 1)
    for field, value in zip(("digital minimum", "digital maximum"), signal.digital, strict=True):
        if abs(value) > reach:
            needed = f"within ±{reach} (signal {signal.label!r}, which channels= can leave out)"
            raise damaged(header.stamp, field, value, needed)
    for kind, (low, high) in [("physical", signal.physical), ("digital", signal.digital)]:
        if low == high:
            warnings.warn(
                f"The channel {signal.label!r} of {header.stamp.name} has no scale, as its {kind} "
                f"minimum and maximum are both {low:g}. It is read as missing (NaN).",
                stacklevel=2,
            )
            return math.nan, math.nan
    gain = (signal.physical[1] - signal.physical[0]) / (signal.digital[1] - signal.digital[0])
    return signal.physical[1] / gain - signal.digital[1], gain
