"""A strip of a recording's samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from xdelay.core.excerpt import centred
from xdelay.plotting import canvas
from xdelay.plotting.courses import time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_traces(ax: Axes, samples: np.ndarray, channels: Sequence[Any], times: np.ndarray) -> None:
    """`samples` are (channel, time). Each channel has its own scale."""
    present = np.isfinite(samples)
    scores = centred(np.where(present, samples, np.nan).astype(np.float64)[:, None])[:, 0]
    scores /= np.abs(scores).max(axis=1, keepdims=True).clip(2.5)
    places, _, label = time_axis(ax, times)
    for row, trace in enumerate(np.where(present, scores, np.nan)):
        ax.plot(places, row - 0.55 * trace, color="#1f3a5f", linewidth=0.6)
    canvas.name_ticks(ax.yaxis, channels, canvas.inches(ax)[1])
    ax.set(xlabel="sample" if label == "window" else label, ylim=(len(channels) - 0.3, -0.7))
    ax.margins(x=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
