"""Delays and links from `te` and `mit`.

Their tables hold the mean at the delay as `peak`. `strength` is what it has above chance: in
`links`, the excess transfer entropy over the surrogates.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.checks import (
    check_choice,
    check_integer,
)
from xdelay.core.engine import parameters_of
from xdelay.core.recording import Data
from xdelay.core.scope import Scope, make_scope
from xdelay.inference.nulls.surrogates import overlap_of
from xdelay.inference.reading.pooling import batch_sums, pooled_layout
from xdelay.inference.results.flow import mean_of_valid
from xdelay.inference.table import (
    POOLED,
    add_profiles,
    add_significance,
    discoveries,
    make_table,
    table_dims,
)
from xdelay.inference.transfer_draws import with_surrogates
from xdelay.inference.transfer_linear import cross_check
from xdelay.inference.transfer_profile import Profile
from xdelay.inference.transfer_significance import (
    FEWEST_FOR_PERMUTATION,
    N_SPLITS,
    Permutations,
    Verdict,
    against_moments,
)
from xdelay.measures.transfer import mit, te
from xdelay.measures.transfer.arguments import Request, describe

# Without surrogates, a peak counts if noise reaches it with at most the first chance, and if it
# passes at the second as the false discovery rate over the pairs.
_EVIDENCE, _FALSE_DISCOVERIES = 0.01, 0.05
_MOST_SURROGATES, _MOST_SPLITS = 1000, 2_000_000


class _Readings:
    """The columns of a table, filled in pair by pair."""

    def __init__(self, result: xr.DataArray, n_delays: int, confidence: float, seed: int) -> None:
        self.result, self.confidence, self.seed = result, confidence, seed
        self.u = _delays_of(result)
        self.shape = tuple(result.sizes[dim] for dim in table_dims(result))
        self.delay, self.lower, self.upper, self.strength, self.peak, self.at_edge = np.full(
            (6, *self.shape, n_delays), np.nan
        )
        self.curves = np.full((*self.shape, self.u.size), np.nan)

    def profiles(
        self, means: np.ndarray, counts: np.ndarray, overlap: float
    ) -> Iterator[tuple[tuple[int, ...], Profile, Any, Any]]:
        """From (batch, ..., u): each pair with values, its profile, and its batches and delays."""
        parameters = parameters_of(self.result)
        rows = max(parameters.get("window", math.inf) - self.u[-1], 1)
        rows *= parameters.get("n_pooled", 1)
        for index in np.ndindex(self.shape):
            present = counts[:, *index] > 0
            batches = present.any(axis=1)
            if batches.any() and (delays := present[batches].all(axis=0)).any():
                values = means[:, *index][np.ix_(batches, delays)]
                weights = counts[:, *index].max(axis=1)[batches]
                profile = Profile(self.u[delays], values, weights, rows, overlap)
                self.curves[index][delays] = profile.mean
                yield index, profile, batches, delays

    def read(
        self,
        index: tuple[int, ...],
        profile: Profile,
        excess: np.ndarray,
        allowed: np.ndarray,
        spread: np.ndarray,
    ) -> int:
        """Enter the peaks among the `allowed` delays, and return the place of the highest."""
        places = profile.peaks(allowed, spread, self.delay.shape[-1])
        shown = places or [int(profile.mean.argmax())]
        self.peak[index][: len(shown)] = profile.mean[shown]
        self.strength[index][: len(shown)] = excess[shown]
        if places:
            ranks = (*index, slice(len(places)))
            intervals = profile.intervals(places, spread, self.confidence, self.seed)
            self.delay[ranks] = profile.u[places]
            self.lower[ranks], self.upper[ranks] = np.transpose(intervals)
            self.at_edge[ranks] = np.isin(places, [0, profile.u.size - 1])
        return shown[0]

    def table(self, **settings: Any) -> xr.Dataset:
        table = make_table(
            self.result,
            delay=self.delay,
            lower=self.lower,
            upper=self.upper,
            strength=self.strength,
            pattern="peak",
            at_edge=self.at_edge == 1,
            confidence=self.confidence,
            **settings,
        )
        strength = table["strength"]
        return table.assign(peak=strength.copy(data=self.peak.reshape(strength.shape)))


def delays(
    result: xr.DataArray, *, n_delays: int, confidence: float, profiles: bool, seed: int
) -> xr.Dataset:
    parameters, derived = parameters_of(result), "derived" in result.attrs
    if parameters.get("local") and "sample" in result.dims:
        result = mean_of_valid(result, "sample").assign_attrs(result.attrs)
    readings = _Readings(result, n_delays, confidence, seed)
    estimator = parameters.get("estimator")
    if readings.u.size == 1 and estimator != "ksg" and (derived or estimator != "gaussian"):
        raise ValueError(
            f"A single delay, u={readings.u[0]}, cannot be told from this estimator's bias. Scan "
            "several delays, or use links, which measures the bias with surrogates."
        )
    overlap = max(1.0, parameters.get("window", 1) / parameters.get("step", 1))
    pairs, least = [], np.full(readings.shape, np.nan)
    for index, profile, _, _ in readings.profiles(*_batch_means(result, overlap), overlap):
        level, chance = profile.guess_chance(parameters, derived)
        excess = profile.mean - level
        p_values = chance.p_value(excess / chance.sd, excess.size)
        least[index] = p_values.min()
        pairs.append((index, profile, excess, p_values, profile.spread_at(excess, chance)))
    passed = discoveries(least, _FALSE_DISCOVERIES)
    for index, profile, excess, p_values, spread in pairs:
        readings.read(index, profile, excess, passed[index] & (p_values <= _EVIDENCE), spread)
    table = readings.table(resampling_seed=seed)
    return add_profiles(table, readings.u, readings.curves) if profiles else table


@dataclass(frozen=True)
class _Tests:
    """The tests of one pair. `means` is its (batch, draw, u), with the data as draw 0."""

    permutations: Permutations
    alpha: float
    parameters: dict[str, Any]
    strict: bool

    def against_surrogates(self, profile: Profile, means: np.ndarray) -> Verdict | None:
        """None if bad trials leave too few surrogates."""
        present = np.isfinite(means[:, 1:]).all(axis=2)
        if means.shape[1] == 2:
            real, drawn = means[present[:, 0]].swapaxes(0, 1)
            if len(real) < 2:
                return None
            return self.permutations.against_surrogates(real, drawn, self.alpha)
        if not (kept := present.sum(axis=1) >= 2).any():
            return None
        count = present[kept].sum(axis=1).min()
        drawn = np.array([means[b, 1:][present[b]][:count] for b in np.flatnonzero(kept)])
        tested = replace(profile, values=profile.values[kept], weights=profile.weights[kept])
        return against_moments(tested, drawn, self.parameters, self.alpha)

    def is_instantaneous(
        self, profile: Profile, at_zero: np.ndarray, place: int, verdict: Verdict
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
        return bool(p_value <= self.alpha) != self.strict


def links(
    recording: Data,
    *,
    alpha: float,
    n_delays: int,
    confidence: float,
    profiles: bool,
    seed: int,
    method: str = "te",
    n_surrogates: int | None = None,
    n_permutations: int | None = None,
    shift_test: str = "lenient",
    **keywords: Any,
) -> xr.Dataset:
    from scipy.stats import false_discovery_control

    function: Callable[..., xr.DataArray] = mit if method == "mit" else te
    result = function(recording, seed=seed, **keywords)  # Never computed: it checks and labels.
    check_choice("shift_test", shift_test, ["lenient", "strict"])
    own = {
        field.name: keywords.pop(field.name) for field in fields(Request) if field.name in keywords
    }
    request = Request(**own, seed=seed)
    request = replace(request, functional="mit") if method == "mit" else request
    if request.local:
        raise ValueError("local=True has no use in links, which tests means: leave it out.")
    scope = make_scope(recording, **keywords)
    readings = _Readings(result, n_delays, confidence, seed)
    permutations = _permutations(n_permutations, math.prod(readings.shape[-2:]), alpha, seed)
    tests = _Tests(permutations, alpha, parameters_of(result), shift_test == "strict")
    overlap = overlap_of(scope)
    count, by_trial = _plan_surrogates(scope, result, request.pool, n_surrogates, overlap)
    measure = describe(scope, request, from_zero=True)
    means, counts = _batch_means(with_surrogates(scope, measure, count, by_trial), overlap)

    p_value, instantaneous = np.full(readings.shape, np.nan), np.zeros(readings.shape, dtype=bool)
    p_values, lower, upper = np.full((3, *readings.curves.shape), np.nan)
    passed = np.zeros(readings.curves.shape, dtype=bool)
    for index, profile, batches, delays in readings.profiles(
        means[..., 0, 1:], counts[..., 0, 1:], overlap
    ):
        pair = np.moveaxis(means, 0, -3)[index][batches]
        if (verdict := tests.against_surrogates(profile, pair[..., 1:][..., delays])) is None:
            continue
        excess = profile.mean - verdict.level
        p_value[index], p_values[index][delays] = verdict.p_value, verdict.p_values
        passed[index][delays] = allowed = false_discovery_control(verdict.p_values) <= alpha
        lower[index][delays], upper[index][delays] = verdict.level + verdict.band[:, None]
        allowed[excess.argmax()] = True
        allowed &= verdict.p_value <= alpha
        spread = profile.spread_at(excess, verdict.chance)
        place = readings.read(index, profile, excess, allowed, spread)
        instantaneous[index] = tests.is_instantaneous(profile, pair[:, 0, 0], place, verdict)

    table = readings.table(
        seed=seed,
        surrogates="trials" if by_trial else "shift",
        n_surrogates=count,
        n_permutations=n_permutations,
        shift_test=shift_test,
    )
    table = cross_check(add_significance(table, p_value, instantaneous, alpha), scope)
    if not profiles:
        return table
    table = add_profiles(table, readings.u, readings.curves, (lower, upper))
    dims = table["profile"].dims
    return table.assign(profile_p_value=(dims, p_values), profile_significant=(dims, passed))


def _delays_of(result: xr.DataArray) -> np.ndarray:
    if "u" not in result.dims:
        raise ValueError(
            "delays needs the scan, with its dimension 'u': do not select or average along it."
        )
    u = result["u"].values
    if u.dtype.kind not in "iu" or (u[1:] <= u[:-1]).any():
        raise ValueError(f"u is labelled {listing(u.tolist(), 5)}, but must be increasing samples.")
    return u.astype(np.int64)


def _batch_means(result: xr.DataArray, overlap: float) -> tuple[np.ndarray, np.ndarray]:
    """Means over runs of windows and trials, as (batch, ..., source, target, *lags), and counts."""
    values = pooled_layout(result)
    present = da.isfinite(values)
    sums, counts = dask.compute(
        batch_sums(da.where(present, values, 0), overlap), batch_sums(present, overlap)
    )
    return sums / np.where(counts > 0, counts, np.nan), counts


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
