"""Delays and links from symbolic transfer entropy."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.checks import check_integer
from xdelay.core.measure import Draws, Measure
from xdelay.core.scope import Scope
from xdelay.core.seeds import text_seed
from xdelay.core.warning import warn
from xdelay.inference.method import Method, Settings
from xdelay.inference.methods.ste.grid_model import grid_model
from xdelay.inference.methods.ste.pair import PairReader
from xdelay.inference.nulls.draws import rotated, with_draws
from xdelay.inference.reading.pooling import batch_sums, pooled_layout
from xdelay.inference.table import POOLED, Reading
from xdelay.kernels.ste.cost import seconds_per_pair
from xdelay.kernels.symbols import MISSING, symbolise
from xdelay.measures.symbolic import ste

Lags: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]

_SURROGATE_WINDOWS = 24  # By default each pair gets at least this many, and one for each window.


class Symbolic(Method):
    """`n_surrogates` is the number for each window."""

    measure, both_ways = staticmethod(ste), True

    def __init__(
        self, result: xr.DataArray, settings: Settings, *, n_surrogates: int | None = None
    ) -> None:
        super().__init__(result, settings)
        self.lags, known = _lags_of(result), self.parameters.get
        model = grid_model(*self.lags)
        self.reader = PairReader(model, known("m", 3), known("lag", 1), known("window"), settings)
        self.u = self.reader.scanned
        self.recorded = {"confidence": settings.confidence, "seed": settings.seed}
        if settings.alpha is not None:
            if n_surrogates is None:
                n_windows = math.prod(result.sizes.get(dim, 1) for dim in POOLED)
                n_surrogates = math.ceil(_SURROGATE_WINDOWS / n_windows)
            self.recorded["n_surrogates"] = check_integer("n_surrogates", n_surrogates, 1, 1000)

    def from_result(self) -> np.ndarray:
        grids = pooled_layout(self.result)
        summaries = grids.map_blocks(
            partial(_summarise, lags=self.lags),
            chunks=(*grids.chunks[:-2], 1, self.reader.model.n_features + 1 + len(self.lags[1])),
            meta=np.empty((0,) * grids.ndim),
        )
        return batch_sums(summaries, self.settings.overlap).compute()

    def mirror(self, evidence: np.ndarray) -> np.ndarray | None:
        if self.result.attrs.get("derived") not in ("directionality", "group_flow"):
            return None
        mirrored = -evidence.swapaxes(-4, -3)  # One direction of a difference holds the other too.
        mirrored[..., self.reader.model.n_features] *= -1  # The count.
        return mirrored

    def from_recording(self, scope: Scope, keywords: dict[str, Any]) -> np.ndarray:
        """The grids are summarised where they are computed."""
        reader, count = self.reader, self.recorded["n_surrogates"]
        n_symbols = math.factorial(reader.m)
        measure = Measure(
            name="ste",
            long_name="summaries of symbolic transfer entropy",
            units="bits",
            parameters={},
            prepare=partial(
                _symbols, m=reader.m, lag=reader.lag, count=count, seed=self.settings.seed
            ),
            kernel=partial(_summaries, n_symbols=n_symbols, lags=self.lags, anchors=reader.anchors),
            seconds_per_pair=seconds_per_pair(scope.length, n_symbols, *map(np.array, self.lags)),
            seconds_per_target=2e-4,
            seconds_per_channel=1e-4 + 2e-8 * scope.length,
            axes={"feature": np.arange(reader.model.n_features + 1 + reader.anchors.size)},
            min_valid=self.parameters["min_valid"],
        )
        copies = partial(_rotations, margin=reader.least_shift)
        summaries = with_draws(scope, measure, Draws(1 + count), copies)
        complete = partial(_where_complete, count_at=reader.model.n_features)
        summaries = summaries.map_blocks(complete, meta=summaries._meta)
        return batch_sums(summaries, self.settings.overlap).compute()

    def read(self, forward: np.ndarray, backward: np.ndarray | None) -> dict[int, Reading]:
        return self.reader.read(forward, backward)

    def finish(self, table: xr.Dataset, scope: Scope | None) -> xr.Dataset:
        gaps = scope is None and self.parameters.get("min_valid", 1) < 1
        if gaps and (table["pattern"] == "diagonals").any():
            warn(
                "With min_valid below 1, short gaps that two channels share can draw diagonals "
                "like those of a link. Confirm these delays with links(), which allows for gaps."
            )
        return table


def _lags_of(result: xr.DataArray) -> Lags:
    if "tau1" not in result.dims or "tau2" not in result.dims:
        raise ValueError(
            "delays needs the whole grid, with its dimensions 'tau1' and 'tau2': do not select or "
            "average along them. For a single tau1, select it as a list: .sel(tau1=[1])."
        )
    tau1, tau2 = (result[name].values for name in ("tau1", "tau2"))
    for name, lags in [("tau1", tau1), ("tau2", tau2)]:
        if lags.dtype.kind not in "iu" or lags[0] < 1 or (lags[1:] <= lags[:-1]).any():
            raise ValueError(
                f"{name} is labelled {listing(lags.tolist(), 5)}, but must be increasing samples "
                "from 1 on, as `ste` gives them."
            )
    return tuple(tau1.tolist()), tuple(tau2.tolist())


def _summarise(grids: np.ndarray, lags: Lags) -> np.ndarray:
    summaries = grid_model(*lags).summarise(grids)
    columns = np.where(summaries[..., -1:, None] > 0, grids, 0).mean(axis=-2, dtype=np.float64)
    return np.concatenate([summaries, columns], axis=-1)[..., None, :]


def _where_complete(summaries: np.ndarray, count_at: int) -> np.ndarray:
    """Zeros for a window that lacks one of its draws."""
    complete = (summaries[..., count_at, None] > 0).all(axis=-2, keepdims=True)
    return np.where(complete, np.nan_to_num(summaries), 0)


@dataclass(frozen=True)
class _Symbols:
    series: np.ndarray
    turns: np.ndarray
    is_data: bool = True


def _symbols(samples: np.ndarray, m: int, lag: int, count: int, seed: int) -> _Symbols:
    symbols = symbolise(samples, m, lag)
    rng = np.random.default_rng([seed, text_seed(symbols.astype("<i2").tobytes())])
    return _Symbols(symbols, rng.random(count))


def _rotations(source: list[_Symbols], target: list[_Symbols], margin: int) -> Iterator[_Symbols]:
    """The other direction gets the opposite shifts. Both keep their common gaps in place."""
    symbols = np.where(target[0].series < 0, MISSING, source[0].series)
    turns, present = (source[0].turns - target[0].turns) % 1, symbols >= 0
    shifts = (margin + turns * (symbols.size - 2 * margin)) * (present.sum() / symbols.size)
    yield replace(source[0], series=symbols)
    for shift in np.rint(shifts).astype(int):
        yield replace(source[0], series=rotated(symbols, shift, present), is_data=False)


def _summaries(
    sources: Sequence[_Symbols], target: _Symbols, n_symbols: int, lags: Lags, anchors: np.ndarray
) -> np.ndarray:
    """(source, feature), as `PairReader` takes them."""
    from xdelay.kernels.ste.grids import ste_grids
    from xdelay.kernels.ste.lagged_information import lagged_information

    model, parts = grid_model(*lags), []
    # The two channels of a pair are given the same gaps, which their surrogates then keep.
    for _, alike in itertools.groupby(sources, lambda source: (source.series < 0).tobytes()):
        block, is_data = map(np.array, zip(*((s.series, s.is_data) for s in alike), strict=True))
        own = np.where(block[0] < 0, MISSING, target.series)
        direct = np.zeros((len(block), anchors.size))
        direct[is_data] = lagged_information(block[is_data], own, n_symbols, anchors)
        grids = ste_grids(block, own, n_symbols, model.tau1, model.tau2)
        parts.append(np.hstack([model.summarise(grids), direct]))
    return np.concatenate(parts)
