"""Delays and links from symbolic transfer entropy."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.checks import check_integer
from xdelay.core.engine import pairwise, parameters_of
from xdelay.core.measure import Measure
from xdelay.core.recording import Data
from xdelay.core.scope import Options, Scope, make_scope
from xdelay.core.seeds import text_seed
from xdelay.core.warning import warn
from xdelay.inference.grid_model import GridModel, grid_model
from xdelay.inference.nulls.surrogates import overlap_of
from xdelay.inference.pair_reading import EVIDENCE, Direction, PairReader
from xdelay.inference.reading.pooling import batch_sums, pooled_layout
from xdelay.inference.table import (
    POOLED,
    SIDES,
    add_profiles,
    add_significance,
    discoveries,
    make_table,
    table_dims,
)
from xdelay.kernels.ste.cost import seconds_per_pair
from xdelay.kernels.symbols import MISSING, symbolise
from xdelay.measures.symbolic import ste

Lags: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]
Prepared: TypeAlias = tuple[np.ndarray, np.ndarray]  # Symbols, and a turn for each surrogate.
Readings: TypeAlias = dict[tuple[int, ...], Direction]

_SURROGATE_WINDOWS = 24  # By default each pair gets at least this many, and one for each window.
_MOST_SURROGATES = 1000
_BLOCK_VALUES = 2**22
_ANTISYMMETRIC = ("directionality", "group_flow")


def delays(
    result: xr.DataArray, *, n_delays: int, confidence: float, profiles: bool, seed: int
) -> xr.Dataset:
    lags = _lags_of(result)
    parameters = parameters_of(result)
    overlap = max(1.0, parameters.get("window", 1) / parameters.get("step", 1))
    reader = _reader(result, lags, overlap, EVIDENCE, n_delays, confidence, seed)
    grids = pooled_layout(result)
    summaries = grids.map_blocks(
        partial(_summarise, lags=lags),
        chunks=(*grids.chunks[:-2], (1,), (reader.model.n_features + 1 + len(lags[1]),)),
        meta=np.empty((0,) * grids.ndim),
    )
    sums = batch_sums(summaries, overlap).compute()
    mirrored = None
    if result.attrs.get("derived") in _ANTISYMMETRIC and not _is_square(result):
        mirrored = -sums.swapaxes(-4, -3)  # One direction of a difference holds the other too.
        mirrored[..., reader.model.n_features] *= -1  # The count.
    readings = _read_pairs(reader, result, sums, mirrored)
    # This table shows no p-values, so what chance would give among so many pairs is left out.
    passed = discoveries(_gathered(result, readings, "p_value"), EVIDENCE)
    for index, reading in readings.items():
        if not passed[index]:
            reading.found.clear()
    if parameters.get("min_valid", 1) < 1 and any(
        reading.found and reading.pattern == "diagonals" for reading in readings.values()
    ):
        warn(
            "With min_valid below 1, short gaps that two channels share can draw diagonals like "
            "those of a link. Confirm these delays with links(), which allows for the gaps."
        )
    return _tabulate(reader, result, readings, profiles, with_band=False)


def links(
    recording: Data,
    *,
    alpha: float,
    n_delays: int,
    confidence: float,
    profiles: bool,
    seed: int,
    n_surrogates: int | None = None,
    **keywords: Any,
) -> xr.Dataset:
    result = ste(recording, **keywords)  # Never computed: it checks and labels.
    scope = make_scope(
        recording, **{k: v for k, v in keywords.items() if k in Options.__annotations__}
    )
    if n_surrogates is None:
        n_windows = math.prod(result.sizes.get(dim, 1) for dim in POOLED)
        n_surrogates = math.ceil(_SURROGATE_WINDOWS / n_windows)
    n_surrogates = check_integer("n_surrogates", n_surrogates, 1, _MOST_SURROGATES)
    lags, overlap = _lags_of(result), overlap_of(scope)
    reader = _reader(result, lags, overlap, alpha, n_delays, confidence, seed)
    measure = _summaries_measure(scope, reader, lags, n_surrogates, parameters_of(result))

    # Side peaks reach into the other direction, so that is needed even if it was not asked for.
    scopes = [scope]
    if not _is_square(result):
        scopes.append(replace(scope, sources=scope.targets, targets=scope.sources))
    sums = dask.compute(*(_batched(s, measure, overlap) for s in scopes))
    readings = _read_pairs(reader, result, *sums)

    table = _tabulate(reader, result, readings, profiles, with_band=True, n_surrogates=n_surrogates)
    p_value, mixed = (_gathered(result, readings, name) for name in ("p_value", "instantaneous"))
    return add_significance(table, p_value, mixed == 1, alpha)


def _is_square(result: xr.DataArray) -> bool:
    return set(result["source"].values.tolist()) == set(result["target"].values.tolist())


def _gathered(result: xr.DataArray, readings: Readings, name: str) -> np.ndarray:
    values = np.full([result.sizes[dim] for dim in table_dims(result)], np.nan)
    for index, reading in readings.items():
        values[index] = getattr(reading, name)
    return values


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


def _reader(result: xr.DataArray, lags: Lags, *settings: Any) -> PairReader:
    parameters = parameters_of(result)
    embedding = parameters.get("m", 3), parameters.get("lag", 1)
    return PairReader(GridModel(*lags), *embedding, parameters.get("window"), *settings)


def _summarise(grids: np.ndarray, lags: Lags) -> np.ndarray:
    summaries = grid_model(*lags).summarise(grids)
    columns = np.where(summaries[..., -1:, None] > 0, grids, 0).mean(axis=-2, dtype=np.float64)
    return np.concatenate([summaries, columns], axis=-1)[..., None, :]


def _summaries_measure(
    scope: Scope, reader: PairReader, lags: Lags, n_surrogates: int, parameters: dict[str, Any]
) -> Measure:
    """Grids of the data and of its surrogates, summarised where they are computed."""
    n_draws, n_symbols = 1 + n_surrogates, math.factorial(reader.m)
    n_features = reader.model.n_features + 1 + reader.anchors.size
    return Measure(
        name="ste",
        long_name="summaries of symbolic transfer entropy",
        units="bits",
        parameters={},
        prepare=partial(
            _symbols_and_turns, m=reader.m, lag=reader.lag, count=n_surrogates, seed=reader.seed
        ),
        kernel=partial(
            _summaries,
            n_symbols=n_symbols,
            lags=lags,
            anchors=reader.anchors,
            margin=reader.least_shift,
        ),
        seconds_per_pair=n_draws * seconds_per_pair(scope.length, n_symbols, *map(np.array, lags)),
        seconds_per_target=2e-4,
        seconds_per_channel=1e-4 + 2e-8 * scope.length,
        axes={"tau1": np.arange(n_draws), "tau2": np.arange(n_features)},
        min_valid=parameters["min_valid"],
    )


def _batched(scope: Scope, measure: Measure, overlap: float) -> da.Array:
    summaries = pooled_layout(pairwise(replace(scope, dtype=np.dtype(np.float64)), measure))
    return batch_sums(summaries.map_blocks(np.nan_to_num), overlap)


def _symbols_and_turns(samples: np.ndarray, m: int, lag: int, count: int, seed: int) -> Prepared:
    symbols = symbolise(samples, m, lag)
    rng = np.random.default_rng([seed, text_seed(symbols.astype("<i2").tobytes())])
    return symbols, rng.random(count)


def _rotations(source: Prepared, target: Prepared, margin: int) -> Iterator[np.ndarray]:
    """The source's symbols, then its surrogates.

    The other direction gets the opposite shifts, so that the two grids of a surrogate share their
    noise as those of the data do. Gaps stay in place, since they leave a pattern of their own.
    """
    symbols, turns = source[0], (source[1] - target[1]) % 1
    present = symbols >= 0
    values = symbols[present]
    shifts = (margin + turns * (symbols.size - 2 * margin)) * (values.size / symbols.size)
    yield symbols
    for shift in np.rint(shifts).astype(int):
        rotated = symbols.copy()
        rotated[present] = np.roll(values, shift)
        yield rotated


def _with_common_gaps(*pair: Prepared) -> list[Prepared]:
    missing = (pair[0][0] < 0) | (pair[1][0] < 0)
    return [(np.where(missing, MISSING, symbols), turns) for symbols, turns in pair]


def _summaries(
    sources: Sequence[Prepared],
    target: Prepared,
    n_symbols: int,
    lags: Lags,
    anchors: np.ndarray,
    margin: int,
) -> np.ndarray:
    """(source, draw, feature), as `PairReader` takes them."""
    from xdelay.kernels.ste.grids import ste_grids
    from xdelay.kernels.ste.lagged_information import lagged_information

    model, symbols = grid_model(*lags), target[0]
    if any(((source < 0) != (symbols < 0)).any() for source, _ in sources):
        # The two channels of a pair are given the same gaps, which their surrogates then keep.
        pairs = (_with_common_gaps(source, target) for source in sources)
        return np.concatenate(
            [_summaries([one], other, n_symbols, lags, anchors, margin) for one, other in pairs]
        )
    drawn = (copy for source in sources for copy in _rotations(source, target, margin))
    size, parts = max(1, _BLOCK_VALUES // max(symbols.size, math.prod(map(len, lags)))), []
    while block := list(itertools.islice(drawn, size)):
        grids = ste_grids(np.array(block), symbols, n_symbols, model.tau1, model.tau2)
        parts.append(model.summarise(grids))
    first = model.n_features + 1
    summaries = np.zeros((len(sources), 1 + target[1].size, first + anchors.size))
    summaries[..., :first] = np.concatenate(parts).reshape(len(sources), -1, first)
    real = np.array([source for source, _ in sources])
    summaries[:, 0, first:] = lagged_information(real, symbols, n_symbols, anchors)
    summaries[~summaries[:, :, first - 1].all(axis=1)] = 0
    return summaries


def _read_pairs(
    reader: PairReader, result: xr.DataArray, sums: np.ndarray, mirrored: np.ndarray | None = None
) -> Readings:
    """`sums` is (batch, ..., source, target, draw, feature); `mirrored` has the sides swapped."""
    readings = {}
    for pair, opposite in _pairs(result, once=mirrored is None):
        for leading in np.ndindex(sums.shape[1:-4]):
            forward, backward = sums[:, *leading, *pair], None
            if mirrored is not None:
                backward = mirrored[:, *leading, *pair[::-1]]
            elif opposite is not None:
                backward = sums[:, *leading, *opposite]
            directions = reader.read(forward, backward)
            if not directions and backward is not None:  # One direction may have been masked.
                alone = {1: reader.read(forward, None), -1: reader.read(backward, None)}
                directions = {side: read[1] for side, read in alone.items() if read}
            for side, place in [(1, pair), (-1, opposite)]:
                if side in directions and place is not None:
                    readings[(*leading, *place)] = directions[side]
    return readings


def _pairs(
    result: xr.DataArray, once: bool
) -> Iterator[tuple[tuple[int, int], tuple[int, int] | None]]:
    """The place of each pair; if `once`, of one direction only, with that of the other."""
    sources, targets = (
        {label: place for place, label in enumerate(result[side].values.tolist())} for side in SIDES
    )
    for source, row in sources.items():
        for target, column in targets.items():
            if source == target:
                continue
            if not once or target not in sources or source not in targets:
                yield (row, column), None
            elif row < sources[target]:
                yield (row, column), (sources[target], targets[source])


def _tabulate(
    reader: PairReader,
    result: xr.DataArray,
    readings: Readings,
    profiles: bool,
    with_band: bool,
    **settings: Any,
) -> xr.Dataset:
    shape = tuple(result.sizes[dim] for dim in table_dims(result))
    columns = np.full((*shape, reader.n_delays, 5), np.nan)
    pattern = np.full((*shape, 1), "none", dtype=object)
    for index, direction in readings.items():
        pattern[index], columns[index][0, 3] = direction.pattern, direction.strength
        for rank, found in enumerate(direction.found):
            columns[index][rank] = found
    delay, lower, upper, strength, at_edge = np.moveaxis(columns, -1, 0)
    table = make_table(
        result,
        delay=delay,
        lower=lower,
        upper=upper,
        strength=strength,
        pattern=pattern,
        at_edge=at_edge == 1,
        confidence=reader.confidence,
        seed=reader.seed,
        **settings,
    )
    if not profiles:
        return table
    curves, band = np.full((*shape, reader.scanned.size), np.nan), np.full((*shape, 2), np.nan)
    for index, direction in readings.items():
        curves[index], band[index] = direction.profile, direction.band
    limits = (band[..., :1], band[..., 1:]) if with_band else None
    return add_profiles(table, reader.scanned, curves, limits)
