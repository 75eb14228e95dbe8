"""From any method's evidence to the table: pair by pair, then the correction over the pairs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from xdelay.core.checks import check_flag, check_integer, check_share
from xdelay.core.progress import counted
from xdelay.core.warning import warn
from xdelay.inference.method import EVIDENCE, Method, Settings
from xdelay.inference.reading.rhythm import Spectra, sign_and_period
from xdelay.inference.survey import Survey, shared_lines
from xdelay.inference.table import (
    SIDES,
    Readings,
    add_significance,
    discoveries,
    gathered,
    make_table,
    strongest,
)
from xdelay.inference.untested import (
    FEWEST_IN_WINDOW,
    FEWEST_TURNS,
    TOO_SHORT,
    TOO_SLOW,
    Causes,
    blame,
    blame_result,
    blame_samples,
)
from xdelay.inference.verdicts import DOUBTS, add_verdicts, echoes, has_evidence

_NEAR_MISS = 0.2  # A p-value that the windows of an averaged result might have lowered enough.
_SURE_MIXING = 0.01  # The false discovery rate of "instantaneous" where there is no delay.


def check_settings(n_delays: int, confidence: float, profiles: bool, seed: int) -> Settings:
    return Settings(
        check_integer("n_delays", n_delays, 1, 100),
        check_share("confidence", confidence),
        check_flag("profiles", profiles),
        check_integer("seed", seed, 0),
    )


def is_square(result: xr.DataArray) -> bool:
    return set(result["source"].values.tolist()) == set(result["target"].values.tolist())


def tabulate(
    method: Method,
    evidence: np.ndarray,
    mirrored: np.ndarray | None = None,
    survey: Survey | None = None,
    causes: Causes | None = None,
) -> xr.Dataset:
    """`mirrored` has the sides swapped. Without it, `evidence` holds whatever there is.

    `links` has a `survey` of its recording. Why pairs are untested is added to `causes`.
    """
    result, settings = method.result, method.settings
    readings = _read_pairs(method, evidence, mirrored)
    _set_aside_untested(method, readings, survey, {} if causes is None else causes)
    p_value = gathered(result, readings, "p_value") / settings.share
    if settings.alpha is None:
        # This table shows no p-values, so what chance would give among so many pairs is left out.
        for at in np.argwhere(np.isfinite(p_value) & ~discoveries(p_value, EVIDENCE)):
            readings[*at] = replace(readings[*at], found=[])
        if method.is_averaged:
            _warn_of_near_misses(readings)
    u = method.u if settings.profiles else None
    table = make_table(result, readings, settings.n_delays, u, method.with_peak, **method.recorded)
    mixed = gathered(result, readings, "instantaneous") == 1
    if settings.alpha is not None:
        table = add_significance(table, p_value, mixed, settings.alpha)
    table = method.finish(table, survey)
    mixed = table["instantaneous"].values if "instantaneous" in table else mixed

    # Mixing needs no delay to be told, but it has to be as sure as a link would.
    found = has_evidence(table)
    mixed = mixed & (found | discoveries(gathered(result, readings, "at_zero"), _SURE_MIXING))
    doubts = {doubt: np.zeros_like(found) for doubt in DOUBTS}
    doubts |= {"instantaneous": mixed, "echo": found & echoes(table)}
    sign, period = (gathered(result, readings, name) for name in ("sign", "period"))
    if survey is not None:
        delay = np.where(found, strongest(table["delay_samples"]), np.where(mixed, 0, np.nan))
        _correlate(survey, method, delay, sign, period)
    doubts["periodic"] = found & np.isfinite(period)
    doubts["instantaneous"] &= np.isnan(period)  # A rhythm agrees at zero lag by chance.
    for index, reading in readings.items():
        if reading.doubt and found[index]:
            doubts[reading.doubt][index] = True
    return add_verdicts(table, doubts, np.isnan(sign), np.nan_to_num(sign), period)


def _warn_of_near_misses(readings: Readings) -> None:
    if count := sum(not r.found and r.p_value <= _NEAR_MISS for r in readings.values()):
        warn(
            f"This result was averaged over its windows, which hides how little noise is left, so "
            f"{count} weak peak(s) cannot be judged. Give delays the result with its windows: it "
            "pools them itself."
        )


def _set_aside_untested(
    method: Method, readings: Readings, survey: Survey | None, causes: Causes
) -> None:
    """Drop the readings that rest on too few independent samples, and explain all that lack."""
    result, given = method.result, method.parameters.get("given") or []
    sources, targets = (result[side].values.astype(object) for side in SIDES)
    asked = sources[:, None] != targets
    asked &= ~np.isin(sources.astype(str), given)[:, None] & ~np.isin(targets.astype(str), given)
    lost = asked & np.isnan(gathered(result, readings, "n_windows"))
    if survey is None:
        blame_result(causes, lost, result)
        return
    scope = survey.scope
    if lost.any():
        blame_samples(causes, lost, survey, method.parameters.get("min_valid"))
    length = scope.length * scope.count_pooled(method.parameters.get("pool"))
    in_window = FEWEST_IN_WINDOW / scope.length * (method.recorded.get("surrogates") == "shift")
    for (*entry, row, column), reading in list(readings.items()):
        samples = length * max(1, reading.n_windows / method.settings.overlap)
        pair = scope.sources[row], scope.targets[column]
        for cause, fewest in [(TOO_SLOW, FEWEST_TURNS / samples), (TOO_SHORT, in_window)]:
            if slow := [c for c in pair if survey.turns[*entry, c] < fewest]:
                blame(causes, cause, (scope.recording.channels[c] for c in slow))
                del readings[*entry, row, column]
                break


def _correlate(
    survey: Survey, method: Method, delay: np.ndarray, sign: np.ndarray, period: np.ndarray
) -> None:
    """Fill in `sign` and `period` for the pairs that have a `delay`."""
    scope, lines = survey.scope, survey.lines.values
    by_trials = method.recorded.get("surrogates") == "trials"
    spectra: dict[int, Spectra] = {}
    for entry in np.ndindex(survey.shape):
        spectra.clear()
        pairs: dict[tuple[int, int], dict[tuple[int, ...], int]] = {}
        for row, column in np.argwhere(np.isfinite(delay[entry])):
            index, source, target = (*entry, row, column), scope.sources[row], scope.targets[column]
            signed = round(delay[index]) * (1 if source < target else -1)
            pairs.setdefault((min(source, target), max(source, target)), {})[index] = signed
        for (one, other), delays in counted(pairs.items(), "Checking rhythms"):
            for channel in {one, other} - spectra.keys():
                spectra[channel] = Spectra(survey.samples(entry)[channel], method.lag, by_trials)
            is_locked = shared_lines(lines[*entry, one], lines[*entry, other]).size > 0
            found = sign_and_period(spectra[one], spectra[other], [*delays.values()], is_locked)
            for index, (slope, cycle) in zip(delays, found, strict=True):
                sign[index], period[index] = sign[index] or slope, cycle


def _read_pairs(method: Method, evidence: np.ndarray, mirrored: np.ndarray | None) -> Readings:
    readings = {}
    pairs = list(_pairs(method.result, once=method.both_ways and mirrored is None))
    for pair, opposite in counted(pairs, "Reading pairs"):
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
