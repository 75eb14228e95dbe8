"""The difference between two conditions, with its significant cells marked."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xdelay.inference.results.contrast import clearest
from xdelay.inference.table import LAGS, SIDES
from xdelay.plotting import canvas, courses, maps, matrices
from xdelay.plotting.narrowing import pairs_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_contrast(ax: Axes, contrast: xr.Dataset, limits: canvas.Limits) -> None:
    """`contrast` is computed, and has no dimensions but channels, or pairs, and lags."""
    lags = [dim for dim in LAGS if contrast.sizes.get(dim, 1) > 1]
    first, second = (canvas.short_names([contrast.attrs[name]])[0] for name in ("first", "second"))
    notes = [f"{second} less {first}"]
    if lags and "source" in contrast.dims and len(pairs := pairs_of(contrast)) == 1:
        contrast = contrast.sel(source=pairs[0][0], target=pairs[0][1]).squeeze()
        notes[0] = f"{canvas.pair_title(*pairs[0])}, {notes[0]}"
        mark = (
            _draw_map(ax, contrast, limits)
            if len(lags) == 2
            else _draw_curves(ax, contrast, limits)
        )
    else:
        contrast = clearest(contrast)
        notes[0] += ", each at its clearest lag" * bool(lags)
        mark = (_draw_matrix if "source" in contrast.dims else _draw_bars)(ax, contrast, limits)
    if contrast["p_value"].isnull().all():
        notes.append("not tested")
    else:
        notes.append(
            f"{mark}: significant" if contrast["significant"].any() else "nothing is significant"
        )
    notes.append(textwrap.fill(canvas.literal(contrast.attrs["exchanged"]), 60))
    ax.set_title("\n".join(notes), fontsize="medium")


def _difference(contrast: xr.Dataset) -> xr.DataArray:
    difference = contrast["difference"].assign_attrs(derived="contrast")
    if "quantity" in contrast.coords:
        return difference.assign_attrs(long_name="difference")
    return difference.assign_attrs(long_name=f"difference in {difference.attrs.get('long_name')}")


def _draw_matrix(ax: Axes, contrast: xr.Dataset, limits: canvas.Limits) -> str:
    from matplotlib.patches import Rectangle

    matrices.draw_values(ax, _difference(contrast), limits)
    for row, column in np.argwhere(contrast["significant"].transpose(*SIDES).values):
        ax.add_patch(Rectangle((column - 0.46, row - 0.46), 0.92, 0.92, fill=False, linewidth=1.8))
    return "framed"


def _draw_bars(ax: Axes, contrast: xr.Dataset, limits: canvas.Limits) -> str:
    if "channel" not in contrast.dims:
        contrast = contrast.drop_vars("channel", errors="ignore").expand_dims(channel=[""])
    courses.draw_flow(ax, _difference(contrast).expand_dims("window"), limits)
    for bar, significant in zip(ax.patches, contrast["significant"].values, strict=True):
        bar.set(alpha=1 if significant else 0.3, edgecolor="black" if significant else "none")
    return "dark and framed"


def _draw_map(ax: Axes, contrast: xr.Dataset, limits: canvas.Limits) -> str:
    maps.draw_map(ax, _difference(contrast), [], limits)
    scale, _ = canvas.lag_unit(contrast["difference"], "tau2")
    rows, columns = np.nonzero(contrast["significant"].transpose("tau1", "tau2").values)
    places = contrast["tau2"].values[columns] * scale, contrast["tau1"].values[rows] * scale
    ax.plot(*places, ".", color="black", markersize=2.5)
    return "dotted"


def _draw_curves(ax: Axes, contrast: xr.Dataset, limits: canvas.Limits) -> str:
    (dim,) = map(str, contrast["difference"].dims)
    scale, unit = canvas.lag_unit(contrast["difference"], dim)
    lags, names = contrast[dim].values * scale, ("first", "second")
    lines = [ax.plot(lags, contrast[name].values, marker=".")[0] for name in names]
    edges = canvas.cell_edges(lags)
    for place in np.flatnonzero(contrast["significant"].values):
        ax.axvspan(edges[place], edges[place + 1], color="0.85", linewidth=0, zorder=0)
    canvas.legend(ax, lines, canvas.short_names([contrast.attrs[name] for name in names]))
    label = "delay" if dim == "u" else dim
    ax.set(xlabel=f"{label} ({unit})", ylabel=canvas.quantity(contrast["first"]), ylim=limits)
    return "shaded"
