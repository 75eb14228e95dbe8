"""All the networks of one call: one scan for every group and entry, and one table."""

import json
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.durations import in_words
from xdelay.core.engine import pair_coordinates
from xdelay.core.excerpt import unbroken_runs
from xdelay.core.pace import Pace
from xdelay.core.running import check_workers
from xdelay.core.scope import Scope
from xdelay.inference.groups import Grouping, for_each_group, narrowed
from xdelay.inference.network.entry import Entry, prepare
from xdelay.inference.network.scan import MOST_DELAYS, Room, Scan, choose_scan, widened
from xdelay.inference.network.tabulating import Findings, Standards, read_entry, tabulate
from xdelay.inference.table import POOLED, SIDES
from xdelay.inference.untested import Causes, blame, warn_of_untested
from xdelay.kernels.blas import one_blas_thread

_TOO_FEW = (
    "too few rows in which all channels are complete, for this scan. Give a smaller max_delay, "
    "fill short gaps, or leave out the channels with the most missing values"
)


@dataclass(frozen=True)
class Request:
    """The checked arguments of `network`, with lengths in samples and None for "auto"."""

    max_delay: int | None
    stride: int | None
    remove_shared: bool
    alpha: float
    confidence: float
    min_strength: float | None
    profiles: bool


@dataclass
class _Record:
    """What was done, with one item for each network in the order of the table."""

    max_delay: list[int] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    cycles_removed: list[list[float]] = field(default_factory=list)
    evoked_removed: list[bool] = field(default_factory=list)


def study(scope: Scope, by: Grouping | None, request: Request) -> xr.Dataset:
    scan = choose_scan(scope.recording, request.max_delay, request.stride)
    _check_length(scope, scan, request)
    check_workers()
    causes: Causes = {}
    record, template = _Record(), _template(scope)
    furthest = scan.reach if request.max_delay else widened(MOST_DELAYS, len(template["source"]))
    u = scan.stride * np.arange(1, max(furthest, scan.reach) + 1) if request.profiles else None

    def table_of(group: dict[Any, Any]) -> xr.Dataset:
        part, found = narrowed(scope, group), {}
        for place in np.ndindex(template.shape[:-2]):
            at = dict(zip(template.dims, place, strict=False))
            found[place] = _one_network(part, at, scan, request, record, causes)
        return tabulate(template, found, request.alpha, u)

    with one_blas_thread():
        table = table_of({}) if by is None else for_each_group(scope.cut(), by, table_of)
    warn_of_untested(table, causes)
    if request.profiles:
        table = table.sel(u=slice(max(*record.max_delay, scan.stride)))
    parameters = {
        **{name: value for name, value in vars(request).items() if name != "profiles"},
        "stride": scan.stride,
        "max_delay": max(record.max_delay),
        "networks": vars(record),
    }
    summary = _summary(record, scan.stride, scope.pace)
    return table.assign_attrs(parameters=json.dumps(parameters), summary=summary)


def _one_network(
    scope: Scope,
    place: dict[Hashable, int],
    scan: Scan,
    request: Request,
    record: _Record,
    causes: Causes,
) -> Findings:
    entry = prepare(scope, place, scan.stride, request.remove_shared, causes)
    findings, reach = Findings({}), 0
    if entry is not None:
        findings, reach = _search(entry, scan, request, scope.recording.channels, causes)
    record.max_delay.append(reach * scan.stride)
    record.rows.append(findings.count)
    record.cycles_removed.append(
        [scan.stride / f for f in entry.rows.recipe.cycles] if entry else []
    )
    record.evoked_removed.append(entry is not None and entry.evoked)
    return findings


def _search(
    entry: Entry, scan: Scan, request: Request, labels: list[Any], causes: Causes
) -> tuple[Findings, int]:
    """Returns the reach of the last scan too."""
    is_free = request.max_delay is None
    reach = entry.room.affordable(scan.reach) if is_free else scan.reach
    if not entry.room.holds(reach):
        blame(causes, _TOO_FEW, (labels[channel] for channel in entry.rows.channels))
        return Findings({}), 0
    standards = Standards(request.alpha, request.confidence, request.min_strength)
    while True:
        own: Causes = {}
        findings = read_entry(entry, reach, standards, labels, own)
        further = reach
        if is_free and findings.reaches_edge:
            further = entry.room.affordable(widened(reach, entry.rows.channels.size))
        if further <= reach:
            for cause, channels in own.items():
                blame(causes, cause, channels)
            return findings, reach
        reach = further


def _check_length(scope: Scope, scan: Scan, request: Request) -> None:
    """Refuse a recording that would be too short even if nothing were missing."""
    signal, count = scope.recording.signal, len(scope.recording.channels)
    lengths = [(stop - first) // scan.stride for first, stop in unbroken_runs(scope)]
    room = Room(lengths, math.prod(signal.sizes.get(dim, 1) for dim in POOLED), count)
    reach = 1 if request.max_delay is None else scan.reach
    if room.holds(reach):
        return
    fitting = next((r for r in range(reach - 1, 0, -1) if room.holds(r)), None)
    remedy = f"Give max_delay={fitting * scan.stride} or less" if fitting else "Use a longer one"
    why = (
        f" It is so oversampled that {scan.stride} samples count as one." if scan.stride > 1 else ""
    )
    raise ValueError(
        f"The recording is too short for {count} channels and delays of up to "
        f"{reach * scan.stride} sample(s): it gives {room.rows(reach)} rows to fit, and "
        f"{room.needed(reach)} are needed.{why} {remedy}."
    )


def _template(scope: Scope) -> xr.DataArray:
    """The labels and attributes of the table of one group."""
    signal, count = scope.recording.signal, len(scope.recording.channels)
    sizes = {dim: signal.sizes[dim] for dim in signal.dims[:-2] if dim not in POOLED}
    if clashes := [
        dim for dim in sizes if dim in ("source", "target", "rank", "u", "tau1", "tau2")
    ]:
        raise ValueError(f"The table needs the name {clashes[0]!r}: rename that dimension.")
    sizes |= dict.fromkeys(SIDES, count)
    coords = {n: c for n, c in pair_coordinates(scope).items() if set(c.dims) <= set(sizes)}
    attrs = {
        "measure": "network",
        "units": "nats",
        "sampling_rate": scope.rate,
        "preprocessing": scope.recording.preprocessing,
    }
    return xr.DataArray(
        np.broadcast_to(0, tuple(sizes.values())), coords, tuple(sizes), attrs=attrs
    )


def _summary(record: _Record, stride: int, pace: Pace) -> str:
    def lengths(samples: Sequence[float], word: str) -> str:
        text = word.join(f"{value:g}" for value in samples)
        if not pace.per_year:
            return f"{text} samples"
        return f"{text} samples ({word.join(in_words(value, pace) for value in samples)})"

    if not (scans := sorted(set(record.max_delay) - {0})):
        return "Nothing could be tested."
    reach = lengths(sorted({scans[0], scans[-1]}), " or as far as ")
    sentences = [f"Tried delays of up to {reach}, on {sum(record.rows):,} complete rows."]
    if stride > 1:
        sentences.append(f"Averaged every {stride} samples into one row, against oversampling.")
    if periods := {float(f"{p:.3g}") for cycles in record.cycles_removed for p in cycles}:
        sentences.append(f"Removed shared cycles of {lengths(sorted(periods)[::-1], ', ')}.")
    if any(record.evoked_removed):
        sentences.append("Removed the mean over the trials.")
    return "\n".join(sentences)
