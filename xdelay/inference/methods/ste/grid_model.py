"""From the two tau1 x tau2 grids of a pair to one profile over delays.

The ridge and the diagonals are two views of one curve, the information M(d) that the target's
symbol shares with the source's symbol d samples earlier (later, for a negative d):

    T(tau1, tau2) = w M(tau2) - (1 - w) M(tau2 - tau1) + a(tau1) + b(tau1) max(tau1, tau2).

The share w is near 1 where windows are long for the symbols, and near 0 where they are short. The
last term is the bias that grows as cells use fewer samples. The other direction's grid holds M(-d).
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

SHARES = np.linspace(0, 1, 11)
FEWEST_ROWS = 3  # With fewer values of tau1, a ridge cannot be told from diagonals.

_FEWEST_COLUMNS, _MOST_DELAYS = 4, 1000
_FAINT = 0.25  # In cells. A delay that is shown more faintly follows its neighbours, and is unseen.


class GridModel:
    """`delays` are the d, symmetric about zero, that the grids of these lags can show."""

    def __init__(self, tau1: tuple[int, ...], tau2: tuple[int, ...]) -> None:
        self.tau1, self.tau2 = np.array(tau1), np.array(tau2)
        if len(tau2) < _FEWEST_COLUMNS:
            raise ValueError(
                f"A delay cannot be read from a scan of {len(tau2)}: scan at least "
                f"{_FEWEST_COLUMNS} delays, with max_delay=."
            )
        reached = np.union1d(self.tau2, 0)
        if max(len(tau1), len(tau2)) <= _MOST_DELAYS:
            self._diagonals = np.unique(self.tau2 - self.tau1[:, None])
            reached = np.union1d(reached, np.abs(self._diagonals))
        if max(len(tau1), reached.size - 1) > _MOST_DELAYS:
            raise ValueError(
                f"The grid spans more than the {_MOST_DELAYS} delays that can be read. Give a "
                "smaller max_delay, the same coarser steps for tau1 and tau2, or resample."
            )
        self.delays = np.union1d(-reached, reached)
        self.n_features = self.tau2.size + self._diagonals.size
        self._inverses: dict[tuple[float, bool], tuple[np.ndarray, np.ndarray]] = {}

    def summarise(self, grids: np.ndarray) -> np.ndarray:
        """From (..., tau1, tau2) to (..., feature): all that the fit needs, and a count, last.

        Summaries of windows add up. That of a grid with a missing value is zero throughout.
        """
        flat = grids.reshape(-1, self.tau1.size, self.tau2.size)
        summaries = np.zeros((len(flat), self.n_features + 1))
        size = max(1, 2**17 // self._trend.size)
        for first in range(0, len(flat), size):
            part = flat[first : first + size]
            valid = np.flatnonzero(np.isfinite(part).all(axis=(1, 2)))
            cells = part[valid].astype(np.float64)
            cells -= cells.mean(axis=-1, keepdims=True)
            cells -= np.einsum("wij,ij->wi", cells, self._trend)[..., None] * self._trend
            summaries[first + valid, :-1] = (self._lines @ cells.reshape(-1, self._trend.size).T).T
            summaries[first + valid, -1] = 1
        return summaries.reshape(*grids.shape[:-2], -1)

    def best_share(self, forward: np.ndarray, backward: np.ndarray | None) -> float:
        """The w that explains most of the summaries (batch, feature) of the two directions."""
        ridge, diagonals = self._spread(forward, backward)
        explained = []
        for share in SHARES:
            shown = share * ridge - (1 - share) * diagonals
            explained.append(np.vdot(shown @ self._inverse(share, backward is not None)[0], shown))
        return float(SHARES[np.argmax(explained)])

    def fit(
        self, forward: np.ndarray, backward: np.ndarray | None, share: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """M as (..., delay) by least squares, up to a constant, and which delays the grids show."""
        ridge, diagonals = self._spread(forward, backward)
        inverse, seen = self._inverse(share, backward is not None)
        return (share * ridge - (1 - share) * diagonals) @ inverse, seen.copy()

    @cached_property
    def _lines(self) -> Any:
        """A sparse (feature, cell) matrix that sums each column and each diagonal."""
        from scipy.sparse import csr_array

        rows, columns = np.indices((self.tau1.size, self.tau2.size)).reshape(2, -1)
        diagonals = np.searchsorted(self._diagonals, self.tau2[columns] - self.tau1[rows])
        features = np.concatenate([columns, self.tau2.size + diagonals])
        return csr_array((np.ones(features.size), (features, np.tile(np.arange(rows.size), 2))))

    @cached_property
    def _trend(self) -> np.ndarray:
        trend = np.maximum(self.tau1[:, None], self.tau2).astype(np.float64)
        trend -= trend.mean(axis=1, keepdims=True)
        # The rows without a slope are exactly zero, and every other is longer than 0.5.
        return trend / np.linalg.norm(trend, axis=1, keepdims=True).clip(0.5)

    @cached_property
    def _gram(self) -> np.ndarray:
        """The products of the features, once each row's level and slope are taken out."""
        from scipy.sparse import block_diag, coo_array

        gram = (self._lines @ self._lines.T).toarray()
        for shapes in (np.full(self._trend.shape, self.tau2.size**-0.5), self._trend):
            along = (self._lines @ block_diag([coo_array(s[:, None]) for s in shapes])).toarray()
            gram -= along @ along.T
        return np.asarray(gram)

    @cached_property
    def _places(self) -> list[np.ndarray]:
        return [np.searchsorted(self.delays, d) for d in (self.tau2, self._diagonals)]

    def _spread(self, forward: np.ndarray, backward: np.ndarray | None) -> np.ndarray:
        """The column sums and the diagonal sums, each at its delay."""
        sums, split = np.zeros((2, *forward.shape[:-1], self.delays.size)), self.tau2.size
        for features, view in [(forward, sums), (backward, sums[..., ::-1])]:
            if features is not None:
                view[0][..., self._places[0]] += features[..., :split]
                view[1][..., self._places[1]] += features[..., split : self.n_features]
        return sums

    def _inverse(self, share: float, both: bool) -> tuple[np.ndarray, np.ndarray]:
        if (share, both) not in self._inverses:
            normal = self._gram
            for _ in range(2):
                ridge, diagonals = self._spread(normal, None)
                normal = (share * ridge - (1 - share) * diagonals).T
            normal = normal + normal[::-1, ::-1] if both else normal
            seen = normal.diagonal() >= _FAINT
            if share >= 0.5:
                seen &= np.isin(np.abs(self.delays) if both else self.delays, self.tau2)
            if share < 0.75:  # A weak ridge by itself is far noisier than the other delays.
                seen &= np.isin(self.delays, [self._diagonals, -self._diagonals])
            identity = np.eye(len(normal))
            steps, stiffness = np.diff(identity, axis=0), min(_FAINT, self.tau1.size / 100)
            inverse = np.linalg.inv(normal + stiffness * steps.T @ steps + 1e-4 * identity)
            self._inverses[share, both] = inverse, seen
        return self._inverses[share, both]


@lru_cache(maxsize=2)
def grid_model(tau1: tuple[int, ...], tau2: tuple[int, ...]) -> GridModel:
    """The model of these lags, built once in each process."""
    return GridModel(tau1, tau2)
