"""All that a report computes. Only the network reads the whole recording."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.checks import is_auto
from xdelay.core.durations import Length, to_samples
from xdelay.core.engine import parameters_of
from xdelay.core.recording import Data, Recording, as_recording, as_xarray
from xdelay.core.running import return_freed_memory
from xdelay.core.scope import make_scope
from xdelay.core.warning import warn
from xdelay.inference.delays import delays
from xdelay.inference.network import network
from xdelay.inference.results.arrival import arrival
from xdelay.inference.table import POOLED
from xdelay.measures.correlation import correlation
from xdelay.preprocessing.diagnosis import diagnose
from xdelay.preprocessing.scales import usual_length, window_for

_MOST_VALUES = 2**23  # Of the excerpt, over all channels.
_WINDOWS, _MOST_WINDOWS = 60, 240
_SHORTEST, _LONGEST = 120, 4096  # Of a window, in the network's strides.
_SCANS_IN_WINDOW, _DELAYS_IN_SCAN, _SHORTEST_SCAN = 6, 2, 25
_FOR_ARRIVAL, _MOST_FOR_ARRIVAL = 2**21, 256  # Values, and channels.


@dataclass(frozen=True)
class Analysis:
    """`excerpt` holds windows that are spread over the recording, in memory.

    `arrival` is None without an order, and `for_arrival` has the keywords of its `correlation`.
    `cautions` are the warnings of `network`, and `max_delay` is what it was asked for.
    """

    recording: Recording
    events: pd.DataFrame | None
    diagnosis: pd.DataFrame
    table: xr.Dataset
    cautions: list[str]
    excerpt: xr.DataArray
    arrival: xr.Dataset | None
    for_arrival: dict[str, Any]
    max_delay: int | str

    @property
    def parameters(self) -> dict[str, Any]:
        return parameters_of(self.table)

    @property
    def is_wave(self) -> bool:
        return self.arrival is not None and bool(np.isfinite(self.arrival.get("speed", np.nan)))


def analyse(data: Data, events: Any, max_delay: Length, alpha: float) -> Analysis:
    data = as_xarray(data)
    recording, events = as_recording(data), _checked_events(events)
    if others := [dim for dim in recording.signal.dims[:-2] if dim not in POOLED]:
        raise ValueError(
            f"A report is of one recording, and this has the dimension {listing(others)}: select "
            f"one entry, as in .isel({others[0]}=0)."
        )
    diagnosis = diagnose(data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        table = network(data, max_delay, alpha, profiles=True)
    return_freed_memory()
    for warning in caught:
        warn(str(warning.message), warning.category)
    cautions = [str(w.message) for w in caught if issubclass(w.category, UserWarning)]

    reach, stride = (parameters_of(table)[name] for name in ("max_delay", "stride"))
    longest = table["delay_samples"].where(table["link"], 0).max().item() or reach / _DELAYS_IN_SCAN
    window = int(np.clip(recording.size // _WINDOWS, _SHORTEST * stride, _LONGEST * stride))
    window = max(window, math.ceil(_SCANS_IN_WINDOW * _DELAYS_IN_SCAN * longest))
    window = min(window, usual_length(recording))
    most = min(_MOST_WINDOWS * window, _MOST_VALUES // len(recording.channels))
    excerpt = make_scope(data, **_spread(recording, window, most)).cut()
    for dim in (dim for dim in POOLED if dim in excerpt.dims):
        every = math.ceil(excerpt.size / (1.25 * _MOST_VALUES))
        excerpt = excerpt.isel({dim: slice(None, None, every)})

    window = window_for(recording, stride, 0)  # Longer, for delays that are finer than a sample.
    keywords = {"max_delay": min(max(reach // 3, _SHORTEST_SCAN), window // _SCANS_IN_WINDOW)}
    keywords |= _spread(recording, window, _FOR_ARRIVAL // max(len(recording.channels), 64))
    times = _arrival(data, keywords) if 3 <= len(recording.channels) <= _MOST_FOR_ARRIVAL else None
    asked = "auto" if is_auto(max_delay) else to_samples("max_delay", max_delay, recording.pace)
    return_freed_memory()
    excerpt = excerpt.compute()
    return Analysis(recording, events, diagnosis, table, cautions, excerpt, times, keywords, asked)


def _checked_events(events: Any) -> pd.DataFrame | None:
    if events is not None and not (isinstance(events, pd.DataFrame) and "onset" in events):
        raise ValueError("events must be a table with a column 'onset', as from read_annotations.")
    return events if events is not None and len(events) else None


def _spread(recording: Recording, window: int, most: int) -> dict[str, Any]:
    """The keywords for windows that hold about `most` samples, unless it is cut already."""
    if "window" in recording.signal.dims:
        return {}
    return {"window": window, "step": window * math.ceil(recording.size / max(most, window))}


def _arrival(data: Any, keywords: dict[str, Any]) -> xr.Dataset | None:
    """An order counts only if there are loops to check it by."""
    if keywords["max_delay"] < 3:
        return None
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        times = arrival(delays(correlation(data, **keywords)))
    return times if times["ordered"] and times["consistency"].notnull() else None
