"""`file:` URLs, and what goes wrong behind other URLs."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.request import url2pathname

_FILE_URL = re.compile(r"file:(?://localhost(?=/)|//|(?=/))(.*)", re.IGNORECASE | re.DOTALL)
# The errors of these libraries are no OSError, and importing them to say so would be slow.
_CLIENTS = {"aiobotocore", "aiohttp", "azure", "botocore", "gcsfs", "obstore", "urllib3"}


def is_remote(given: object) -> bool:
    return isinstance(given, str) and "://" in given and not _FILE_URL.fullmatch(given)


def local_path(given: str | os.PathLike[str]) -> Path:
    """A path as it is, and a `file:` URL decoded, unless it exists only with its percent signs."""
    if not (url := _FILE_URL.fullmatch(os.fspath(given))):
        return Path(given).expanduser()
    escaped = url[1].replace("?", "%3F").replace("#", "%23")
    literal, decoded = (Path(path).expanduser() for path in (url[1], url2pathname(escaped)))
    return literal if literal.exists() and not decoded.exists() else decoded


@contextmanager
def reaching(
    place: object, remedy: str = "Check the address and the connection."
) -> Iterator[None]:
    """Turn whatever a network client raises into one `ConnectionError`."""
    try:
        yield
    except Exception as error:
        packages = {kind.__module__.partition(".")[0] for kind in type(error).__mro__}
        if isinstance(error, UnreachableError):
            place, reason = error.place, error.reason
        elif packages & _CLIENTS or isinstance(error, ConnectionResetError | TimeoutError):
            reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        else:
            raise
        raise UnreachableError(str(place), reason, remedy) from error


class UnreachableError(ConnectionError):
    def __init__(self, place: str, reason: str, remedy: str) -> None:
        super().__init__(f"Cannot reach {place}: {reason}. {remedy}")
        self.place, self.reason, self.remedy = place, reason, remedy

    def __reduce__(self) -> tuple[type, tuple[str, str, str]]:
        return type(self), (self.place, self.reason, self.remedy)
