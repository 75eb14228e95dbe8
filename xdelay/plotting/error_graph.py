"""The reconstruction-error graph of one pair, beside that of the opposite direction."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xdelay.inference.driver import tabulate
from xdelay.inference.method import Settings
from xdelay.inference.methods.reconstruction import Reconstruction
from xdelay.inference.methods.reconstruction.graphs import Pooled, evidence_of, parts_of
from xdelay.inference.reading.pooling import overlap_in
from xdelay.inference.table import SIDES
from xdelay.plotting import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_error_graph(
    ax: Axes, result: xr.DataArray, pair: tuple[Any, Any], limits: canvas.Limits
) -> None:
    """The errors with their 99% bands, and each onset with its bounds.

    Windows and trials are pooled as `delays` pools them. `result` holds `pair`, and perhaps its
    opposite direction.
    """
    overlap = overlap_in(result)
    evidence = evidence_of(parts_of(result), overlap)
    pooled = Pooled.of(evidence[..., 0, :], overlap)
    table = tabulate(Reconstruction(result, Settings(overlap=overlap)), evidence)

    scale, unit = canvas.lag_unit(result, "u")
    lags = result["u"].values * scale
    sources, targets = (result[side].values.tolist() for side in SIDES)
    handles, labels = [], []
    for start, end in dict.fromkeys([pair, pair[::-1]]):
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
    ax.set_ylim(limits or (0, max(1.1, ax.get_ylim()[1])))
