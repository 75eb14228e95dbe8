"""Which peaks of a profile over delays are links, and which are echoes of a higher one.

A link at delay D shows at other delays too, through the symbols' overlap and the signals' own
rhythm, and even in the other direction. These side peaks lie about symmetrically around D. So a
further peak counts only by how far it exceeds its mirror image in each peak found before it.
Mixing at zero lag is a peak at D = 0 like any other; what exceeds its mirror is directionality.
"""

from dataclasses import dataclass

import numpy as np

from xdelay.inference.reading.peaks import FEWEST_BATCHES, Peak, Profile

_ASYMMETRY = 1.25  # How much higher than its mirror image a side peak may be.
_NEARLY = 0.85  # A peak at zero that is this high beside a summit is the same peak.
_LEAK = 0.05  # The share of a link's peak that may show at any other delay.
_CLEAR = 1.64  # Standard deviations, for a one-sided test at 5%.
_LIFT = 0.85  # The mean of the largest of three standard normal values.
_MOST_PEAKS = 20


@dataclass(frozen=True)
class Mirrored(Profile):
    """A profile whose peaks have side peaks. A symbol spans `span` samples.

    `heights` stand on the baseline, and `centred` are the same around their mean, for which
    `chance` holds.
    """

    centred: np.ndarray
    span: int

    def find_peaks(self, level: float) -> tuple[list[Peak], dict[int, Peak]]:
        """Peaks with p <= `level`, highest first, and each direction's (+1, -1) best other one."""
        sides = np.sign(self.delays)
        n_scanned = np.where(sides < 0, (sides < 0).sum(), (sides > 0).sum()).clip(1)
        mirrors = np.empty((0, self.delays.size), dtype=int)
        found: list[Peak] = []
        excess, p_values = (
            self.heights,
            self.chance.p_value(self.centred / self.chance.sd, n_scanned),
        )
        while len(found) < _MOST_PEAKS and (p_values <= level).any():
            place = int(np.argmax(np.where(p_values <= level, excess, -np.inf)))
            p_value, places = float(p_values[place]), [peak.place for peak in found]
            if found and self._belongs_to_mixing(place, places):
                place = int(np.searchsorted(self.delays, 0))
            found.append(Peak(place, p_value, mirrors))
            places.append(place)
            mirrors = np.array([self._mirror(one, places) for one in places])
            excess, p_values = self._beyond(places, mirrors, n_scanned)
        others = {}
        for side in (1, -1):
            if (own := np.flatnonzero(sides == side)).size:
                place = int(own[np.lexsort((-excess[own], p_values[own]))[0]])
                others[side] = Peak(place, float(p_values[place]), mirrors)
        return found, others

    def is_mixed(self, found: list[Peak]) -> bool:
        """Whether zero lag is among the peaks, or shows clearly and is about as high as one."""
        if not found or 0 not in self.delays:
            return False
        zero = self.heights[self.delays == 0][0]
        places = [peak.place for peak in found]
        if 0 in self.delays[places]:
            return True
        near = [p for p in places if p == places[0] or abs(self.delays[p]) <= self.span]
        lowest = self.heights[near].min()
        doubt = _CLEAR * np.sqrt(2 * self.chance.variance(lowest))
        # A delay of under one sample, as between multiplexed channels, lifts zero above its mirror.
        mirror = np.interp(2 * self.delays[places[0]], self.delays, self.heights)
        leans = abs(self.delays[places[0]]) == 1 and zero > _ASYMMETRY**2 * mirror + doubt
        return bool(zero > _CLEAR * self.chance.sd and (zero > lowest - doubt or leans))

    def _beyond(
        self, places: list[int], mirrors: np.ndarray, n_scanned: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What the peaks at `places` leave unexplained at each delay, and its p-value."""
        links = [place for place in places if self.delays[place] != 0]
        # A link's mirror is the highest of some neighbours, which noise alone lifts.
        lifts = _LIFT * self.chance.sd * np.isin(places, links)
        images = self.heights[mirrors] - lifts[:, None]
        explained = images.max(axis=0, initial=0)
        excess = self.heights - explained
        margin = (_ASYMMETRY - 1) * explained + _LEAK * self.heights[links].max(initial=0)
        variance = self.chance.variance(explained)
        variance += np.minimum(variance, explained**2)
        if len(self.deviations) >= FEWEST_BATCHES:
            mirror = np.take_along_axis(mirrors, images.argmax(axis=0)[None], 0)[0]
            differences = self.deviations - self.deviations[:, mirror] * (explained > 0)
            variance = np.maximum(variance, (differences**2).sum(axis=0))
        z = (excess - margin) / np.sqrt(variance)
        # The flank of a link's peak is no peak. That of the mixing may carry a link.
        possible = _is_summit(self.heights if links else excess)
        possible[places] = False
        return excess, np.where(possible, self.chance.p_value(z, n_scanned), 1.0)

    def _belongs_to_mixing(self, place: int, places: list[int]) -> bool:
        """Beside a link, the peak at zero is distorted, and its summit may lie a little aside."""
        if 0 not in self.delays or 0 in self.delays[places] or abs(self.delays[place]) > self.span:
            return False
        return bool(self.heights[self.delays == 0][0] >= _NEARLY * self.heights[place])

    def _mirror(self, place: int, places: list[int]) -> np.ndarray:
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
        for other in set(places) - {place}:
            nearer &= np.abs(self.delays - self.delays[other]) > self.span
        images[unseen] |= nearer[unseen]
        images[:, place] = False
        mirror = np.where(images, self.heights, -np.inf).argmax(axis=1)
        mirror[~images.any(axis=1)] = self.heights.argmin()
        mirror[unseen & (distances <= 1.5 * (self.span + step))] = place
        return np.where(self.heights[mirror] > self.heights[place], place, mirror)


def _is_summit(heights: np.ndarray) -> np.ndarray:
    padded = np.pad(heights, 1, constant_values=-np.inf)
    return (heights >= padded[:-2]) & (heights >= padded[2:])
