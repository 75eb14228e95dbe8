"""A measure and its surrogates in one pass of the engine."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import dask.array as da
import numpy as np

from xdelay.core.engine import pairwise
from xdelay.core.measure import Draws, Measure
from xdelay.core.scope import Scope
from xdelay.inference.reading.pooling import pooled_layout

# From a source and a target, as the engine hands them over, to the source of each draw.
Copies: TypeAlias = Callable[[list[Any], list[Any]], Iterable[Any]]

_BLOCK_VALUES = 2**22


def rotated(series: np.ndarray, shift: int, present: np.ndarray | None = None) -> np.ndarray:
    """Later by `shift`, in a circle. Only the values that are `present` move."""
    if present is None:
        return np.roll(series, shift, axis=-1)
    moved = series.copy()
    moved[present] = np.roll(series[present], shift)
    return moved


def with_draws(
    scope: Scope, measure: Measure, draws: Draws, copies: Copies, **notes: Any
) -> da.Array:
    """(trial, window, ..., source, target, draw, *lags, *axes, [part]), in double precision."""
    size = max(1, _BLOCK_VALUES // max(scope.length, int(np.prod(measure.cell_shape))))
    parts = {"part": np.arange(1 + len(measure.companions))} if measure.companions else {}
    drawn = replace(
        measure,
        kernel=partial(_each_draw, measure=measure, copies=copies, size=size),
        seconds_per_pair=draws.size * measure.seconds_per_pair,
        axes={**measure.axes, **parts},
        companions=(),
        draws=draws,
    )
    return pooled_layout(pairwise(replace(scope, dtype=np.dtype(np.float64)), drawn, notes))


def _each_draw(
    sources: Sequence[list[Any]],
    target: list[Any],
    *given: list[Any],
    measure: Measure,
    copies: Copies,
    size: int,
) -> np.ndarray:
    drawn, parts = (copy for source in sources for copy in copies(source, target)), []
    while block := list(itertools.islice(drawn, size)):
        parts.append(values := np.full((len(block), *measure.cell_shape), np.nan))
        if present := [place for place, copy in enumerate(block) if copy is not None]:
            others = (channel[0] for channel in (target, *given))
            values[present] = measure.kernel([block[place] for place in present], *others)
    return np.concatenate(parts).reshape(len(sources), -1, *measure.cell_shape)
