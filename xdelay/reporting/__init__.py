"""`report`: one page that tells what a recording holds, and how far that can be trusted."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from xdelay.core.durations import Length
from xdelay.core.progress import with_progress
from xdelay.core.recording import Data
from xdelay.io.files import check_writable

_UNKNOWN_ORIGIN = ["rec = ...  # The recording that was given to xdelay.report."]


def report(
    recording: Data,
    path: str | os.PathLike[str],
    *,
    title: str = "Delayed links",
    events: Any = None,
    max_delay: Length | Literal["auto"] = "auto",
    alpha: float = 0.05,
) -> xr.Dataset:
    """Analyse a recording with `network`, and write one page of HTML that explains the result.

    The page works offline, and can be printed. It has the findings in plain words, the network, the
    evidence for each link, the doubtful links with their reasons, arrival times if there is an
    order, the diagnosis, and the methods. It shows the names of the channels, the recording's
    times and the `events`, but nothing else from a file's header.

    Parameters
    ----------
    recording
        Channels over time, in trials or not. Of any further dimension, select one entry first.
    path
        The page to write, ending in ".html". An earlier one is replaced.
    title
        Its heading.
    events
        To list, and to mark in each link's course, as from `read_annotations`.
    max_delay, alpha
        As in `network`.

    Returns
    -------
    xarray.Dataset
        The table of `network`.

    Examples
    --------
    >>> import tempfile, xdelay
    >>> rec = xdelay.systems.eeg_network("1min", ["a", "b"], [("a", "b", "40ms", 0.8)])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table = xdelay.report(rec, f"{folder}/report.html")
    >>> table.to_dataframe().query("link").delay_seconds.to_dict()
    {('a', 'b'): 0.04}
    """
    return write_report(recording, path, title, events, _UNKNOWN_ORIGIN, max_delay, alpha)


@with_progress
def write_report(
    recording: Data,
    path: str | os.PathLike[str],
    title: str,
    events: Any,
    origin: Sequence[str],
    max_delay: Length = "auto",
    alpha: float = 0.05,
) -> xr.Dataset:
    """`origin` are the lines of Python that make the recording `rec`."""
    from xdelay.reporting.analysis import analyse

    file = _checked_path(path)
    analysis = analyse(recording, events, max_delay, alpha)
    from xdelay.reporting.page import page_of  # Matplotlib stays out of the peak of memory.

    file.write_text(page_of(analysis, title, origin), encoding="utf-8", errors="replace")
    return analysis.table.drop_dims("u")


def _checked_path(path: str | os.PathLike[str]) -> Path:
    """Refuse before the work is done."""
    file = Path(path).expanduser()
    if file.suffix.lower() not in (".html", ".htm") or file.is_dir():
        raise ValueError(f"{file} is no name for a page: give one that ends in .html.")
    check_writable(file, "page")
    return file
