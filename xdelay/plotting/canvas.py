"""What all figures share: their colours, labels and the files they go to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

Limits: TypeAlias = tuple[float, float] | None

MISSING = "0.85"  # The grey of a cell without a value.
_LONGEST_NAME = 28
_FEWEST_FOR_OUTLIERS = 16
_DERIVED = ("directionality", "net_flow", "group_flow")
_SIGNED = {*_DERIVED, "effective", "contrast", "correlation", "phase_direction", "event_delay"}


def inches(ax: Axes) -> tuple[float, float]:
    """The width and height of `ax`, before the figure is laid out."""
    box = ax.get_window_extent()
    return box.width / ax.figure.dpi, box.height / ax.figure.dpi


def literal(text: Any) -> str:
    """`text`, safe from being read as mathematics."""
    return str(text).replace("$", r"\$")


def short_names(labels: Sequence[Any]) -> list[str]:
    """Literal labels; long ones lose their middle, unless that makes two of them alike."""
    names, half = [str(label) for label in labels], _LONGEST_NAME // 2
    cut = [n if len(n) <= _LONGEST_NAME else f"{n[: half - 1]}…{n[-half:]}" for n in names]
    return [literal(name) for name in (cut if len(set(cut)) == len(set(names)) else names)]


def pair_title(source: Any, target: Any) -> str:
    names = short_names([source, target])
    return (" → " if sum(map(len, names)) <= 36 else "\n→ ").join(names)


def derived(result: xr.DataArray) -> str:
    """What was last done to a result, such as "directionality"; else its name."""
    return str(result.attrs.get("derived", result.name))


def quantity(result: xr.DataArray) -> str:
    """The label of an axis or colour bar that shows `result`."""
    name = result.attrs.get("long_name", result.name or "value")
    name = derived(result).replace("_", " ") if derived(result) in _DERIVED else name
    units = result.attrs.get("units", "1")
    return literal(name if units in ("", "1") else f"{name} ({units})")


def time_unit(longest: float) -> tuple[float, str]:
    """Seconds in the unit that suits times up to `longest` seconds, and that unit's name."""
    for start, seconds, name in [(4 * 86400, 86400, "d"), (4 * 3600, 3600, "h"), (600, 60, "min")]:
        if longest >= start:
            return seconds, name
    return (1, "s") if longest >= 2 else (1e-3, "ms")


def lag_unit(result: xr.DataArray, dim: str) -> tuple[float, str]:
    """The length of one sample on the axis of the lags `dim`, and that axis' unit."""
    last = float(result[dim].max())
    if f"{dim}_seconds" not in result.coords or last <= 0:
        return 1.0, "samples"
    longest = float(result[f"{dim}_seconds"].max())
    seconds, name = time_unit(longest)
    return longest / last / seconds, name


def is_signed(result: xr.DataArray) -> bool:
    """Whether zero is the natural middle of the computed `result`."""
    if derived(result) in _SIGNED:
        return True
    finite = result.values[np.isfinite(result.values)]
    return bool(finite.size and finite.min() < min(0, -finite.max() / 2))


def colours(values: np.ndarray, signed: bool, limits: Limits, share: float = 1.0) -> dict[str, Any]:
    """A colour map and norm that span `share` of `values`; centred on zero if they are `signed`."""
    from matplotlib import colormaps
    from matplotlib.colors import Normalize

    finite = values[np.isfinite(values)]
    if limits is None and finite.size and signed:
        reach = _top(np.abs(finite), share) or float(np.abs(finite).max()) or 1
        limits = (-reach, reach)
    elif limits is None and finite.size:
        limits = (-_top(-finite, share), _top(finite, share))
    return {
        "cmap": colormaps["RdBu_r" if signed else "viridis"].with_extremes(bad=MISSING),
        "norm": Normalize(*(limits or (-1 if signed else 0, 1))),
    }


def arrow_colours(delays: np.ndarray, limits: Limits) -> dict[str, Any]:
    """From no delay on, and without the pale end of the map, in which a thin line is lost."""
    from matplotlib.colors import ListedColormap

    top = _top(delays, 1) if delays.size else 1
    shades = colours(delays, False, limits or (0, top or 1))
    return shades | {"cmap": ListedColormap(shades["cmap"](np.linspace(0, 0.85, 256)))}


def _top(values: np.ndarray, share: float) -> float:
    """The end of a scale. A few values far beyond all others do not set it."""
    top, ordered = float(np.quantile(values, share)), np.sort(values)
    if values.size < _FEWEST_FOR_OUTLIERS:
        return top
    few = 2 + values.size // 100  # A pair of channels has two cells.
    low, high = ordered[[few, -1 - few]]
    return float(min(top, high + (high - low) / 4)) if top - high > 3 * (high - low) > 0 else top


def colour_bar(ax: Axes, mesh: Any, label: str) -> None:
    """Arrows at its ends show that some values lie beyond the scale."""
    values = np.ma.masked_invalid(mesh.get_array()).compressed()
    below, above = (values < mesh.norm.vmin).any(), (values > mesh.norm.vmax).any()
    extend = ["neither", "min", "max", "both"][int(below) + 2 * int(above)]
    ax.figure.colorbar(mesh, ax=ax, label=label, extend=extend, shrink=0.85, aspect=25)


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """The borders of cells around `centres`, which need not be evenly spaced."""
    if centres.size == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def name_ticks(axis: Axis, labels: Sequence[Any], length: float, **text: Any) -> None:
    """Name the channels along an axis of `length` inches: all, or as many as can be read."""
    points = 0.8 * 72 * length / len(labels)
    stride = math.ceil(4.5 / points)
    axis.set_ticks(
        range(0, len(labels), stride),
        short_names(labels)[::stride],
        fontsize=min(10, points * stride),
        **text,
    )
    axis.set_tick_params(length=2)


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> None:
    """A legend that also keeps labels that begin with an underscore."""
    box = ax.legend(handles, ["-"] * len(labels), **{"fontsize": "small", **options})
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def prepare_file(path: str | Path) -> None:
    """For a command: refuse a bad figure path before the work is done, and open no window."""
    import matplotlib
    from matplotlib.backend_bases import FigureCanvasBase

    matplotlib.use("agg")
    path = Path(path)
    if path.suffix[1:].lower() not in set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}:
        raise ValueError(f"Cannot tell a figure format from {path}: end it in .png, .pdf or .svg.")
    if path.is_dir():
        raise ValueError(f"{path} is a folder: name a file for the figure.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent} for the figure: make it first.")


def save(drawn: Any, path: str | Path, dpi: int = 150) -> None:
    """Write and close the figure that holds `drawn`, which is one Axes or an array of them."""
    import matplotlib.pyplot as plt

    figure = np.ravel(drawn)[0].figure
    try:
        figure.savefig(path, dpi=dpi)
    finally:
        plt.close(figure)
