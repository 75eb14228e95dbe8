"""From the profiles of a directed pair's windows to the delay in each.

Scores are in standard deviations of a window's noise, and gains and costs are logarithms of odds.
The constants were tuned on links planted in scalp EEG, with seed 1 of tests/benchmarks/track.py.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from xdelay.kernels.paths import OFF, best_path

HEIGHTS = (1.4, 2.1, 3.2)  # The scores that a link may have. The likeliest is taken.
CAP = 5.5  # No window scores more, so that a single one makes no link.
STEP, JUMP, SWITCH = 3.0, 8.0, 5.5
# What a link must gain between going on and going off: at least this, and this many times the
# logarithm of the windows times the delays, as chance has more tries in a long recording.
LEAST, LEAST_PER_LOG = 13.0, 1.8
ALIKE = 0.75  # Two heights are alike if the lower has this share of the higher.
_LEAD = 4.0  # The lead that chance gives one of two equal delays, in standard errors.
_RUN = 4  # Windows within which a delay hardly drifts.
_NEIGHBOURS = 15  # Windows that tell how noisy their stretch of time is.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Follower:
    """How to read the profiles of one measure over the delays `u`.

    A sample lies in `overlap` windows. A peak spills over `near` delays on either side, and its
    side peaks in the opposite direction reach the share `echo` of its height.
    """

    u: np.ndarray
    signed: bool
    overlap: float
    near: int
    echo: float

    def follow(self, profiles: np.ndarray, mirror: np.ndarray | None) -> np.ndarray:
        """For each window of (window, u), a place in (sign, u), or OFF. `mirror` is at -u."""
        usable = np.isfinite(profiles).any(axis=1)
        path = np.full(usable.size, OFF)
        if usable.sum() <= math.ceil(self.overlap):
            return path
        own, other = (
            np.nan_to_num(side[usable], posinf=0, neginf=0)
            for side in (profiles, np.zeros(profiles.shape) if mirror is None else mirror)
        )
        mixed = self._is_mixed(own, other)
        noise = self._noise(own - other if mixed else own)
        own, other = (np.stack([p, -p] if self.signed else [p], axis=1) for p in (own, other))
        if mixed:  # Its side peaks are the same in both directions.
            own, other = own - np.maximum(other, 0), other - np.maximum(own, 0)
            own[..., self.u <= self.near] = other[..., self.u <= self.near] = 0
        scores = own / noise[:, None, None]
        scores /= np.maximum(scores.max(axis=(1, 2), keepdims=True) / CAP, 1)
        found = self._likeliest(scores)
        for _ in range(2):  # The second time, the stretches are longer and their means surer.
            _steady(found, scores.reshape(len(scores), -1))
        for run in list(_stretches(found)):
            if self._is_echo(found[run], own[run], other[run]):
                found[run] = OFF
        path[usable] = np.where(self.u[found % self.u.size] > 0, found, OFF)
        return path

    def _likeliest(self, scores: np.ndarray) -> np.ndarray:
        options = (height * (scores - height / 2) / self.overlap for height in HEIGHTS)
        tried = ((*best_path(gains, STEP, JUMP, SWITCH), gains) for gains in options)
        path, _, gains = max(tried, key=lambda one: one[1])
        least = max(LEAST, LEAST_PER_LOG * math.log(gains.size / self.overlap))
        for run in list(_stretches(path, longest_step=math.inf)):
            costs = np.minimum(STEP * np.abs(np.diff(path[run])), JUMP)
            if _along(path[run], gains[run]).sum() - costs.sum() < least:
                path[run] = OFF
        return path

    def _noise(self, profiles: np.ndarray) -> np.ndarray:
        """For each window, what differs between neighbours: as a rule, or more around this one."""
        apart = math.ceil(self.overlap)
        changes = np.sqrt(((profiles[apart:] - profiles[:-apart]) ** 2).mean(axis=1) / 2)
        around = np.pad(median_filter(changes, _NEIGHBOURS * apart), (0, apart), "edge")
        return np.maximum(around, max(np.median(changes), _ROUNDING))

    def _is_mixed(self, own: np.ndarray, other: np.ndarray) -> bool:
        """Whether both directions share a peak at zero lag, or near it if that was not scanned."""
        means = np.array([own.mean(axis=0), other.mean(axis=0)])
        means *= np.sign(means[0, 0]) if self.signed else 1
        shared = means.min(axis=0)
        if not (close := self.u <= (self.near if self.u[0] else 0)).any():
            return False
        at = int(np.argmax(shared[close]))
        beside = means[:, at + 1 : at + 3].max(initial=0)
        return bool(shared[at] > self._noise(own).min() and shared[at] >= ALIKE * beside)

    def _is_echo(self, path: np.ndarray, own: np.ndarray, other: np.ndarray) -> bool:
        """Whether a stretch is a side peak of what the opposite direction shows meanwhile."""
        height = _along(path, own).mean()
        is_near = np.median(self.u[path % self.u.size]) <= self.near
        if is_near and height < other[..., self.u <= self.near].mean(axis=0).max():
            return True
        runs = np.array_split(other, max(1, len(other) // _RUN))
        return bool(height < self.echo * np.mean([run.mean(axis=0).max() for run in runs]))


def _along(path: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1)[np.arange(path.size), path]


def _stretches(path: np.ndarray, longest_step: float = 2) -> Iterator[slice]:
    """The runs of windows in which the path is on and does not jump."""
    breaks = (np.abs(np.diff(path)) > longest_step) | np.diff(path == OFF)
    for first, stop in itertools.pairwise([0, *(np.flatnonzero(breaks) + 1), path.size]):
        if path[first] != OFF:
            yield slice(first, stop)


def _steady(path: np.ndarray, scores: np.ndarray) -> None:
    """Of two delays that hold at once, keep to one: a change of the lead between them is chance."""
    past = slice(0, 0)
    for run in list(_stretches(path)):
        first = run.start
        if first and path[first - 1] != OFF:
            recent = slice(max(past.start, first - _NEIGHBOURS), first)
            old, new = (int(np.bincount(path[part]).argmax()) for part in (recent, run))
            if _holds(old, new, path[run], scores[run]) and _holds(
                new, old, path[recent], scores[recent]
            ):
                path[run], first = old, past.start
        past = slice(first, run.stop)


def _holds(place: int, other: int, path: np.ndarray, scores: np.ndarray) -> bool:
    """Whether `place` is a peak apart from the `other`, and about as high as the path."""
    mean, height = scores.mean(axis=0), _along(path, scores).mean()
    apart = mean[min(place, other) : max(place, other) + 1].min() < mean[place]
    return bool(apart and mean[place] >= ALIKE * height - _LEAD / math.sqrt(path.size))
