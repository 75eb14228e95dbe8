"""Matrices with a row for each source and a column for each target."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xdelay.core.engine import parameters_of
from xdelay.inference.table import SIDES
from xdelay.plotting import canvas
from xdelay.plotting.found import delay_unit, doubts_in, found_in, table_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_values(ax: Axes, values: xr.DataArray, limits: canvas.Limits) -> None:
    """`values` is computed, and has the dimensions source and target."""
    values = values.transpose("source", "target")
    cells = values.values
    colours = canvas.colours(cells, canvas.is_signed(values), limits)
    largest = np.abs(cells[np.isfinite(cells)]).max()
    decimals = int(np.clip(2 - np.floor(np.log10(largest or 1)), 0, 6))
    texts = {(r, c): f"{cells[r, c]:z.{decimals}f}" for r, c in np.argwhere(np.isfinite(cells))}
    mesh = _draw_cells(ax, values, cells, texts, colours)
    canvas.colour_bar(ax, mesh, canvas.quantity(values))


def draw_delays(ax: Axes, table: xr.Dataset, limits: canvas.Limits) -> None:
    """Each link in the colour of its strongest delay, and the doubtful ones hatched."""
    from matplotlib.patches import Rectangle

    found, (scale, unit) = found_in(table), delay_unit(table)
    sources, targets = table["source"].values.tolist(), table["target"].values.tolist()
    cells, texts = np.full((len(sources), len(targets)), np.nan), {}
    faint = np.zeros(cells.shape, dtype=bool)
    strongest = max((link.strength for link in found), default=0)
    for link in found:
        row, col = sources.index(link.source), targets.index(link.target)
        faint[row, col] = "significant" not in table and link.strength < strongest / 10
        cells[row, col] = link.delays[0] * scale
        texts[row, col] = link.text(scale, "\n")
        if link.is_doubtful:  # Only links have a colour.
            cells[row, col] = np.nan
        if hatch := "////" if link.is_doubtful else "..." * link.is_indirect:
            doubt = Rectangle((col - 0.5, row - 0.5), 1, 1, fill=False, hatch=hatch, color="0.7")
            ax.add_patch(doubt).set(linewidth=0, zorder=2, in_layout=False)
    # The scale is that of the scan, so that the panels of several groups share it.
    longest = _longest_scanned(table) * scale or canvas.colours(cells, False, None)["norm"].vmax
    colours = canvas.colours(cells, False, limits or (0, max(longest, scale)))
    colours["cmap"] = colours["cmap"].with_extremes(bad="0.96")
    mesh = _draw_cells(ax, table, cells, texts, colours)
    notes = [table_title(table, found, unit)]
    if lost := _without_data(table):
        notes.append("grey: no value, so untested")
    for row, col in lost:
        ax.add_patch(Rectangle((col - 0.5, row - 0.5), 1, 1, facecolor="0.7"))
    if found and not ax.texts:  # No room for numbers.
        notes.append("larger squares are stronger")
        links = [link for link in found if not link.is_doubtful]
        strong = np.quantile([link.strength for link in links] or [1], 0.95) or 1
        for link in links:
            side = 0.45 + 0.55 * math.sqrt(min(link.strength / strong, 1))
            row, col = sources.index(link.source), targets.index(link.target)
            colour = mesh.to_rgba(cells[row, col])
            ax.add_patch(Rectangle((col - side / 2, row - side / 2), side, side, facecolor=colour))
        mesh.set_array(np.full(cells.shape, np.nan))
    elif faint.any():
        notes.append("uncoloured: under a tenth of the strongest")
        mesh.set_array(np.where(faint, np.nan, cells))
        for text in ax.texts:
            if faint[tuple(map(round, text.get_position()[::-1]))]:
                text.set_color("0.55")
    if doubts := doubts_in(found):
        notes.append(textwrap.fill(f"hatched, and no link: {doubts}", 60))
    if any(link.is_indirect for link in found):
        notes.append("dotted: may be indirect")
    canvas.colour_bar(ax, mesh, f"delay ({unit})")
    ax.set_title("\n".join(notes), fontsize="medium")


def _without_data(table: xr.Dataset) -> list[list[int]]:
    """The row and column of each pair that could not be judged, unlike one without a link."""
    if not {"strength", "pattern"} <= set(table):
        return []
    lost = table["strength"].isnull() & (table["pattern"] == "none")
    lost = table["verdict"] == "untested" if "verdict" in table else lost
    lost = lost & (table["source"] != table["target"])
    lost = lost.all([dim for dim in lost.dims if dim not in SIDES])
    return list(np.argwhere(lost.transpose(*SIDES).values).tolist())


def _longest_scanned(table: xr.Dataset) -> float:
    parameters = parameters_of(table)
    return float(np.max(parameters.get("tau2", parameters.get("u", 0))))


def _draw_cells(
    ax: Axes,
    labelled: xr.DataArray | xr.Dataset,
    cells: np.ndarray,
    texts: Mapping[tuple[Any, Any], str],
    colours: Mapping[str, Any],
) -> Any:
    sources, targets = labelled["source"].values.tolist(), labelled["target"].values.tolist()
    edges = (np.arange(len(side) + 1) - 0.5 for side in (targets, sources))
    lines = {"edgecolors": "white", "linewidth": 0.3} if max(cells.shape) <= 100 else {}
    mesh = ax.pcolormesh(*edges, cells, **colours, **lines)  # type: ignore[arg-type]
    ax.set(xlabel="target", ylabel="source", ylim=(len(sources) - 0.5, -0.5))

    # Long names and the colour bar will take their share once the figure is laid out.
    names = 0.06 * max(map(len, canvas.short_names([*sources, *targets])))
    width, height = (max(side / 2, side - names) for side in canvas.inches(ax))
    width *= 0.9
    upright = 1.5 * names > width / len(targets)
    canvas.name_ticks(ax.xaxis, targets, width, rotation=90 if upright else 0)
    canvas.name_ticks(ax.yaxis, sources, height)

    rows = [text.split("\n") for text in texts.values()]
    letters = max((len(row) for text in rows for row in text), default=1)
    depth = max(map(len, rows), default=1)
    points = min(10, 95 * width / len(targets) / letters, 55 * height / len(sources) / depth)
    for (row, col), text in texts.items() if points >= 5.5 else ():
        red, green, blue, _ = mesh.to_rgba(cells[row, col])
        ink = "black" if 0.3 * red + 0.6 * green + 0.1 * blue > 0.5 else "white"
        ink = "0.4" if np.isnan(cells[row, col]) else ink
        ax.text(col, row, text, ha="center", va="center", color=ink, fontsize=points)
    return mesh
