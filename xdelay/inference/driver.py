"""From any method's evidence to the table: pair by pair, then the correction over the pairs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from xdelay.core.checks import check_flag, check_integer
from xdelay.inference.method import Method, Settings
from xdelay.inference.table import (
    SIDES,
    Readings,
    add_significance,
    check_share,
    discoveries,
    gathered,
    make_table,
)

EVIDENCE = 0.05  # The false discovery rate of `delays`.


def check_settings(n_delays: int, confidence: float, profiles: bool, seed: int) -> Settings:
    return Settings(
        check_integer("n_delays", n_delays, 1, 100),
        check_share("confidence", confidence),
        check_flag("profiles", profiles),
        check_integer("seed", seed, 0),
    )


def is_square(result: xr.DataArray) -> bool:
    return set(result["source"].values.tolist()) == set(result["target"].values.tolist())


def tabulate(method: Method, evidence: np.ndarray, mirrored: np.ndarray | None) -> xr.Dataset:
    """`mirrored` has the sides swapped. Without it, `evidence` holds whatever there is."""
    result, settings = method.result, method.settings
    readings = _read_pairs(method, evidence, mirrored)
    p_value = gathered(result, readings, "p_value")
    if settings.alpha is None:
        # This table shows no p-values, so what chance would give among so many pairs is left out.
        for index in np.argwhere(np.isfinite(p_value) & ~discoveries(p_value, EVIDENCE)):
            readings[*index] = replace(readings[*index], found=[])
    u = method.u if settings.profiles else None
    table = make_table(result, readings, settings.n_delays, u, method.with_peak, **method.recorded)
    if settings.alpha is None:
        return table
    mixed = gathered(result, readings, "instantaneous") == 1
    return add_significance(table, p_value, mixed, settings.alpha)


def _read_pairs(method: Method, evidence: np.ndarray, mirrored: np.ndarray | None) -> Readings:
    readings = {}
    for pair, opposite in _pairs(method.result, once=method.both_ways and mirrored is None):
        for leading in np.ndindex(evidence.shape[1:-4]):
            forward, backward = evidence[:, *leading, *pair], None
            if mirrored is not None:
                backward = mirrored[:, *leading, *pair[::-1]]
            elif opposite is not None:
                backward = evidence[:, *leading, *opposite]
            directions = method.read(forward, backward)
            if not directions and backward is not None:  # One direction may have been masked.
                alone = {1: method.read(forward, None), -1: method.read(backward, None)}
                directions = {side: read[1] for side, read in alone.items() if read}
            for side, place in [(1, pair), (-1, opposite)]:
                if side in directions and place is not None:
                    readings[*leading, *place] = directions[side]
    return readings


def _pairs(
    result: xr.DataArray, once: bool
) -> Iterator[tuple[tuple[int, int], tuple[int, int] | None]]:
    """The place of each pair; if `once`, of one direction only, with that of the other."""
    sources, targets = (
        {label: place for place, label in enumerate(result[side].values.tolist())} for side in SIDES
    )
    for source, row in sources.items():
        for target, column in targets.items():
            if not once or source == target or target not in sources or source not in targets:
                yield (row, column), None
            elif row < sources[target]:
                yield (row, column), (sources[target], targets[source])
