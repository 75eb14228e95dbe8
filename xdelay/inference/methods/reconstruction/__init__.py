"""Delays, directions and kinds of interaction from reconstruction-error graphs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.checks import check_integer
from xdelay.core.warning import warn
from xdelay.inference.method import Method, Settings
from xdelay.inference.methods.reconstruction.graphs import Pooled, evidence_of, parts_of
from xdelay.inference.methods.reconstruction.interactions import Graph, in_whole_samples, judge
from xdelay.inference.nulls.draws import Surrogates, plan_surrogates, with_surrogates
from xdelay.inference.nulls.tails import null_from_draws
from xdelay.inference.survey import Survey
from xdelay.inference.table import Delay, Reading
from xdelay.measures.reconstruction import describe, reconstruction

_SURROGATE_WINDOWS = 12
_BAND_DEVIATIONS = 2.58  # To either side, for 99%.
_FEATURES = 10  # Of a typical state.
_BOUNDS = "Heuristic: from the steepest descent to where the error levels. No confidence interval."
_NO_P_VALUE = "Absent: the test compares 99% bootstrap bands. surrogates='shift' gives one."
_NO_CORRECTION = "Judged by bootstrap bands: no p-value, and no correction for the number of pairs."


class Reconstruction(Method):
    """Without trials, there are p-values only with `surrogates="shift"` or `n_surrogates`."""

    measure, both_ways = staticmethod(reconstruction), True
    surrogates: Surrogates | None = None

    def __init__(self, result: xr.DataArray, settings: Settings) -> None:
        super().__init__(result, settings)
        _check_common(settings.n_delays, settings.confidence)
        self.u = np.atleast_1d(result["u"].values)

    def from_result(self) -> np.ndarray:
        _check_candidates(self.result)
        return evidence_of(parts_of(self.result), self.settings.overlap)

    def from_recording(self, survey: Survey, keywords: dict[str, Any]) -> np.ndarray:
        _check_candidates(self.result)
        scope, settings, wanted = survey.scope, self.settings, self.settings.n_surrogates
        if wanted is not None:
            check_integer("n_surrogates", wanted, 0)
        plan = plan_surrogates(
            self.result,
            scope,
            settings.seed,
            settings.surrogates,
            wanted or None,
            enough=_SURROGATE_WINDOWS,
            reach=self.u[-1],
            pool=keywords.get("pool"),
        )
        if wanted == 0 or (wanted is None and settings.surrogates == "auto" and not plan.steps):
            plan = replace(plan, count=0, steps=())
        if (not plan.steps and wanted is not None) or not plan.count:
            _check_alpha(settings.alpha or 0, plan.count)
        self.surrogates = plan if plan.count else None
        self.recorded |= plan.recorded if plan.count else {"n_surrogates": 0}
        parts = with_surrogates(survey, describe(scope, **keywords), plan)
        return evidence_of(parts, settings.overlap)

    def read(self, forward: np.ndarray, backward: np.ndarray | None) -> dict[int, Reading]:
        sides = {1: forward, -1: backward} if backward is not None else {1: forward}
        overlap, only_linear = self.settings.overlap, self.parameters.get("order") == 1
        graphs = {s: Pooled.of(e[:, 0], overlap).graph(self.u) for s, e in sides.items()}
        readings = {}
        for side, graph in graphs.items():
            if graph is None:
                continue
            pattern, onset, at_edge = judge(graph, graphs.get(-side), only_linear)
            # Synchrony and an onset before the scan have no delay, and are told all the same.
            entry = Delay(strength=max(1 - graph.errors.min(), 0), pattern=pattern, at_edge=at_edge)
            found, counts = [], sides[side][:, 0, -1]
            if onset is not None:
                onset = in_whole_samples(onset) if self.parameters.get("discrete") else onset
                found.append(
                    entry._replace(delay=onset.estimate, lower=onset.left, upper=onset.right)
                )
            mixed = pattern.startswith("synchronous")
            # The sink lies beyond its onset, which is what has to be inside the scan.
            is_open = onset is not None and (
                onset.right >= self.u[-1] or (graph.sets_in_at_once and self.u[0] > 0)
            )
            reading = Reading(
                found, entry, math.nan, mixed, {"profile": graph.errors}, counts.sum()
            )
            reading = replace(
                reading, at_zero=0 if mixed else math.nan, doubt="edge" if is_open else ""
            )
            squares = sides[side][counts > 0, :, : self.u.size]
            if (tested := self._tested(reading, graph, squares, counts[counts > 0])) is not None:
                readings[side] = tested
        return readings

    def _tested(
        self, reading: Reading, graph: Graph, squares: np.ndarray, counts: np.ndarray
    ) -> Reading | None:
        """With the p-value of the lowest error. `squares` is (batch, draw, u)."""
        if self.surrogates is None:
            return reading
        dips = squares.mean(axis=-1, keepdims=True) - squares
        null = null_from_draws(
            dips[:, 1:],
            counts,
            [(self.u - self.u.mean()) ** 2 / np.ptp(self.u) ** 2],
            overlap=self.settings.overlap,
            distinct=self.surrogates.distinct(np.ptp(self.u) + 1),
            skewness=0.0,
            is_centred=True,
        )
        if null is None:
            return None
        # Most fits to noise are flat, and hide how much the others vary. A linear fit gains a
        # chi-square over the rows, and the band of a mean square, sqrt(2 / rows) wide, tells those.
        band = np.mean(graph.upper**2 - graph.lower**2) / (2 * _BAND_DEVIATIONS)
        least = band**2 * math.sqrt(counts.sum() * _FEATURES / 2)
        z = (counts @ dips[:, 0] / counts.sum() - null.level) / max(null.chance.sd, least)
        p_value = float(null.chance.p_value(z, z.size).min())
        known = np.isfinite(squares[:, 1:]) * counts[:, None, None]
        kept = known.any(axis=(0, 2))
        by_chance = np.sqrt(
            np.nansum(squares[:, 1:] * known, axis=0)[kept] / known.sum(axis=0)[kept]
        )
        if self._is_ranked:
            as_deep = (_depth(by_chance) >= _depth(reading.curves["profile"])).sum()
            p_value = max(p_value, (1 + as_deep) / (1 + len(by_chance)))
        lower, upper = np.quantile(
            by_chance, [0.025, 0.975] if kept.sum() >= 40 else [0, 1], axis=0
        )
        curves = reading.curves | {"band_lower": lower, "band_upper": upper}
        return replace(reading, p_value=p_value, curves=curves)

    @property
    def _is_ranked(self) -> bool:
        """Whether the user chose a number of rotations, among which the data are ranked too."""
        return bool(self.surrogates and not self.surrogates.steps and self.settings.n_surrogates)

    def finish(self, table: xr.Dataset, survey: Survey | None) -> xr.Dataset:
        for name in ("lower_samples", "upper_samples"):
            table[name].attrs["comment"] = _BOUNDS
        table["strength"].attrs["comment"] = "1 minus the lowest error."
        if self._is_ranked:
            _warn_if_too_few(table, self.settings.n_surrogates or 0, self.settings.alpha or 0)
        elif survey is not None and self.surrogates is None:
            table["p_value"].attrs["comment"] = _NO_P_VALUE
            table["significant"].attrs["comment"] = _NO_CORRECTION
        return table


def _check_common(n_delays: int, confidence: float) -> None:
    if n_delays != 1:
        raise ValueError(
            f"n_delays={n_delays} is not possible with reconstruction, whose sink has one onset. "
            "Leave it out, or use ste or te."
        )
    if confidence != 0.95:
        raise ValueError(
            f"confidence={confidence} cannot be met: the bounds of a reconstruction are heuristic, "
            "and no confidence interval. Leave it out."
        )


def _check_candidates(result: xr.DataArray) -> None:
    if result.sizes.get("u") == 1:
        raise ValueError(
            f"A single candidate, u={result['u'].item()}, cannot show where the error falls. Give "
            "several, starting well below the delay that you expect."
        )


def _warn_if_too_few(table: xr.Dataset, n_surrogates: int, alpha: float) -> None:
    unbeaten = table["delay_samples"].notnull() & (table["p_value"] <= 1 / (1 + n_surrogates))
    if count := int((unbeaten & ~table["significant"]).sum()):
        n_pairs = int(table["p_value"].count(["source", "target"]).max())
        warn(
            f"{count} link(s) beat all {n_surrogates} surrogates, but those are too few to pass "
            f"the correction for {n_pairs} pairs. Give n_surrogates={math.ceil(n_pairs / alpha)}, "
            "or fewer pairs."
        )


def _check_alpha(alpha: float, n_surrogates: int) -> None:
    if not n_surrogates and alpha != 0.05:
        warn(f"alpha={alpha} has no effect: reconstruction has p-values only with n_surrogates=.")
    elif n_surrogates and 1 / (1 + n_surrogates) > alpha:
        raise ValueError(
            f"n_surrogates={n_surrogates} cannot give a p-value as low as alpha={alpha}: give at "
            f"least {math.ceil(1 / alpha) - 1}, and more for many pairs."
        )


def _depth(errors: np.ndarray) -> np.ndarray:
    """The largest fall from one candidate to any later one."""
    return (np.maximum.accumulate(errors, axis=-1) - errors).max(axis=-1)
