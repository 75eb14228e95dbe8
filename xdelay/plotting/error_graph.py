"""The reconstruction-error graph of one pair, beside that of the opposite direction."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xdelay.inference.reconstruction import pool_graphs, tabulate
from xdelay.inference.table import POOLED
from xdelay.plotting import canvas
from xdelay.plotting.narrowing import narrowed, pairs_of, without_others

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def error_graph(
    result: xr.DataArray, *, source: Any = None, target: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the errors with their 99% bands, and mark each onset with its bounds.

    Windows and trials are pooled as `delays` pools them. Only this pair is computed, in both
    directions if `result` has them.
    """
    pairs = pairs_of(narrowed(result, source, target))
    if len(pairs) > 1:
        raise ValueError("An error graph shows one pair: give source= and target=.")
    ((source, target),) = pairs
    both = _both_directions(result, source, target)
    both = without_others(both, ("source", "target", "u", *POOLED))
    pooled = pool_graphs(both)
    table = tabulate(both, pooled)

    ax = canvas.axes(ax)
    scale, unit = canvas.lag_unit(both, "u")
    lags = both["u"].values * scale
    sources, targets = (both[side].values.tolist() for side in ("source", "target"))
    handles, labels = [], []
    for start, end in dict.fromkeys([(source, target), (target, source)]):
        if start not in sources or end not in targets:
            continue
        index = sources.index(start), targets.index(end)
        (line,) = ax.plot(lags, pooled.errors[index], marker="." * (lags.size <= 70), linewidth=1.4)
        shade: dict[str, Any] = {"color": line.get_color(), "linewidth": 0}
        ax.fill_between(lags, pooled.lower[index], pooled.upper[index], alpha=0.2, **shade)
        ax.plot(lags, pooled.chance[index], ":", color=line.get_color(), linewidth=0.9)
        row = table.isel(source=index[0], target=index[1])
        lower, delay, upper = (
            float(row[f"{name}_samples"]) * scale for name in ("lower", "delay", "upper")
        )
        verdict = row["pattern"].item() if np.isfinite(pooled.errors[index]).all() else "no data"
        if np.isfinite(delay):
            ax.axvline(delay, color=line.get_color(), linestyle="--", linewidth=0.9)
            ax.axvspan(lower, upper, alpha=0.15, **shade)
            verdict = f"{float(f'{delay:.3g}'):g} {unit} ({verdict})"
        handles.append(line)
        labels.append(f"{canvas.pair_title(start, end)}: {verdict}")
    handles += ax.plot([], [], ":", color="0.3", linewidth=0.9)
    canvas.legend(ax, handles, [*labels, "by chance"], loc="best")
    ax.set(xlabel=f"delay ({unit})", ylabel=f"{canvas.quantity(result)}, 99% band")
    ax.set_ylim(0, max(1.1, ax.get_ylim()[1]))
    return ax


def _both_directions(result: xr.DataArray, source: Any, target: Any) -> xr.DataArray:
    sides = {side: np.atleast_1d(result[side].values).tolist() for side in ("source", "target")}
    if source == target or target not in sides["source"] or source not in sides["target"]:
        return narrowed(result, source, target)
    return narrowed(result, [source, target], [source, target])
