"""A text file as blocks of whole lines, in whichever encoding and with whichever line ends."""

import bz2
import codecs
import functools
import gzip
import lzma
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from xdelay.core.channels import listing
from xdelay.io.extras import reading
from xdelay.io.files import Stamp, read_at

BLOCK_BYTES = 2**20
_MOST_LINE_BYTES = 2**24

PACKINGS = (".gz", ".bz2", ".xz", ".zip")

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
]


@dataclass(frozen=True)
class Block:
    """`line` is the number, from 1, of its first line. An `open_ended` file has no last break."""

    offset: int
    size: int
    line: int
    is_last: bool = False
    open_ended: bool = False


@dataclass(frozen=True)
class TextFile:
    """The text begins at the byte `start`, after any byte-order mark.

    `unpack` opens it where it is not the file's own bytes. Then it can only be read in order.
    """

    stamp: Stamp
    encoding: str
    start: int
    unpack: Callable[[], IO[bytes]] | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls, stamp: Stamp, encoding: str | None, unpack: Callable[[], IO[bytes]] | None = None
    ) -> "TextFile":
        plain = cls(stamp, "", 0, unpack)
        with plain._open() as file:
            head = plain._read(file, max(4096, BLOCK_BYTES))
        for mark, marked in _MARKS:
            if head.startswith(mark):
                return cls(stamp, marked, len(mark), unpack)
        known = _guess(head, stamp.name) if encoding is None else _check(encoding)
        return cls(stamp, known, 0, unpack)

    def _open(self) -> IO[bytes]:
        self.stamp.check()
        return Path(self.stamp.path).open("rb") if self.unpack is None else self.unpack()

    def _read(self, file: IO[bytes], size: int) -> bytes:
        with reading(self.stamp.name, "a table"):
            return file.read(size)

    def lines(self, block: Block) -> list[str]:
        with self.stamp.open() as file:
            return self._split(read_at(file, block.offset, block.size))

    def blocks(self) -> Iterator[tuple[Block, list[str]]]:
        offset, line, size = self.start, 1, BLOCK_BYTES
        with self._open() as file:
            raw = self._read(file, self.start)[:0]
            # One byte beyond the block tells whether the file ends with it.
            while raw := raw + self._read(file, size + 1 - len(raw)):
                is_last = len(raw) <= size
                if end := len(raw) if is_last else self._last_break(raw[:size]):
                    lines = self._split(raw[:end])
                    breaks = tuple(mark.encode(self.encoding) for mark in "\r\n")
                    open_ended = is_last and not raw.endswith(breaks)
                    yield Block(offset, end, line, is_last, open_ended), lines
                    offset, line, raw = offset + end, line + len(lines), raw[end:]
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


def unpacker(path: Path) -> Callable[[], IO[bytes]] | None:
    """How to open a compressed file, by its first bytes; None for any other."""
    with path.open("rb") as file:
        head = file.read(10)
    openers: dict[bytes, Any] = {
        b"\x1f\x8b": gzip.open,
        b"\xfd7zXZ\0": lzma.open,
        b"PK\3\4": _unzip,
    }
    if head.startswith(b"BZh") and head.endswith(b"1AY&SY"):
        return functools.partial(bz2.open, path)
    found = [opener for mark, opener in openers.items() if head.startswith(mark)]
    return functools.partial(found[0], path) if found else None


def _unzip(path: Path) -> IO[bytes]:
    with reading(path.name, "a zip archive"), zipfile.ZipFile(path) as archive:
        names = [n for n in archive.namelist() if not (n.endswith("/") or Path(n).name[0] == ".")]
        if len(names) == 1:
            return archive.open(names[0])
    raise ValueError(f"{path.name} holds {listing(names) or 'no file'}: unpack it first.")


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
