"""Delay against time, over its evidence, with events marked."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from xdelay.core.engine import parameters_of
from xdelay.core.warning import warn
from xdelay.inference.results.events import event_spans
from xdelay.plotting import canvas
from xdelay.plotting.courses import over_time, time_axis
from xdelay.plotting.narrowing import pairs_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PAIRS, _MOST_NAMES = 10, 12
_EVENT = "#e08214"


class Mark(NamedTuple):
    """An event, in seconds (or else samples) from the first window."""

    begin: float
    end: float
    text: str


def marks_of(track: xr.Dataset, events: Any) -> list[Mark]:
    if events is None:
        return []
    starts, begins, ends = event_spans(track, events)
    texts = events.get("text") if hasattr(events, "get") else None
    texts = np.broadcast_to("" if texts is None else np.asarray(texts, object), begins.shape)
    inside = (ends >= starts[0]) & (begins <= starts[-1] + _length(track))
    if inside.size and not inside.any():
        warn("No event falls within the track. Check the onsets' date and unit.")
    rows = zip(begins[inside] - starts[0], ends[inside] - starts[0], texts[inside], strict=True)
    return [Mark(begin, end, str(text)) for begin, end, text in rows]


def draw_track(ax: Axes, track: xr.Dataset, marks: list[Mark], limits: canvas.Limits) -> None:
    """`track` is computed, and has the dimensions window, source and target."""
    on = track["link"].sum("window")
    pairs = sorted(pairs_of(track), key=lambda p: -int(on.sel(source=p[0], target=p[1])))
    linked = [pair for pair in pairs if on.sel(source=pair[0], target=pair[1])]
    shown, rate = linked[:_MOST_PAIRS] or pairs[:1], track.attrs.get("sampling_rate")
    longest = float(
        track["u"].max() if "u" in track.coords else track["delay_samples"].fillna(1).max()
    )
    seconds, unit = canvas.time_unit(longest / rate) if rate else (1, "samples")
    scale, (starts, per_unit, label) = 1 / seconds / (rate or 1), time_axis(ax, track.window.values)
    length, step = _length(track) / per_unit, np.median(np.diff(starts))
    # Each window is drawn around its middle, as wide as the step from one to the next.
    lefts = starts + (max(length, step) - step) / 2
    ax.set_xlabel(label)

    own = track.sel(source=shown[0][0], target=shown[0][1])
    if has_evidence := len(shown) == 1 and "profile" in track:
        edges, means = over_time(ax, own["profile"].transpose("u", "window"))
        colours = canvas.colours(means, track.attrs.get("measure") == "correlation", limits, 0.995)
        rows = canvas.cell_edges(track["u"].values) * scale
        mesh = ax.pcolormesh(edges + lefts[0] - starts[0], rows, means, rasterized=True, **colours)
        canvas.colour_bar(ax, mesh, canvas.quantity(own["profile"]))
    else:
        ax.set_ylim(limits or (0, 1.1 * longest * scale))
    lines = []
    for source, target in shown:
        delays = track["delay_samples"].sel(source=source, target=target).values * scale
        times = np.column_stack([lefts, lefts + step, lefts + step]).ravel()
        heights = np.column_stack([delays, delays, delays * np.nan]).ravel()
        if has_evidence:
            ax.plot(times, heights, color="white", linewidth=3.2, solid_capstyle="projecting")
        ink: dict[str, Any] = (
            {"color": "black", "linewidth": 1.4} if has_evidence else {"linewidth": 2.5}
        )
        lines += ax.plot(times, heights, solid_capstyle="projecting", **ink)
    ax.set(xlim=(lefts[0], lefts[-1] + step), ylabel=f"delay ({unit})")
    _draw_marks(ax, marks, starts[0], per_unit)

    title = canvas.pair_title(*shown[0]) + ("" if linked else ": the link is never on")
    if len(shown) > 1:
        names = [canvas.pair_title(*pair) for pair in shown]
        canvas.legend(ax, lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        title = f"{len(linked)} pairs have a link at some time"
        title += f"; the {len(shown)} longest are drawn" * (len(shown) < len(linked))
    elif not linked and len(pairs) > 1:
        title += ", nor is any other"
    ax.set_title(title)


def _length(track: xr.Dataset) -> float:
    """Of a window, in the units of the windows' labels."""
    samples = parameters_of(track).get("window", 0)
    rate, kind = track.attrs.get("sampling_rate"), track["window"].dtype.kind
    return float(
        samples / rate if rate and kind in "Mmf" else 0 if rate or kind != "i" else samples
    )


def _draw_marks(ax: Axes, marks: list[Mark], first: float, per_unit: float) -> None:
    for mark in marks:
        begin, end = first + np.array(mark[:2]) / per_unit
        ax.axvline(begin, color=_EVENT, linewidth=1.2)
        ax.axvspan(begin, end, 0.96, 1, color=_EVENT, linewidth=0)
        if mark.text and len(marks) <= _MOST_NAMES:
            ax.annotate(
                canvas.short_names([mark.text])[0],
                (max(begin, ax.get_xlim()[0]), 0.95),
                (4, -2),
                xycoords=ax.get_xaxis_transform(),
                textcoords="offset points",
                va="top",
                fontsize="small",
                bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": _EVENT, "alpha": 0.9},
            )
