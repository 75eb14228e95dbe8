"""The header of an EDF or BDF file. The patient field is never parsed or kept."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction

import numpy as np

from xdelay.core.time_units import START_YEARS
from xdelay.io.files import Stamp, read_at

BDF_MARK = b"\xffBIOSEMI"

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer type": 80,
    "physical dimension": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
    "reserved": 32,
}


@dataclass(frozen=True)
class Signal:
    """`offset` is the signal's first byte within a data record, and `count` its samples there."""

    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    count: int
    offset: int


@dataclass(frozen=True)
class Header:
    """`declared` is the number of records that the header states, or -1; `width` is in bytes."""

    stamp: Stamp
    width: int
    discontinuous: bool
    start: np.datetime64 | None
    size: int
    declared: int
    duration: Fraction
    record_size: int
    signals: list[Signal]
    annotations: list[Signal]

    @property
    def records(self) -> int:
        """The whole records that the file holds."""
        return (self.stamp.size - self.size) // self.record_size

    def rate(self, signal: Signal) -> float:
        return float(signal.count / self.duration)


def damaged(stamp: Stamp, field: str, value: object, needed: str) -> ValueError:
    return ValueError(
        f"{stamp.name} has a damaged header: the field '{field}' is {value!r}, and must be "
        f"{needed}. Export the file again."
    )


def read_header(stamp: Stamp) -> Header:
    if stamp.size < 256:
        raise ValueError(
            f"{stamp.name} has {stamp.size} bytes, and the least 'header size' is 256. "
            "The file is cut short, or is no EDF file."
        )
    with stamp.open() as file:
        main = read_at(file, 0, 256)
        if main[:8] != BDF_MARK and _text(main[:8]) != "0":
            # The bytes are not shown: in a shifted header they could be the patient's name.
            raise ValueError(
                f"{stamp.name} is no EDF or BDF file, or has a damaged header: the field 'version' "
                "must be '0' or 'BIOSEMI'."
            )
        n_signals = _integer(stamp, "number of signals", main[252:256], 1)
        size = _integer(stamp, "header size", main[184:192], 0)
        if size != 256 * (n_signals + 1):
            needed = f"{256 * (n_signals + 1)} if the 'number of signals' is {n_signals}"
            raise damaged(stamp, "header size", size, needed)
        if size > stamp.size:
            raise damaged(stamp, "header size", size, f"within the file's {stamp.size} bytes")
        rest = read_at(file, 256, size - 256)

    width = 3 if main[:8] == BDF_MARK else 2
    everything = _signals(stamp, rest, n_signals, width)
    signals = [signal for signal in everything if signal.label not in _ANNOTATIONS]
    duration = _number(stamp, "record duration", main[244:252])
    if signals and not Fraction(1, 10**7) <= duration < 10**8:
        raise damaged(stamp, "record duration", _text(main[244:252]), "from 1e-7 to 1e8 seconds")
    return Header(
        stamp,
        width,
        main[192:197] in (b"EDF+D", b"BDF+D"),
        _start(_text(main[88:168]), _text(main[168:176]), _text(main[176:184])),
        size,
        _integer(stamp, "number of records", main[236:244], -1),
        duration,
        width * sum(signal.count for signal in everything),
        signals,
        [signal for signal in everything if signal.label in _ANNOTATIONS],
    )


def decode(raw: bytes) -> str:
    """The standard asks for ASCII, and real files hold UTF-8 or a Western code page."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return raw.decode("latin-1")


def _text(raw: bytes) -> str:
    return decode(raw.rstrip(b" \0")).replace("\0", " ").strip()


def _number(stamp: Stamp, field: str, raw: bytes, of: str = "") -> Fraction:
    text = _text(raw).replace(",", ".")
    if not _NUMBER.fullmatch(text):
        raise damaged(stamp, field, _text(raw), f"a number{of}")
    return Fraction(text)


def _integer(stamp: Stamp, field: str, raw: bytes, lowest: int, of: str = "") -> int:
    value = _number(stamp, field, raw, of)
    if value.denominator != 1 or not lowest <= value < 10 ** len(raw):
        needed = f"a whole number from {lowest} to {10 ** len(raw) - 1}{of}"
        raise damaged(stamp, field, _text(raw), needed)
    return int(value)


def _signals(stamp: Stamp, raw: bytes, n_signals: int, width: int) -> list[Signal]:
    fields, start = {}, 0
    for name, size in _SIGNAL_FIELDS.items():
        fields[name] = [raw[start + i * size : start + (i + 1) * size] for i in range(n_signals)]
        start += n_signals * size
    signals, offset = [], 0
    for i in range(n_signals):
        label = _text(fields["label"][i])
        of = f" (signal {i + 1}, {label!r})"
        low, high, digital_low, digital_high = (
            math.nan if label in _ANNOTATIONS else float(_number(stamp, name, fields[name][i], of))
            for name in list(_SIGNAL_FIELDS)[3:7]
        )
        count = _integer(stamp, "samples per record", fields["samples per record"][i], 1, of)
        unit = _text(fields["physical dimension"][i])
        signals.append(Signal(label, unit, (low, high), (digital_low, digital_high), count, offset))
        offset += width * count
    return signals


def _start(recording: str, date: str, time: str) -> np.datetime64 | None:
    """The date of EDF+, else the older field with its two-digit year, else nothing."""
    clock = _three_numbers(time)
    dates = []
    if full := re.match(r"STARTDATE (\d\d?)-([A-Z]{3})-(\d{4})", recording.upper(), re.ASCII):
        month = _MONTHS.index(full[2]) + 1 if full[2] in _MONTHS else 0
        dates.append((int(full[3]), month, int(full[1])))
    if legacy := _three_numbers(date):
        day, month, year = legacy
        dates.append((year + (1900 if year >= 85 else 2000), month, day))
    for year, month, day in dates:
        if clock and year in START_YEARS:
            try:
                return np.datetime64(datetime(year, month, day, *clock), "ns")
            except ValueError:
                continue
    return None


def _three_numbers(text: str) -> tuple[int, int, int] | None:
    found = re.fullmatch(r"(\d\d?) ?\D ?(\d\d?) ?\D ?(\d\d?)", text, re.ASCII)
    return (int(found[1]), int(found[2]), int(found[3])) if found else None
