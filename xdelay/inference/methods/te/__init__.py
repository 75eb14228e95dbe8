"""Delays and links from `te` and `mit`.

Their tables hold the mean at the delay as `peak`. `strength` is what it has above chance: in
`links`, the excess transfer entropy over the surrogates.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.checks import check_choice, check_integer
from xdelay.core.measure import Measure
from xdelay.inference.method import Settings
from xdelay.inference.methods.scan import Batches, Scan
from xdelay.inference.methods.te.linear import cross_check
from xdelay.inference.methods.te.noise import CHI_SQUARES, guess_null
from xdelay.inference.nulls.draws import with_surrogates
from xdelay.inference.nulls.loudness import swelling
from xdelay.inference.nulls.tails import MOST_SKEWNESS, Chance, Null, permutation_p_values
from xdelay.inference.reading.peaks import FEWEST_BATCHES
from xdelay.inference.results.flow import mean_of_valid
from xdelay.inference.survey import Survey
from xdelay.inference.table import POOLED
from xdelay.measures.transfer import mit, te
from xdelay.measures.transfer.arguments import Request, describe
from xdelay.measures.transfer.trials import joint_choice

_FEWEST_FOR_PERMUTATION = 10
# The most that a joint does, in standard deviations of one window, on the calibration benchmark's
# bands and random walks in the shortest windows that are tested.
_JOINT_LEVEL, _JOINT_SPREAD = 0.5, 1.35
_LEAST_RATIO = 0.8  # A swelling that is lower beside the surrogates' is the noise of a slow signal.


class Transfer(Scan):
    """`shift_test="strict"` calls a pair instantaneous unless its peak is significantly above the
    value at zero lag; "lenient" only if that value is significantly above the peak.
    `n_permutations` replaces the test by so many permutations of the data's and the surrogates'
    values, if there are at least 10 windows or trials.
    """

    measure: ClassVar[Any] = staticmethod(te)

    def __init__(
        self,
        result: xr.DataArray,
        settings: Settings,
        *,
        shift_test: str = "lenient",
        n_permutations: int | None = None,
    ) -> None:
        super().__init__(result, settings)
        known, self.derived = self.parameters.get, "derived" in result.attrs
        self.estimator, self.n_permutations = known("estimator"), n_permutations
        self.rows = max(known("window", math.inf) - self.u[-1], 1) * known("n_pooled", 1)
        self.reach = (known("source_dim", 1) - (result.name != "mit")) * known("source_lag", 1)
        self.enough = 12 if self.estimator in ("ksg", "correlation_sum") else self.enough
        if self.estimator == "gaussian":  # Twice the rows times it is a chi-square.
            self.least_mean = (1 if result.name == "mit" else known("source_dim")) / (2 * self.rows)
        if settings.alpha is not None:
            self.strict = check_choice("shift_test", shift_test, ["lenient", "strict"]) == "strict"
            if n_permutations is not None:
                check_integer("n_permutations", n_permutations, 1, 100_000)
            if known("local"):
                raise ValueError("local=True has no use in links, which tests means: leave it out.")
            self.recorded |= {"n_permutations": n_permutations, "shift_test": shift_test}
        elif known("local") and "sample" in result.dims:
            self.result = mean_of_valid(result, "sample").assign_attrs(result.attrs)
        has_bias = self.estimator != "ksg" and (self.derived or self.estimator != "gaussian")
        if settings.alpha is None and self.u.size == 1 and has_bias:
            raise ValueError(
                f"A single delay, u={self.u[0]}, cannot be told from this estimator's bias. Scan "
                "several delays, or use links, which measures the bias with surrogates."
            )

    def draws(self, survey: Survey, keywords: dict[str, Any]) -> da.Array:
        scope, request, is_mit = survey.scope, Request(**keywords), self.result.name == "mit"
        if self.surrogates.count * math.prod(self.result.sizes.get(d, 1) for d in POOLED) < 2:
            raise ValueError("n_surrogates=1 shows no spread in a single window: give at least 2.")
        request = replace(request, functional="mit") if is_mit else request
        measure = describe(scope, request, from_zero=True)
        widened = replace(
            measure,
            kernel=partial(_with_swelling, measure=measure, of_steps=is_mit),
            lags={},
            axes={"feature": np.arange(self.u.size + 2)},
            companions=(),
        )
        seam = 0 if self.estimator == "correlation_sum" else self.reach
        notes = joint_choice(scope, measure)
        draws = with_surrogates(survey, widened, self.surrogates, seam=seam, **notes)
        return draws.map_blocks(_as_loud_as_the_data, self.estimator, meta=np.empty(0, draws.dtype))

    def skewness(self) -> float | None:
        if self.least_mean is not None:
            return math.sqrt(4 / (self.least_mean * self.rows))
        return None if self.estimator in CHI_SQUARES else 0.0

    def null(self, batches: Batches) -> Null | None:
        """Raised to the floor of the profile, as far as that can be high without any link.

        Shared loudness raises it. And a rotation has a joint, which in a smooth signal makes the
        surrogates lower and steadier than the data: averaging over windows does not remove that.
        """
        if (null := super().null(batches)) is None:
            return None
        chance, n_windows = null.chance, self._n_windows(batches)
        quartile, median = np.quantile(batches.mean - null.level, [0.25, 0.5])
        lift = min(median, np.average(batches.further[:, 0, 0], weights=batches.counts))
        if not self.surrogates.steps:
            if len(batches.counts) >= FEWEST_BATCHES:
                own = float(np.median(np.linalg.norm(batches.deviations, axis=0)))
                chance = replace(
                    chance, sd=float(np.clip(own, chance.sd, _JOINT_SPREAD * chance.sd))
                )
            lift = max(lift, min(quartile, _JOINT_LEVEL * chance.sd * math.sqrt(n_windows - 1)))
        lift = max(float(lift), 0.0)
        # What all delays share is a dependence by chance, and may be a single chi-square.
        skewness = max(chance.skewness, MOST_SKEWNESS * null.common**1.5 / math.sqrt(n_windows))
        sd = float(self.spread_at(np.array(lift), batches, chance))
        chance = replace(chance, sd=sd, skewness=skewness)
        return null._replace(level=null.level + lift, chance=chance, allowance=lift)

    def p_values(self, batches: Batches, null: Null) -> tuple[float, np.ndarray]:
        if self.n_permutations is not None:
            real, drawn = batches.values[np.isfinite(batches.values[:, 1]).all(axis=1)].swapaxes(
                0, 1
            )[:2]
            if len(real) >= _FEWEST_FOR_PERMUTATION:
                return permutation_p_values(real, drawn, self.n_permutations, self.settings.seed)
        return super().p_values(batches, null)

    def guess_null(self, batches: Batches) -> Null:
        n_windows = math.nan if self.is_averaged else self._n_windows(batches)
        return guess_null(batches, self.parameters, self.rows, n_windows, self.derived)

    def spread_at(self, excess: np.ndarray, batches: Batches, chance: Chance) -> np.ndarray:
        rows = self.rows * self._n_windows(batches)
        return np.sqrt(chance.sd**2 + 2 * np.maximum(excess, 0) / rows)

    def finish(self, table: xr.Dataset, survey: Survey | None) -> xr.Dataset:
        return table if survey is None else cross_check(table, survey)

    def _n_windows(self, batches: Batches) -> float:
        """How many windows without overlap the data are worth."""
        return max(1.0, float(batches.counts.sum()) / self.settings.overlap)


class Momentary(Transfer):
    __doc__ = Transfer.__doc__
    measure = staticmethod(mit)


def _with_swelling(
    sources: Sequence[Any], target: Any, *given: Any, measure: Measure, of_steps: bool
) -> np.ndarray:
    """The scans, and last the `swelling` of what the source offers and the target's news."""
    scans = measure.kernel(sources, target, *given)
    offered = np.array([np.atleast_2d(source.series) for source in sources])
    news = np.diff(np.atleast_2d(target.series))
    factors = swelling(np.diff(offered) if of_steps else offered[..., 1:], news)
    return np.column_stack([scans[..., 0] if measure.companions else scans, factors])


def _as_loud_as_the_data(draws: np.ndarray, estimator: str) -> np.ndarray:
    """Allow for the swelling that the data have and their surrogates lack.

    It scales a squared correlation. The other estimators see it as information: at most an eighth
    of its squared logarithm, for a lognormal envelope. That bound replaces the swelling.
    """
    draws, factors = draws.copy(), np.maximum(draws[..., -1:], 1e-3)
    ratios = np.maximum(factors[..., :1, :] / factors, _LEAST_RATIO)
    if estimator == "gaussian":
        draws *= ratios
    draws[..., -1] = 0
    if estimator not in ("gaussian", "symbolic"):
        draws[..., 0, -1] = np.log(np.maximum(factors[..., 0, 0], 1)) ** 2 / 8
    return draws
