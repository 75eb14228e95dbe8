"""Values over time: the net flow of each channel, the course of one pair, or local values."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xdelay.plotting import canvas
from xdelay.plotting.narrowing import pairs_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_COLUMNS = 400


def draw_flow(ax: Axes, flow: xr.DataArray, limits: canvas.Limits) -> None:
    """`flow` is a net flow or another computed value over (channel, window)."""
    flow, channels = flow.transpose("channel", "window"), flow["channel"].values.tolist()
    label, signed = canvas.quantity(flow), canvas.is_signed(flow)
    if flow.sizes["window"] == 1:
        values = flow.values[:, 0]
        ax.barh(range(len(channels)), values, color=np.where(values > 0, "#b2182b", "#2166ac"))
        ax.axvline(0, color="black", linewidth=0.6)
        ax.set(xlabel=label, xlim=limits)
    else:
        edges, means = over_time(ax, flow)
        colours = canvas.colours(means, signed, limits, share=0.995)
        rows = np.arange(len(channels) + 1) - 0.5
        canvas.colour_bar(ax, ax.pcolormesh(edges, rows, means, rasterized=True, **colours), label)
    canvas.name_ticks(ax.yaxis, channels, canvas.inches(ax)[1])
    ax.set_ylim(len(channels) - 0.5, -0.5)
    if canvas.derived(flow) == "net_flow":
        ax.set_title("Net flow, positive outwards")


def draw_course(ax: Axes, course: xr.DataArray, limits: canvas.Limits) -> None:
    """`course` is computed, and has the dimension window and one source and target."""
    edges, (means,) = over_time(ax, course.expand_dims("row"))
    ax.plot(edges[:-1] + np.diff(edges) / 2, means, marker=".", markersize=3, linewidth=1)
    if canvas.is_signed(course):
        ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    ax.set(ylabel=canvas.quantity(course), ylim=limits)
    ax.set_title(canvas.pair_title(course["source"].item(), course["target"].item()))


def draw_samples(ax: Axes, curves: xr.DataArray, count: int, limits: canvas.Limits) -> None:
    """`curves` are local values over (source, target, sample), means of `count` windows."""
    times, label = curves["sample"].values, "sample in the window"
    if rate := curves.attrs.get("sampling_rate"):
        seconds, unit = canvas.time_unit(times.max() / rate)
        times, label = times / rate / seconds, f"time in the window ({unit})"
    pairs = pairs_of(curves)
    lines = [
        ax.plot(times, curves.sel(source=source, target=target).values, linewidth=0.7)[0]
        for source, target in pairs
    ]
    ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    names = [canvas.pair_title(*pair) for pair in pairs]
    canvas.legend(ax, lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    label = label if count == 1 else f"{label}; means of {count} windows"
    ax.set(xlabel=label, ylabel=canvas.quantity(curves), ylim=limits)


def time_axis(ax: Axes, starts: np.ndarray) -> tuple[np.ndarray, float, str]:
    """The windows' places on the x axis, the seconds in one unit of that axis, and its label."""
    if starts.dtype.kind == "M":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

        locator = AutoDateLocator()
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        return date2num(starts), 86400, "clock time"
    if starts.dtype.kind in "fm":
        starts = starts / np.timedelta64(1, "s") if starts.dtype.kind == "m" else starts
        seconds, unit = canvas.time_unit(np.abs(starts).max())
        return starts / seconds, seconds, f"time ({unit})"
    return starts if starts.dtype.kind in "iu" else np.arange(starts.size), 1, "window"


def over_time(ax: Axes, rows: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Average (row, window) in even stretches of time, NaN in gaps, and label the time axis."""
    starts, _, label = time_axis(ax, rows["window"].values)
    steps = np.diff(np.unique(starts))
    step = float(np.quantile(steps, 0.25, method="lower")) if steps.size else 1.0
    places = np.rint((starts - starts.min()) / step).astype(int)
    merged = math.ceil((places.max() + 1) / _MOST_COLUMNS)
    columns, finite = places // merged, np.isfinite(rows.values)
    counts = np.array([np.bincount(columns, row) for row in finite])
    sums = np.array([np.bincount(columns, row) for row in np.where(finite, rows.values, 0)])
    ax.set_xlabel(label if merged == 1 else f"{label}; means of up to {merged} windows")
    edges = starts.min() + step * merged * np.arange(columns.max() + 2)
    return edges, sums / np.where(counts > 0, counts, np.nan)
