"""`diagnose`: what in a recording would mislead an analysis."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np
import pandas as pd

from xdelay.core.durations import in_words
from xdelay.core.excerpt import padded, read_stretches
from xdelay.core.recording import Data, Recording, as_recording
from xdelay.core.scope import RecordingOptions
from xdelay.preprocessing.diagnosis import cycles, sharing
from xdelay.preprocessing.diagnosis.finding import Finding
from xdelay.preprocessing.diagnosis.values import value_findings
from xdelay.preprocessing.scales import (
    STRIDES_IN_SCALE,
    Settings,
    evenly,
    settings_from,
    spread_stretches,
    time_scale,
    whole_scope,
)

_MOST_VALUES = 2**23  # Over all channels. A recording with no more is read whole.
_MOST_COMPARED = 512  # Channels, among which every pair is compared.


def diagnose(recording: Data, **options: Unpack[RecordingOptions]) -> pd.DataFrame:
    """What would mislead an analysis of this recording, in which channels, and what to do about it.

    The findings are "oversampling", "spectral lines", "shared rhythm", "season", "trend", "missing
    values", "gaps in time", "flat channel", "flat stretches", "held values", "tied values",
    "clipping", "duplicate channels" and "mixing at zero lag".

    A recording of more than 8 million values is judged from stretches that are spread evenly over
    it, always the same ones. That takes seconds at any length, but can miss a rare fault.

    Parameters
    ----------
    recording
        A recording of any shape.

    Returns
    -------
    pandas.DataFrame
        A row for each finding, and none for a clean recording. The columns are `finding`,
        `channels` (a list of names) and `advice`. `.attrs["settings"]` holds the `lag`, `max_delay`
        and `window` that "auto" starts from, in samples.

    Examples
    --------
    >>> import xarray as xr
    >>> x, y = np.random.default_rng(0).normal(size=(2, 2000))
    >>> rec = xr.Dataset({"x": ("time", x), "y": ("time", y.clip(-1, 1))})
    >>> diagnose(rec)[["finding", "channels"]].values.tolist()
    [['clipping', ['y']]]
    >>> diagnose(rec).attrs["settings"]
    {'lag': 1, 'max_delay': 40, 'window': 1000}
    """
    checked = as_recording(recording, **options)
    everyone = range(len(checked.channels))
    parts = spread_stretches(checked, everyone)
    stretches = padded(parts)
    scales = [time_scale(channel) for channel in stretches]
    deciding = evenly(np.array(everyone))
    settings = settings_from(checked, [part[deciding] for part in parts])
    if checked.signal.size <= _MOST_VALUES:
        parts = read_stretches(whole_scope(checked), everyone, None, _MOST_VALUES, checked.size)

    findings = [
        *_oversampling(checked, settings, scales),
        *_in_the_signals(checked, settings, stretches, parts),
        *_gaps(checked),
        *value_findings(parts),
    ]
    rows = [(name, [checked.channels[c] for c in where], text) for name, where, text in findings]
    table = pd.DataFrame(rows, columns=list(Finding._fields))
    table.attrs["settings"] = {k: getattr(settings, k) for k in ("lag", "max_delay", "window")}
    return table


def _oversampling(
    recording: Recording, settings: Settings, scales: list[int | None]
) -> Iterator[Finding]:
    slow = [channel for channel, scale in enumerate(scales) if (scale or 0) > STRIDES_IN_SCALE]
    if settings.stride > 1:
        yield Finding(
            "oversampling",
            slow,
            f"The signals take about {in_words(settings.lag, recording.pace, True)} to change "
            "course. The default lag of 1 sample then sees little, and the default scan of 25 "
            "samples can end before a link. Give 'auto' for lag, max_delay and window, or use "
            f"downsample(factor={settings.stride}).",
        )


def _in_the_signals(
    recording: Recording, settings: Settings, stretches: np.ndarray, parts: list[np.ndarray]
) -> Iterator[Finding]:
    pace, lengths = recording.pace, [part.shape[-1] for part in parts]
    # Without the short ones, whose padding could be many times the recording.
    long = padded([part for part in parts if 4 * part.shape[-1] >= max(lengths)])
    lines = [*cycles.find_cycles(stretches), *cycles.find_seasons(long, pace)]
    yield from cycles.cycle_findings(lines, pace)
    in_order = np.concatenate(parts, axis=-1)[:, None] if recording.signal.ndim == 2 else long
    yield from cycles.trend_findings(in_order)

    for first in range(0, len(stretches), _MOST_COMPARED):
        compared = stretches[first : first + _MOST_COMPARED].copy()
        groups = sharing.copies(compared)
        for group in groups:  # A copy shares everything.
            compared[group[1:]] = np.nan
        for found in (
            *sharing.rhythm_findings(compared, settings.lag, lines, pace),
            *sharing.copy_findings(groups),
            *sharing.mixing_findings(compared, settings.stride),
        ):
            yield found._replace(channels=[first + channel for channel in found.channels])


def _gaps(recording: Recording) -> Iterator[Finding]:
    if count := recording.timeline.edges.size - 2:
        yield Finding(
            "gaps in time",
            list(range(len(recording.channels))),
            f"The time coordinate jumps {count} time{'s' * (count > 1)}, and no window can span a "
            "jump. Give window='auto', or a window that fits between the jumps.",
        )
