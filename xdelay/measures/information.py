"""Information that a source holds about a target's future, averaged over the steps ahead."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias, Unpack, get_args

import numpy as np
import xarray as xr

from xdelay.core.checks import (
    check_choice,
    check_estimator_takes,
    check_radius,
)
from xdelay.core.durations import Length, to_samples
from xdelay.core.engine import pairwise
from xdelay.core.measure import Measure
from xdelay.core.recording import Data
from xdelay.core.scope import Options, Scope, make_scope
from xdelay.measures import correlation_sum as sums
from xdelay.measures.binning import check_bins, to_bins
from xdelay.measures.states import rescale

Estimator: TypeAlias = Literal["bins", "correlation_sum"]


def mcmi(
    recording: Data,
    max_delay: Length = 10,
    *,
    estimator: Estimator = "bins",
    bins: int | None = None,
    radius: float | None = None,
    theiler: Length | None = None,
    **options: Unpack[Options],
) -> xr.DataArray:
    """Mean conditional mutual information from each source x to each target y, in nats.

        MCMI = mean over h = 1, ..., max_delay of I(x[t]; y[t + h] - y[t] | y[t]),

    each term on every t for which its samples exist. `[source=a, target=b]` is the evidence that a
    drives b. Neither estimator is corrected for bias, and unrelated series of 1024 samples give
    about 0.1: compare the two directions, or with surrogates, and not with zero.

    The value is NaN if a correlation sum is zero, and in a window in which a channel is constant
    or has a missing or infinite value.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    max_delay
        The furthest step ahead, in samples or as a duration.
    estimator
        "bins" counts in bins of equal width between the extremes of each series in the window; a
        sample on an edge belongs to the upper bin. "correlation_sum" standardises the window, and
        takes as the entropy of D variables -ln C, where C is the share of pairs of times that lie
        within the Euclidean distance `radius * sqrt(D)`.
    bins
        For "bins": from 2 to 256, by default 8.
    radius, theiler
        For "correlation_sum": the radius in standard deviations, by default 0.15, and how far
        apart two times must be, more than 10 samples by default.
    **options
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target).

    References
    ----------
    Papana and Kugiumtzis, Detection of directionality of information transfer in nonlinear
    dynamical systems, equation 8.

    Examples
    --------
    >>> import xdelay
    >>> info = xdelay.mcmi(xdelay.systems.one_way_henon(1024, coupling=0.3))
    >>> bool(info.sel(source="x", target="y") > info.sel(source="y", target="x"))
    True
    """
    scope = make_scope(recording, **options)
    method = _choose(scope, max_delay, estimator, bins, radius, theiler)
    per_pair, per_target = method.seconds(scope.length)
    measure = Measure(
        name="mcmi",
        long_name="mean conditional mutual information",
        units="nats",
        parameters={"estimator": estimator, **asdict(method)},
        prepare=partial(method.prepare, with_marginal=False),
        kernel=partial(method.conditional, increments=True),
        seconds_per_pair=per_pair,
        seconds_per_target=per_target,
        seconds_per_channel=2e-8 * scope.length,
    )
    return pairwise(scope, measure)


def cgtr(
    recording: Data,
    max_delay: Length = 10,
    *,
    estimator: Estimator = "bins",
    bins: int | None = None,
    radius: float | None = None,
    theiler: Length | None = None,
    **options: Unpack[Options],
) -> xr.DataArray:
    """Coarse-grained transinformation rate from each source x to each target y, in nats.

        CGTR = mean over h = 1, ..., T of I(x[t]; y[t + h] | y[t])
               - mean over h = -T, ..., T without 0 of I(x[t]; y[t + h]),

    with T = `max_delay`, and each term on every t for which its samples exist.
    `[source=a, target=b]` is the evidence that a drives b. The second mean is the same in both
    directions, and can make the value negative. Bias and missing values are as for `mcmi`.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    max_delay
        The furthest step, in samples or as a duration.
    estimator, bins, radius, theiler
        As for `mcmi`.
    **options
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target).

    References
    ----------
    Papana and Kugiumtzis, Detection of directionality of information transfer in nonlinear
    dynamical systems, equation 9.

    Examples
    --------
    >>> import xdelay
    >>> rate = xdelay.cgtr(xdelay.systems.one_way_henon(1024, coupling=0.3))
    >>> bool(rate.sel(source="x", target="y") > rate.sel(source="y", target="x"))
    True
    """
    scope = make_scope(recording, **options)
    method = _choose(scope, max_delay, estimator, bins, radius, theiler)
    per_pair, per_target = method.seconds(scope.length)
    measure = Measure(
        name="cgtr",
        long_name="coarse-grained transinformation rate",
        units="nats",
        parameters={"estimator": estimator, **asdict(method)},
        prepare=partial(method.prepare, with_marginal=True),
        kernel=partial(_cgtr, method=method),
        seconds_per_pair=2.5 * per_pair,
        seconds_per_target=per_target,
        seconds_per_channel=per_target,
    )
    return pairwise(scope, measure)


class _Binned(NamedTuple):
    series: np.ndarray
    symbols: np.ndarray


@dataclass(frozen=True)
class _Bins:
    """An estimator. `conditional` and `mutual` return a mean over the steps for each source."""

    max_delay: int
    bins: int

    def seconds(self, n: int) -> tuple[float, float]:
        """What `conditional` costs for each source, and for each call."""
        table = self.bins * min(n, self.bins**2)
        return self.max_delay * (1e-9 * n + 5e-9 * table), self.max_delay * (3e-5 + 6e-9 * n)

    def prepare(self, samples: np.ndarray, with_marginal: bool) -> _Binned:
        return _Binned(rescale(samples), to_bins(samples, self.bins))

    def conditional(
        self, sources: Sequence[_Binned], target: _Binned, increments: bool
    ) -> np.ndarray:
        from xdelay.kernels.binned_information import conditional_information

        causes, (y, symbols) = np.array([source.symbols for source in sources]), target
        total = np.zeros(len(sources))
        for h in range(1, self.max_delay + 1):
            effect = to_bins(y[h:] - y[:-h], self.bins) if increments else symbols[h:]
            total += conditional_information(causes, 0, effect, symbols[:-h], self.bins)
        return total / self.max_delay

    def mutual(self, sources: Sequence[_Binned], target: _Binned) -> np.ndarray:
        from xdelay.kernels.binned_information import conditional_information

        causes, symbols = np.array([source.symbols for source in sources]), target.symbols
        total, nothing = np.zeros(len(sources)), np.zeros_like(symbols)
        for h in range(1, self.max_delay + 1):
            total += conditional_information(causes, 0, symbols[h:], nothing, self.bins)
            total += conditional_information(causes, h, symbols[:-h], nothing, self.bins)
        return total / (2 * self.max_delay)


class _Summed(NamedTuple):
    """`marginal` is the channel's own entropy, averaged over the rows that `mutual` uses."""

    ranked: sums.Ranked
    marginal: float


@dataclass(frozen=True)
class _Sums:
    """The other estimator, with the same methods."""

    max_delay: int
    radius: float
    theiler: int

    def seconds(self, n: int) -> tuple[float, float]:
        pair, target = (sums.seconds_per_sweep(n, dims, self.radius) for dims in (3, 2))
        return self.max_delay * pair, self.max_delay * target

    def prepare(self, samples: np.ndarray, with_marginal: bool) -> _Summed:
        ranked = sums.rank(samples)
        if not with_marginal:
            return _Summed(ranked, np.nan)
        own = [self._entropy([ranked.series[t]], t) for _, t in self._shifts(ranked)]
        return _Summed(ranked, float(np.mean(own)))

    def conditional(
        self, sources: Sequence[_Summed], target: _Summed, increments: bool
    ) -> np.ndarray:
        y, total = target.ranked.series, np.zeros(len(sources))
        for h in range(1, self.max_delay + 1):
            t = target.ranked.rows(0, y.size - h)
            causes = [[source.ranked.series[t]] for source in sources]
            effect = y[t + h] - y[t] if increments else y[t + h]
            total += sums.conditional_information(
                causes, effect, [y[t]], t, self.radius, self.theiler
            )
        return total / self.max_delay

    def mutual(self, sources: Sequence[_Summed], target: _Summed) -> np.ndarray:
        y, joint = target.ranked.series, np.zeros(len(sources))
        for h, t in self._shifts(target.ranked):
            joint += [self._entropy([y[t], source.ranked.series[t - h]], t) for source in sources]
        marginals = np.array([source.marginal for source in sources]) + target.marginal
        return marginals - joint / (2 * self.max_delay)

    def _shifts(self, ranked: sums.Ranked) -> Iterator[tuple[int, np.ndarray]]:
        """Each h but 0, with the times t for which t - h exists."""
        for h in range(1, self.max_delay + 1):
            yield h, ranked.rows(h, ranked.series.size)
            yield -h, ranked.rows(0, ranked.series.size - h)

    def _entropy(self, columns: Sequence[np.ndarray], rows: np.ndarray) -> float:
        return float(sums.entropies(columns, rows, self.radius, self.theiler)[-1])


def _choose(
    scope: Scope,
    max_delay: Length,
    estimator: str,
    bins: int | None,
    radius: float | None,
    theiler: Length | None,
) -> _Bins | _Sums:
    steps = to_samples("max_delay", max_delay, scope.pace)
    check_choice("estimator", estimator, get_args(Estimator))
    check_estimator_takes("bins", bins, estimator, ["bins"])
    check_estimator_takes("radius", radius, estimator, ["correlation_sum"])
    check_estimator_takes("theiler", theiler, estimator, ["correlation_sum"])
    if estimator == "bins":
        if steps > scope.length - 2:
            raise ValueError(
                f"A window of {scope.length} samples is too short: max_delay={steps} needs at "
                f"least {steps + 2}. Make it smaller, or use a longer window."
            )
        return _Bins(steps, check_bins(bins))
    apart = sums.THEILER if theiler is None else to_samples("theiler", theiler, scope.pace, 0)
    sums.check_rows(scope, steps, apart, f"max_delay={steps}")
    return _Sums(steps, sums.RADIUS if radius is None else check_radius(radius), apart)


def _cgtr(sources: Sequence[Any], target: Any, method: _Bins | _Sums) -> np.ndarray:
    return method.conditional(sources, target, increments=False) - method.mutual(sources, target)
