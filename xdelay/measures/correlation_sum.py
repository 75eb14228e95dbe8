"""Entropies from correlation sums, and the transfer entropy that is made of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from xdelay.core.measure import Measure
from xdelay.core.scope import Scope
from xdelay.measures.states import standardise

RADIUS, THEILER = 0.15, 10  # The defaults of Papana and Kugiumtzis.


@dataclass(frozen=True)
class Ranked:
    """A standardised series, and its sample numbers in the order of increasing value."""

    series: np.ndarray

    @cached_property
    def order(self) -> np.ndarray:
        return np.argsort(self.series)

    def rows(self, start: int, stop: int) -> np.ndarray:
        """The sample numbers from `start` up to `stop`, in the order of increasing value."""
        return self.order[(self.order >= start) & (self.order < stop)]


def rank(samples: np.ndarray) -> Ranked:
    return Ranked(standardise(samples))


def check_rows(scope: Scope, lost: int, theiler: int, culprits: str) -> None:
    """Refuse a window that, less `lost` samples, has no two rows outside the Theiler window."""
    if scope.length < lost + theiler + 2:
        raise ValueError(
            f"A window of {scope.length} samples is too short: {culprits} and theiler={theiler} "
            f"need at least {lost + theiler + 2}. Make them smaller, or use a longer window."
        )


def seconds_per_sweep(n_rows: int, n_dims: int, radius: float) -> float:
    """The rough cost of one call to `entropies`."""
    candidates = 0.5 * n_rows**2 * min(1.0, 0.6 * radius * math.sqrt(n_dims))
    return 2e-5 + (n_dims + 1) * (1e-8 * n_rows + 1e-10 * candidates)


def entropies(
    columns: Sequence[np.ndarray], rows: np.ndarray, radius: float, theiler: int
) -> np.ndarray:
    """`-ln C` of the first column, of the first two, and so on; NaN where no pair is close.

    `rows` are consecutive sample numbers, ordered so that the first column increases.
    """
    from xdelay.kernels.close_pairs import count_close_pairs

    counts = count_close_pairs(np.array(columns), rows, radius, theiler)
    n_pairs = math.comb(rows.size - theiler, 2)
    return np.log(n_pairs / np.where(counts > 0, counts, np.nan))


def conditional_information(
    causes: Sequence[Sequence[np.ndarray]],
    effect: np.ndarray,
    condition: Sequence[np.ndarray],
    rows: np.ndarray,
    radius: float,
    theiler: int,
) -> np.ndarray:
    """I(cause; effect | condition) for each of `causes`. `rows` orders the first condition."""
    *_, h_z, h_bz = entropies([*condition, effect], rows, radius, theiler)
    h_az, h_abz = np.transpose(
        [entropies([*condition, *cause, effect], rows, radius, theiler)[-2:] for cause in causes]
    )
    return (h_az - h_z) + (h_bz - h_abz)


def te_measure(
    scope: Scope,
    *,
    u: np.ndarray,
    horizon: int,
    target_dim: int,
    source_dim: int,
    target_lag: int,
    source_lag: int,
    radius: float,
    theiler: int,
) -> Measure:
    """I(y[t]; X[t - u] | Y[t - horizon]), each u on every t for which its samples exist."""
    target_offsets = tuple(d * target_lag for d in range(target_dim))
    source_offsets = tuple(d * source_lag for d in range(source_dim))
    lost = max(horizon + target_offsets[-1], int(u[-1]) + source_offsets[-1])
    check_rows(scope, lost, theiler, "u, horizon, the dimensions, the lags")
    sweep = partial(seconds_per_sweep, scope.length, radius=radius)
    return Measure(
        name="te",
        long_name="transfer entropy",
        units="nats",
        parameters={
            "estimator": "correlation_sum",
            "horizon": horizon,
            "target_dim": target_dim,
            "source_dim": source_dim,
            "target_lag": target_lag,
            "source_lag": source_lag,
            "radius": radius,
            "theiler": theiler,
        },
        prepare=rank,
        kernel=partial(
            _transfer,
            u=u,
            horizon=horizon,
            target_offsets=target_offsets,
            source_offsets=source_offsets,
            radius=radius,
            theiler=theiler,
        ),
        seconds_per_pair=len(u) * sweep(target_dim + source_dim + 1),
        seconds_per_target=len(u) * sweep(target_dim + 1),
        seconds_per_channel=3e-8 * scope.length,
        lags={"u": u},
    )


def _transfer(
    sources: Sequence[Ranked],
    target: Ranked,
    u: np.ndarray,
    horizon: int,
    target_offsets: Sequence[int],
    source_offsets: Sequence[int],
    radius: float,
    theiler: int,
) -> np.ndarray:
    y, values = target.series, []
    for delay in u.tolist():
        first = max(horizon + target_offsets[-1], delay + source_offsets[-1])
        t = target.rows(first - horizon, y.size - horizon) + horizon
        causes = [[x.series[t - delay - offset] for offset in source_offsets] for x in sources]
        past = [y[t - horizon - offset] for offset in target_offsets]
        values.append(conditional_information(causes, y[t], past, t, radius, theiler))
    return np.transpose(values)
