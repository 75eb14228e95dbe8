"""A measure, described as data for the pairwise engine."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

DRAW = "surrogate_draw"  # The dimension of draws, under a name that no recording will have.


@dataclass(frozen=True)
class Draws:
    """An axis of `size` draws, such as the data and their surrogates, just before the lags.

    The kernel gets each channel as a list: its own prepared window, then the same window of the
    entries that lie `steps` further along the dimension `across`, in a circle. Those that are not
    usable are None. It returns (source, draw, ...).
    """

    size: int
    across: str | None = None
    steps: tuple[int, ...] = ()


@dataclass(frozen=True)
class Measure:
    """What the engine needs to know of a measure.

    `prepare` and `kernel` go into the graph, so they are module-level functions or partials of
    them, and they import their Numba module when called.

    Attributes
    ----------
    name, long_name, units
        The result's name and its attributes.
    parameters
        Every argument that the values depend on, in samples, as plain JSON values.
    prepare
        `prepare(samples)` does the work on one channel in one window, once. `samples` is
        read-only, in the input's dtype, finite unless `min_valid` is below 1, and not constant. It
        returns anything; None makes the channel's pairs NaN. Any notes that `pairwise` was given
        come as keywords.
    kernel
        `kernel(sources, target, *given)` takes a list of prepared sources and one prepared target,
        and returns an array of (source, *lags, *axes). A source's values must not depend on which
        other sources are in the list. With `self_pairs`, the target's own entry `is` the target.
    seconds_per_pair, seconds_per_target, seconds_per_channel
        Rough costs in one window: of `kernel` for each source and for each call, and of `prepare`.
        They size the blocks, so they come from a formula and never from a clock.
    lags
        Further dimensions in samples, which get a coordinate `<name>_seconds` beside them.
    axes
        Further dimensions of any other kind, after the lags.
    companions
        Names of further outputs, which become lazy coordinates of the result's full shape. The
        kernel then returns one more axis, last: the value, then each companion.
    given
        Positions of the channels to condition on. Pairs that include one of them are NaN.
    pool
        A dimension, such as "trial", that is pooled and does not appear in the result. `prepare`
        then gets (trial, time), and one unusable trial makes the channel unusable.
    self_pairs
        Whether a channel is also its own source.
    min_valid
        The share of a window's samples that must be finite.
    draws
        Adds an axis for draws.
    """

    name: str
    long_name: str
    units: str
    parameters: Mapping[str, Any]
    prepare: Callable[[np.ndarray], Any]
    kernel: Callable[..., np.ndarray]
    seconds_per_pair: float
    seconds_per_target: float = 0.0
    seconds_per_channel: float = 0.0
    lags: Mapping[str, np.ndarray] = field(default_factory=dict)
    axes: Mapping[str, np.ndarray] = field(default_factory=dict)
    companions: Sequence[str] = ()
    given: Sequence[int] = ()
    pool: str | None = None
    self_pairs: bool = False
    min_valid: float = 1.0
    draws: Draws | None = None

    @property
    def cell_shape(self) -> tuple[int, ...]:
        """What the kernel returns for one pair."""
        parts = (1 + len(self.companions),) if self.companions else ()
        draws = (self.draws.size,) if self.draws else ()
        return (*draws, *map(len, self.lags.values()), *map(len, self.axes.values()), *parts)
