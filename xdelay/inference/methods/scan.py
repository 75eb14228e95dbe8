"""What all methods share whose measure is one value for each delay u, and peaks at a link."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.inference.method import Method, Settings
from xdelay.inference.nulls.draws import Surrogates, plan_surrogates
from xdelay.inference.nulls.tails import Chance, Null, batch_deviations, null_from_draws
from xdelay.inference.reading.peaks import FEWEST_BATCHES, Peak, Profile
from xdelay.inference.reading.pooling import batch_means, pooled_layout
from xdelay.inference.reading.rhythm import profile_period
from xdelay.inference.survey import Survey
from xdelay.inference.table import Delay, Reading, discoveries

_EVIDENCE = 0.01  # Without surrogates, a peak counts if noise reaches it with at most this chance.


@dataclass(frozen=True)
class Batches:
    """One pair's `values` (batch, draw, u), the means over `counts` windows each.

    With surrogates, `zero` (batch, draw) is the same at u = 0, and `further` (batch, draw, any) is
    whatever else the method computed.
    """

    u: np.ndarray
    values: np.ndarray
    counts: np.ndarray
    zero: np.ndarray
    further: np.ndarray

    @cached_property
    def mean(self) -> np.ndarray:
        return np.einsum("b,bu->u", self.counts / self.counts.sum(), self.values[:, 0])

    @cached_property
    def deviations(self) -> np.ndarray:
        return batch_deviations(self.values[:, 0] * self.counts[:, None], self.counts)


class Scan(Method):
    """A subclass says how to compute the draws, and how noisy its values are."""

    with_peak = True
    enough = 24  # By default a pair gets this many surrogate windows, and one for each window.
    reach = 0  # How far a state reaches back.
    strict = False  # Whether a peak has to beat zero lag, or only must not be beaten by it.
    least_mean: float | None = None  # As `null_from_draws` takes it.
    surrogates: Surrogates

    def __init__(self, result: xr.DataArray, settings: Settings) -> None:
        super().__init__(result, settings)
        if "u" not in result.dims:
            raise ValueError(
                "delays needs the scan, with its dimension 'u': do not select or average along it."
            )
        u = result["u"].values
        if u.dtype.kind not in "iu" or (u[1:] <= u[:-1]).any():
            raise ValueError(
                f"u is labelled {listing(u.tolist(), 5)}, but must be increasing samples."
            )
        self.u = u.astype(np.int64)
        seed = "resampling_seed" if settings.alpha is None else "seed"
        self.recorded = {"confidence": settings.confidence, seed: settings.seed}

    @abstractmethod
    def draws(self, survey: Survey, keywords: dict[str, Any]) -> da.Array:
        """`with_surrogates` for `self.surrogates`, over u = 0, then `u`, then anything further."""

    @abstractmethod
    def guess_null(self, batches: Batches) -> Null:
        """Without surrogates: the level and the noise of chance, as far as the values show them."""

    def skewness(self) -> float | None:
        """As `null_from_draws` takes it."""
        return 0.0

    def spread_at(self, excess: np.ndarray, batches: Batches, chance: Chance) -> np.ndarray:
        """The standard deviation of a mean that lies `excess` above chance."""
        return np.full(excess.shape, chance.sd)

    def from_result(self) -> np.ndarray:
        return batch_means(pooled_layout(self.result)[..., None, :], self.settings.overlap)

    def from_recording(self, survey: Survey, keywords: dict[str, Any]) -> np.ndarray:
        settings = self.settings
        self.surrogates = plan_surrogates(
            self.result,
            survey.scope,
            settings.seed,
            settings.surrogates,
            settings.n_surrogates,
            enough=self.enough,
            reach=self.u[-1] + self.reach,
            pool=keywords.get("pool"),
        )
        self.recorded |= self.surrogates.recorded
        return batch_means(self.draws(survey, keywords), settings.overlap)

    def null(self, batches: Batches) -> Null | None:
        """None if bad trials leave too few surrogates."""
        if np.isfinite(batches.values[:, 1:]).all(axis=-1).sum() < 2:
            return None
        return null_from_draws(
            batches.values[:, 1:],
            batches.counts,
            overlap=self.settings.overlap,
            distinct=self.surrogates.distinct(np.ptp(batches.u) + 1),
            skewness=self.skewness(),
            least_mean=self.least_mean,
        )

    def p_values(self, batches: Batches, null: Null) -> tuple[float, np.ndarray]:
        """That of the scan, and that of each delay by itself."""
        z = (batches.mean - null.level) / null.chance.sd
        return float(null.chance.p_value(z, z.size).min()), null.chance.p_value(z, 1)

    def read(self, forward: np.ndarray, backward: np.ndarray | None) -> dict[int, Reading]:
        alpha = self.settings.alpha
        if (batches := self._batches(forward)) is None:
            return {}
        if (null := self.guess_null(batches) if alpha is None else self.null(batches)) is None:
            return {}
        mean, excess, chance = batches.mean, batches.mean - null.level, null.chance
        p_value, p_values = self.p_values(batches, null)
        curves = {"profile": mean}
        if alpha is None:
            allowed = chance.p_value(excess / chance.sd, excess.size) <= _EVIDENCE
        elif p_value > alpha and not self.settings.profiles:
            allowed = np.zeros(excess.size, bool)
        else:
            passed = discoveries(p_values[None], alpha)[0]
            allowed = (passed | (p_values == p_values.min())) & (p_value <= alpha)
            lower, upper = null.level + chance.band(alpha, excess.size)
            curves |= {"band_lower": lower, "band_upper": upper}
            curves |= {"profile_p_value": p_values, "profile_significant": passed}
        for name, curve in curves.items():
            curves[name] = np.full(self.u.size, False if curve.dtype == bool else np.nan)
            curves[name][np.isin(self.u, batches.u)] = curve

        profile = Profile(batches.u, excess, batches.deviations, batches.counts, chance)
        spread = self.spread_at(excess, batches, chance)
        peaks = list(map(Peak, profile.summits(allowed, spread, self.settings.n_delays)))
        found, top = [], peaks[0].place if peaks else int(excess.argmax())
        strength = excess + null.allowance
        for peak in peaks:
            resampled, at = profile.resample(self.settings.seed, spread), peak.place
            interval = profile.interval(peak, peaks, resampled, self.settings.confidence)
            at_edge = at in (0, excess.size - 1)
            found.append(Delay(batches.u[at], *interval, strength[at], "peak", at_edge, mean[at]))
        otherwise = Delay(strength=strength[top], peak=mean[top])
        reading = Reading(found, otherwise, p_value, False, curves, batches.counts.sum())
        # The scan is open at its start if one more step back would be a delay that can be used.
        is_open = top == excess.size - 1 or (
            top == 0 and 2 * batches.u[0] - batches.u[1] >= self.parameters.get("horizon", 1)
        )
        reading = replace(reading, doubt="edge" if is_open and excess.size > 1 else "")
        if alpha is not None:
            return {1: self._against_zero(reading, batches, null, top)}
        return {1: replace(reading, period=profile_period(mean) if found else math.nan)}

    def _batches(self, evidence: np.ndarray) -> Batches | None:
        """The batches that have values, at the delays that they all have."""
        means, counts = np.split(evidence, 2, axis=-1)
        first = int(self.settings.alpha is not None)
        scan = slice(first, first + self.u.size)
        counts = counts[:, 0, scan]
        kept = (counts > 0).any(axis=1)
        if not kept.any() or not (delays := (counts[kept] > 0).all(axis=0)).any():
            return None
        means, counts = means[kept], counts[kept].max(axis=1)
        values, further = means[..., scan][..., delays], means[..., scan.stop :]
        return Batches(self.u[delays], values, counts, means[..., 0], further)

    def _against_zero(self, reading: Reading, batches: Batches, null: Null, top: int) -> Reading:
        """The shift test: is the value at u = 0 above the one at the place `top`?"""
        from scipy.special import ndtr

        pair = np.stack([batches.zero[:, 0], batches.values[:, 0, top]], axis=-1)
        if not np.isfinite(pair).all():
            return reading
        drawn = batches.zero[:, 1:] - batches.values[:, 1:, top]
        level = null.level[top] + np.array([null.believed * np.nanmean(drawn), 0])
        zero, peak = excess = np.average(pair, axis=0, weights=batches.counts) - level
        sd = math.hypot(*self.spread_at(excess, batches, null.chance))
        if len(pair) >= FEWEST_BATCHES:
            sums = np.diff(pair) * batches.counts[:, None]
            sd = max(sd, float(np.linalg.norm(batch_deviations(sums, batches.counts))))
        between = (batches.mean - null.level)[: top + 1].min()
        is_flank = zero >= peak and between > peak - 2 * sd  # Of a hill whose top is at zero.
        beaten = ndtr((zero - peak if self.strict else peak - zero) / sd) <= self.settings.alpha
        return replace(
            reading,
            instantaneous=bool(beaten) != self.strict,
            at_zero=float(np.max(null.chance.p_value(zero / null.chance.sd, 1))),
            doubt="instantaneous" if is_flank else reading.doubt,
        )
