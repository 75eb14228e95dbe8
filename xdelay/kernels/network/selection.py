"""Choosing a target's terms greedily, from the covariances alone."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import erfcinv

from xdelay.kernels.network.gram import FLOOR, Gram
from xdelay.kernels.network.strip import Lags
from xdelay.kernels.network.terms import Model, Parent, Term

ADMISSION = 0.01  # The chance that a source without influence is admitted, and so tested.
MOST_SOURCES = 16
_TERMS_OF_SOURCE, _OWN_TERMS = 8, 16
_ROWS_FOR_TERM = 5
_BLUR = 2
_LEAST_NEW = 1e-7  # The share of a term's variance that the model must leave unexplained.


def select(
    gram: Gram, target: int, lags: Lags, independent: float = 1.0, swell: float = 1.0
) -> Model:
    """`independent` is the share of the rows that count as degrees of freedom. A term has to
    score `swell` times as high as it would among rows of equal variance."""
    worthwhile = swell * (math.log(gram.count) + 2)
    search = _Search(gram, target, lags, independent * gram.count - lags.own, worthwhile)
    needed = swell * 2 * erfcinv(ADMISSION / (4 * lags.scan)) ** 2
    crowded_out = search.grow(needed)
    parents = search.prune(needed)
    return search.model(parents, crowded_out)


def inverse_root(covariance: np.ndarray) -> np.ndarray:
    """The inverse of the Cholesky factor: it turns the variables into orthonormal ones."""
    if not covariance.size:
        return covariance
    return dtrtri(np.linalg.cholesky(covariance), lower=1)[0]


def _if_above(variance: np.ndarray, least: np.ndarray) -> np.ndarray:
    """As a divisor: a term with less variance left explains nothing."""
    return np.where(variance > least, variance, np.inf)


@lru_cache(maxsize=2)
def _blurs(scan: int) -> np.ndarray:
    """(delay, distance, delay): each term of one kind, and the pairs of terms around it."""
    blurs = np.zeros((scan, 1 + _BLUR, scan))
    for distance in range(1 + _BLUR):
        centres = np.arange(distance, scan - distance)
        blurs[centres, distance, centres - distance] = 1
        blurs[centres, distance, centres + distance] = 1
    return blurs


class _Alone(NamedTuple):
    """For each term of a source: its score, its covariance with the target, and its `overlap` with
    the other sources' terms. These leave the `rest` of the target's variance."""

    scores: np.ndarray
    shared: np.ndarray
    overlap: np.ndarray
    rest: float


class _Search:
    """Candidates are numbered as (channel, magnitude, filtered, delay - 1), flattened.

    All covariances are given the target's own lags: `_with_target` and `_variance` of each
    candidate, and in `_columns` those of each chosen candidate with all.
    """

    def __init__(
        self, gram: Gram, target: int, lags: Lags, freedom: float, worthwhile: float
    ) -> None:
        self._gram, self._target, self._lags, self._freedom = gram, target, lags, freedom
        self._shape = (gram.features // 2, 2, 2, lags.scan)
        self._each, self._worthwhile = 4 * lags.scan, worthwhile
        rows = gram.rows(2 * target, lags.own)
        own = rows[:, 2 * target, : lags.own + 1]
        self._root = inverse_root(own[1:, 1:])
        predicted = self._root @ own[1:, 0]
        self._whitening = np.concatenate([[1], -predicted @ self._root])
        self._unexplained = own[0, 0] - predicted @ predicted

        delays = np.arange(lags.scan)[:, None]
        self._filters = np.zeros((lags.depth + 1, lags.scan))
        self._filters[1 + delays + np.arange(lags.own + 1), delays] = self._whitening
        with_own = self._candidates(rows)
        self._base = self._root @ with_own[1:]
        self._with_target = with_own[0] - predicted @ self._base
        plain = gram.blocks.diagonal(0, 1, 2)[:, 1 : lags.scan + 1]
        halfway = (gram.blocks.reshape(-1, lags.depth + 1) @ self._filters).reshape(
            gram.features, -1, lags.scan
        )
        filtered = np.einsum("fid,id->fd", halfway, self._filters)
        self._variance = np.stack([plain, filtered], axis=1).ravel()
        self._variance -= np.einsum("ic,ic->c", self._base, self._base)
        self._least = _LEAST_NEW * self._variance + 10 * FLOOR * gram.count
        # Of the target's own past, only the magnitude is new.
        self._least.reshape(self._shape)[target, 0] = np.inf
        self._least.reshape(self._shape)[target, 1, 1] = np.inf
        self._columns: dict[int, np.ndarray] = {}

    def _candidates(self, covariances: np.ndarray) -> np.ndarray:
        """From (..., feature, lag) to (..., candidate)."""
        flat = covariances.reshape(-1, self._lags.depth + 1)
        both = np.empty((len(flat), 2, self._lags.scan))
        both[:, 0] = flat[:, 1 : self._lags.scan + 1]
        np.matmul(flat, self._filters, out=both[:, 1])
        return both.reshape(*covariances.shape[:-2], -1)

    def _term(self, candidate: int) -> Term:
        feature, within = divmod(candidate, 2 * self._lags.scan)
        return Term(feature, within % self._lags.scan + 1, within >= self._lags.scan)

    def _column(self, candidate: int) -> np.ndarray:
        feature, delay, filtered = self._term(candidate)
        taps = self._whitening if filtered else np.ones(1)
        column = self._gram.filtered_row(feature, taps, delay)
        return self._candidates(column) - self._base[:, candidate] @ self._base

    def _scores(self, explained: np.ndarray, rest: float, used: int) -> np.ndarray:
        """Twice the gain in log-likelihood from explaining so much of what `used` terms left."""
        share = explained / max(rest, FLOOR * self._gram.count)
        return (used - self._freedom) * np.log1p(-np.minimum(share, 1 - 1e-12))

    def grow(self, needed: float) -> list[int]:
        """Add terms and admit sources while any is worth it. Returns those without room."""
        shared, variance, rest = self._with_target.copy(), self._variance.copy(), self._unexplained
        room = np.full(self._shape[0], _TERMS_OF_SOURCE)
        room[self._target] = _OWN_TERMS
        admitted = np.arange(self._shape[0]) == self._target
        most = min(
            _OWN_TERMS + _TERMS_OF_SOURCE * MOST_SOURCES, int(self._freedom / _ROWS_FOR_TERM)
        )
        directions = np.empty((most, shared.size))
        used = 0
        while True:
            explained = (shared**2 / _if_above(variance, self._least)).reshape(len(room), -1)
            tops = self._scores(explained.max(axis=1), rest, used)
            inside, outside = tops * (admitted & (room > 0)), tops * ~admitted
            if inside.max() >= self._worthwhile and used < most:
                channel = int(inside.argmax())
            elif outside.max() >= needed and used < most and admitted.sum() <= MOST_SOURCES:
                channel = int(outside.argmax())
            else:
                return np.flatnonzero(outside >= needed).tolist()
            admitted[channel] = True
            room[channel] -= 1
            chosen = channel * self._each + int(explained[channel].argmax())
            self._columns[chosen] = column = self._column(chosen)
            length = math.sqrt(variance[chosen])
            directions[used] = (column - directions[:used, chosen] @ directions[:used]) / length
            step = shared[chosen] / length
            shared -= step * directions[used]
            variance -= directions[used] ** 2
            variance[chosen] = 0
            rest -= step**2
            used += 1

    def _among(self) -> tuple[np.ndarray, np.ndarray]:
        """The chosen candidates, and their covariances with each other."""
        chosen = np.array(list(self._columns), dtype=int)
        among = np.array([column[chosen] for column in self._columns.values()])
        among = among.reshape(chosen.size, chosen.size)
        return chosen, among + np.diag(1e-9 * among.diagonal())

    def prune(self, needed: float) -> dict[int, Parent]:
        """Drop, weakest first, the sources that would not be admitted after all the others."""
        while True:
            chosen, among = self._among()
            owners = chosen // self._each
            sources = sorted(set(owners.tolist()) - {self._target})
            alone = {s: self._alone(s, chosen, among, owners != s) for s in sources}
            weakest = min(alone, key=lambda source: alone[source].scores.max(), default=None)
            if weakest is None or alone[weakest].scores.max() >= needed:
                return {source: self._parent(source, terms) for source, terms in alone.items()}
            for candidate in chosen[owners == weakest]:
                del self._columns[candidate]

    def _alone(self, source: int, chosen: np.ndarray, among: np.ndarray, by: np.ndarray) -> _Alone:
        """The source's terms, given the chosen terms that `by` marks."""
        own = slice(source * self._each, (source + 1) * self._each)
        root = inverse_root(among[by][:, by])
        predicted = root @ self._with_target[chosen[by]]
        overlap = root @ np.array([column[own] for column in self._columns.values()])[by]
        shared = self._with_target[own] - predicted @ overlap
        variance = self._variance[own] - (overlap**2).sum(axis=0)
        rest = self._unexplained - predicted @ predicted
        scores = self._scores(shared**2 / _if_above(variance, self._least[own]), rest, len(root))
        return _Alone(scores, shared, overlap, rest)

    def _parent(self, source: int, alone: _Alone) -> Parent:
        """Noise on the source blurs a link evenly to both sides, and the best single term can
        then be of the wrong kind, and at a wrong delay. So it can if the link has two delays. The
        kind is therefore chosen with up to two blurred terms.
        """
        scan, best = self._lags.scan, int(alone.scores.argmax())
        first, magnitude = source * self._each, best // (2 * scan)
        single = alone.scores.reshape(2, 2, scan)[magnitude]
        blurred, twice = self._blurred(source, magnitude, alone)
        tops = np.maximum(single.max(axis=1), blurred - _BLUR * self._worthwhile)
        kind = int(np.maximum(tops, twice - (2 * _BLUR + 1) * self._worthwhile).argmax())
        peak = (2 * magnitude + kind) * scan + int(single[kind].argmax())
        # What a single term misses of the link is a doubt about its delay too.
        misfit = tops[kind] - alone.scores[peak]
        profile = alone.scores.reshape(-1, scan).max(axis=0) - misfit
        near = slice(max(0, peak % scan - _BLUR), peak % scan + _BLUR + 1)
        profile[near] = np.maximum(profile[near], single[kind, near] + misfit)
        return Parent(
            self._term(first + best),
            float(alone.scores[best]),
            np.minimum(profile, alone.scores[peak]),
            self._term(first + peak),
            float(alone.shared[peak]),
            alone.scores.reshape(2, 2, scan),
        )

    def _blurred(self, source: int, magnitude: int, alone: _Alone) -> np.ndarray:
        """For each kind, the best score of a term together with its neighbours, which are taken in
        pairs; and that of it and a second such term."""
        scan, feature = self._lags.scan, 2 * source + magnitude
        within = slice(2 * scan * magnitude, 2 * scan * (magnitude + 1))
        base = self._base[:, 2 * scan * feature :][:, : 2 * scan]
        known = np.vstack([base, alone.overlap[:, within]])
        taps = np.hstack([np.eye(self._lags.depth + 1, scan, -1), self._filters])
        covariance = taps.T @ self._gram.blocks[feature] @ taps - known.T @ known
        blurs, explained = _blurs(scan), np.empty((2, 2))
        for kind, own in enumerate([slice(scan), slice(scan, None)]):
            among, shared, total = covariance[own, own], alone.shared[within][own], 0.0
            floor = _LEAST_NEW * among.diagonal()[:, None, None] + FLOOR * self._gram.count
            for step in range(2):
                with_all = (blurs.reshape(-1, scan) @ among).reshape(blurs.shape)
                inner = with_all @ blurs.swapaxes(1, 2) + floor * np.eye(1 + _BLUR)
                slopes = np.linalg.solve(inner, (blurs @ shared)[..., None])[..., 0]
                gains = (slopes * (blurs @ shared)).sum(axis=1)
                best = gains.argmax()
                explained[step, kind] = total = total + gains[best]
                shared = shared - slopes[best] @ with_all[best]
                among = among - with_all[best].T @ np.linalg.solve(inner[best], with_all[best])
        return self._scores(explained, alone.rest, len(alone.overlap))

    def model(self, parents: dict[int, Parent], crowded_out: list[int]) -> Model:
        chosen, among = self._among()
        coefficients = np.linalg.solve(among, self._with_target[chosen])
        taps = self._whitening.copy()
        taps[1:] += self._base[:, chosen] @ coefficients @ self._root
        terms = [self._term(candidate) for candidate in chosen.tolist()]
        return Model(self._target, self._whitening, terms, taps, coefficients, parents, crowded_out)
