"""Reconstruction-error graphs: how well a target's states give back each source's past."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from xdelay.kernels.reconstruction.leave_one_out import Fit, best_fits

FEWEST_ROWS, MOST_ROWS = 30, 4000
DIMENSIONS = (2, 5, 10, 20)
ORDERS = (1, 2, 3, math.inf)
PROBE_ORDER = 3  # The dimension is chosen at this order, and the order afterwards.
COMPANIONS = (
    *("error_lower", "error_upper", "linear_error", "chance_error"),
    *("lag", "embedding_dim", "order", "rows", "scale", "noise", "hidden_driver"),
)

_RESAMPLINGS = 1000
_BAND = (0.5, 99.5)
_SHIFTS = np.linspace(0.2, 0.8, 8)  # Of the rows, for the error by chance.
_WORTHWHILE = 0.01  # What a larger model has to gain.

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Channel:
    """Standardised samples (trial, time), and the step that suits them."""

    series: np.ndarray
    lag: int


@dataclass(frozen=True)
class Settings:
    """`dimensions` and `orders` are those to choose from, in increasing order."""

    delays: np.ndarray
    dimensions: tuple[int, ...]
    orders: tuple[float, ...]
    pad: bool
    seed: int

    def times(self, length: int, lag: int, dimension: int) -> range:
        """The times that give a row, in each trial."""
        reach = 0 if self.pad else (dimension - 1) * lag
        return range(max(int(self.delays[-1]), reach), length, lag)

    def count_rows(self, shape: tuple[int, ...], lag: int, dimension: int | None = None) -> int:
        """In trials of this shape; by default at the lowest dimension, which has the most."""
        trials, length = shape
        return trials * len(self.times(length, lag, dimension or self.dimensions[0]))

    def usable_dimensions(self, shape: tuple[int, ...], lag: int) -> list[int]:
        """Those that leave enough rows, and at least half of them."""
        fewest = max(FEWEST_ROWS, self.count_rows(shape, lag) / 2)
        return [d for d in self.dimensions if self.count_rows(shape, lag, d) >= fewest]

    def check_cost(self, shape: tuple[int, ...], lag: int, chosen: str = "") -> None:
        """Refuse more than `MOST_ROWS` rows. `chosen` says where the lag came from."""
        if (rows := self.count_rows(shape, lag)) <= MOST_ROWS:
            return
        trials, length = shape
        safe = 1 if chosen else lag  # Shorter windows may choose any other lag.
        start = self.times(length, safe, self.dimensions[0]).start
        remedy = f"window={start + MOST_ROWS // trials * safe} or less, " * (trials <= MOST_ROWS)
        remedy += "a longer lag, or fewer trials" if trials > 1 else "or a longer lag"
        raise ValueError(
            f"{f'{trials} trials of ' if trials > 1 else ''}{length:,} samples make {rows:,} rows "
            f"at lag={lag}{chosen}, and reconstruction takes at most {MOST_ROWS:,}, because its "
            f"time grows with their cube. Give {remedy}: delays and links pool the windows."
        )


def error_graphs(
    sources: Sequence[Channel], target: Channel, given: Sequence[Channel], settings: Settings
) -> np.ndarray:
    """An array of (source, delay, part): the error, then each of `COMPANIONS`."""
    graphs = np.full((len(sources), len(settings.delays), 1 + len(COMPANIONS)), np.nan)
    by_lag = _grouped(range(len(sources)), lambda place: min(sources[place].lag, target.lag))
    settings.check_cost(target.series.shape, min(by_lag), " (from the auto mutual information)")
    for lag, places in by_lag.items():
        search = _Search(sources, target, given, settings, lag)
        for place, graph in search.run(places).items():
            graphs[place] = graph
    return graphs


def _grouped(places: Iterable[int], key: Callable[[int], Key]) -> dict[Key, list[int]]:
    groups = defaultdict(list)
    for place in places:
        groups[key(place)].append(place)
    return groups


@dataclass(frozen=True)
class _Graph:
    """One source under one model. `squares` are its squared residuals, (row, delay)."""

    dimension: int
    order: float
    hyperparameters: tuple[float, float, bool]
    squares: np.ndarray
    chance: float

    @cached_property
    def errors(self) -> np.ndarray:
        return np.sqrt(self.squares.mean(axis=0))

    @property
    def score(self) -> float:
        """Low for a deep sink with a steep onset: the minimum, less the largest drop before it."""
        falling = self.errors[: self.errors.argmin() + 1]
        return float(falling[-1] + np.diff(falling).min(initial=0))


def _preferred(simpler: _Graph | None, larger: _Graph) -> _Graph:
    return larger if simpler is None or larger.score < simpler.score - _WORTHWHILE else simpler


class _Search:
    """Each source's own choice of model at one lag. Sources that try a model share its cost."""

    def __init__(
        self,
        sources: Sequence[Channel],
        target: Channel,
        given: Sequence[Channel],
        settings: Settings,
        lag: int,
    ) -> None:
        self._sources, self._target, self._given = sources, target, given
        self._settings, self._lag = settings, lag

    def run(self, places: list[int]) -> dict[int, np.ndarray]:
        orders = self._settings.orders
        probe = orders[0] if len(orders) == 1 else PROBE_ORDER
        probed: dict[int, _Graph] = {}
        for dimension in self._settings.usable_dimensions(self._target.series.shape, self._lag):
            for place, graph in self._fit(places, dimension, probe).items():
                probed[place] = _preferred(probed.get(place), graph)

        results = {}
        for dimension, group in _grouped(probed, lambda place: probed[place].dimension).items():
            chosen: dict[int, _Graph] = {}
            for order in sorted({1, *orders}):
                graphs = probed if order == probe else self._fit(group, dimension, order)
                if order == 1:
                    linear = {place: graphs[place].errors for place in group}
                if order in orders:
                    chosen = {p: _preferred(chosen.get(p), graphs[p]) for p in group}
            counts = _resample(len(chosen[group[0]].squares), self._settings.seed)
            results.update({p: self._parts(chosen[p], linear[p], counts) for p in group})
        return results

    def _fit(self, places: list[int], dimension: int, order: float) -> dict[int, _Graph]:
        """The graphs of those sources that vary over the rows at every delay."""
        delays, length = self._settings.delays, self._target.series.shape[1]
        times = np.array(self._settings.times(length, self._lag, dimension))
        pasts = {}
        for place in places:
            past = self._sources[place].series[:, times[:, None] - delays].reshape(-1, len(delays))
            if np.ptp(past, axis=0).all():
                pasts[place] = (past - past.mean(axis=0)) / past.std(axis=0)
        outputs = [columns for past in pasts.values() for columns in (past, _displaced(past))]
        fits = best_fits(self._states(times, dimension), outputs, order) if outputs else []
        graphs = {}
        for number, place in enumerate(pasts):
            real, displaced = fits[2 * number : 2 * number + 2]
            chance = _squared_errors(displaced, outputs[2 * number + 1]).mean() ** 0.5
            found = real.scale, real.noise, real.hidden_driver
            squares = _squared_errors(real, pasts[place])
            graphs[place] = _Graph(dimension, order, found, squares, chance)
        return graphs

    def _states(self, times: np.ndarray, dimension: int) -> np.ndarray:
        """(row, coordinate): the target's delay vector, zero before its trial, then covariates."""
        indices = times[:, None] - self._lag * np.arange(dimension)
        own = np.where(indices >= 0, self._target.series[:, np.maximum(indices, 0)], 0)
        known = [channel.series[:, times, None] for channel in self._given]
        return np.concatenate([own, *known], axis=-1).reshape(-1, dimension + len(known))

    def _parts(self, graph: _Graph, linear: np.ndarray, counts: np.ndarray) -> np.ndarray:
        rows = len(graph.squares)
        band = np.percentile(np.sqrt(counts @ graph.squares / rows), _BAND, axis=0)
        model = self._lag, graph.dimension, graph.order, rows, *graph.hyperparameters
        parts = np.broadcast_arrays(graph.errors, *band, linear, graph.chance, *model)
        return np.stack(parts, axis=-1)


def _displaced(past: np.ndarray) -> np.ndarray:
    """The source at the first delay, rolled so far along the rows that it is out of step."""
    shifts = np.round(_SHIFTS * len(past)).astype(int)
    return np.column_stack([np.roll(past[:, 0], shift) for shift in shifts])


def _squared_errors(fit: Fit, outputs: np.ndarray) -> np.ndarray:
    """A polynomial can predict wildly for one outlying row, so predictions are kept in range."""
    predictions = np.clip(outputs - fit.residuals, outputs.min(axis=0), outputs.max(axis=0))
    return np.square(outputs - predictions)


def _resample(rows: int, seed: int) -> np.ndarray:
    """How often each row is drawn in each resampling."""
    drawn = np.random.default_rng(seed).integers(rows, size=(_RESAMPLINGS, rows))
    drawn += rows * np.arange(_RESAMPLINGS)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(np.float64)
