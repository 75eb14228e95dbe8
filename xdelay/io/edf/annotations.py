"""The annotations of an EDF+ or BDF+ file."""

import re
import warnings

from xdelay.io.edf.header import Header, decode
from xdelay.io.files import read_at

_NUMBER = rb"\d+(?:[.,]\d*)?"
_TIMING = rb"([+-]" + _NUMBER + rb")(?:\x15(" + _NUMBER + rb")?)?"
_LIST = re.compile(_TIMING + rb"\x14(.*)", re.DOTALL)
_BARE_STAMP = re.compile(rb"[+-]" + _NUMBER + rb"\x14\x14")
# Nihon Kohden leaves out the zero byte between a record's time stamp and the next list.
_UNCLOSED = re.compile(rb"(?<=\x14\x14)(?=" + _TIMING + rb"\x14)")


def edf_annotations(header: Header) -> list[tuple[float, float, str]]:
    """Onset, in seconds after the header's start time, duration and text."""
    found: list[tuple[float, float, str]] = []
    unreadable = 0
    with header.stamp.open() as file:
        for record in range(header.records if header.annotations else 0):
            where = header.size + record * header.record_size
            for signal in header.annotations:
                raw = read_at(file, where + signal.offset, signal.count * header.width).strip(b"\0")
                if raw and not _BARE_STAMP.fullmatch(raw):
                    unreadable += _parse(raw, found)
    if unreadable:
        warnings.warn(
            f"{header.stamp.name} has {unreadable} damaged annotation(s), which are left out.",
            stacklevel=2,
        )
    return found


def _parse(raw: bytes, found: list[tuple[float, float, str]]) -> int:
    """Add the annotations in `raw` to `found`, and count what cannot be read."""
    unreadable = 0
    for entry in filter(bytes.strip, _UNCLOSED.sub(b"\0", raw).split(b"\0")):
        parts = _LIST.fullmatch(entry)
        onset, duration = (
            float((parts[i] or b"0").replace(b",", b".")) if parts else float("inf") for i in (1, 2)
        )
        if parts is None or max(abs(onset), duration) > 1e9:
            unreadable += 1
            continue
        found += [(onset, duration, decode(text)) for text in parts[3].split(b"\x14") if text]
    return unreadable
