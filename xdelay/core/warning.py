"""Warnings that point at the user's own line, however deep in the package they arise."""

import sys
import warnings
from pathlib import Path

UNTESTED = ".* could not be tested"  # That warning, for filters.


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    package, level = str(Path(__file__).parents[1]), 1
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
