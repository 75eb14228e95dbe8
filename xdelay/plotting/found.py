"""The links of a table from `delays`, `links` or `network`, as figures need them."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.warning import UNTESTED
from xdelay.inference.delays import delays
from xdelay.inference.table import SIDES, with_sides
from xdelay.plotting.canvas import time_unit
from xdelay.plotting.narrowing import without_others


@dataclass(frozen=True)
class Found:
    """One directed link. `delays` are in samples, strongest first; `lower` and `upper` match.

    `verdict` is "link" or a doubt.
    """

    source: Any
    target: Any
    delays: list[float]
    lower: list[float]
    upper: list[float]
    pattern: str
    strength: float
    verdict: str

    @property
    def is_indirect(self) -> bool:
        return self.verdict == "indirect"

    @property
    def is_doubtful(self) -> bool:
        """For any other reason than that it is indirect."""
        return self.verdict not in ("link", "indirect")

    def text(self, scale: float, separator: str = ", ") -> str:
        """The delays, on an axis where one sample is `scale` long."""
        return separator.join(f"{float(f'{delay * scale:.4g}'):g}" for delay in self.delays)


def delays_in(result: xr.DataArray, **keywords: Any) -> xr.Dataset:
    """`delays` without its warnings of what it cannot judge: the figure shows the values."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", UNTESTED)
        warnings.filterwarnings("ignore", "This result was averaged")
        return delays(result, **keywords)


def is_table(result: Any) -> bool:
    return isinstance(result, xr.Dataset) and "delay_samples" in result


def found_in(table: xr.Dataset) -> list[Found]:
    """The links, strongest first, and then the doubtful ones."""
    table = without_others(with_sides(table).drop_dims("u", errors="ignore"), (*SIDES, "rank"))
    if "rank" not in table.dims:
        table = table.drop_vars("rank", errors="ignore").expand_dims("rank")
    delay = table["delay_samples"].transpose("source", "target", "rank")

    def column(name: str, default: Any) -> np.ndarray:
        if name not in table:
            return np.full(delay.shape, default)
        return table[name].variable.set_dims(dict(delay.sizes)).values

    samples, strength = delay.values, column("strength", 1.0)
    lower, upper = column("lower_samples", np.nan), column("upper_samples", np.nan)
    pattern, mixed = column("pattern", "none"), column("instantaneous", False) == 1
    # A table that was saved before there were verdicts has only its flags.
    verdict = (
        column("verdict", "link")
        if "verdict" in table
        else np.where(mixed, "instantaneous", "link")
    )
    indirect = (column("cascade", False) == 1) | (column("common_drive", False) == 1)
    shown = np.isfinite(samples) & (column("significant", True) == 1)
    shown &= (verdict != "link") | (column("link", True) == 1)
    sources, targets = table["source"].values.tolist(), table["target"].values.tolist()
    links = []
    for row, col in np.argwhere(shown.any(axis=-1)):
        ranks = (row, col, np.flatnonzero(shown[row, col]))
        word = str(verdict[ranks][0])
        links.append(
            Found(
                sources[row],
                targets[col],
                samples[ranks].tolist(),
                lower[ranks].tolist(),
                upper[ranks].tolist(),
                str(pattern[ranks][0]),
                float(np.nan_to_num(abs(strength[ranks][0]))),
                "indirect" if word == "link" and indirect[ranks].all() else word,
            )
        )
    return sorted(links, key=lambda link: (link.is_doubtful, -link.strength))


def delay_unit(table: xr.Dataset) -> tuple[float, str]:
    """The length of one sample in the unit that suits the table's delays, and that unit."""
    if "delay_seconds" in table:
        shown = table.get("significant", True)
        samples, seconds = (
            np.nan_to_num(table[n] * shown).max() for n in ("delay_samples", "delay_seconds")
        )
        if seconds > 0:
            length, name = time_unit(seconds)
            return float(seconds / samples / length), name
    return 1.0, "samples"


def table_title(table: xr.Dataset, found: Sequence[Found], unit: str) -> str:
    is_tested = "significant" in table
    count = sum(link.verdict == "link" for link in found)
    if not found:
        return "No significant link" if is_tested else "No delay found"
    title = f"{count or 'No'} link{'s' * (count > 1)}{'' if is_tested else ' without p-values'}"
    return f"{title}, delays in {unit}"


def doubts_in(found: Sequence[Found]) -> str:
    """How many links have each doubt, in words; empty if none has."""
    counts = Counter(link.verdict for link in found if link.is_doubtful)
    return ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())


def untested_channels(table: xr.Dataset) -> list[Any]:
    """Those that have no tested pair at all."""
    if "verdict" not in table:
        return []
    verdict = without_others(with_sides(table[["verdict"]]), SIDES)["verdict"].transpose(*SIDES)
    sources, targets = (verdict[side].values.astype(object) for side in SIDES)
    rows, columns = np.nonzero((verdict.values != "untested") & (sources[:, None] != targets))
    tested = {*sources[rows], *targets[columns]}
    return [name for name in dict.fromkeys([*sources, *targets]) if name not in tested]
