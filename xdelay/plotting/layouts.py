"""Arrival times, net flow and links, drawn where the channels are; and the order of arrival."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from xdelay.inference.results.arrival import summary
from xdelay.io.positions import layout_of
from xdelay.plotting import canvas
from xdelay.plotting.found import delay_unit, doubts_in, found_in, table_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ARROWS, _MOST_NAMES = 80, 130
_ROUND = 0.15  # Of the radius: by how much the points of a scalp stray from a sphere.


class Flat(NamedTuple):
    """`points` (channel, 2) lie along the positions' axes `kept`. No `labels` means a scalp."""

    channels: Sequence[Any]
    points: np.ndarray
    kept: list[int]
    labels: list[str]


def flattened(data: xr.DataArray | xr.Dataset, channels: Sequence[Any]) -> Flat:
    """A scalp is opened out as seen from above. Anything else loses its shortest axis."""
    if (layout := layout_of(data, channels)) is None:
        raise ValueError(
            "The channels have no positions: add them with set_positions, or with --positions."
        )
    points, kept = layout.points, [0, 1]
    if points.shape[1] == 3:
        if (opened := _opened_out(points)) is not None:
            return Flat(channels, opened, kept, [])
        kept = sorted(np.argsort(-np.nanstd(points, axis=0), kind="stable")[:2].tolist())
    unit = canvas.literal(f" ({layout.unit})" if layout.unit else "")
    return Flat(channels, points[:, kept], kept, [layout.axes[axis] + unit for axis in kept])


def _opened_out(points: np.ndarray) -> np.ndarray | None:
    """None unless the points cover much of the top of a sphere."""
    known = points[np.isfinite(points).all(axis=1)]
    design = np.column_stack([2 * known, np.ones(len(known))])
    fitted, _, rank, _ = np.linalg.lstsq(design, (known**2).sum(axis=1))
    x, y, z = (points - fitted[:3]).T
    radii, down = np.sqrt(x**2 + y**2 + z**2), np.arctan2(np.hypot(x, y), z)
    if len(known) < 6 or rank < 4 or np.nanstd(radii) > _ROUND * np.nanmean(radii):
        return None
    if not np.nanmin(down) < np.pi / 4 < np.nanmax(down) < 0.8 * np.pi:
        return None
    around = np.arctan2(y, x)
    return down[:, None] * np.column_stack([np.cos(around), np.sin(around)])


def draw_values(ax: Axes, values: Any, flat: Flat, limits: canvas.Limits) -> None:
    """`values` is computed, and has the dimension channel."""
    colours = canvas.colours(values.values, canvas.is_signed(values), limits)
    dots = _draw_channels(ax, flat, 0.62, c=values.values, plotnonfinite=True, **colours)
    if np.isfinite(values).any():
        canvas.colour_bar(ax, dots, canvas.quantity(values))
    if canvas.derived(values) == "net_flow":
        ax.set_title("Net flow, positive outwards")


def draw_wave(ax: Axes, times: Any, flat: Flat, limits: canvas.Limits) -> None:
    draw_values(ax, _in_its_unit(times), flat, limits)
    ax.set_title(_title(times), fontsize="medium")
    if np.isfinite(times["speed"]):
        around, up = np.radians([times["direction"].item(), float(times.get("elevation", 0))])
        heading = np.array([np.cos(around) * np.cos(up), np.sin(around) * np.cos(up), np.sin(up)])
        low, high = np.nanmin(flat.points, axis=0), np.nanmax(flat.points, axis=0)
        middle, half = (low + high) / 2, 0.25 * (high - low).max() * heading[flat.kept]
        arrow = {"width": 3, "headwidth": 12, "fc": "white", "ec": "black"}
        ax.annotate("", middle + half, middle - half, arrowprops=arrow, annotation_clip=False)


def draw_links(ax: Axes, table: Any, flat: Flat, limits: canvas.Limits) -> None:
    """The strongest links as arrows, in the colour of their delay."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.patches import FancyArrowPatch

    found, (scale, unit) = found_in(table), delay_unit(table)
    place = dict(zip(flat.channels, flat.points, strict=True))
    links = [
        link
        for link in found
        if not link.is_doubtful and np.abs(place[link.source] - place[link.target]).sum() > 0
    ]
    shown = links[:_MOST_ARROWS]
    _draw_channels(ax, flat, 0.2, color="0.3")
    delays = np.array([link.delays[0] * scale for link in shown])
    colours = ScalarMappable(**canvas.arrow_colours(delays, limits))
    for link, delay in zip(shown[::-1], delays[::-1], strict=True):
        arrow = FancyArrowPatch(
            tuple(place[link.source]),
            tuple(place[link.target]),
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.12",
            mutation_scale=12,
            shrinkA=4,
            shrinkB=4,
            linewidth=0.6 + 1.6 * link.strength / (shown[0].strength or 1),
            linestyle=":" if link.is_indirect else "-",
            color=colours.to_rgba(delay),
        )
        ax.add_patch(arrow)
    notes = [table_title(table, found, unit)]
    if shown:
        colours.set_array(delays)
        canvas.colour_bar(ax, colours, f"delay ({unit})")
    if len(shown) < sum(not link.is_doubtful for link in found):
        notes.append(f"the {len(shown)} strongest that have positions are drawn")
    if doubts := doubts_in(found):
        notes.append(textwrap.fill(f"not drawn, and no link: {doubts}", 60))
    ax.set_title("\n".join(notes), fontsize="medium")


def draw_order(ax: Axes, times: xr.Dataset, limits: canvas.Limits) -> None:
    """The channels from the earliest down, each with its misfit as a bar."""
    times = times.isel(channel=np.argsort(times["arrival_samples"].values, kind="stable"))
    values, rows = _in_its_unit(times), np.arange(times.sizes["channel"])
    misfit = times["misfit_samples"].values * values.attrs["scale"]
    ax.errorbar(values.values, rows, xerr=misfit, fmt="o", markersize=4, ecolor="0.6")
    canvas.name_ticks(ax.yaxis, times["channel"].values.tolist(), canvas.inches(ax)[1])
    ax.set(
        xlabel=f"{canvas.quantity(values)}; bars: misfit", xlim=limits, ylim=(rows.size - 0.5, -0.5)
    )
    ax.set_title(_title(times), fontsize="medium")


def _in_its_unit(times: xr.Dataset) -> xr.DataArray:
    scale, unit = 1.0, "samples"
    if rate := times.attrs.get("sampling_rate"):
        seconds, unit = canvas.time_unit(float(times["arrival_seconds"].fillna(0).max()))
        scale = 1 / rate / seconds
    return (times["arrival_samples"] * scale).assign_attrs(
        long_name="arrival", units=unit, scale=scale
    )


def _title(times: xr.Dataset) -> str:
    return "\n".join(textwrap.fill(canvas.literal(line), 70) for line in summary(times))


def _draw_channels(ax: Axes, flat: Flat, share: float, **style: Any) -> Any:
    """Dots that take this `share` of the way to their neighbours, with the names below them."""
    from scipy.spatial import KDTree

    known = np.isfinite(flat.points).all(axis=1)
    distinct = np.unique(flat.points[known], axis=0)
    extent = np.ptp(distinct, axis=0).max() or 1
    gap = min(np.median(KDTree(distinct).query(distinct, [2])[0]), extent / 6)
    room = 0.72 * 72 * min(canvas.inches(ax)) * gap / (extent + 2 * gap)  # In points.
    if "c" in style:
        style["c"] = style["c"][known]
    size = max(share * room, 3)
    x, y = flat.points[known].T
    dots = ax.scatter(x, y, size**2, edgecolors="0.3", linewidths=0.4, **style)
    for name, point in zip(canvas.short_names(flat.channels), flat.points, strict=True):
        if len(flat.channels) <= _MOST_NAMES and np.isfinite(point).all():
            below: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "top"}
            ax.annotate(name, point, (0, -size / 2 - 1), fontsize=np.clip(room / 4, 5, 9), **below)
    low, high = distinct.min(axis=0) - gap, distinct.max(axis=0) + gap
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    if flat.labels:
        ax.set(xlabel=flat.labels[0], ylabel=flat.labels[1])
    else:
        ax.set(xticks=[], yticks=[], xlabel="from above: x to the right, y upwards", frame_on=False)
    return dots
