"""What can explain a target, and the model that holds the terms chosen for it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xdelay.kernels.network.strip import Strip


class Term(NamedTuple):
    """One feature at one delay. Plain, it enters the target's dynamics. `filtered` with the
    target's whitening filter, it is added to what is observed of the target."""

    feature: int
    delay: int
    filtered: bool

    @property
    def delays(self) -> dict[int, int]:
        """By channel."""
        return {self.feature // 2: self.delay}

    def values(self, strip: Strip, whitening: np.ndarray) -> np.ndarray:
        if self.filtered:
            return strip.filtered(self.feature, whitening, self.delay)
        return strip.lagged(self.feature, self.delay)


class Product(NamedTuple):
    """Two channels, each at its delay, multiplied."""

    first: int
    first_delay: int
    second: int
    second_delay: int

    @property
    def delays(self) -> dict[int, int]:
        return {self.first: self.first_delay, self.second: self.second_delay}

    def values(self, strip: Strip, whitening: np.ndarray) -> np.ndarray:
        lagged = strip.clipped.lagged
        return lagged(self.first, self.first_delay) * lagged(self.second, self.second_delay)


class Parent(NamedTuple):
    """A source, given the other terms of the model. Its `best` single term has this `score`.

    `profile` says how well each delay from 1 on fits. `peak` is the term at its top, and `slope`
    has the sign of that term's effect. `scores` are (magnitude, filtered, delay - 1).
    """

    best: Term
    score: float
    profile: np.ndarray
    peak: Term
    slope: float
    scores: np.ndarray


@dataclass(frozen=True)
class Model:
    """One target's regression.

    `whitening` leaves what the target's own past does not predict. The model's residual is the
    target filtered with `taps`, less `coefficients` times the `terms`. `crowded_out` are the
    sources that would have been admitted if there had been room.
    """

    target: int
    whitening: np.ndarray
    terms: list[Term]
    taps: np.ndarray
    coefficients: np.ndarray
    parents: dict[int, Parent]
    crowded_out: list[int]

    def residual(self, strip: Strip) -> np.ndarray:
        """For each row, up to a constant."""
        residual = strip.filtered(2 * self.target, self.taps)
        for term, coefficient in zip(self.terms, self.coefficients, strict=True):
            residual -= coefficient * term.values(strip, self.whitening)
        return residual
