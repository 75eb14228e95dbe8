"""Reading both directions of one pair from the batched summaries of its symbolic grids."""

import math
from dataclasses import dataclass, field

import numpy as np

from xdelay.inference.chance import chance_from_batches, chance_from_surrogates
from xdelay.inference.grid_model import FEWEST_ROWS, GridModel
from xdelay.inference.peaks import Profile
from xdelay.measures.short_windows import samples_needed

EVIDENCE = 0.05  # The p-value from which a peak explains others, and `delays` lists it.

_ZERO_TO_SIDE = 1.5  # Mixing peaks at zero at least this much higher than at its side peaks.
_FIFTH = 0.84  # A fifth of normal noise lies more than this many deviations below its mean.


@dataclass
class Direction:
    """`found` has (delay, lower, upper, strength, at edge) for each delay, strongest first."""

    p_value: float
    strength: float
    pattern: str
    instantaneous: bool
    profile: np.ndarray
    band: np.ndarray
    found: list[tuple[int, int, int, float, bool]] = field(default_factory=list)


@dataclass(frozen=True)
class PairReader:
    """Summaries are (batch, draw, feature); draw 0 is the data, and any others are surrogates.

    With surrogates, the features of `GridModel.summarise` are followed by the lagged information
    at zero and at each tau2. `length` is that of a window, if known.
    """

    model: GridModel
    m: int
    lag: int
    length: int | None
    overlap: float
    alpha: float
    n_delays: int
    confidence: float
    seed: int

    @property
    def scanned(self) -> np.ndarray:
        """The delays of a `Direction.profile`."""
        return self.model.delays[self.model.delays > 0]

    @property
    def least_shift(self) -> int:
        """Of a surrogate: if the window allows, enough to move any link out of the scan."""
        clear = 2 * self.model.delays[-1] + self._span
        return int(np.clip(clear, 0.25 * self._n_symbols, 0.4 * self._n_symbols))

    @property
    def _span(self) -> int:
        return (self.m - 1) * self.lag

    @property
    def _n_symbols(self) -> int:
        return (self.length or 0) - self._span

    def read(self, forward: np.ndarray, backward: np.ndarray | None) -> dict[int, Direction]:
        """The directions forward (+1) and backward (-1), as far as they have usable windows."""
        counts = forward[:, 0, self.model.n_features]
        if backward is not None:
            theirs = backward[:, 0, self.model.n_features]
            backward = backward * (counts / np.maximum(theirs, 1))[:, None, None]
            counts = np.where(theirs > 0, counts, 0)
            backward = backward[counts > 0]
        forward, counts = forward[counts > 0], counts[counts > 0]
        if not counts.size:
            return {}
        share = self._share(forward[:, 0], None if backward is None else backward[:, 0])
        sums, seen = self.model.fit(forward, backward, share)
        seen[self.model.delays == 0] &= share < 0.5
        delays, sums = self.model.delays[seen], sums[..., seen]
        if delays.size < 3:
            return {}
        # Ridges show each direction up to its own constant; diagonals join the two.
        parts = [delays > 0, delays < 0] if share >= 0.5 else [np.ones(delays.size, bool)]
        parts = [part for part in parts if part.any()]
        for part in parts:
            sums[..., part] -= sums[..., part].mean(axis=-1, keepdims=True)

        profile = self._profile(delays, sums, counts, parts, forward, backward)
        sums = sums[:, 0]
        if profile.delays.size > delays.size:
            sums = np.insert(sums, np.searchsorted(delays, 0), 0, axis=1)
        sides = (1,) if backward is None else (1, -1)
        return self._directions(profile, sums, counts, share, sides)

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
        forward: np.ndarray,
        backward: np.ndarray | None,
    ) -> Profile:
        n_windows = counts.sum()
        centred = sums[:, 0].sum(axis=0) / n_windows
        # That of the chi-square for independent symbols, which correlated ones exceed.
        skewness = math.sqrt(8) / (math.factorial(self.m) - 1)
        if tested := sums.shape[1] > 1:
            drawn = sums[:, 1:].swapaxes(0, 1)
            # Shifts that are close together show the same values again.
            distinct = 1 + (self._n_symbols - 2 * self.least_shift) / np.ptp(delays)
            chance, shape = chance_from_surrogates(
                drawn, distinct, n_windows, self.overlap, skewness
            )
            centred -= shape
        else:
            chance = chance_from_batches(sums[:, 0], counts, self.overlap, max(skewness, 1))
        heights = centred.copy()
        for part in parts:
            fifth, median = np.quantile(centred[part], [0.2, 0.5])
            heights[part] -= min(median, fifth + _FIFTH * chance.sd)

        if backward is not None and (tested or 0 not in delays):
            if tested:
                first = self.model.n_features + 1
                direct = [
                    side[:, 0, first:].sum(axis=0) / n_windows for side in (forward, backward)
                ]
                zero = self._measured_zero(delays, heights, direct)
            else:
                zero = self._guessed_zero(delays, heights)
            others, at = delays != 0, np.searchsorted(delays, 0)
            centred = np.insert(centred[others], at, zero - (heights - centred).mean())
            heights, delays = np.insert(heights[others], at, zero), np.insert(delays[others], at, 0)
        return Profile(delays, heights, centred, chance, self._span)

    def _measured_zero(
        self, delays: np.ndarray, heights: np.ndarray, direct: list[np.ndarray]
    ) -> float:
        """The height at zero lag, from each direction's lagged information put on the same scale."""
        shown = np.isin(self.model.tau2, delays)
        if not shown.any():
            return float(np.mean([values[0] - np.median(values[1:]) for values in direct]))
        fitted = heights[np.searchsorted(delays, np.outer([1, -1], self.model.tau2[shown]))]
        measured = np.array([values[1:][shown] - values[0] for values in direct])
        spread = measured - measured.mean(axis=1, keepdims=True)
        slope = np.clip(np.vdot(spread, fitted) / (np.vdot(spread, spread) or 1), 0.5, 1.5)
        return float(fitted.mean() - slope * measured.mean())

    def _guessed_zero(self, delays: np.ndarray, heights: np.ndarray) -> float:
        """Ridges do not show zero lag, but mixing has side peaks in both directions."""
        beside = [heights[np.abs(delays) == d].min() for d in (1, self.lag) if d in delays]
        return _ZERO_TO_SIDE * max(beside, default=0.0)

    def _directions(
        self,
        profile: Profile,
        sums: np.ndarray,
        counts: np.ndarray,
        share: float,
        sides: tuple[int, ...],
    ) -> dict[int, Direction]:
        delays, heights = profile.delays, profile.heights
        found, others = profile.find_peaks(max(self.alpha, EVIDENCE), delays.size)
        mixed = any(delays[peak.place] == 0 for peak in found)
        pattern, resampled = "ridge" if share >= 0.5 else "diagonals", None
        directions = {}
        for side in set(sides) & set(others):
            own = side * delays > 0
            peaks = [peak for peak in found if own[peak.place]]
            best, shown = (peaks or [others[side]])[0], side * delays[own]
            curve = np.full(self.scanned.size, np.nan)
            curve[np.searchsorted(self.scanned, shown)] = heights[own]
            band = profile.chance.band(self.alpha, shown.size)
            band += profile.chance.sd * profile.chance.skewness / 6  # From the median to the mean.
            direction = Direction(best.p_value, heights[best.place], pattern, mixed, curve, band)
            directions[side] = direction
            for peak in peaks[: self.n_delays]:
                if peak.p_value > self.alpha:
                    break
                if resampled is None:
                    resampled = profile.resample(sums, counts, self.seed)
                delay = abs(delays[peak.place])
                # Within one lag of an end, this may be a side peak of a delay beyond it.
                at_edge = delay + self.lag > shown.max() or 1 < shown.min() > delay - self.lag
                interval = profile.interval(peak, found, resampled, self.confidence)
                direction.found.append((delay, *interval, heights[peak.place], at_edge))
        return directions
