"""Curves over the delay, with the band in which surrogates stay."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from xdelay.plotting import canvas
from xdelay.plotting.found import Found
from xdelay.plotting.narrowing import pairs_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXIS_NAMES = {"u": "delay", "tau1": r"$\tau_1$", "tau2": r"$\tau_2$"}


class Band(NamedTuple):
    lower: xr.DataArray
    upper: xr.DataArray
    label: str


def band_of(surrogates: xr.DataArray) -> Band:
    """The middle 95% along `surrogate`, or the whole range of too few to have such tails."""
    count = surrogates.sizes["surrogate"]
    tail, label = (0.025, "95%") if count >= 40 else (0, "range")
    lower, upper = (
        surrogates.quantile(share, "surrogate", skipna=False) for share in (tail, 1 - tail)
    )
    return Band(lower, upper, f"{label} of {count} surrogates")


def draw_profiles(
    ax: Axes,
    curves: xr.DataArray,
    dim: str,
    found: Sequence[Found],
    band: Band | None,
    limits: canvas.Limits,
) -> None:
    """`curves` is computed, and has the dimensions source, target and `dim`."""
    scale, unit = canvas.lag_unit(curves, dim)
    lags, pairs = curves[dim].values * scale, pairs_of(curves)
    links = {(link.source, link.target): link for link in found}
    handles: list[Any] = []
    labels = []
    for source, target in pairs:
        pair, label = {"source": source, "target": target}, canvas.pair_title(source, target)
        marker = "." if lags.size <= 60 else ""
        (line,) = ax.plot(lags, curves.sel(pair).values, marker=marker, linewidth=1.4)
        shade: dict[str, Any] = {"color": line.get_color(), "alpha": 0.18, "linewidth": 0}
        if band is not None:
            ax.fill_between(lags, band.lower.sel(pair).values, band.upper.sel(pair).values, **shade)
        if link := links.get((source, target)):
            label += f": {link.text(scale)} {unit}" + f" ({link.verdict})" * link.is_doubtful
            for delay, lower, upper in zip(link.delays, link.lower, link.upper, strict=True):
                ax.axvline(delay * scale, color=line.get_color(), linestyle="--", linewidth=0.9)
                if upper > lower:  # The interval, as a bar along the foot of the axes.
                    ax.axvspan(lower * scale, upper * scale, 0, 0.02, **{**shade, "alpha": 0.8})
        handles.append(line)
        labels.append(label)
    if band is not None:
        from matplotlib.patches import Patch

        handles.append(Patch(**{**shade, "color": shade["color"] if len(pairs) == 1 else "0.3"}))
        labels.append(band.label)
    if ax.get_ylim()[0] < 0 < ax.get_ylim()[1]:
        ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    lines = sum(1 + label.count("\n") for label in labels)
    if lines <= 5:  # Above the curves.
        low, high = ax.get_ylim()
        ax.set_ylim(low, low + (high - low) / max(0.5, 0.98 - 0.2 * lines / canvas.inches(ax)[1]))
        canvas.legend(ax, handles, labels, loc="upper right", framealpha=0.95)
    else:
        canvas.legend(ax, handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set(xlabel=f"{_AXIS_NAMES[dim]} ({unit})", ylabel=canvas.quantity(curves), ylim=limits)
