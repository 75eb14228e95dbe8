"""Input files, which must stay what they were when opened, and the places of output files."""

import os
import socket
from dataclasses import dataclass
from io import FileIO
from pathlib import Path

_HAS_PREAD = hasattr(os, "pread")  # One call of the system in place of two; Windows has none.


@dataclass(frozen=True)
class Stamp:
    """A file as it was when it was opened. Each read opens it anew, so threads share nothing."""

    path: str
    size: int
    modified: int

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> "Stamp":
        absolute = Path(path).absolute()
        status = absolute.stat()
        return cls(str(absolute), status.st_size, status.st_mtime_ns)

    @property
    def name(self) -> str:
        return Path(self.path).name

    def check(self) -> None:
        try:
            status = os.stat(self.path)  # noqa: PTH116  (A Path costs more than a short read.)
        except OSError as error:
            raise FileNotFoundError(
                f"The process on {socket.gethostname()} cannot see {self.path} ({error.strerror}). "
                "The file must stay in place while it is used, and on a cluster every worker "
                "needs it under this same path."
            ) from None
        if (status.st_size, status.st_mtime_ns) != (self.size, self.modified):
            what = "size" if status.st_size != self.size else "modification time"
            raise ValueError(
                f"{self.path} has changed since it was opened, or {socket.gethostname()} sees a "
                f"different file there: its {what} differs. Open the recording again; copies on "
                "workers must keep their modification time."
            )

    def open(self) -> FileIO:
        self.check()
        return FileIO(self.path)


def read_at(file: FileIO, offset: int, size: int) -> bytes:
    """Exactly `size` bytes from `offset` on."""
    data = os.pread(file.fileno(), size, offset) if _HAS_PREAD else b""
    while len(data) < size:
        file.seek(offset + len(data))
        more = file.read(size - len(data))
        if not more:
            raise ValueError(f"{file.name} was cut short while it was read: open it again.")
        data += more
    return data


def check_writable(path: str | Path, what: str) -> None:
    """Refuse the place of an output file before the work is done."""
    file = Path(path)
    if not file.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {file.parent} for the {what}: make it first.")
    if not os.access(file if file.exists() else file.parent, os.W_OK):
        raise PermissionError(f"{path} cannot be written: choose another place.")
