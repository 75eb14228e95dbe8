"""Samples that are still in their files, laid out on one regular axis with NaN in the gaps."""

import itertools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from xdelay.core.recording import BLOCK_SAMPLES

MOST_MISSING = 2**34  # Samples in all gaps together: 194 days at 1024 Hz.

RUN = np.dtype([("position", "i8"), ("length", "i8"), ("reader", "i8"), ("first", "i8")])


class Reader(Protocol):
    """Gives the samples of one file, or of a part of one, as they are stored: without gaps."""

    def read(self, rows: np.ndarray, first: int, out: np.ndarray) -> None:
        """Fill `out`, which is (rows, samples), from the stored sample `first` on."""


@dataclass(frozen=True)
class Samples:
    """A (channel, time) array of float64 that reads nothing until `read` is called.

    Each of the `runs`, in order of time, puts `length` samples of a `reader`, from its sample
    `first` on, at a `position`. `rows` holds, for each reader, its numbers for the channels.
    `identity` is text that differs whenever the readers' values may.
    """

    readers: Sequence[Reader]
    rows: np.ndarray
    runs: np.ndarray
    size: int
    identity: str

    @classmethod
    def of(cls, reader: Reader, rows: Sequence[int], runs: np.ndarray, identity: str) -> "Samples":
        size = int(runs["position"][-1] + runs["length"][-1])
        return cls([reader], np.array([rows]), runs, size, identity)

    @classmethod
    def in_turn(
        cls, readers: Sequence[Reader], counts: Sequence[int], rows: Sequence[int], identity: str
    ) -> "Samples":
        """All `counts` samples of each reader, one reader after another."""
        runs = np.zeros(len(readers), RUN)
        runs["length"], runs["reader"] = counts, np.arange(len(readers))
        runs["position"] = np.cumsum(counts) - counts
        every = np.broadcast_to(rows, (len(readers), len(rows)))
        return cls(readers, every, runs, int(sum(counts)), identity)

    @classmethod
    def held(cls, values: np.ndarray, identity: str) -> "Samples":
        """Samples in memory, in parts, so that a task carries only those that it needs."""
        length = max(1, BLOCK_SAMPLES // len(values))
        parts = [values[:, start : start + length] for start in range(0, values.shape[1], length)]
        counts = [part.shape[1] for part in parts]
        return cls.in_turn([Held(part) for part in parts], counts, range(len(values)), identity)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.shape[1], self.size

    def channels(self, chosen: slice | Sequence[int] | np.ndarray) -> "Samples":
        return Samples(self.readers, self.rows[:, chosen], self.runs, self.size, self.identity)

    def span(self, start: int, stop: int, identity: str = "") -> "Samples":
        """The samples from `start` to `stop`, with only the readers that they need."""
        if len(self.runs) == 1:  # The usual case, and short slices feel each call of NumPy.
            position, length, _, first = self.runs.item()
            if position <= start < stop <= position + length:
                run = np.array([(0, stop - start, 0, first + start - position)], RUN)
                return Samples(self.readers, self.rows, run, stop - start, identity)
        positions = self.runs["position"]
        low = max(0, int(positions.searchsorted(start, "right")) - 1)
        runs = self.runs[low : positions.searchsorted(stop)].copy()
        skipped = np.maximum(start - runs["position"], 0)
        runs["first"] += skipped
        runs["position"] += skipped - start
        runs["length"] = np.minimum(runs["length"] - skipped, stop - start - runs["position"])
        runs = runs[runs["length"] > 0]
        first, last = (int(runs["reader"][0]), int(runs["reader"][-1]) + 1) if runs.size else (0, 0)
        runs["reader"] -= first
        readers, rows = self.readers[first:last], self.rows[first:last]
        return Samples(readers, rows, runs, stop - start, identity)

    def closed(self) -> "Samples":
        """Without the gaps."""
        runs = self.runs.copy()
        runs["position"] = np.cumsum(runs["length"]) - runs["length"]
        return Samples(self.readers, self.rows, runs, int(runs["length"].sum()), self.identity)

    def spread(self, runs: np.ndarray) -> "Samples":
        """Samples without gaps, of which each of `runs` puts some at its position."""
        firsts = np.union1d(runs["first"], self.runs["position"])
        run = runs[runs["first"].searchsorted(firsts, "right") - 1]
        own = self.runs[self.runs["position"].searchsorted(firsts, "right") - 1]
        cut = make_runs(firsts, firsts + run["position"] - run["first"], self.size)
        cut["reader"], cut["first"] = own["reader"], own["first"] + firsts - own["position"]
        size = int(cut["position"][-1] + cut["length"][-1])
        return Samples(self.readers, self.rows, cut, size, self.identity)

    def without(self, spans: np.ndarray) -> "Samples":
        """With gaps from each start to each stop in `spans`, which is (span, 2)."""
        if not len(spans):
            return self
        starts, stops = np.sort(np.clip(spans, 0, self.size).astype(np.int64), axis=0).T
        positions = np.unique([*self.runs["position"], *starts, *stops])
        runs = self.runs[np.maximum(self.runs["position"].searchsorted(positions, "right") - 1, 0)]
        ends = np.minimum(runs["position"] + runs["length"], [*positions[1:], self.size])
        covered = starts.searchsorted(positions, "right") > stops.searchsorted(positions, "right")
        kept = ~covered & (positions >= runs["position"]) & (ends > positions)
        runs["first"] += positions - runs["position"]
        runs["position"], runs["length"] = positions, ends - positions
        return Samples(self.readers, self.rows, runs[kept], self.size, self.identity)

    def backwards(self) -> "Samples":
        """From the last to the first, for samples as `in_turn` gives them."""
        counts = self.runs["length"].tolist()[::-1]
        readers = list(map(_Backwards, self.readers[::-1], counts))
        return Samples.in_turn(readers, counts, self.rows[0], f"{self.identity} backwards")

    def read(self) -> np.ndarray:
        out = np.empty(self.shape)
        everything = self.runs.tolist() if out.size else []
        if sum(length for _, length, _, _ in everything) < self.size:
            out.fill(np.nan)
        for number, group in itertools.groupby(everything, operator.itemgetter(2)):
            reader, runs = self.readers[number], list(group)
            if len(runs) == 1:
                position, length, _, first = runs[0]
                reader.read(self.rows[number], first, out[:, position : position + length])
            else:
                origin = runs[0][3]
                stored = np.empty((len(out), runs[-1][3] + runs[-1][1] - origin))
                reader.read(self.rows[number], origin, stored)
                for position, length, _, first in runs:
                    out[:, position : position + length] = stored[:, first - origin :][:, :length]
        return out

    def gaps(self) -> np.ndarray:
        """The start and the stop of each stretch that no run covers, as (gap, 2)."""
        starts = np.append(0, self.runs["position"] + self.runs["length"])
        stops = np.append(self.runs["position"], self.size)
        return np.column_stack([starts, stops])[stops > starts]


@dataclass(frozen=True)
class Held:
    """Reads samples that are in memory, as (row, sample)."""

    values: np.ndarray

    def read(self, rows: np.ndarray, first: int, out: np.ndarray) -> None:
        out[:] = self.values[rows, first : first + out.shape[1]]


@dataclass(frozen=True)
class _Backwards:
    reader: Reader
    count: int

    def read(self, rows: np.ndarray, first: int, out: np.ndarray) -> None:
        self.reader.read(rows, self.count - first - out.shape[1], out[:, ::-1])


def positions_of(runs: np.ndarray) -> np.ndarray:
    """Where each stored sample lies."""
    shifts = runs["position"] - (np.cumsum(runs["length"]) - runs["length"])
    return np.asarray(np.arange(runs["length"].sum()) + np.repeat(shifts, runs["length"]))


def make_runs(firsts: Sequence[int] | np.ndarray, positions: np.ndarray, total: int) -> np.ndarray:
    """Runs of one reader with `total` samples: from each of `firsts` to the next."""
    runs = np.zeros(len(firsts), RUN)
    runs["first"], runs["position"] = firsts, positions
    runs["length"] = np.diff(firsts, append=total)
    return runs


def unbroken(total: int) -> np.ndarray:
    return make_runs([0], np.zeros(1, np.int64), total)


def check_missing(missing: float, where: str) -> None:
    if not missing <= MOST_MISSING:
        raise ValueError(
            f"{where}: the gaps add up to {missing:.3g} samples, and the limit is "
            f"{MOST_MISSING:.3g}. Check the times, or open the parts one by one."
        )
