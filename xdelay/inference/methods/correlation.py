"""Delays and links from `correlation`. Each direction is read over negative delays too."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, ClassVar

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.inference.method import EVIDENCE, Settings
from xdelay.inference.methods.scan import Batches, Scan
from xdelay.inference.nulls.draws import with_surrogates
from xdelay.inference.nulls.loudness import swelling
from xdelay.inference.nulls.tails import Chance, Null, chance_from_batches
from xdelay.inference.reading.peaks import FEWEST_BATCHES, Peak
from xdelay.inference.reading.pooling import batch_means, pooled_layout
from xdelay.inference.reading.rhythm import profile_period
from xdelay.inference.reading.side_peaks import Mirrored
from xdelay.inference.reading.summit import summit_near
from xdelay.inference.survey import Survey
from xdelay.inference.table import SIDES, Delay, Reading
from xdelay.measures.correlation import correlation, describe

_FEWEST_DELAYS = 2
_FASTEST = 0.75  # In samples. A shorter delay cannot be told from mixing.
_CLEAR = 0.1  # A link's flank moves the peak of mixing by less than this.
_SKEWNESS = 0.05  # Stands for tails a little heavier than normal ones.


class _EitherSign(Chance):
    def p_value(self, z: np.ndarray, n_scanned: np.ndarray | int) -> np.ndarray:
        return super().p_value(z, 2 * n_scanned)


class Correlation(Scan):
    """Delays are finer than a sample. Slow or rhythmic signals need `whiten=True`."""

    measure: ClassVar[Any] = staticmethod(correlation)

    def __init__(self, result: xr.DataArray, settings: Settings) -> None:
        super().__init__(result, settings)
        whole = self.u[0] == 0 and self.u[-1] == self.u.size - 1 >= _FEWEST_DELAYS
        if not whole or result.attrs.get("derived") in ("directionality", "group_flow"):
            raise ValueError(
                "A correlation is read as the measure gives it, at every delay from 0 to at least "
                f"{_FEWEST_DELAYS}: raise max_delay, skip no u, and take no directionality."
            )
        self.delays = np.arange(-self.u[-1], self.u[-1] + 1)
        self.rows = self.parameters.get("window", math.inf) - self.parameters.get("order", 0)

    def draws(self, survey: Survey, keywords: dict[str, Any]) -> da.Array:
        """It is the filtered target that moves, since a filter would magnify a joint."""
        order = self.parameters["order"]
        measure = describe(survey.scope, self.u[-1], order > 0, order or None, two_sided=True)
        measure = replace(
            measure,
            kernel=_moved_targets,
            seconds_per_pair=measure.seconds_per_channel / 3,
            lags={},
            axes={"feature": np.arange(self.delays.size + 1)},
            companions=(),
        )
        draws = with_surrogates(survey.swapped(), measure, self.surrogates).swapaxes(-4, -3)
        return draws[..., :-1] * np.sqrt(draws[..., :1, -1:] / draws[..., -1:])

    def from_result(self) -> np.ndarray:
        if "mirror" in self.result.coords:
            both = da.concatenate([pooled_layout(r) for r in (self.result.mirror, self.result)], -1)
            evidence = batch_means(both[..., None, :], self.settings.overlap)
            back, ahead, n_back, n_ahead = np.split(evidence, 4, axis=-1)
        else:
            evidence = super().from_result()
            sources, targets = (self.result.get_index(side) for side in SIDES)
            rows, columns = sources.get_indexer(targets), targets.get_indexer(sources)[:, None]
            known = ((rows >= 0) & (columns >= 0))[..., None, None]
            back, n_back = np.split(evidence[..., rows, columns, :, :] * known, 2, axis=-1)
            ahead, n_ahead = np.split(evidence, 2, axis=-1)
        return np.concatenate([back[..., :0:-1], ahead, n_back[..., :0:-1], n_ahead], axis=-1)

    def skewness(self) -> float:
        return _SKEWNESS

    def null(self, batches: Batches) -> Null | None:
        """On a shared clock, chance varies more at the delays that bring the two into step."""
        if (null := super().null(batches)) is None:
            return None
        drawn = batches.values[:, 1:].reshape(-1, batches.u.size)
        drawn = drawn[np.isfinite(drawn).all(axis=1)]
        variances = ((drawn - null.level) ** 2).mean(axis=0)
        variances /= variances.mean() or 1
        noise = 4 / len(drawn)  # Twice what sampling gives, so that chance adds nothing.
        believed = 1 - noise / max(variances.var(), noise)
        # Few draws tell a single delay's variance badly, so none gets less than those in step have.
        excess = np.maximum(variances - 1, variances.var())
        widths = np.maximum(np.sqrt(1 + believed * excess), null.chance.widths)
        return null._replace(chance=replace(null.chance, widths=widths))

    def guess_null(self, batches: Batches) -> Null:
        sizes = np.abs(batches.mean)
        least = math.sqrt(self.settings.overlap / self.rows / batches.counts.sum())
        if len(batches.counts) >= FEWEST_BATCHES:
            chance = chance_from_batches(batches.deviations, sizes, _SKEWNESS)
        else:
            sd = 1.5 * float(np.median(sizes))
            if sizes[np.abs(batches.u) > 0.9 * self.u[-1]].min() < sizes.max() / 2 and least:
                # Bartlett's formula, for two signals whose own correlations are like the peak.
                sd = min(sd, least * float(np.linalg.norm(sizes)) / sizes.max())
            chance = Chance(sd, _SKEWNESS, sizes.size / 2)
        return Null(np.zeros(sizes.size), replace(chance, sd=max(chance.sd, least, 1e-7)), 0)

    def read(self, forward: np.ndarray, backward: np.ndarray | None) -> dict[int, Reading]:
        alpha, (means, counts) = self.settings.alpha, np.split(forward, 2, axis=-1)
        if not (kept := counts[:, 0, -1] > 0).any():
            return {}
        seen = (counts[kept, 0] > 0).all(axis=0)
        values = means[kept][..., seen]
        batches = Batches(self.delays[seen], values, counts[kept, 0, -1], values, values)
        if (null := self.guess_null(batches) if alpha is None else self.null(batches)) is None:
            return {}
        u, excess, chance = batches.u, batches.mean - null.level, _EitherSign(**asdict(null.chance))
        sizes, deviations = np.abs(excess), batches.deviations * np.sign(excess)
        profile = Mirrored(u, sizes, deviations, batches.counts, chance, sizes, 1)
        peaks, others = profile.find_peaks(max(alpha or 0, EVIDENCE))
        read = {
            peak.place: (peak, self._delay(peak, peaks, batches, null))
            for peak in peaks
            if u[peak.place] >= 0
        }
        own = [(peak, delay) for peak, delay in read.values() if delay.delay >= 0]
        # Mixing must not hide a delay beside it, but a clear delay under a sample is one itself.
        own.sort(key=lambda one: (u[one[0].place] == 0 and one[1].lower < _CLEAR, -one[1].strength))
        best = min([peak for peak, _ in own] or [others[1]], key=lambda peak: peak.p_value)
        found = [delay for peak, delay in own if peak.p_value <= (alpha or EVIDENCE)]

        curves, ahead = {"profile": batches.mean[u >= 0]}, slice(np.searchsorted(u, 0), None)
        if alpha is not None and self.settings.profiles:
            reach = np.broadcast_to(chance.band(alpha, 2 * self.u[-1])[1], u.shape)[ahead]
            curves |= {
                "band_lower": null.level[ahead] - reach,
                "band_upper": null.level[ahead] + reach,
            }
        first = (
            found[0] if found else Delay(strength=sizes[best.place], peak=batches.mean[best.place])
        )
        is_fast = first.delay < _FASTEST or first.lower <= 0
        return {
            1: Reading(
                [delay._replace(lower=max(delay.lower, 0)) for delay in found],
                first._replace(delay=math.nan),
                best.p_value,
                is_fast or any(u[p.place] == 0 and sizes[p.place] >= first.strength for p in peaks),
                curves,
                batches.counts.sum(),
                at_zero=float(chance.p_value(sizes / chance.sd, 1)[ahead][0]),
                doubt="edge" * bool(first.at_edge),
                sign=int(np.sign(first.peak)),
                period=profile_period(batches.mean) if found and alpha is None else math.nan,
            )
        }

    def _delay(self, peak: Peak, peaks: list[Peak], batches: Batches, null: Null) -> Delay:
        """The interval follows from the noise of the slope at the summit, and its curvature."""
        from scipy.special import stdtrit

        u, excess, at = batches.u, batches.mean - null.level, peak.place
        sign, count = np.sign(excess[at]), len(batches.counts)
        top = summit_near(at, sign * excess / (1 - np.abs(u) / self.rows), batches.deviations)
        noise = null.chance.sd * math.sqrt(max(1 - batches.mean[at] ** 2, 0))
        slope, freedom = noise * math.sqrt(top.curvature / top.height), null.chance.freedom
        if count >= FEWEST_BATCHES:
            slope, freedom = float(np.linalg.norm(top.slopes)), count - 1
        doubt = stdtrit(freedom, (1 + self.settings.confidence) / 2)
        delay, reach = u[at] + top.offset, doubt * slope / top.curvature + top.error
        reach = min(reach, 1) if u[at] == u[-1] else reach  # A flank has no curvature to go by.
        # Another summit that is about as high might as well be the one.
        sizes = np.abs(excess)
        rivals = (np.diff(sizes, prepend=0) > 0) & (np.diff(sizes, append=0) < 0) & (u * u[at] > 0)
        rivals &= np.abs(sizes - sizes[at]) < doubt * noise
        rivals[[other.place for other in peaks]] = False
        lower, upper = min([delay - reach, *u[rivals]]), max([delay + reach, *u[rivals]])
        height = min(top.height * (1 - u[at] / self.rows), 1)
        value = float(np.clip(sign * height + null.level[at], -1, 1))
        bounds = math.floor(100 * lower) / 100, min(math.ceil(100 * upper) / 100, u[-1])
        return Delay(round(delay, 3), *bounds, height, "peak", u[at] == u[-1], value)


def _moved_targets(targets: Sequence[Any], source: Any) -> np.ndarray:
    """For each target the correlations, and last the pair's `swelling`."""
    from xdelay.kernels.correlation import correlations

    scans = np.concatenate([correlations([source], target) for target in targets])
    factors = swelling(np.array([[target.series] for target in targets]), source.series[None])
    return np.column_stack([scans, np.maximum(factors, 1e-3)])
