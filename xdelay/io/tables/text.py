"""A text file as blocks of whole lines, in whichever encoding and with whichever line ends."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass

from xdelay.io.files import Stamp, read_at

BLOCK_BYTES = 2**20
_MOST_LINE_BYTES = 2**24

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
]


@dataclass(frozen=True)
class Block:
    """`line` is the number, from 1, of the block's first line."""

    offset: int
    size: int
    line: int


@dataclass(frozen=True)
class TextFile:
    """The text begins at the byte `start`, after any byte-order mark."""

    stamp: Stamp
    encoding: str
    start: int

    @classmethod
    def of(cls, stamp: Stamp, encoding: str | None) -> "TextFile":
        with stamp.open() as file:
            head = read_at(file, 0, min(stamp.size, BLOCK_BYTES))
        for mark, marked in _MARKS:
            if head.startswith(mark):
                return cls(stamp, marked, len(mark))
        return cls(stamp, _guess(head, stamp.name) if encoding is None else _check(encoding), 0)

    def lines(self, block: Block) -> list[str]:
        with self.stamp.open() as file:
            return self._split(read_at(file, block.offset, block.size))

    def blocks(self) -> Iterator[tuple[Block, list[str]]]:
        offset, line, size = self.start, 1, BLOCK_BYTES
        with self.stamp.open() as file:
            while offset < self.stamp.size:
                raw = read_at(file, offset, min(size, self.stamp.size - offset))
                end = len(raw) if offset + len(raw) == self.stamp.size else self._last_break(raw)
                if end:
                    lines = self._split(raw[:end])
                    yield Block(offset, end, line), lines
                    offset, line = offset + end, line + len(lines)
                elif (size := 2 * size) > _MOST_LINE_BYTES:
                    raise ValueError(
                        f"{self.stamp.name}, line {line}, is longer than {_MOST_LINE_BYTES:,} "
                        "bytes. A table has one row for each sample and a column for each channel."
                    )

    def _last_break(self, raw: bytes) -> int:
        """Where the last whole line ends, or 0. A final CR may be the first half of a CR LF."""
        unit = len("\n".encode(self.encoding))
        for mark, stop in [("\n", len(raw)), ("\r", len(raw) - unit)]:
            at = raw.rfind(mark.encode(self.encoding), 0, stop)
            while at > 0 and at % unit:
                at = raw.rfind(mark.encode(self.encoding), 0, at + unit - 1)
            if at >= 0:
                return at + unit
        return 0

    def _split(self, raw: bytes) -> list[str]:
        text = raw.decode(self.encoding, errors="replace")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        # Loggers and DOS leave padding behind the last line; within a line it must stay a fault.
        return text.rstrip("\0\x1a").replace("\0", "\ufffd").removesuffix("\n").split("\n")


def _guess(head: bytes, name: str) -> str:
    sample = head[:4096].rstrip(b"\0")
    if sample.count(0) > len(sample) / 50:
        for zeros, encoding in [(sample[1::2], "utf-16-le"), (sample[::2], "utf-16-be")]:
            if zeros.count(0) > 0.8 * len(zeros):
                return encoding
        raise ValueError(f"{name} holds binary data, not a text table.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _check(encoding: str) -> str:
    try:
        "\n".encode(encoding)
    except (LookupError, TypeError):
        raise ValueError(f"encoding={encoding!r} is unknown: give one such as 'cp1252'.") from None
    # These write a byte-order mark of their own; one in the file has been found already.
    plain = {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}
    return plain.get(codecs.lookup(encoding).name, encoding)
