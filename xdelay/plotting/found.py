"""The links of a table from `delays` or `links`, as figures need them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xdelay.inference.table import SIDES, with_sides
from xdelay.plotting.canvas import time_unit
from xdelay.plotting.narrowing import without_others


@dataclass(frozen=True)
class Found:
    """One directed link. `delays` are in samples, strongest first; `lower` and `upper` match."""

    source: Any
    target: Any
    delays: list[float]
    lower: list[float]
    upper: list[float]
    pattern: str
    strength: float
    instantaneous: bool
    indirect: bool

    def text(self, scale: float, separator: str = ", ") -> str:
        """The delays, on an axis where one sample is `scale` long."""
        return separator.join(f"{float(f'{delay * scale:.4g}'):g}" for delay in self.delays)


def is_table(result: Any) -> bool:
    return isinstance(result, xr.Dataset) and "delay_samples" in result


def found_in(table: xr.Dataset) -> list[Found]:
    """The links that have a delay, and are significant if they were tested; strongest first."""
    table = without_others(with_sides(table).drop_dims("u", errors="ignore"), (*SIDES, "rank"))
    if "rank" not in table.dims:
        table = table.drop_vars("rank", errors="ignore").expand_dims("rank")
    delay = table["delay_samples"].transpose("source", "target", "rank")

    def column(name: str, default: Any) -> np.ndarray:
        if name not in table:
            return np.full(delay.shape, default)
        return table[name].variable.set_dims(dict(delay.sizes)).values

    delays, strength = delay.values, column("strength", 1.0)
    lower, upper = column("lower_samples", np.nan), column("upper_samples", np.nan)
    pattern, instantaneous = column("pattern", "none"), column("instantaneous", False)
    indirect = (column("cascade", False) == 1) | (column("common_drive", False) == 1)
    shown = np.isfinite(delays) & (column("significant", True) == 1)
    sources, targets = table["source"].values.tolist(), table["target"].values.tolist()
    links = []
    for row, col in np.argwhere(shown.any(axis=-1)):
        ranks = (row, col, np.flatnonzero(shown[row, col]))
        links.append(
            Found(
                sources[row],
                targets[col],
                delays[ranks].tolist(),
                lower[ranks].tolist(),
                upper[ranks].tolist(),
                str(pattern[ranks][0]),
                float(np.nan_to_num(abs(strength[ranks][0]))),
                bool(instantaneous[ranks][0] == 1),
                bool(indirect[ranks].all()),
            )
        )
    return sorted(links, key=lambda link: -link.strength)


def delay_unit(table: xr.Dataset) -> tuple[float, str]:
    """The length of one sample in the unit that suits the table's delays, and that unit."""
    if "delay_seconds" in table:
        samples, seconds = (
            np.nan_to_num(table[n]).max() for n in ("delay_samples", "delay_seconds")
        )
        if seconds > 0:
            length, name = time_unit(seconds)
            return float(seconds / samples / length), name
    return 1.0, "samples"


def table_title(table: xr.Dataset, count: int, unit: str) -> str:
    kind = "significant link" if "significant" in table else "untested link"
    if not count:
        return "No significant link" if "significant" in table else "No delay found"
    return f"{count} {kind}{'' if count == 1 else 's'}, delays in {unit}"
