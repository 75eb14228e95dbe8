"""The kind of interaction that the error graphs of a pair's two directions show."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xdelay.inference.methods.reconstruction.onset import Onset, find_onset

# Shares of the way from the error by chance down to the minimum. A fall between them is unclear.
_SINK_SHARE, _LEVEL_SHARE = 0.2, 0.1
# A predictable source has low errors everywhere. Its sink is a fall by this factor and depth.
_FACTOR, _DEPTH = 3, 0.05
_ECHO_SHARE = 0.5


@dataclass(frozen=True)
class Graph:
    """One direction's errors over the candidate delays, with their band, pooled over windows."""

    candidates: np.ndarray
    errors: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    linear: np.ndarray
    chance: float
    lag: int

    @cached_property
    def lowest(self) -> int:
        return int(self.errors.argmin())

    @cached_property
    def onset(self) -> Onset:
        return find_onset(self.candidates, self.errors)

    @property
    def _gain(self) -> float:
        return float(min(1.0, self.chance) - self.errors[self.lowest])

    def beats_chance(self, place: int) -> bool:
        return bool(self.upper[place] < min(1.0, self.chance))

    @property
    def has_sink(self) -> bool:
        """Whether the errors fall, from a plateau, beyond their band and far enough.

        Without a least depth, a signal that both channels have at zero lag makes a sink: it is
        reconstructed a little better from the middle of a state than from its end.
        """
        lowest, least = self.lowest, self.errors[self.lowest]
        if not self.beats_chance(lowest) or not (self.lower[:lowest] > self.upper[lowest]).any():
            return False
        collapses = least + self._fall >= _FACTOR * least and self._fall >= _DEPTH
        return bool(self._fall >= _SINK_SHARE * self._gain or collapses)

    @cached_property
    def _fall(self) -> float:
        """From the plateau to the minimum, which must not be the first candidate."""
        # A state skips samples, so the errors can rise and fall within one lag.
        stops = np.searchsorted(self.candidates, self.candidates[: self.lowest] + self.lag)
        plateau = max(self.errors[start:stop].min() for start, stop in enumerate(stops))
        return float(plateau - self.errors[self.lowest])

    def may_echo(self, other: "Graph") -> bool:
        """Whether this sink is shallow, both beside the other direction's and beside its own gain.

        A predictable driver foretells its response, so the errors against the link ripple below
        chance. Enough windows make any ripple significant, and a weak true link looks the same.
        """
        both = self.has_sink and other.has_sink
        return both and self._fall < _ECHO_SHARE * min(other._fall, self._gain)

    @property
    def sets_in_at_once(self) -> bool:
        return bool(self.onset.left < self.candidates[1])

    def depends_at(self, place: int) -> bool:
        """Whether the error there is low, and not just the level baseline of two oscillations."""
        stands_out = (self.lower > self.upper[place]).any() or self.upper[place] < self.chance / 2
        return self.beats_chance(place) and bool(stands_out)

    @property
    def is_low_at_zero(self) -> bool:
        """Whether the source is reconstructed at u = 0, and no later fall hints at a delay."""
        if self.candidates[0] != 0 or not self.depends_at(0):
            return False
        falls = self.lower[0] > self.upper[self.lowest]
        falls &= self.errors[0] - self.errors[self.lowest] > _LEVEL_SHARE * self._gain
        return not falls or self.sets_in_at_once

    @property
    def is_nonlinear(self) -> bool:
        """Whether order 1 is worse, if its band is as wide as this one."""
        place = self.lowest
        return bool(self.linear.min() - self.upper[place] > self.errors[place] - self.lower[place])


class Verdict(NamedTuple):
    """`onset` is None unless the direction has a delay."""

    pattern: str
    onset: Onset | None = None
    at_edge: bool = False


def judge(forward: Graph, reverse: Graph | None, only_linear: bool) -> Verdict:
    """What `forward` says of its direction. `only_linear`: no higher order was tried."""
    if reverse is not None and forward.may_echo(reverse):
        return Verdict("undecided")
    if pattern := _delayed_pattern(forward, reverse):
        at_edge = forward.sets_in_at_once or forward.lowest == len(forward.candidates) - 1
        return Verdict(pattern, forward.onset, at_edge)
    if reverse is not None and _delayed_pattern(reverse, forward):
        return Verdict("none")
    if reverse is not None and forward.is_low_at_zero and reverse.is_low_at_zero:
        nonlinear = forward.is_nonlinear or reverse.is_nonlinear
        kind = "" if only_linear else "-nonlinear" if nonlinear else "-linear"
        return Verdict(f"synchronous{kind}")
    if forward.depends_at(forward.lowest):
        return Verdict("undecided", at_edge=forward.depends_at(0))
    return Verdict("none")


def _delayed_pattern(forward: Graph, reverse: Graph | None) -> str | None:
    if not forward.has_sink:
        return None
    if reverse is None:
        return "unpaired"
    is_lower = forward.upper[forward.lowest] < reverse.lower[reverse.lowest]
    if not reverse.has_sink or reverse.may_echo(forward):
        return "directed" if is_lower else None if forward.sets_in_at_once else "leading"
    return None if forward.sets_in_at_once and reverse.sets_in_at_once else "mutual"


def in_whole_samples(onset: Onset) -> Onset:
    """A map's error falls between the sample before its delay and the delay itself.

    The midpoint is half a sample early if the sink is one sample wide, and about right if wider.
    """
    left, estimate, right = onset
    return Onset(math.floor(left), math.ceil(estimate - 0.25), math.ceil(right - 0.25))
