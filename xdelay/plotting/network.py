"""Channels on a circle, with an arrow for each link and its delay on the arrow."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xdelay.inference.table import channels_of
from xdelay.plotting import canvas
from xdelay.plotting.found import (
    Found,
    delay_unit,
    doubts_in,
    found_in,
    table_title,
    untested_channels,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_UPRIGHT_NAMES = 12
MOST_ARROWS, _MOST_LABELS = 40, 20
_INK, _DOUBTFUL, _INDIRECT = "#2166ac", "0.55", "#e08214"
_LABEL_PLACES = np.array([0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82, 0.11])


def draw_network(ax: Axes, table: xr.Dataset) -> None:
    """Points are complex numbers, and channels lie clockwise on the unit circle."""
    channels = channels_of(table)
    turn = 2 * np.pi / len(channels)
    points = np.exp(1j * (np.pi / 2 - turn / 2 - turn * np.arange(len(channels))))
    points = -points if len(channels) == 2 else points  # Left to right.
    names, half = canvas.short_names(channels), 72 * min(canvas.inches(ax)) / 2

    radial = len(channels) > MOST_UPRIGHT_NAMES
    names = names if radial else [textwrap.fill(name, 16, break_long_words=False) for name in names]

    # Sizes are in points: the circle takes what the names leave.
    letters = max(1, *(len(line) for name in names for line in name.split("\n")))
    font = min(10, 0.55 * half * turn, 0.45 * half / (0.6 * letters))
    radius = half - 0.6 * letters * font - 8
    node = min(11, 0.55 * radius * turn)
    ax.plot(points.real, points.imag, "o", color="0.25", markersize=node, zorder=3)
    for point, name in zip(points, names, strict=True):
        _name_node(ax, point * (1 + (node / 2 + 4) / radius), name, font, radial)

    found, (scale, unit) = found_in(table), delay_unit(table)
    links = [link for link in found if not link.is_doubtful]
    shown = found if len(found) <= _MOST_LABELS else links[:MOST_ARROWS]
    place = dict(zip(channels, points, strict=True))
    _draw_links(ax, shown, place, (scale, unit), node, radius)

    title = table_title(table, found, unit)
    if len(shown) < len(links):
        title += f"\nthe {len(shown)} strongest are drawn; the matrix has all"
    if doubts := doubts_in(found):
        how = "grey, dashed" if shown is found else "not drawn"
        title += "\n" + textwrap.fill(f"{how}, and no link: {doubts}", 60)
    if lost := untested_channels(table):
        crosses = np.array([place[name] for name in lost])
        ax.plot(
            crosses.real, crosses.imag, "X", color="#b2182b", mec="white", ms=1.5 * node, zorder=3
        )
        title += "\nred cross: could not be tested"
    if count := sum(link.is_indirect for link in shown):
        title += f"\ndotted: {count} more that may be indirect"
    reach = half / radius
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_title(title, fontsize="medium")
    ax.set_axis_off()


def _name_node(ax: Axes, point: complex, name: str, font: float, radial: bool) -> None:
    right = point.real >= 0
    text: dict[str, Any] = {"ha": "left" if right else "right", "va": "center", "fontsize": font}
    if radial:
        text.update(rotation=np.angle(point if right else -point, deg=True), rotation_mode="anchor")
    elif abs(point.real) < 0.1:
        text.update(ha="center", va="bottom" if point.imag > 0 else "top")
    ax.text(point.real, point.imag, name, **text)


def _draw_links(
    ax: Axes,
    links: Sequence[Found],
    place: dict[Any, complex],
    unit: tuple[float, str],
    node: float,
    radius: float,
) -> None:
    """With their delays as labels if there is room for all, and else as colours."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.path import Path

    strongest = max((link.strength for link in links if not link.is_doubtful), default=0) or 1
    font, thickest = (9, 2.6) if len(links) <= 15 else (7, 1.6)
    pairs = {(link.source, link.target) for link in links}
    curves = [
        _curve(place[link.source], place[link.target], (link.target, link.source) in pairs)
        for link in links
    ]
    scale, labels = unit[0], [link.text(unit[0]) for link in links]
    spots = _label_spots(curves, labels, font / radius) if len(links) <= _MOST_LABELS else []
    delays = np.array([link.delays[0] * scale for link in links if not link.is_doubtful])
    colours = ScalarMappable(**canvas.arrow_colours(delays, None))
    if delays.size and not spots:
        colours.set_array(delays)
        canvas.colour_bar(ax, colours, f"delay ({unit[1]})")
    for link, curve, label, spot in itertools.zip_longest(links, curves, labels, spots):
        colour: Any = _INDIRECT if link.is_indirect else _INK
        colour = colour if spots else colours.to_rgba(np.array(link.delays) * scale)[0]
        colour = _DOUBTFUL if link.is_doubtful else colour
        ax.add_patch(
            FancyArrowPatch(
                path=Path(
                    [(p.real, p.imag) for p in _trimmed(curve, (node / 2 + 1.5) / radius)],
                    [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4],
                ),
                arrowstyle="->" if link.is_doubtful else "-|>",
                mutation_scale=1.5 * font,
                linewidth=0.6
                + (thickest - 0.6) * link.strength / strongest * (not link.is_doubtful),
                linestyle="--" if link.is_doubtful else ":" if link.is_indirect else "-",
                color=colour,
            )
        )
        if spot is None:
            continue
        ax.text(
            spot.real,
            spot.imag,
            label,
            ha="center",
            va="center",
            fontsize=font,
            color=_DOUBTFUL if link.is_doubtful else "black",
            bbox={"boxstyle": "round,pad=0.18", "fc": "white", "ec": colour, "linewidth": 0.5},
            zorder=4,
        )


def _curve(start: complex, end: complex, two_way: bool) -> np.ndarray:
    """The control points of a cubic Bezier curve, which bows inwards between near neighbours."""
    if start == end:
        return start * np.array([1, 0.6 + 0.3j, 0.6 - 0.3j, 1])
    gap = abs(end - start)
    inwards = -(start + end) / 2 * 0.35 * max(0.0, 1 - gap / 2) ** 0.5
    sideways = 0.16j * (end - start) / math.sqrt(gap) if two_way else 0
    thirds = start + (end - start) * np.array([1, 2]) / 3
    return np.array([start, *(thirds + inwards + sideways), end])


def _along(curve: np.ndarray, share: Any) -> Any:
    rest = 1 - share
    weights = [rest**3, 3 * rest**2 * share, 3 * rest * share**2, share**3]
    return sum(weight * point for weight, point in zip(weights, curve, strict=True))


def _trimmed(curve: np.ndarray, margin: float) -> np.ndarray:
    """The curve with its ends moved out of the two nodes."""
    directions = curve[[1, 2]] - curve[[0, 3]]
    ends = curve[[0, 3]] + margin * directions / np.abs(directions)
    return np.array([ends[0], curve[1], curve[2], ends[1]])


def _label_spots(
    curves: Sequence[np.ndarray], labels: Sequence[str], height: float
) -> list[complex]:
    """For each label, the place nearest the middle that is clear of the other labels and, if it can
    be, of the other arrows. None at all if two labels would touch."""
    taken: list[complex] = []
    widths = height * (0.5 + 0.65 * np.array([len(label) for label in labels]))
    for curve, width in zip(curves, widths, strict=True):
        spots = _along(curve, _LABEL_PLACES)[:, None]
        apart, reach = spots - np.array(taken), (width + widths[: len(taken)]) / 2
        free = np.maximum(abs(apart.real) / reach, abs(apart.imag) / (1.6 * height))
        if not (is_clear := (free > 1).all(axis=1)).any():
            return []
        gaps = spots - np.ravel(
            [_along(c, np.linspace(0, 1, 60)) for c in curves if c is not curve]
        )
        room = (np.hypot(gaps.real / 1.6, gaps.imag) / height).min(axis=1, initial=1.0)
        taken.append(complex(spots[np.argmax(2 * is_clear + room), 0]))
    return taken
