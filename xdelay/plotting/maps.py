"""The map of one pair over tau1 and tau2."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xdelay.plotting import canvas
from xdelay.plotting.found import Found

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_map(ax: Axes, grid: xr.DataArray, found: Sequence[Found], limits: canvas.Limits) -> None:
    """`grid` is computed, has the dimensions tau1 and tau2, and one source and target."""
    grid = grid.transpose("tau1", "tau2").sortby(["tau1", "tau2"])
    scale, unit = canvas.lag_unit(grid, "tau2")
    across, up = (canvas.cell_edges(grid[dim].values) * scale for dim in ("tau2", "tau1"))
    colours = canvas.colours(grid.values, canvas.is_signed(grid), limits, share=0.995)
    mesh = ax.pcolormesh(across, up, grid.values, rasterized=True, **colours)
    canvas.colour_bar(ax, mesh, canvas.quantity(grid))

    handles, labels = [], []
    ink: dict[str, Any] = {"color": "black", "gapcolor": "white", "linewidth": 0.9}
    for link, style in zip(found, ["--", ":"], strict=False):
        for delay in np.array(link.delays) * scale:
            if link.pattern == "diagonals":
                lines = [up + delay, up - delay]
            else:
                lines = [np.full(up.size, delay)]
            drawn = [ax.plot(x, up, style, **ink)[0] for x in lines]
        handles.append(drawn[0])
        name = "delay" if link.source == grid["source"].item() else "opposite direction"
        labels.append(f"{name}: {link.text(scale)} {unit} ({link.pattern})")
    if handles:
        canvas.legend(ax, handles, labels, loc="upper left", framealpha=0.85)
    ax.set(
        xlim=across[[0, -1]],
        ylim=up[[0, -1]],
        xlabel=rf"$\tau_2$, into the source's past ({unit})",
        ylabel=rf"$\tau_1$, into the target's past ({unit})",
    )
    ax.set_title(canvas.pair_title(grid["source"].item(), grid["target"].item()))
