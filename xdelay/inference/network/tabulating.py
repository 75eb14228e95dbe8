"""From the evidence of each entry to the table of links, with its verdicts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xdelay.inference.network.doubts import faint, indirect, judge_mixing, mixed_pairs
from xdelay.inference.network.entry import Entry
from xdelay.inference.network.evidence import Candidate, Evidence, gather_evidence, in_threads
from xdelay.inference.network.refining import finer_delay
from xdelay.inference.network.scan import BEYOND
from xdelay.inference.table import (
    Delay,
    Reading,
    add_significance,
    discoveries,
    gathered,
    make_table,
)
from xdelay.inference.untested import Causes, blame
from xdelay.inference.verdicts import DOUBTS, add_verdicts, echoes
from xdelay.kernels.network.selection import MOST_SOURCES

_NO_LINK = Reading([], Delay(), 1.0)
_CROWDED = (
    f"each is helped by more sources than a model holds ({MOST_SOURCES} at most), so its weakest "
    "were not tested. Where this comes from mixing, use a bipolar reference or fewer channels"
)


@dataclass(frozen=True)
class Standards:
    alpha: float
    confidence: float
    min_strength: float | None


@dataclass(frozen=True)
class Findings:
    """`readings` are by the positions of source and target in the recording; an untested pair has
    none. They rest on `count` rows."""

    readings: dict[tuple[int, int], Reading]
    count: int = 0

    @property
    def reaches_edge(self) -> bool:
        return any(reading.doubt == "edge" for reading in self.readings.values())


def read_entry(
    entry: Entry, reach: int, standards: Standards, labels: list[Any], causes: Causes
) -> Findings:
    evidence = gather_evidence(entry, entry.room.lags(reach))
    mixed = mixed_pairs(evidence)
    p_value = np.where(np.eye(len(mixed)), np.nan, 1.0)
    for candidate in evidence.candidates:
        p_value[candidate.source, candidate.target] = candidate.p_value
    positions = entry.rows.channels.tolist()
    for model in (fit.regression.model for fit in evidence.fits):
        if model.crowded_out:
            blame(causes, _CROWDED, [labels[positions[model.target]]])
            lost = [source for source in model.crowded_out if p_value[source, model.target] == 1]
            p_value[lost, model.target] = np.nan

    passed = discoveries(p_value, standards.alpha)
    links = [c for c in evidence.candidates if passed[c.source, c.target]]
    links, doubts = judge_mixing(links, evidence, mixed)
    unmixed = [link for link in links if (link.source, link.target) not in doubts]
    at_edge = [
        (link.source, link.target) for link in unmixed if _at_edge(link, standards.confidence)
    ]
    # An edge alone widens the scan, so it is named only where nothing else is wrong.
    for doubt, pairs in [
        ("indirect", indirect(unmixed)),
        ("faint", faint(unmixed, standards.min_strength)),
        ("edge", at_edge),
    ]:
        doubts = dict.fromkeys(pairs, doubt) | doubts

    sharing = Reading([], Delay(), 1.0, True, doubt="instantaneous")
    readings = {
        (source, target): sharing if mixed[source, target] else _NO_LINK
        for source, target in np.argwhere(np.isfinite(p_value)).tolist()
    }
    judged = {(link.source, link.target): link for link in [*evidence.candidates, *links]}
    standing = [link for pair, link in judged.items() if passed[pair] and pair not in doubts]
    finer = in_threads(lambda link: finer_delay(link, entry, evidence), standing)
    exact = {(link.source, link.target): d for link, d in zip(standing, finer, strict=True)}
    for pair, link in judged.items():
        doubt = doubts.get(pair, "") if passed[pair] else readings[pair].doubt
        delay = _delay(link, entry, evidence, standards.confidence, exact.get(pair))
        curves = {"profile": link.curve}
        readings[pair] = Reading(
            [delay], delay, link.p_value, bool(mixed[pair]), curves, doubt=doubt, sign=link.sign
        )
    return Findings(
        {(positions[s], positions[t]): reading for (s, t), reading in readings.items()},
        evidence.count,
    )


def _at_edge(link: Candidate, confidence: float) -> bool:
    """Whether the fit still rises at the last delay tried, or rules out all that were asked for."""
    tried = link.profile.size
    return link.delay == tried or link.interval(confidence)[0] > tried - BEYOND


def _delay(
    link: Candidate, entry: Entry, evidence: Evidence, confidence: float, exact: int | None
) -> Delay:
    stride, last = entry.rows.recipe.stride, evidence.lags.scan - BEYOND
    delay = link.delay * stride if exact is None else exact
    first, stop = link.interval(confidence)
    lower = max(1, min(first * stride, delay) - stride // 2)
    upper = max(stop * stride, delay) + stride // 2
    delay, lower, upper = (min(value, last * stride) for value in (delay, lower, upper))
    return Delay(delay, lower, upper, link.strength, "peak", _at_edge(link, confidence))


def tabulate(
    template: xr.DataArray,
    found: Mapping[tuple[int, ...], Findings],
    alpha: float,
    u: np.ndarray | None,
) -> xr.Dataset:
    """`template` has the table's labels, and `found` is by the place along its leading ones.

    With `u`, the table gets profiles over these delays.
    """
    readings = {
        (*place, *pair): reading
        for place, findings in found.items()
        for pair, reading in findings.readings.items()
    }
    p_value, mixed, sign = (
        gathered(template, readings, name) for name in ("p_value", "instantaneous", "sign")
    )
    table = add_significance(make_table(template, readings, u=u), p_value, mixed == 1, alpha)
    doubts = {doubt: np.zeros(template.shape, bool) for doubt in DOUBTS}
    for index, reading in readings.items():
        if reading.doubt:
            doubts[reading.doubt][index] = True
    # However strong, what mixing explains can have no echo.
    unmixed = table["significant"] & ~doubts["instantaneous"] & ~doubts["mixing"]
    doubts["echo"] = unmixed.values & echoes(table.assign(significant=unmixed))
    return add_verdicts(table, doubts, np.isnan(p_value), np.nan_to_num(sign))
