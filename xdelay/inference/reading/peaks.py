"""A pair's profile over delays: its peaks, and the intervals in which they lie."""

import math
from dataclasses import dataclass, field

import numpy as np

from xdelay.inference.nulls.tails import Chance

FEWEST_BATCHES, _N_RESAMPLES = 6, 1000  # For the bootstrap.
_PROMINENCE = 4.0  # How far a further peak must rise from its saddle, in standard deviations.


@dataclass(frozen=True)
class Peak:
    """`place` is a position in the profile. `mirrors` explain part of it, one row for each peak."""

    place: int
    p_value: float = math.nan
    mirrors: np.ndarray = field(default_factory=lambda: np.empty((0, 0), int))


@dataclass(frozen=True)
class Profile:
    """The `delays` of a second direction are negative.

    `deviations` are those of the batches, which have `counts` windows.
    """

    delays: np.ndarray
    heights: np.ndarray
    deviations: np.ndarray
    counts: np.ndarray
    chance: Chance

    def summits(self, allowed: np.ndarray, spread: np.ndarray, most: int) -> list[int]:
        """The highest `allowed` place, then the allowed summits that stand clear of higher ones."""
        mean = self.heights
        highest_first = [p for p in np.argsort(-mean, kind="stable").tolist() if allowed[p]]
        found = highest_first[:1]
        for place in highest_first[1:]:
            if len(found) == most:
                break
            higher = np.flatnonzero(mean >= mean[place])
            nearest = [*higher[higher < place][-1:], *higher[higher > place][:1]]
            saddle = max(mean[min(place, p) : max(place, p) + 1].min() for p in nearest)
            if mean[place] - saddle > _PROMINENCE * spread[place]:
                found.append(place)
        return found

    def resample(self, seed: int, spread: np.ndarray | None = None, side: int = 1) -> np.ndarray:
        """Heights as other recordings might give them, as (resample, delay).

        Batches are drawn with replacement. If they are too few, noise is added: white of the size
        `spread`, or else of chance's size, and correlated over delays as a peak is wide.
        """
        rng, n = np.random.default_rng(seed), len(self.counts)
        if n >= FEWEST_BATCHES:
            drawn = rng.multinomial(n, np.full(n, 1 / n), _N_RESAMPLES)
            scale = self.counts.sum() / (drawn @ self.counts)
            return self.heights + drawn @ self.deviations * scale[:, None]
        noise = rng.standard_normal((_N_RESAMPLES, self.delays.size))
        if spread is None:
            variance, shape = self.chance.variance(self.heights), np.abs(np.fft.fft(self.heights))
            # No frequency can have more noise than the profile itself shows there.
            shown = np.mean([np.roll(shape**2, k) for k in range(-2, 3)], axis=0) / variance.sum()
            colour = np.sqrt(np.minimum(shape / (shape.mean() or 1), shown))
            noise, spread = np.fft.ifft(np.fft.fft(noise) * colour).real, np.sqrt(variance)
        # Turned with the direction, so that it is the same whichever channel comes first.
        return self.heights + noise[:, ::side] * spread

    def interval(
        self, peak: Peak, found: list[Peak], resampled: np.ndarray, confidence: float
    ) -> tuple[int, int]:
        """The delays between which the peak stays in `resampled` heights (resample, delay).

        They include those on either side that a sparse scan passed over.
        """
        delay = self.delays[peak.place]
        own = np.sign(self.delays) == np.sign(delay)
        for other in self.delays[[other.place for other in found]]:
            if other * delay > 0:
                own &= np.abs(self.delays - delay) <= np.abs(self.delays - other)
        if peak.mirrors.shape[1]:
            resampled = resampled - resampled[:, peak.mirrors].max(axis=1, initial=0)
        picks = np.sort(np.abs(self.delays[own])[resampled[:, own].argmax(axis=1)])
        cut = int(picks.size * (1 - confidence) / 2)
        lower, upper = min(picks[cut], abs(delay)), max(picks[-1 - cut], abs(delay))
        scanned = np.abs(self.delays[self.delays * delay > 0])
        below, above = scanned[scanned < lower], scanned[scanned > upper]
        return below.max() + 1 if below.size else lower, above.min() - 1 if above.size else upper
