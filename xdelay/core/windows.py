"""Where a recording's windows lie."""

from dataclasses import dataclass

import numpy as np

from xdelay.core.durations import Length, to_samples
from xdelay.core.recording import Recording

GAP_REMEDY = (
    "If the cause is gaps in time, open the recording with gaps='restart' (--gaps restart) and "
    "give window=, so that windows start afresh after each gap. For data of weekdays only, open "
    "it with business_days=True (--business-days)."
)
_WEEKENDS = " If the gaps are weekends, use xdelay.open_recording(..., business_days=True)."


@dataclass(frozen=True)
class Windows:
    """Windows of `length` samples from each of `starts`.

    Data that came with a `window` dimension is `precut`: each of its rows is one whole window.
    """

    starts: np.ndarray
    length: int
    step: int
    precut: bool


def place_windows(recording: Recording, window: Length | None, step: Length | None) -> Windows:
    """Windows start afresh after each gap, and an incomplete one is dropped."""
    edges = recording.timeline.edges
    precut = "window" in recording.signal.dims
    if window is None:
        if step is not None:
            raise ValueError(f"step={step!r} needs a window to move: give window= too.")
        if edges.size > 2:
            raise ValueError(
                f"The time coordinate has {edges.size - 2} gap(s), the first before sample "
                f"{edges[1]}, so the recording cannot be one window. Give window= (at most "
                f"{np.diff(edges).max()} samples), or select one stretch.{_weekends(edges)}"
            )
        return Windows(np.zeros(1, np.int64), recording.size, recording.size, precut)
    length = to_samples("window", window, recording.pace)
    if precut:
        if length == recording.size and step is None:
            return place_windows(recording, None, None)
        raise ValueError(
            f"window={window!r} was given, but the data already has a 'window' dimension, of "
            f"{recording.size} samples each. Leave window= out, or rename that dimension."
        )
    stride = length if step is None else to_samples("step", step, recording.pace)
    longest = int(np.diff(edges).max())
    if length > longest:
        whole = "the recording" if edges.size == 2 else "the longest stretch without a gap"
        seconds = f" ({longest / recording.rate:g} s)" if recording.rate else ""
        raise ValueError(
            f"window={window!r} is {length} samples, longer than {whole}: give at most "
            f"{longest} samples{seconds}.{_weekends(edges)}"
        )
    stretches = np.flatnonzero(np.diff(edges) >= length)
    hop = min(stride, longest)
    starts = [np.arange(edges[i], edges[i + 1] - length + 1, hop) for i in stretches]
    return Windows(np.concatenate(starts), length, stride, precut)


def _weekends(edges: np.ndarray) -> str:
    return _WEEKENDS if edges.size > 2 and np.diff(edges).max() == 5 else ""
