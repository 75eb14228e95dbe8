"""What the commands that read a recording share: FILE... and how to read it."""

import functools
from collections.abc import Callable
from typing import Any

import click

from xdelay.cli.options import NAMES, combine
from xdelay.io.opening import open_recording

_OPTIONS = [
    click.argument("files", nargs=-1, required=True, metavar="FILE..."),
    click.option("--channels", type=NAMES, help="Only these channels.  [default: all]"),
    click.option("--sampling-rate", type=float, metavar="HZ", help="If the file's is wrong."),
]


def recording_options(function: Callable[..., None]) -> Any:
    """Add the options, and call the command with the lazy Dataset as the keyword `recording`."""

    @functools.wraps(function)
    def run(files: Any, channels: Any, sampling_rate: float | None, **keywords: Any) -> None:
        recording = open_recording(files, channels=channels, sampling_rate=sampling_rate)
        function(recording=recording, **keywords)

    return combine(_OPTIONS)(run)
