"""From a scan over delays to each pair's profile in each window, a few channels at a time."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.engine import parameters_of
from xdelay.inference.methods.ste.grid_model import FEWEST_ROWS, grid_model
from xdelay.inference.reading.pooling import pooled_layout
from xdelay.inference.table import SIDES, channels_of, table_dims
from xdelay.measures.short_windows import samples_needed

Place: TypeAlias = tuple[int, ...]  # In (..., source, target).

_TILE_BYTES = 160 * 2**20
_FEWEST_DELAYS = 5
_RUN = 8  # Windows that are added up to tell a ridge from diagonals.


class Scan:
    """A result with a dimension `u`. Its profiles are over the delays `u`."""

    def __init__(self, result: xr.DataArray, signed: bool = False) -> None:
        self.result, self.signed = result, signed
        self.u = self._delays()
        self.mirrored = signed and "mirror" in result.coords
        self.n_features = self.u.size * (1 + self.mirrored)
        if (count := np.count_nonzero(self.u)) < _FEWEST_DELAYS or (np.diff(self.u) <= 0).any():
            raise ValueError(
                f"track needs a scan over at least {_FEWEST_DELAYS} delays in rising order, but "
                f"this one has {count}: give the measure a larger max_delay."
            )

    def directions(self) -> Iterator[tuple[Place, np.ndarray, np.ndarray | None]]:
        """Each directed pair's profiles (window, u), and those at -u if the result has them."""
        labels = [self.result[side].values.tolist() for side in SIDES]
        channels = channels_of(self.result)
        sizes = [self.result.sizes[dim] for dim in ("window", *table_dims(self.result)[:-2])]
        room = max(1, _TILE_BYTES // (4 * self.n_features * math.prod(sizes)))
        fits = math.prod(map(len, labels)) <= room
        size = len(channels) if fits else max(1, math.isqrt(room // 2))
        groups = [set(channels[k : k + size]) for k in range(0, len(channels), size)]
        for one, other in itertools.combinations_with_replacement(groups, 2):
            tile = self._tile(one, other) | ({} if one is other else self._tile(other, one))
            while tile:
                (*leading, source, target), forward = tile.popitem()
                both = [forward, *filter(None, [tile.pop((*leading, target, source), None)])]
                both = [side for side in both if np.isfinite(side[1]).any()]
                profiles = self._profiles(*(features for _, features in both)) if both else []
                for side, (place, _) in enumerate(both):
                    own, mirror = profiles[side], profiles[1 - side] if len(both) > 1 else None
                    if self.mirrored:
                        own, mirror = np.split(own, 2, axis=1)
                    yield place, own, mirror

    def _tile(self, sources: set[Any], targets: set[Any]) -> dict[Any, tuple[Place, np.ndarray]]:
        rows, columns = (
            {label: k for k, label in enumerate(self.result[side].values.tolist()) if label in own}
            for side, own in zip(SIDES, (sources, targets), strict=True)
        )
        if not rows or not columns:
            return {}
        part = self.result.isel(source=list(rows.values()), target=list(columns.values()))
        values = pooled_layout(part)
        if self.mirrored:
            values = da.concatenate([values, pooled_layout(part["mirror"])], axis=-1)
        features = self._features(_over_trials(values)).astype(np.float32).compute()
        return {
            (*leading, a, b): ((*leading, rows[a], columns[b]), features[:, *leading, row, column])
            for leading in np.ndindex(features.shape[1:-3])
            for (row, a), (column, b) in itertools.product(enumerate(rows), enumerate(columns))
        }

    def _delays(self) -> np.ndarray:
        return self.result["u"].values

    def _features(self, values: da.Array) -> da.Array:
        return values

    def _profiles(self, *directions: np.ndarray) -> list[np.ndarray]:
        return [side.astype(np.float64) if self.signed else _levelled(side) for side in directions]


class Grids(Scan):
    """The grids of `ste`, whose ridge and diagonals are fitted together in each window."""

    def __init__(self, result: xr.DataArray) -> None:
        self.lags = tuple(tuple(result[name].values.tolist()) for name in ("tau1", "tau2"))
        self.model = grid_model(*self.lags)
        super().__init__(result)
        self.n_features = self.model.n_features

    def _delays(self) -> np.ndarray:
        return self.model.tau2

    def _features(self, values: da.Array) -> da.Array:
        return values.map_blocks(
            partial(_summarise, lags=self.lags),
            drop_axis=values.ndim - 1,
            chunks=(*values.chunks[:-2], self.n_features),
            meta=np.empty((0,) * (values.ndim - 1)),
        )

    def _profiles(self, *directions: np.ndarray) -> list[np.ndarray]:
        forward, backward = directions[0], directions[1] if len(directions) > 1 else None
        fitted, seen = self.model.fit(forward, backward, self._share(directions))
        places = [np.searchsorted(self.model.delays, side * self.u) for side in (1, -1)]
        fitted[:, ~seen] = np.nan
        return [_levelled(fitted[:, at]) for at in places[: len(directions)]]

    def _share(self, directions: tuple[np.ndarray, ...]) -> float:
        if self.model.tau1.size < FEWEST_ROWS:
            known = parameters_of(self.result).get
            return float(4 * known("window", math.inf) >= samples_needed(known("m", 3)))
        starts = np.arange(0, len(directions[0]), _RUN)
        runs = [np.add.reduceat(np.nan_to_num(side), starts) for side in directions]
        return self.model.best_share(runs[0], runs[1] if len(runs) > 1 else None)


def _over_trials(values: da.Array) -> da.Array:
    if len(values) == 1:
        return values[0]
    present = da.isfinite(values)
    counts = present.sum(axis=0)
    return da.where(present, values, 0).sum(axis=0) / da.where(counts > 0, counts, np.nan)


def _summarise(grids: np.ndarray, lags: Any) -> np.ndarray:
    summaries = grid_model(*lags).summarise(grids)
    return np.where(summaries[..., -1:] > 0, summaries[..., :-1], np.nan)


def _levelled(profiles: np.ndarray) -> np.ndarray:
    """Without each window's own bias."""
    if not (scanned := np.isfinite(profiles).any(axis=0)).any():
        return profiles
    return profiles - np.median(profiles[:, scanned], axis=1, keepdims=True).astype(np.float64)
