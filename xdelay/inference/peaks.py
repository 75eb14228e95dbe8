"""Which peaks of a profile over delays are links, and which are echoes of a higher one.

A link at delay D shows at other delays too, through the symbols' overlap and the signals' own
rhythm, and even in the other direction. These side peaks lie about symmetrically around D. So a
further peak counts only by how far it exceeds its mirror image in each peak found before it.
Mixing at zero lag is a peak at D = 0 like any other; what exceeds its mirror is directionality.
"""

from dataclasses import dataclass

import numpy as np

from xdelay.inference.chance import Chance

_ASYMMETRY = 1.25  # How much higher than its mirror image a side peak may be.
_LEAK = 0.05  # The share of a link's peak that may show at any other delay.
_N_RESAMPLES = 1000
_FEWEST_BATCHES = 6  # For the bootstrap.


@dataclass(frozen=True)
class Peak:
    """`place` is a position in the profile. `mirrors` explain part of it, one row for each peak."""

    place: int
    p_value: float
    mirrors: np.ndarray


@dataclass(frozen=True)
class Profile:
    """A pair's profile; the `delays` of its second direction are negative.

    `heights` stand on the profile's baseline, and `centred` are the same around their mean, for
    which `chance` holds. A symbol reaches over `span` samples.
    """

    delays: np.ndarray
    heights: np.ndarray
    centred: np.ndarray
    chance: Chance
    span: int

    def find_peaks(self, level: float, most: int) -> tuple[list[Peak], dict[int, Peak]]:
        """Peaks with p <= `level`, highest first, and each direction's (+1, -1) best other one."""
        sides = np.sign(self.delays)
        n_scanned = np.where(sides < 0, (sides < 0).sum(), (sides > 0).sum()).clip(1)
        mirrors = np.empty((0, self.delays.size), dtype=int)
        found: list[Peak] = []
        excess, p_values = (
            self.heights,
            self.chance.p_value(self.centred / self.chance.sd, n_scanned),
        )
        while len(found) < most and (p_values <= level).any():
            place = int(np.argmax(np.where(p_values <= level, excess, -np.inf)))
            found.append(Peak(place, float(p_values[place]), mirrors))
            mirrors = np.vstack([mirrors, self._mirror(place)])
            excess, p_values = self._beyond([peak.place for peak in found], mirrors, n_scanned)
        others = {}
        for side in (1, -1):
            if (places := np.flatnonzero(sides == side)).size:
                place = int(places[np.argmin(p_values[places])])
                others[side] = Peak(place, float(p_values[place]), mirrors)
        return found, others

    def interval(
        self, peak: Peak, found: list[Peak], resampled: np.ndarray, confidence: float
    ) -> tuple[int, int]:
        """The delays between which the peak stays in `resampled` heights (resample, delay)."""
        delay = self.delays[peak.place]
        own = np.sign(self.delays) == np.sign(delay)
        for other in self.delays[[other.place for other in found]]:
            if other * delay > 0:
                own &= np.abs(self.delays - delay) <= np.abs(self.delays - other)
        excess = resampled - _explained(resampled, peak.mirrors)
        picks = np.sort(np.abs(self.delays[own])[excess[:, own].argmax(axis=1)])
        cut = int(picks.size * (1 - confidence) / 2)
        return min(picks[cut], abs(delay)), max(picks[-1 - cut], abs(delay))

    def resample(self, sums: np.ndarray, counts: np.ndarray, seed: int) -> np.ndarray:
        """Heights as other recordings might give them, from the batches' `sums` (batch, delay).

        Batches are drawn with replacement. If they are too few, noise of chance's size is added.
        """
        rng, n = np.random.default_rng(seed), len(counts)
        if n < _FEWEST_BATCHES:
            # Drawn by distance from zero, so that it is the same whichever channel comes first.
            _, distances = np.unique(np.abs(self.delays), return_inverse=True)
            noise = rng.standard_normal((_N_RESAMPLES, distances.max() + 1))[:, distances]
            return self.heights + noise * np.sqrt(self.chance.variance(self.heights))
        drawn = rng.multinomial(n, np.full(n, 1 / n), _N_RESAMPLES)
        noise = drawn @ sums / (drawn @ counts)[:, None] - sums.sum(axis=0) / counts.sum()
        return self.heights + noise * np.sqrt(n / (n - 1))

    def _beyond(
        self, places: list[int], mirrors: np.ndarray, n_scanned: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What the peaks at `places` leave unexplained at each delay, and its p-value."""
        explained = _explained(self.heights, mirrors)
        excess, links = self.heights - explained, [p for p in places if self.delays[p] != 0]
        margin = (_ASYMMETRY - 1) * explained + _LEAK * self.heights[links].max(initial=0)
        variance = self.chance.variance(explained)
        z = (excess - margin) / np.sqrt(variance + np.minimum(variance, explained**2))
        # The flank of a link's peak is no peak. That of the mixing may carry a link.
        possible = _is_summit(self.heights if links else excess)
        possible[places] = False
        return excess, np.where(possible, self.chance.p_value(z, n_scanned), 1.0)

    def _mirror(self, place: int) -> np.ndarray:
        """For each delay, the position of the height that the peak at `place` explains there."""
        offsets = self.delays - self.delays[place]
        distances, step = np.abs(offsets), np.median(np.diff(self.delays))
        # A true delay may lie between two samples, except for zero.
        slack = step if self.delays[place] else 0
        images = np.abs(offsets[:, None] + offsets) <= slack
        unseen = ~(np.abs(offsets[:, None] + offsets) <= step / 2).any(axis=1)
        # Where the image lies outside the scan, a side peak is no higher than those nearer in.
        nearer = (distances >= distances[:, None] / 3) & (
            distances < distances[:, None] - self.span - step
        )
        images[unseen] |= nearer[unseen]
        images[:, place] = False
        mirror = np.where(images, self.heights, -np.inf).argmax(axis=1)
        mirror[~images.any(axis=1) | (unseen & (distances <= self.span + step))] = place
        return np.where(self.heights[mirror] > self.heights[place], place, mirror)


def _explained(heights: np.ndarray, mirrors: np.ndarray) -> np.ndarray:
    return np.asarray(heights[..., mirrors].max(axis=-2, initial=0))


def _is_summit(heights: np.ndarray) -> np.ndarray:
    padded = np.pad(heights, 1, constant_values=-np.inf)
    return (heights >= padded[:-2]) & (heights >= padded[2:])
