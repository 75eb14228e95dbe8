"""A measure and its surrogates in one pass of the engine.

A surrogate moves the source out of step, and keeps in place whatever two channels can share without
a link: their gaps, the response to a stimulus, and the phase of a common cycle or clock.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.checks import check_choice, check_integer
from xdelay.core.engine import pairwise
from xdelay.core.measure import Draws, Measure
from xdelay.core.scope import Scope
from xdelay.core.seeds import text_seed
from xdelay.inference.reading.pooling import pooled_layout
from xdelay.inference.survey import Survey, shared_lines
from xdelay.inference.table import POOLED

FEWEST_TRIALS = 3

_MOST_SURROGATES = 10_000
_NEAR_TRIALS = 8  # Partners lie this near if there are enough, since trials drift.
_FEWEST_CYCLES = 6  # In a window, for a cycle to be kept. A slower one is a trend there.
_BLOCK_VALUES = 2**22


@dataclass(frozen=True)
class Surrogates:
    """`count` surrogates for each window of `length` samples.

    With `steps`, each target meets the source of the trials that lie so far from its own. Without,
    the source is rotated, by at least `margin`. The two directions of a pair get opposite moves, in
    reverse order. A count that was rounded up gets `credit` only for what was wanted, so that
    p-values do not jump with the number of windows.
    """

    count: int
    steps: tuple[int, ...]
    length: int
    margin: int
    seed: int
    credit: float = math.inf

    @property
    def recorded(self) -> dict[str, Any]:
        return {"surrogates": "trials" if self.steps else "shift", "n_surrogates": self.count}

    def distinct(self, width: float) -> float:
        """How many do not repeat each other's values, in profiles that span `width` samples."""
        room = 1 + (self.length - 2 * self.margin) / max(width, 1)
        return min(self.count, self.credit, math.inf if self.steps else room)


def plan_surrogates(
    result: xr.DataArray,
    scope: Scope,
    seed: int,
    kind: str,
    wanted: int | None,
    *,
    enough: int,
    reach: int,
    pool: str | None = None,
    paired: bool = False,
) -> Surrogates:
    """By default `enough` surrogate windows in all. A link can show as far as `reach` samples away.

    `paired` surrogates have the opposite of each of their moves among them.
    """
    n_trials = scope.recording.signal.sizes.get(pool or "trial", 1)
    if check_choice("surrogates", kind, ["auto", "trials", "shift"]) == "auto":
        kind = "trials" if n_trials >= FEWEST_TRIALS else "shift"
    if kind == "trials" and n_trials < FEWEST_TRIALS:
        raise ValueError(
            f"surrogates='trials' needs at least {FEWEST_TRIALS} trials, and there are {n_trials}. "
            "Give surrogates='shift'."
        )
    credit = math.inf
    if wanted is None:
        credit = enough / math.prod(result.sizes.get(dim, 1) for dim in POOLED)
        wanted = math.ceil(credit)
    count, steps = check_integer("n_surrogates", wanted, 1, _MOST_SURROGATES), []
    if kind == "trials":
        half = math.ceil(count / 2)
        near = np.arange(1, min((n_trials - 1) // 2, max(half, _NEAR_TRIALS)) + 1)
        forward = np.random.default_rng(seed).permutation(near)[:half].tolist()
        steps = [*forward, *(-step for step in reversed(forward))]
        if not paired:
            steps = [*steps, *([n_trials // 2] if n_trials % 2 == 0 else [])][:count]
    margin = int(np.clip(2 * reach, 0.25 * scope.length, 0.4 * scope.length))
    return Surrogates(len(steps) or count, tuple(steps), scope.length, margin, seed, credit)


def with_surrogates(
    survey: Survey,
    measure: Measure,
    surrogates: Surrogates,
    *,
    seam: int = 0,
    **notes: xr.Variable,
) -> da.Array:
    """(trial, window, ..., source, target, draw, *lags, *axes, [part]), in double precision.

    `measure` prepares arrays, or dataclasses with the array `series`. Time is their last axis, and
    a missing value is NaN or, among integers, negative. Where a rotation joins two ends, `seam`
    samples become missing, so that no state spans the joint.
    """
    scope, steps = survey.scope, surrogates.steps
    apart = bool(steps) and measure.pool is None
    draws = Draws(1 + surrogates.count, "trial" if apart else None, steps)
    size = max(1, _BLOCK_VALUES // max(scope.length, math.prod(measure.cell_shape)))
    parts = {"part": np.arange(1 + len(measure.companions))} if measure.companions else {}
    drawn = replace(
        measure,
        prepare=partial(_prepare, measure=measure, seed=surrogates.seed),
        kernel=partial(_each_draw, measure=measure, surrogates=surrogates, seam=seam, size=size),
        seconds_per_pair=draws.size * (measure.seconds_per_pair + 1e-5),
        axes={**measure.axes, **parts},
        companions=(),
        draws=draws,
    )
    if not steps and np.isfinite(survey.lines.values).any():
        notes["lines"] = survey.lines
    return pooled_layout(pairwise(replace(scope, dtype=np.dtype(np.float64)), drawn, notes))


def rotated(series: np.ndarray, shift: int, wrap: int | None = None) -> np.ndarray:
    """Later by `shift`. The start is filled from `wrap` samples on: by default, in a circle."""
    size = series.shape[-1]
    shift %= max(size, 1)
    wrap = size - shift if wrap is None else wrap
    return np.concatenate([series[..., wrap : wrap + shift], series[..., : size - shift]], axis=-1)


@dataclass(frozen=True)
class _Window:
    """`turn` is random, but follows from the samples, so that it does not depend on chunks."""

    prepared: Any
    turn: float
    lines: np.ndarray | None


def _prepare(
    samples: np.ndarray, measure: Measure, seed: int, lines: np.ndarray | None = None, **notes: Any
) -> _Window | None:
    if (prepared := measure.prepare(samples, **notes)) is None:
        return None
    rises = np.packbits(samples[..., 1:] > samples[..., :-1]).tobytes()  # The same in any unit.
    return _Window(prepared, text_seed(f"{seed} ".encode() + rises) / 2**64, lines)


def _each_draw(
    sources: Sequence[list[Any]],
    target: list[Any],
    *given: list[Any],
    measure: Measure,
    surrogates: Surrogates,
    seam: int,
    size: int,
) -> np.ndarray:
    drawn = (copy for source in sources for copy in _copies(source, target[0], surrogates, seam))
    others, parts = [channel[0].prepared for channel in (target, *given)], []
    while block := list(itertools.islice(drawn, size)):
        parts.append(values := np.full((len(block), *measure.cell_shape), np.nan))
        if present := [place for place, copy in enumerate(block) if copy is not None]:
            values[present] = measure.kernel([block[place] for place in present], *others)
    return np.concatenate(parts).reshape(len(sources), -1, *measure.cell_shape)


def _copies(source: list[Any], target: _Window, surrogates: Surrogates, seam: int) -> Iterator[Any]:
    """The prepared source, then its surrogates."""
    own = source[0].prepared
    series = own if isinstance(own, np.ndarray) else own.series
    if len(source) > 1:
        yield from (window and window.prepared for window in source)
        return
    yield own
    moves = (np.roll(series, -step, axis=0) for step in surrogates.steps)
    for moved in (
        moves if surrogates.steps else _rotations(series, source[0], target, surrogates, seam)
    ):
        yield moved if isinstance(own, np.ndarray) else replace(own, series=moved)


def _rotations(
    series: np.ndarray, source: _Window, target: _Window, surrogates: Surrogates, seam: int
) -> Iterator[np.ndarray]:
    size, missing = series.shape[-1], _is_missing(series)
    turns = (np.arange(surrogates.count) + (source.turn - target.turn) % 1) / surrogates.count
    edge = surrogates.margin / surrogates.length
    shifts = np.rint(size * (edge + turns * (1 - 2 * edge))).astype(int)
    wraps, lines = size - shifts, _lines_to_keep(source.lines, target.lines)
    if (lines := lines[lines * size >= _FEWEST_CYCLES]).size:
        shifts, wraps = _whole_cycles(shifts, lines, size), _whole_cycles(wraps, lines, size)
    is_plain = not seam and not missing.any()
    for shift, wrap in zip(shifts.tolist(), wraps.tolist(), strict=True):
        if is_plain:
            yield rotated(series, shift, wrap)
            continue
        moved = series.copy()
        for row, gaps in zip(np.atleast_2d(moved), np.atleast_2d(missing), strict=True):
            times = np.arange(size)
            if lines.size:  # Closing the gaps would lose the phase, so moved ones are filled.
                times = rotated(times, shift, wrap)
                times = np.where(gaps, np.arange(size), np.where(gaps[times], times[times], times))
            else:
                times[~gaps] = rotated(times[~gaps], round(shift * (1 - gaps.mean())))
            row[:] = row[times]
            if seam:
                joints = np.flatnonzero(np.diff(times) != 1) + 1
                row[np.minimum(joints[:, None] + np.arange(seam), size - 1)] = np.nan
        yield moved


def _lines_to_keep(one: np.ndarray | None, other: np.ndarray | None) -> np.ndarray:
    """The shared ones, or else any: a strong line finds one that is too weak to show alone."""
    if one is None or other is None:
        return np.empty(0)
    shared = shared_lines(one, other)
    return shared if shared.size else np.sort(np.concatenate([one, other]))


def _is_missing(series: np.ndarray) -> np.ndarray:
    return np.isnan(series) if series.dtype.kind == "f" else series < 0


def _whole_cycles(shifts: np.ndarray, lines: np.ndarray, size: int) -> np.ndarray:
    """For each shift, a near one below it after which the lines have their phases again."""
    less = np.arange(min(max(math.ceil(1 / lines.min()), 32), size // _FEWEST_CYCLES) + 1)
    tried = np.maximum(shifts[:, None] - less, 1)
    misfit = (1 - np.cos(2 * np.pi * tried[..., None] * lines)).mean(axis=-1)
    return shifts - np.minimum((misfit + 1e-3 * less / less.size).argmin(axis=1), shifts - 1)
