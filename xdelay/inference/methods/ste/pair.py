"""Reading both directions of one pair from the batched summaries of its symbolic grids."""

import math
from dataclasses import dataclass, replace

import numpy as np

from xdelay.inference.method import EVIDENCE, Settings
from xdelay.inference.methods.ste.grid_model import FEWEST_ROWS, GridModel
from xdelay.inference.nulls.draws import Surrogates
from xdelay.inference.nulls.tails import (
    Chance,
    batch_deviations,
    chance_from_batches,
    chance_from_roughness,
    is_directionality,
    null_from_draws,
)
from xdelay.inference.reading.peaks import Peak
from xdelay.inference.reading.rhythm import profile_period
from xdelay.inference.reading.side_peaks import Mirrored
from xdelay.inference.table import Delay, Reading
from xdelay.measures.short_windows import samples_needed

_ZERO_TO_SIDE = 1.5  # Mixing peaks at zero at least this much higher than at its side peaks.
_N_ANCHORS = 6
_ABOVE_ZERO = 0.5  # As a share of a peak's height.
_FIFTH = 0.84  # A fifth of normal noise lies more than this many deviations below its mean.


@dataclass(frozen=True)
class PairReader:
    """Summaries are (batch, draw, feature); draw 0 is the data, and any others are surrogates.

    With surrogates, the features of `GridModel.summarise` are followed by the lagged information
    at the `anchors`; without, by the grid's means over tau1. `length` is that of a window, if
    known.
    """

    model: GridModel
    m: int
    lag: int
    length: int | None
    settings: Settings
    surrogates: Surrogates | None = None

    @property
    def alpha(self) -> float:
        return self.settings.alpha or EVIDENCE

    @property
    def scanned(self) -> np.ndarray:
        """The delays of a `profile`."""
        return self.model.delays[self.model.delays > 0]

    @property
    def anchors(self) -> np.ndarray:
        """Zero, and a few delays at which to tie the profile to it."""
        places = np.linspace(0, self.model.tau2.size - 2, _N_ANCHORS).astype(int)
        return np.union1d(0, self.model.tau2[places])

    @property
    def _span(self) -> int:
        return (self.m - 1) * self.lag

    def read(self, forward: np.ndarray, backward: np.ndarray | None) -> dict[int, Reading]:
        """The directions forward (+1) and backward (-1), as far as they have usable windows."""
        sides = np.array([forward] if backward is None else [forward, backward])
        present = sides[..., self.model.n_features, None]
        counts = np.where(present[:, :, 0, 0].all(axis=0), present[0, :, 0, 0], 0)
        # As if every draw of both directions had the same windows; NaN if it has none.
        sides = (sides * counts[:, None, None] / np.where(present > 0, present, np.nan))[
            :, counts > 0
        ]
        forward, backward, counts = (
            sides[0],
            None if backward is None else sides[1],
            counts[counts > 0],
        )
        if not counts.size or (
            forward.shape[1] > 1 and np.isnan(sides[:, :, 1:, 0].sum(axis=0)).all()
        ):
            return {}
        share = self._share(forward[:, 0], None if backward is None else backward[:, 0])
        sums, seen = self.model.fit(forward, backward, share)
        seen[self.model.delays == 0] &= share < 0.5
        delays, sums = self.model.delays[seen], sums[..., seen]
        if delays.size < 3:
            return {}
        # Ridges show each direction up to its own constant; diagonals join the two.
        parts = [delays > 0, delays < 0] if share > 0.75 else [np.ones(delays.size, bool)]
        parts = [part for part in parts if part.any()]
        for part in parts:
            sums[..., part] -= sums[..., part].mean(axis=-1, keepdims=True)

        # Where both patterns are about equal, a slope in one cancels that in the other.
        if sloping := 0.25 < share < 0.75:
            ramp = delays - delays.mean()
            sums -= (sums @ ramp / (ramp @ ramp))[..., None] * ramp

        profile = self._profile(delays, sums, counts, parts, sloping, forward, backward)
        found, others = profile.find_peaks(EVIDENCE)
        if len(parts) == 2 and is_directionality(sums[:, 0].sum(axis=0)):
            columns = forward[:, 0, -self.model.tau2.size :].sum(axis=0) / counts.sum()
            raw = np.interp(np.abs(profile.delays), self.model.tau2, columns)
            found = _without_feet(found, profile, np.sign(profile.delays) * raw)
        if backward is None:
            others.pop(-1, None)
        return self._directions(profile, found, others, share)

    def _share(self, forward: np.ndarray, backward: np.ndarray | None) -> float:
        if self.model.tau1.size >= FEWEST_ROWS:
            return self.model.best_share(forward, backward)
        return float(self.length is None or 4 * self.length >= samples_needed(self.m))

    def _profile(
        self,
        delays: np.ndarray,
        sums: np.ndarray,
        counts: np.ndarray,
        parts: list[np.ndarray],
        sloping: bool,
        forward: np.ndarray,
        backward: np.ndarray | None,
    ) -> Mirrored:
        n_windows = counts.sum()
        centred = sums[:, 0].sum(axis=0) / n_windows
        signed = is_directionality(centred)
        deviations = batch_deviations(sums[:, 0], counts)
        # That of the chi-square for independent symbols, which correlated ones exceed.
        skewness, null = math.sqrt(8) / (math.factorial(self.m) - 1), None
        if self.surrogates is not None:
            # The ends of a smooth profile swing most, and the grids show them least.
            shapes = [delays**2.0, (np.abs(delays) - np.abs(delays).mean()) ** 2]
            null = null_from_draws(
                sums[:, 1:] / counts[:, None, None],
                counts,
                [shape / (shape.max() or 1) for shape in shapes],
                overlap=self.settings.overlap,
                distinct=self.surrogates.distinct(np.ptp(delays)),
                skewness=skewness,
                is_centred=True,
            )
        if null is not None:
            centred, chance = centred - null.level, null.chance
        level = _levelled(delays, centred, signed) if sloping else centred
        if null is None:
            skewness = max(skewness, 1) * math.sqrt(min(self.settings.overlap / n_windows, 1))
            if len(counts) > 1:
                chance = chance_from_batches(deviations, centred, skewness)
            else:
                chance = chance_from_roughness(delays, level, parts, self._span, skewness)
        if backward is not None and null is not None:
            first = self.model.n_features + 1
            means = np.array([forward, backward])[..., first:] / counts[:, None, None]
            known = np.isfinite(means[:, :, 1:]) * counts[:, None, None]
            by_chance = np.nansum(means[:, :, 1:] * known, axis=(1, 2)) / known.sum(axis=(1, 2))
            direct = counts @ means[:, :, 0] / n_windows - null.believed * by_chance
            heights, zero = self._aligned(delays, level, direct, len(parts) == 1)
            baseline = _baseline(heights, chance)
            heights, zero = heights - baseline, zero - baseline
        else:
            heights = level.copy()
            for part in parts:
                heights[part] -= _middle(level[part]) if signed else _baseline(level[part], chance)
            if backward is None or 0 in delays:
                return Mirrored(delays, heights, deviations, counts, chance, centred, self._span)
            zero = self._guessed_zero(delays, heights)
        others, at = delays != 0, np.searchsorted(delays, 0)
        return Mirrored(
            np.insert(delays[others], at, 0),
            np.insert(heights[others], at, zero),
            np.insert(deviations[:, others], at, 0, axis=1),
            counts,
            replace(chance, widths=np.insert(np.full(delays.size, chance.widths)[others], at, 1)),
            np.insert(centred[others], at, zero - heights.mean()),
            self._span,
        )

    def _aligned(
        self, delays: np.ndarray, centred: np.ndarray, direct: np.ndarray, joined: bool
    ) -> tuple[np.ndarray, float]:
        """Both directions on one scale, and zero lag on it, from the lagged information."""
        anchors, above_zero = self.anchors[1:], direct[:, 1:] - direct[:, :1]
        offsets = above_zero - np.interp(np.outer([1, -1], anchors), delays, centred)
        sides = np.zeros(2) if joined else offsets.mean(axis=1)
        return centred + np.where(delays > 0, *sides), float((sides - offsets[:, 0]).mean())

    def _guessed_zero(self, delays: np.ndarray, heights: np.ndarray) -> float:
        """Ridges do not show zero lag, but mixing has side peaks in both directions."""
        beside = [heights[np.abs(delays) == d].min() for d in (1, self.lag) if d in delays]
        return _ZERO_TO_SIDE * max(beside, default=0.0)

    def _directions(
        self,
        profile: Mirrored,
        found: list[Peak],
        others: dict[int, Peak],
        share: float,
    ) -> dict[int, Reading]:
        delays, heights = profile.delays, profile.heights
        mixed, at_zero = profile.is_mixed(found), math.nan
        if (
            self.surrogates is None
        ):  # Zero lag may be a mere guess, which has to be a peak to count.
            mixed = any(delays[peak.place] == 0 for peak in found)
        if mixed:
            at_zero = profile.chance.p_value(profile.centred / profile.chance.sd, 1)[delays == 0][0]
        pattern = "ridge" if share >= 0.5 else "diagonals"
        directions = {}
        for side in others:
            own = side * delays > 0
            peaks = [peak for peak in found if own[peak.place]]
            best = min(peaks or [others[side]], key=lambda peak: peak.p_value)
            shown = side * delays[own]
            curves = {"profile": heights}
            if self.surrogates and self.settings.profiles:
                band = profile.chance.band(self.alpha, shown.size) + np.zeros(delays.size)
                band += profile.chance.sd * profile.chance.skewness / 6  # From median to mean.
                curves |= {"band_lower": band[0], "band_upper": band[1]}
            for name, values in curves.items():
                curves[name] = np.full(self.scanned.size, np.nan)
                curves[name][np.searchsorted(self.scanned, shown)] = values[own]
            # Without a peak of its own, a direction is not credited with another's side peaks.
            explained = 0 if peaks else heights[best.mirrors[:, best.place]].max(initial=0)
            listed = [peak for peak in peaks or [best] if peak.p_value <= self.alpha]
            listed.sort(key=lambda peak: -heights[peak.place])
            entries, step = [], np.diff(delays).min()
            for peak in listed[: self.settings.n_delays]:
                resampled = profile.resample(self.settings.seed, side=side)
                delay = abs(delays[peak.place])
                # Within one lag of an end, this may be a side peak of a delay beyond it.
                at_edge = delay + self.lag > shown.max() or step < shown.min() > delay - self.lag
                interval = profile.interval(peak, found, resampled, self.settings.confidence)
                entries.append(Delay(delay, *interval, heights[peak.place], pattern, at_edge))
            otherwise = Delay(strength=heights[best.place] - explained)
            directions[side] = Reading(
                entries,
                otherwise,
                best.p_value,
                mixed,
                curves,
                profile.counts.sum(),
                at_zero,
                doubt="edge" if entries and entries[0].at_edge else "",
                period=profile_period(heights[own])
                if entries and not self.surrogates
                else math.nan,
            )
        return directions


def _baseline(values: np.ndarray, chance: Chance) -> float:
    """The median, unless wide peaks lift it."""
    fifth, median = np.quantile(values, [0.2, 0.5])
    return float(min(median, fifth + _FIFTH * chance.sd))


def _without_feet(found: list[Peak], profile: Mirrored, raw: np.ndarray) -> list[Peak]:
    """In a directionality's ridge, the foot of a wide peak looks like a link the other way.

    The `raw` means over tau1 tell them apart, as only a link lies well above zero. Bias moves that
    level, so it only decides between two directions that both have a peak.
    """
    sides = np.sign(profile.delays)
    above_zero = raw > _ABOVE_ZERO * profile.heights
    sure = {sides[peak.place] for peak in found if above_zero[peak.place]}
    return [peak for peak in found if above_zero[peak.place] or -sides[peak.place] not in sure]


def _middle(values: np.ndarray) -> float:
    """The baseline between peaks and troughs: the middle of where the values lie densest."""
    ordered, half = np.sort(values), values.size // 2
    widths = ordered[half:] - ordered[: values.size - half]
    middles = (ordered[half:] + ordered[: values.size - half]) / 2
    return float(middles[np.isclose(widths, widths.min(), rtol=1e-4, atol=0)].mean())


def _levelled(delays: np.ndarray, values: np.ndarray, signed: bool) -> np.ndarray:
    """Without the slope of a line along its lower quartile, or along its median if `signed`."""
    slopes = np.linspace(-1, 1, 401)[:, None] * np.ptp(values) / np.ptp(delays)
    tried, share = values - slopes * (delays - delays.mean()), 0.5 if signed else 0.25
    above = tried - np.quantile(tried, share, axis=1, keepdims=True)
    return np.asarray(tried[(above * (share - (above < 0))).sum(axis=1).argmin()])
