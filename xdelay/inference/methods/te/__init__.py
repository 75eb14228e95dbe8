"""Delays and links from `te` and `mit`.

Their tables hold the mean at the delay as `peak`. `strength` is what it has above chance: in
`links`, the excess transfer entropy over the surrogates.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.checks import check_choice, check_integer
from xdelay.core.measure import Draws
from xdelay.core.scope import Scope
from xdelay.inference.method import Method, Settings
from xdelay.inference.methods.te.linear import cross_check
from xdelay.inference.methods.te.noise import Batches
from xdelay.inference.methods.te.significance import (
    FEWEST_FOR_PERMUTATION,
    N_SPLITS,
    Permutations,
    Verdict,
    against_moments,
)
from xdelay.inference.nulls.draws import rotated, with_draws
from xdelay.inference.nulls.tails import batch_deviations
from xdelay.inference.reading.peaks import Peak, Profile
from xdelay.inference.reading.pooling import batch_means, batch_sums, pooled_layout
from xdelay.inference.results.flow import mean_of_valid
from xdelay.inference.table import POOLED, SIDES, Delay, Reading
from xdelay.measures.transfer import mit, te
from xdelay.measures.transfer.arguments import Request, describe
from xdelay.measures.transfer.trials import joint_choice

_EVIDENCE = 0.01  # Without surrogates, a peak counts if noise reaches it with at most this chance.
_MOST_SURROGATES, _MOST_SPLITS = 1000, 2_000_000


class Transfer(Method):
    """`n_surrogates` is the number for each window."""

    measure: ClassVar[Any] = staticmethod(te)
    with_peak = True

    def __init__(
        self,
        result: xr.DataArray,
        settings: Settings,
        *,
        n_surrogates: int | None = None,
        n_permutations: int | None = None,
        shift_test: str = "lenient",
    ) -> None:
        super().__init__(result, settings)
        self.u, self.derived = _delays_of(result), "derived" in result.attrs
        self.recorded, estimator = (
            {"confidence": settings.confidence},
            self.parameters.get("estimator"),
        )
        if settings.alpha is not None:
            self.strict = check_choice("shift_test", shift_test, ["lenient", "strict"]) == "strict"
            if self.parameters.get("local"):
                raise ValueError("local=True has no use in links, which tests means: leave it out.")
            n_pairs = math.prod(result.sizes[side] for side in SIDES)
            self.permutations = _permutations(
                n_permutations, n_pairs, settings.alpha, settings.seed
            )
            self.wanted, self.recorded["seed"] = n_surrogates, settings.seed
            self.recorded |= {"n_permutations": n_permutations, "shift_test": shift_test}
            return
        self.recorded["resampling_seed"] = settings.seed
        if self.parameters.get("local") and "sample" in result.dims:
            self.result = mean_of_valid(result, "sample").assign_attrs(result.attrs)
        if self.u.size == 1 and estimator != "ksg" and (self.derived or estimator != "gaussian"):
            raise ValueError(
                f"A single delay, u={self.u[0]}, cannot be told from this estimator's bias. Scan "
                "several delays, or use links, which measures the bias with surrogates."
            )

    def from_result(self) -> np.ndarray:
        return batch_means(pooled_layout(self.result)[..., None, :], self.settings.overlap)

    def from_recording(self, scope: Scope, keywords: dict[str, Any]) -> np.ndarray:
        request, overlap = Request(**keywords), self.settings.overlap
        request = replace(request, functional="mit") if self.result.name == "mit" else request
        count, by_trial = _plan_surrogates(scope, self.result, request.pool, self.wanted, overlap)
        self.recorded |= {"surrogates": "trials" if by_trial else "shift", "n_surrogates": count}
        measure, steps = describe(scope, request, from_zero=True), tuple(range(1, count + 1))
        shifts = [round(scope.length * (0.25 + (s + 0.5) / count / 2)) for s in range(count)]
        apart = by_trial and request.pool is None
        draws = Draws(1 + count, "trial", steps) if apart else Draws(1 + count)
        copies = partial(_copies, shifts=shifts, by_trial=by_trial)
        scans = with_draws(scope, measure, draws, copies, **joint_choice(scope, measure))
        return batch_means(scans[..., 0] if measure.companions else scans, overlap)

    def read(self, forward: np.ndarray, backward: np.ndarray | None) -> dict[int, Reading]:
        from scipy.stats import false_discovery_control

        means, counts = (part[..., -self.u.size :] for part in np.split(forward, 2, axis=-1))
        batches, alpha = (counts[:, 0] > 0).any(axis=1), self.settings.alpha
        if not batches.any() or not (delays := (counts[batches, 0] > 0).all(axis=0)).any():
            return {}
        means, weights = means[batches][..., delays], counts[batches, 0].max(axis=1)
        rows = max(self.parameters.get("window", math.inf) - self.u[-1], 1)
        rows *= self.parameters.get("n_pooled", 1)
        scan = Batches(self.u[delays], means[:, 0], weights, rows, self.settings.overlap)
        curves, level = {"profile": scan.mean}, np.zeros(scan.u.size)
        if alpha is None:
            level[:], chance = scan.guess_chance(self.parameters, self.derived)
            p_values = chance.p_value((scan.mean - level) / chance.sd, scan.u.size)
            p_value, allowed, verdict = p_values.min(), p_values <= _EVIDENCE, None
        elif (verdict := self._against_surrogates(scan, means)) is None:
            return {}
        else:
            p_value, level, chance = verdict.p_value, verdict.level, verdict.chance
            passed = false_discovery_control(verdict.p_values) <= alpha
            allowed = (passed | (np.arange(passed.size) == (scan.mean - level).argmax())) & (
                p_value <= alpha
            )
            curves |= {"band_lower": level + verdict.band[0], "band_upper": level + verdict.band[1]}
            curves |= {"profile_p_value": verdict.p_values, "profile_significant": passed}
        excess, deviations = (
            scan.mean - level,
            batch_deviations(scan.values * weights[:, None], weights),
        )
        profile, spread = (
            Profile(scan.u, scan.mean, deviations, weights, chance),
            scan.spread_at(excess, chance),
        )
        peaks = list(map(Peak, profile.summits(allowed, spread, self.settings.n_delays)))
        found = []
        for peak in peaks:
            resampled, at = profile.resample(self.settings.seed, spread), peak.place
            interval = profile.interval(peak, peaks, resampled, self.settings.confidence)
            at_edge = at in (0, scan.u.size - 1)
            found.append(Delay(scan.u[at], *interval, excess[at], "peak", at_edge, scan.mean[at]))
        top = int(scan.mean.argmax())
        at_zero, place = forward[batches, 0, 0], peaks[0].place if peaks else top
        mixed = verdict is not None and self._is_instantaneous(scan, at_zero, place, verdict)
        for name, curve in curves.items():
            curves[name] = np.full(self.u.size, False if curve.dtype == bool else np.nan)
            curves[name][delays] = curve
        otherwise = Delay(strength=excess[top], peak=scan.mean[top])
        return {1: Reading(found, otherwise, p_value, mixed, curves)}

    def finish(self, table: xr.Dataset, scope: Scope | None) -> xr.Dataset:
        return table if scope is None else cross_check(table, scope)

    def _against_surrogates(self, profile: Batches, means: np.ndarray) -> Verdict | None:
        """None if bad trials leave too few surrogates."""
        present = np.isfinite(means[:, 1:]).all(axis=2)
        if means.shape[1] == 2:
            real, drawn = means[present[:, 0]].swapaxes(0, 1)
            if len(real) < 2:
                return None
            return self.permutations.against_surrogates(real, drawn, self.settings.alpha or 0)
        if not (kept := present.sum(axis=1) >= 2).any():
            return None
        count = present[kept].sum(axis=1).min()
        drawn = np.array([means[b, 1:][present[b]][:count] for b in np.flatnonzero(kept)])
        tested = replace(profile, values=profile.values[kept], weights=profile.weights[kept])
        return against_moments(tested, drawn, self.parameters, self.settings.alpha or 0)

    def _is_instantaneous(
        self, profile: Batches, at_zero: np.ndarray, place: int, verdict: Verdict
    ) -> bool:
        """The shift test, of the peak at `place` against each batch's value at u = 0."""
        from scipy.special import ndtr

        if not np.isfinite(at_zero).all():
            return False
        pair = np.array([at_zero, profile.values[:, place]])[:: -1 if self.strict else 1]
        if len(at_zero) >= FEWEST_FOR_PERMUTATION:
            p_value = self.permutations.exceeds(*pair)
        else:
            means = np.average(pair, axis=1, weights=profile.weights)
            spread = profile.spread_at(means - verdict.level[place], verdict.chance)
            p_value = ndtr((means[1] - means[0]) / math.hypot(*spread))
        return bool(p_value <= (self.settings.alpha or 0)) != self.strict


class Momentary(Transfer):
    """As for "te"."""

    measure = staticmethod(mit)


def _copies(
    source: list[Any], target: list[Any], shifts: list[int], by_trial: bool
) -> Iterator[Any]:
    yield from source
    own = source[0]
    for step, shift in enumerate(shifts if len(source) == 1 else [], start=1):
        series = np.roll(own.series, -step, axis=0) if by_trial else rotated(own.series, shift)
        yield replace(own, series=series)


def _delays_of(result: xr.DataArray) -> np.ndarray:
    if "u" not in result.dims:
        raise ValueError(
            "delays needs the scan, with its dimension 'u': do not select or average along it."
        )
    u = result["u"].values
    if u.dtype.kind not in "iu" or (u[1:] <= u[:-1]).any():
        raise ValueError(f"u is labelled {listing(u.tolist(), 5)}, but must be increasing samples.")
    return u.astype(np.int64)


def _permutations(wanted: int | None, n_pairs: int, alpha: float, seed: int) -> Permutations:
    """By default, the smallest p-values are refined until a lone link can pass the correction."""
    if wanted is not None:
        wanted = check_integer("n_permutations", wanted, 1, 100_000)
        return Permutations(wanted, wanted, seed)
    return Permutations(N_SPLITS, min(math.ceil(4 * n_pairs / alpha), _MOST_SPLITS), seed)


def _plan_surrogates(
    scope: Scope, result: xr.DataArray, pool: str | None, wanted: int | None, overlap: float
) -> tuple[int, bool]:
    """How many surrogates, and whether they shuffle trials."""
    n_trials = scope.recording.signal.sizes.get(pool or "trial", 1)
    by_trial = n_trials > 2
    most = min(n_trials - 1, _MOST_SURROGATES) if by_trial else _MOST_SURROGATES
    n_batches = len(batch_sums(da.zeros([result.sizes.get(dim, 1) for dim in POOLED]), overlap))
    if wanted is not None:
        fewest = 1 if n_batches >= FEWEST_FOR_PERMUTATION else 2
        return check_integer("n_surrogates", wanted, fewest, most), by_trial
    if n_batches >= FEWEST_FOR_PERMUTATION:
        return 1, by_trial
    enough = math.ceil(np.clip(200 / result.sizes["u"], 10, 30) / n_batches)
    return min(max(enough, 3), most), by_trial
