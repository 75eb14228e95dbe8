"""Delays, directions and kinds of interaction from reconstruction-error graphs."""

import math
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.checks import check_integer
from xdelay.core.scope import Scope
from xdelay.core.warning import warn
from xdelay.inference.method import Method, Settings
from xdelay.inference.methods.reconstruction.graphs import Pooled, pool_graphs, root_mean_square
from xdelay.inference.methods.reconstruction.interactions import in_whole_samples, judge
from xdelay.inference.nulls.surrogates import surrogate_values
from xdelay.inference.reading.pooling import pooled_layout
from xdelay.inference.table import Delay, Reading
from xdelay.measures.reconstruction import reconstruction

_BOUNDS = "Heuristic: from the steepest descent to where the error levels. No confidence interval."
_NO_P_VALUE = "Absent: the test compares 99% bootstrap bands. n_surrogates= gives a p-value."
_NO_CORRECTION = "Judged by bootstrap bands: no p-value, and no correction for the number of pairs."


class Reconstruction(Method):
    """Only with `n_surrogates` are there p-values."""

    measure, both_ways = staticmethod(reconstruction), True

    def __init__(self, result: xr.DataArray, settings: Settings, *, n_surrogates: int = 0) -> None:
        super().__init__(result, settings)
        _check_common(settings.n_delays, settings.confidence)
        self.u, self.count = (
            np.atleast_1d(result["u"].values),
            check_integer("n_surrogates", n_surrogates, 0),
        )
        if settings.alpha is not None:
            _check_alpha(settings.alpha, self.count)
            self.recorded["n_surrogates"] = self.count

    def from_result(self) -> np.ndarray:
        _check_candidates(self.result)
        return pool_graphs(self.result).evidence()

    def from_recording(self, scope: Scope, keywords: dict[str, Any]) -> np.ndarray:
        _check_candidates(self.result)
        labels, windows = np.array(scope.recording.channels, object), scope.cut()
        sides = {"sources": labels[scope.sources], "targets": labels[scope.targets]}
        keywords = keywords | sides | {"dtype": scope.dtype}
        pooled = pool_graphs(reconstruction(windows, **keywords), self.settings.overlap)
        evidence = pooled.evidence().repeat(1 + self.count, -2)
        if self.count:
            shifted = surrogate_values(windows, reconstruction, "shift", self.count, **keywords)
            errors = root_mean_square(pooled_layout(shifted)).compute()
            evidence[0, ..., 1:, : self.u.size] = np.moveaxis(errors, 0, -2)
        return evidence

    def read(self, forward: np.ndarray, backward: np.ndarray | None) -> dict[int, Reading]:
        sides = {1: forward, -1: backward} if backward is not None else {1: forward}
        graphs = {s: Pooled(*np.split(e[0, 0], 6)).graph(self.u) for s, e in sides.items()}
        readings = {}
        for side, graph in graphs.items():
            if graph is None:
                continue
            pattern, onset, at_edge = judge(
                graph, graphs.get(-side), self.parameters.get("order") == 1
            )
            # Synchrony and an onset before the scan have no delay, and are told all the same.
            entry = Delay(strength=max(1 - graph.errors.min(), 0), pattern=pattern, at_edge=at_edge)
            found, curves, p_value = [], {"profile": graph.errors}, math.nan
            if onset is not None:
                left, delay, right = (
                    in_whole_samples(onset) if self.parameters.get("discrete") else onset
                )
                found.append(entry._replace(delay=delay, lower=left, upper=right))
            if self.count:
                by_chance = sides[side][0, 1:, : self.u.size]
                p_value = (1 + (_depth(by_chance) >= _depth(graph.errors)).sum()) / (1 + self.count)
                band = np.quantile(
                    by_chance, [0.025, 0.975] if self.count >= 40 else [0, 1], axis=0
                )
                curves |= {"band_lower": band[0], "band_upper": band[1]}
            mixed = pattern.startswith("synchronous")
            readings[side] = Reading(found, entry, p_value, mixed, curves)
        return readings

    def finish(self, table: xr.Dataset, scope: Scope | None) -> xr.Dataset:
        for name in ("lower_samples", "upper_samples"):
            table[name].attrs["comment"] = _BOUNDS
        table["strength"].attrs["comment"] = "1 minus the lowest error."
        if self.settings.alpha is not None and self.count:
            _warn_if_too_few(table, self.count, self.settings.alpha)
        elif self.settings.alpha is not None:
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
