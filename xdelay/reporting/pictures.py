"""The figures of a report, as addresses that hold their own data."""

import base64
import io
import math
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xdelay.inference.results.directionality import directionality
from xdelay.inference.results.track import track
from xdelay.io.positions import layout_of
from xdelay.measures.correlation import correlation
from xdelay.measures.symbolic import ste
from xdelay.plotting import canvas
from xdelay.plotting.figure import fitting_kinds, plot
from xdelay.plotting.found import Found
from xdelay.plotting.traces import draw_traces
from xdelay.preprocessing.scales import evenly
from xdelay.reporting.analysis import Analysis

MOST_TRACES = 24
_SCALES_IN_STRIP, _SHORTEST_STRIP = 250, 500
_MOST_LAGS, _SHORTEST_SCAN, _FEWEST_WINDOWS = 50, 10, 4


def traces_picture(analysis: Analysis) -> str:
    """Of a few stretches, the most complete one."""
    recording = analysis.recording
    shown = evenly(np.arange(len(recording.channels)), MOST_TRACES)
    signal = recording.signal.isel(dict.fromkeys(recording.signal.dims[:-2], 0)).variable
    length = max(_SCALES_IN_STRIP * analysis.diagnosis.attrs["settings"]["lag"], _SHORTEST_STRIP)
    length = min(length, recording.size)
    starts = ((recording.size - length) * np.array([0.5, 0.3, 0.7, 0])).astype(int)
    strips = [signal[shown, start : start + length].values for start in starts]
    best = int(np.argmax([np.isfinite(strip).mean() for strip in strips]))
    times = recording.timeline.label(starts[best] + np.arange(length))
    figure = Figure((10, 1.1 + 0.24 * max(len(shown), 6)), layout="constrained")
    draw_traces(figure.subplots(), strips[best], [recording.channels[c] for c in shown], times)
    return _address(figure)


def network_picture(table: xr.Dataset) -> str:
    """At the channels' positions if both ends of every link have one."""
    table, channels = table.drop_dims("u"), table["source"].values.tolist()
    layout = layout_of(table, channels)
    linked = table["link"].any("source").values | table["link"].any("target").values
    if layout is not None and np.isfinite(layout.points[linked]).all():
        return _single(table, "positions", (7.4, 6.6))
    side = float(np.clip(3 + 0.11 * len(channels), 4, 10))
    return _single(table, fitting_kinds(table)[0], (side + 0.8, side + 0.4))


def arrival_picture(times: xr.Dataset) -> str:
    height = float(np.clip(1.6 + 0.12 * times.sizes["channel"], 2.8, 12))
    return _single(times, None, (7.4, 6.6) if "speed" in times else (7, height))


def link_picture(analysis: Analysis, link: Found) -> str:
    """The evidence over delays, the map over tau1 and tau2, and the course through time."""
    pair: dict[str, Any] = {"source": [link.source], "target": [link.target]}
    both = analysis.excerpt.sel(channel=[link.source, link.target])
    table, stride = analysis.table.sel(pair), analysis.parameters["stride"]
    scan = max(2 * round(link.delays[0]), _SHORTEST_SCAN * stride)
    scan = max(min(scan, both.sizes["time"] // 3), 4)
    step = math.ceil(scan / _MOST_LAGS)
    lags = np.arange(step, scan + 1, step)
    lag = min(analysis.diagnosis.attrs["settings"]["lag"], max(1, scan // 6))
    symbolic: dict[str, Any] = {"lag": lag, "tau1": lags, "tau2": lags, "min_valid": 0.5}

    def evidence(ax: Axes) -> None:
        plot(table.sel(u=slice(3 * scan)), "profile", ax=ax)
        ax.set_title("Evidence for each delay")

    def grid(ax: Axes) -> None:
        plot(directionality(ste(both, **symbolic)), "map", **pair, mark=table, ax=ax)
        ax.set_title("Symbolic transfer entropy")

    def course(ax: Axes) -> None:
        if both.sizes["window"] < _FEWEST_WINDOWS:
            raise ValueError("The recording is too short to follow the link through time.")
        is_linear = table["sign"].item() != 0
        result = correlation(both, scan, whiten=True) if is_linear else ste(both, **symbolic)
        followed = track(result, profiles=True).sel(pair)
        plot(followed, ax=ax, events=analysis.events)
        is_on = followed["link"].any()
        ax.set_title("Through time" + ("" if is_on else ": too weak to show in short windows"))

    figure = Figure((10.5, 6))
    places = [(0.085, 0.55, 0.39, 0.39), (0.575, 0.55, 0.39, 0.39), (0.085, 0.085, 0.96, 0.31)]
    for place, draw in zip(places, (evidence, grid, course), strict=True):
        _attempt(draw, figure.add_axes(place))
    return _address(figure, dpi=105)


def _attempt(draw: Callable[[Axes], None], ax: Axes) -> None:
    """A panel that these data cannot fill says why."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            draw(ax)
    except ValueError as error:
        ax.set_axis_off()
        reason = textwrap.fill(canvas.literal(error), 60)
        ax.text(0.5, 0.5, reason, ha="center", color="0.35", transform=ax.transAxes)


def _single(result: xr.Dataset, kind: Any, size: tuple[float, float]) -> str:
    figure = Figure(size, layout="constrained")
    plot(result, kind, ax=figure.subplots())
    return _address(figure)


def _address(figure: Figure, dpi: int = 130) -> str:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The page's text has the name in any script.
        figure.savefig(file, format="webp", dpi=dpi, pil_kwargs={"quality": 88, "method": 2})
    return f"data:image/webp;base64,{base64.b64encode(file.getvalue()).decode()}"
