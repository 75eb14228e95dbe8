"""One word for each pair: whether it is a link, and if not, why not."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xdelay.inference.table import SIDES, strongest

# What each verdict means. Of several doubts, the first one here is named.
VERDICTS = {
    "link": "significant, and nothing speaks against it",
    "none": "tested, without evidence",
    "untested": "no usable data, or too few independent samples",
    "periodic": "the two share a rhythm, so direction and delay are known only modulo its period",
    "instantaneous": "cannot be told from a signal shared at zero lag",
    "mixing": "a delayed link that mixing explains",
    "edge": "the peak is at the end of the scan, so the true delay may lie beyond it",
    "echo": "the opposite direction is far stronger and explains it",
    "indirect": "a chain or a common driver among the stronger links explains it",
    "faint": "significant, but negligible beside the rest",
}
DOUBTS = list(VERDICTS)[3:]
COLUMNS = ["link", "verdict", "sign", "period_samples"]

_FAR_STRONGER = 10


def has_evidence(table: xr.Dataset) -> np.ndarray:
    """The pairs (..., source, target) that are significant or, in `delays`, have a delay."""
    found = table["significant"] if "significant" in table else table["delay_samples"].notnull()
    return strongest(found).values


def counted_pairs(table: xr.Dataset) -> dict[str, int]:
    """How many have each verdict that occurs, in a table with the same sources as targets."""
    verdicts = table["verdict"].values[..., ~np.eye(table.sizes["source"], dtype=bool)]
    return {word: count for word in VERDICTS if (count := int((verdicts == word).sum()))}


def echoes(table: xr.Dataset) -> np.ndarray:
    """The pairs whose opposite direction has evidence, and is far stronger."""
    strength = strongest(table["strength"])
    rows, columns = (
        table.get_index(side).get_indexer(table.get_index(other))
        for side, other in (SIDES, SIDES[::-1])
    )
    opposite = np.where(has_evidence(table), strength.values, np.nan)[..., rows, columns[:, None]]
    return (opposite > _FAR_STRONGER * strength.values) & (rows >= 0) & (columns[:, None] >= 0)


def add_verdicts(
    table: xr.Dataset,
    doubts: Mapping[str, ArrayLike],
    untested: ArrayLike = False,
    sign: ArrayLike = 0,
    period: ArrayLike = np.nan,
) -> xr.Dataset:
    """Add `link`, `verdict`, `sign` and `period_samples`, from arrays of (..., source, target).

    `doubts` marks, for any of `DOUBTS`, the pairs that it applies to, with evidence or without. A
    channel with itself is "none" unless it has evidence.
    """
    first = strongest(table["delay_samples"])
    verdict = np.where(has_evidence(table), "link", "none").astype(object)
    for doubt in sorted(doubts, key=DOUBTS.index, reverse=True):
        verdict[np.broadcast_to(doubts[doubt], verdict.shape)] = doubt
    sources, targets = (table[side].values.astype(object) for side in SIDES)
    verdict[np.broadcast_to(untested, verdict.shape) & (sources[:, None] != targets)] = "untested"
    return table.assign(
        link=(first.dims, verdict == "link"),
        verdict=(first.dims, verdict),
        sign=(first.dims, np.where(first.notnull(), sign, 0).astype(np.int8)),
        period_samples=(first.dims, np.where(verdict == "periodic", period, np.nan), first.attrs),
    )
