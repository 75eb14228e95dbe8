"""From an entry to the evidence for each link: selection, products, and the weighted test."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from xdelay.core.running import count_threads
from xdelay.inference.network.entry import Entry
from xdelay.kernels.blas import one_blas_thread
from xdelay.kernels.network.products import Extended, add_products
from xdelay.kernels.network.reversal import NEAR, Reversal
from xdelay.kernels.network.selection import ADMISSION
from xdelay.kernels.network.strip import Lags, Piece, Strip
from xdelay.kernels.network.terms import Product, Term
from xdelay.kernels.network.weighted import Regression, Solution, shared_swell

_PROBED_TERMS = 3
_MOST_THREADS = 4  # Each holds the terms of one target, for all rows of the sample.


class Candidate(NamedTuple):
    """A tested link. `profile` is the score of each delay from 1 on, in strides.

    `others` are the source's further terms in the target's model, with their signs. `nats` is what
    each single term adds, as (magnitude, filtered, delay - 1).
    """

    source: int
    target: int
    term: Term | Product
    p_value: float
    strength: float
    sign: int
    profile: np.ndarray
    others: Mapping[Term, int]
    nats: np.ndarray

    @property
    def delay(self) -> int:
        return self.term.delays[self.source]

    @property
    def curve(self) -> np.ndarray:
        """What a term like this one adds at each delay. A product is known at its own alone."""
        if isinstance(self.term, Product):
            return np.where(self.profile == 0, self.strength, np.nan)
        return self.nats[self.term.feature % 2, int(self.term.filtered)]

    def moved_to(self, term: Term) -> "Candidate":
        """The same pair, by one of its other terms."""
        near = np.abs(np.arange(1, self.profile.size + 1) - term.delay) <= NEAR
        return self._replace(
            term=term,
            strength=float(self.nats[term.feature % 2, int(term.filtered), term.delay - 1]),
            sign=self.others[term],
            profile=np.where(near, self.profile, -np.inf),
        )

    def plausible(self, confidence: float) -> np.ndarray:
        """The delays that fit almost as well. The margin is that for the place of a change point
        (Siegmund 1988, Int. Stat. Rev. 56, 31), which is wider than that of a smooth peak."""
        margin = -2 * math.log(1 - math.sqrt(confidence))
        return np.flatnonzero(self.profile >= self.profile[self.delay - 1] - margin) + 1

    def interval(self, confidence: float) -> tuple[int, int]:
        close = self.plausible(confidence)
        return int(close[0]), int(close[-1])


@dataclass(frozen=True)
class Evidence:
    """`count` rows were used. `fits` are by target, on the `sample`."""

    candidates: list[Candidate]
    count: int
    lags: Lags
    sample: Strip
    fits: list[Extended]

    @cached_property
    def reversal(self) -> Reversal:
        return Reversal(self.sample, self.lags.own)


def gather_evidence(entry: Entry, lags: Lags) -> Evidence:
    sample = entry.rows.recipe.strip([Piece(entry.sample)], lags.depth)
    count, models = entry.rows.select(lags, entry.independent, shared_swell(sample, lags.scan))
    fits = add_products(sample, models, lags.scan, in_threads)
    tested = [fit for fit in fits if _sources(fit.regression)]
    regressions = [_with_best_terms(fit.regression) for fit in tested]
    sums = entry.rows.weigh(regressions, lags) if tested else []

    def test_sources(fit: Extended, regression: Regression, own: np.ndarray) -> list[Candidate]:
        solution = Solution(regression, own, sample, fit.weights)
        test = _Test(fit, regression, solution, count * entry.independent, lags)
        return [test.of(source, len(models)) for source in _sources(regression)]

    by_target = in_threads(test_sources, tested, regressions, sums)
    return Evidence([*itertools.chain(*by_target)], count, lags, sample, fits)


def in_threads(function: Callable[..., Any], *arguments: Sequence[Any]) -> list[Any]:
    """`map`, for work on the sample, which is at hand here and not on a cluster."""

    def call(*each: Any) -> Any:
        with one_blas_thread():
            return function(*each)

    if (count := min(count_threads(), _MOST_THREADS, len(arguments[0]))) <= 1:
        return list(map(function, *arguments))
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(call, *arguments))


def _sources(regression: Regression) -> list[int]:
    return sorted({c for term in regression.terms for c in term.delays} - {regression.model.target})


def _with_best_terms(regression: Regression) -> Regression:
    best = [parent.best for parent in regression.model.parents.values()]
    return replace(regression, terms=list(dict.fromkeys([*regression.terms, *best])))


@dataclass(frozen=True)
class _Test:
    """`regression` is that of `fit`, followed by each source's best term if it is not among it."""

    fit: Extended
    regression: Regression
    solution: Solution
    rows: float
    lags: Lags

    @cached_property
    def kept(self) -> list[int]:
        """The terms that the tests are given."""
        terms = range(len(self.fit.regression.terms))
        kept = self.solution.worthwhile(terms, self.rows)
        if len(kept) <= _PROBED_TERMS:
            return kept
        probed = kept[:: len(kept) // _PROBED_TERMS]
        alike = [
            self.solution.test(t, [k for k in kept if k != t], self.rows).alike for t in probed
        ]
        return self.solution.worthwhile(kept, max(2.0, self.rows / float(np.median(alike))))

    def of(self, source: int, n_channels: int) -> Candidate:
        """By its best term, unless that leaves doubt and a product with the source leaves less."""
        candidates = [self._term(source)] if source in self.regression.model.parents else []
        if not candidates or candidates[0].p_value > ADMISSION / n_channels**2:
            products = [t for t in self.regression.terms if isinstance(t, Product)]
            candidates += [self._product(source, p) for p in products if source in p.delays]
        return min(candidates, key=lambda candidate: (candidate.p_value, -candidate.strength))

    def _term(self, source: int) -> Candidate:
        model, terms = self.regression.model, self.fit.regression.terms
        best, score, profile, peak, slope, scores = model.parents[source]
        given = [place for place in self.kept if source not in terms[place].delays]
        outcome = self.solution.test(self.regression.terms.index(best), given, self.rows)
        return Candidate(
            source,
            model.target,
            peak,
            _chance(outcome.score, 4 * self.lags.scan),
            score / (2 * self.rows),
            _sign(peak, slope),
            profile / outcome.inflation,
            {
                term: _sign(term, coefficient)
                for term, coefficient in zip(model.terms, model.coefficients, strict=True)
                if source in term.delays and term != peak
            },
            scores / (2 * self.rows),
        )

    def _product(self, source: int, product: Product) -> Candidate:
        terms = self.fit.regression.terms
        given = [place for place in self.kept if terms[place] != product]
        outcome = self.solution.test(terms.index(product), given, self.rows)
        profile = np.where(np.arange(self.lags.scan) + 1 == product.delays[source], 0, -np.inf)
        p_value, target = _chance(outcome.score, self.fit.tried), self.regression.model.target
        strength = -math.log1p(-(outcome.correlation**2)) / 2
        return Candidate(source, target, product, p_value, strength, 0, profile, {}, np.empty(0))


def _sign(term: Term, slope: float) -> int:
    """Through its magnitude, a source moves the target the same way whether it rises or falls."""
    return 0 if term.feature % 2 else int(np.sign(slope))


def _chance(score: float, tried: float) -> float:
    """That the best of `tried` scores, each chi-squared with one degree of freedom, is so high."""
    return min(1.0, tried * math.erfc(math.sqrt(score / 2)))
