"""Finding products of two lagged channels that a target's model has left unexplained."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import erfcinv

from xdelay.kernels.network.selection import ADMISSION
from xdelay.kernels.network.strip import Strip
from xdelay.kernels.network.terms import Model, Product
from xdelay.kernels.network.weighted import Regression, Solution, local_variance, usual_variance

_ALL_PAIRS = 512  # Up to so many channels times delays, every pair of them is tried.
_MOST_PRODUCTS = 6
_MOST_ROWS, _MOST_VALUES, _MOST_WORK = 8192, 2**25, 2**30
_TILE = 128
_SHORTLIST = 12


@dataclass(frozen=True)
class Extended:
    """A target's `regression` with its products, each the best of `tried`. The `weights` and the
    weighted `residual` are for the rows of the sample."""

    regression: Regression
    tried: float
    weights: np.ndarray
    residual: np.ndarray


def add_products(
    sample: Strip, models: Sequence[Model], scan: int, mapped: Callable[..., Iterable[Any]] = map
) -> list[Extended]:
    """`mapped` does the work of `map`, perhaps in threads."""

    def extended(fit: Extended, product: Product) -> Extended:
        regression = replace(fit.regression, terms=[*fit.regression.terms, product])
        residual = Solution.within(regression, sample, fit.weights).residual()
        return replace(fit, regression=regression, residual=residual)

    factors = _Factors(sample, scan)
    found = list(mapped(lambda model: _without_products(sample, model, factors), models))
    waiting = list(range(len(models)))
    for _ in range(_MOST_PRODUCTS):
        best = zip(waiting, factors.best([found[target] for target in waiting]), strict=True)
        new = {t: p for t, p in best if p is not None and p not in found[t].regression.terms}
        if not (waiting := list(new)):
            break
        fits = mapped(extended, [found[target] for target in new], list(new.values()))
        for target, fit in zip(new, fits, strict=True):
            found[target] = fit
    return found


def _without_products(sample: Strip, model: Model, factors: "_Factors") -> Extended:
    local = local_variance(sample, model)
    regression = Regression(model, model.terms, usual_variance(local[sample.rows]))
    weights = regression.weights_from(local, sample.rows)
    residual = model.residual(sample) * weights
    residual -= weights * (residual @ weights) / (weights @ weights)
    return Extended(regression, factors.count_pairs(model), weights, residual)


class _Factors:
    """Every channel at every delay, on a bounded number of rows that are spread over the sample."""

    def __init__(self, sample: Strip, scan: int) -> None:
        clipped = sample.clipped.features.astype(np.float32)
        self._scan, self._channels, self._count = scan, len(clipped), len(clipped) * scan
        self._all_pairs = self._count <= _ALL_PAIRS
        room = _MOST_WORK // self._count**2 if self._all_pairs else _MOST_VALUES // self._count
        starts = np.unique(np.flatnonzero(sample.rows) // _TILE) * _TILE
        wanted = min(starts.size, min(room, _MOST_ROWS) // _TILE)
        starts = starts[np.arange(wanted) * starts.size // wanted]
        rows = (starts[:, None] + np.arange(_TILE)).ravel()
        self._rows = rows[rows < sample.rows.size]
        past = sliding_window_view(clipped, sample.rows.size, 1)[:, -2 : -2 - scan : -1]
        tiles = [past[..., start : start + _TILE] for start in starts]
        self._values = np.concatenate(tiles, axis=-1).reshape(self._count, -1)
        self._power = np.einsum("ct,ct->c", self._values, self._values) / self._rows.size + 1e-12
        self._plain = self._values @ self._values.T if self._all_pairs else None

    def count_pairs(self, model: Model) -> float:
        firsts = (self._count + 1) / 2 if self._all_pairs else len(self._anchors(model))
        return firsts * self._count

    def _anchors(self, model: Model) -> list[int]:
        """Where pairs are too many, one factor is the target's last sample, or a known parent."""
        delays = {model.target: 1} | {s: parent.best.delay for s, parent in model.parents.items()}
        return [channel * self._scan + delay - 1 for channel, delay in delays.items()]

    def best(self, targets: Sequence[Extended]) -> list[Product | None]:
        """For each target, the product that explains most, if chance does not explain it."""
        errors = [(t.residual * t.weights)[self._rows] for t in targets]
        errors = [(e / np.sqrt(np.mean(e**2) + 1e-300)).astype(np.float32) for e in errors]
        if self._all_pairs:
            every = np.arange(self._count)
            return [
                self._confirmed(target, error, every, self._with_all(error))
                for target, error in zip(targets, errors, strict=True)
            ]
        anchors = [np.array(self._anchors(target.regression.model)) for target in targets]
        firsts = [self._values[rows] * error for rows, error in zip(anchors, errors, strict=True)]
        sums = np.concatenate(firsts) @ self._values.T
        parts = np.split(sums, np.cumsum([rows.size for rows in anchors])[:-1])
        return [
            self._confirmed(*each) for each in zip(targets, errors, anchors, parts, strict=True)
        ]

    def _with_all(self, error: np.ndarray) -> np.ndarray:
        """The sums of error times factor times factor. Made positive, the error can be shared out
        between the two, and a symmetric product takes half the time."""
        lowest = error.min()
        scaled = self._values * np.sqrt(error - lowest)
        return np.triu(scaled @ scaled.T + lowest * self._plain)

    def _confirmed(
        self, target: Extended, error: np.ndarray, firsts: np.ndarray, sums: np.ndarray
    ) -> Product | None:
        """Ranked as if factors and error were independent; the best few are then scored exactly."""
        rough = (sums**2 / np.outer(self._power[firsts], self._power)).ravel()
        needed = 2 * erfcinv(ADMISSION / (self._channels * target.tried)) ** 2
        hopeful = np.flatnonzero(rough > needed / 2 * error.size)
        if not hopeful.size:
            return None
        first, second = np.divmod(hopeful[np.argsort(-rough[hopeful])[:_SHORTLIST]], self._count)
        terms = (self._values[firsts[first]] * self._values[second] * error).astype(np.float64)
        scores = terms.sum(axis=1) ** 2 / (np.einsum("ct,ct->c", terms, terms) + 1e-300)
        if scores[best := scores.argmax()] < needed:
            return None
        (a, early), (b, late) = (
            divmod(int(factor), self._scan) for factor in (firsts[first[best]], second[best])
        )
        # If both are one channel, the shorter delay comes last, and is the one that is reported.
        return (
            Product(b, late + 1, a, early + 1)
            if late > early
            else Product(a, early + 1, b, late + 1)
        )
