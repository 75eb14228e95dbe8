"""Telling which settings "auto" has chosen."""

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from xdelay.core.durations import in_words
from xdelay.core.recording import as_recording


def flags_for(settings: Mapping[str, int], recording: xr.Dataset) -> str:
    """As in "--lag 2 (10 ms), --window 1000 (5 s)"."""
    pace = as_recording(recording).pace
    return ", ".join(
        f"--{name.replace('_', '-')} {samples}"
        + (f" ({in_words(samples, pace)})" if pace.per_year else "")
        for name, samples in settings.items()
    )


def chosen_lines(parameters: Mapping[str, Any], recording: xr.Dataset) -> Iterator[str]:
    """Nothing, unless the `parameters` of a result say that a setting was "auto"."""
    if names := parameters.get("auto"):
        yield f"Chosen: {flags_for({name: parameters[name] for name in names}, recording)}"
    if parameters.get("stride", 1) > 1:
        yield f"Delays are scanned in steps of {parameters['stride']} samples."
