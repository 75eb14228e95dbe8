"""The libraries that only some formats need."""

import importlib
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# For each module: the package that has it, and xdelay's extra.
_PACKAGES = {
    "h5py": ("h5py", "matlab"),
    "mne": ("mne", "mne"),
    "pyarrow": ("pyarrow", "parquet"),
    "pynwb": ("pynwb", "nwb"),
    "python_calamine": ("python-calamine", "excel"),
    "pyxdf": ("pyxdf", "xdf"),
    "wfdb": ("wfdb", "wfdb"),
}


def library(module: str, name: str) -> Any:
    """The module that reads the file `name`."""
    package, extra = _PACKAGES[module.partition(".")[0]]
    try:
        if module not in sys.modules:
            with warnings.catch_warnings(action="ignore"):  # Of what they use that is deprecated.
                importlib.import_module(module)
        return importlib.import_module(module)
    except ImportError as error:
        raise ValueError(
            f"{name} is read through {package}, which cannot be imported. Install it with "
            f"`pip install {package}`, or as the extra xdelay[{extra}]."
        ) from error


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Around a library's calls, which meet a damaged file with any kind of error."""
    try:
        yield
    except (MemoryError, PermissionError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise ValueError(
            f"{name} cannot be read as {kind}: {reason}. If it is cut short or damaged, copy or "
            "export it again."
        ) from error


@contextmanager
def complaints(logger_name: str) -> Iterator[list[str]]:
    """Collect the warnings and errors that a library only logs, in place of printing them."""
    logger, said = logging.getLogger(logger_name), list[str]()

    def collect(record: logging.LogRecord) -> bool:
        said.extend([record.getMessage()] * (record.levelno >= logging.WARNING))
        return False

    logger.addFilter(collect)
    try:
        yield said
    finally:
        logger.removeFilter(collect)
