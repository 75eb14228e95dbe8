"""Delays and links from symbolic transfer entropy."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.measure import Measure
from xdelay.core.warning import warn
from xdelay.inference.method import Method, Settings
from xdelay.inference.methods.ste.grid_model import grid_model
from xdelay.inference.methods.ste.pair import PairReader
from xdelay.inference.nulls.draws import plan_surrogates, with_surrogates
from xdelay.inference.reading.pooling import batch_sums, pooled_layout
from xdelay.inference.survey import Survey
from xdelay.inference.table import Reading
from xdelay.kernels.ste.cost import seconds_per_pair
from xdelay.kernels.symbols import MISSING, symbolise
from xdelay.measures.short_windows import samples_needed
from xdelay.measures.symbolic import ste

Lags: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]

# By default each pair gets surrogate windows with about so many samples in all, within the bounds
# on their number, and at least one for each window.
_SURROGATE_SAMPLES, _FEWEST_SURROGATES, _MOST_SURROGATES = 24 * 2**15, 8, 24
# In a long window a link is a ridge, which a few values of tau1 show nearly as well as all do.
_LONG_WINDOW, _SAMPLES_A_TRIPLE, _ROWS, _WORTH_THINNING = 4096, 8, 6, 4


class Symbolic(Method):
    """Ridges and diagonals of both directions' grids are read together. A long window
    with several surrogates is read from six values of `tau1`, unless those are given."""

    measure, both_ways = staticmethod(ste), True

    def __init__(self, result: xr.DataArray, settings: Settings) -> None:
        super().__init__(result, settings)
        self.lags, known = _lags_of(result), self.parameters.get
        model = grid_model(*self.lags)
        self.reader = PairReader(model, known("m", 3), known("lag", 1), known("window"), settings)
        self.u, self.lag = self.reader.scanned, self.reader.lag
        self.recorded = {"confidence": settings.confidence, "seed": settings.seed}

    def from_result(self) -> np.ndarray:
        grids = pooled_layout(self.result)
        summaries = grids.map_blocks(
            partial(_summarise, lags=self.lags),
            chunks=(*grids.chunks[:-2], 1, self.reader.model.n_features + 1 + len(self.lags[1])),
            meta=np.empty((0,) * grids.ndim),
        )
        return batch_sums(summaries, self.settings.overlap)

    def mirror(self, evidence: np.ndarray) -> np.ndarray | None:
        if self.result.attrs.get("derived") not in ("directionality", "group_flow"):
            return None
        mirrored = -evidence.swapaxes(-4, -3)  # One direction of a difference holds the other too.
        mirrored[..., self.reader.model.n_features] *= -1  # The count.
        return mirrored

    def from_recording(self, survey: Survey, keywords: dict[str, Any]) -> np.ndarray:
        """The grids are summarised where they are computed."""
        scope, settings = survey.scope, self.settings
        reach = self.u[-1] + (self.reader.m - 1) * self.lag // 2
        enough = math.ceil(_SURROGATE_SAMPLES / scope.length)
        surrogates = plan_surrogates(
            self.result,
            scope,
            settings.seed,
            settings.surrogates,
            settings.n_surrogates,
            enough=int(np.clip(enough, _FEWEST_SURROGATES, _MOST_SURROGATES)),
            reach=reach,
            paired=True,
        )
        if surrogates.count >= _WORTH_THINNING and not settings.keeps_tau1:
            self._thin(scope.length)
        reader = self.reader = replace(self.reader, surrogates=surrogates)
        self.recorded |= surrogates.recorded
        n_symbols = math.factorial(reader.m)
        measure = Measure(
            name="ste",
            long_name="summaries of symbolic transfer entropy",
            units="bits",
            parameters={},
            prepare=partial(symbolise, m=reader.m, lag=reader.lag),
            kernel=partial(_summaries, n_symbols=n_symbols, lags=self.lags, anchors=reader.anchors),
            seconds_per_pair=seconds_per_pair(scope.length, n_symbols, *map(np.array, self.lags)),
            seconds_per_target=2e-4,
            seconds_per_channel=1e-4 + 2e-8 * scope.length,
            axes={"feature": np.arange(reader.model.n_features + 1 + reader.anchors.size)},
            min_valid=self.parameters["min_valid"],
        )
        summaries = with_surrogates(survey, measure, surrogates)
        summaries = summaries.map_blocks(np.nan_to_num, meta=np.empty(0))
        if surrogates.steps:
            summaries = _by_pair_of_trials(summaries, surrogates.steps)
        return batch_sums(summaries, settings.overlap)

    def _thin(self, length: int) -> None:
        tau1, tau2 = self.lags
        is_long = length >= max(_LONG_WINDOW, _SAMPLES_A_TRIPLE * samples_needed(self.reader.m))
        if is_long and len(tau1) >= 2 * _ROWS:
            rows = tuple(tau1[(2 * k + 1) * len(tau1) // (2 * _ROWS)] for k in range(_ROWS))
            reader = replace(self.reader, model=grid_model(rows, tau2))
            if np.array_equal(reader.scanned, self.u):
                self.lags, self.reader = (rows, tau2), reader
                self.recorded["tau1"] = list(rows)

    def read(self, forward: np.ndarray, backward: np.ndarray | None) -> dict[int, Reading]:
        if backward is not None:  # Opposite draws share their noise, as the data's grids do.
            backward = backward[:, -np.arange(backward.shape[1])]
        return self.reader.read(forward, backward)

    def finish(self, table: xr.Dataset, survey: Survey | None) -> xr.Dataset:
        gaps = survey is None and self.parameters.get("min_valid", 1) < 1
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


def _by_pair_of_trials(summaries: da.Array, steps: Sequence[int]) -> da.Array:
    """Each draw under the earlier of its two trials, so that opposite draws share their batch."""
    draws = [da.roll(summaries[..., k, :], min(step, 0), 0) for k, step in enumerate((0, *steps))]
    return da.stack(draws, axis=-2)


def _summaries(
    sources: Sequence[np.ndarray],
    target: np.ndarray,
    n_symbols: int,
    lags: Lags,
    anchors: np.ndarray,
) -> np.ndarray:
    """(source, feature), as `PairReader` takes them."""
    from xdelay.kernels.ste.grids import ste_grids
    from xdelay.kernels.ste.lagged_information import lagged_information

    model, parts, symbols = grid_model(*lags), [], np.array(sources)
    # The two channels of a pair are given the same gaps, which their surrogates then keep.
    gaps = (symbols < 0) | (target < 0)
    symbols[gaps] = MISSING
    changes = np.flatnonzero((gaps[1:] != gaps[:-1]).any(axis=1)) + 1
    for block in np.split(symbols, changes):
        own = np.where(block[0] < 0, MISSING, target)
        grids = ste_grids(block, own, n_symbols, model.tau1, model.tau2)
        direct = lagged_information(block, own, n_symbols, anchors)
        parts.append(np.hstack([model.summarise(grids), direct]))
    return np.concatenate(parts)
