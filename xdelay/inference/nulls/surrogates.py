"""Surrogate recordings, and any measure's value on them."""

import itertools
import json
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, TypeAlias, Unpack, get_args

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.channels import Channels, find_channels
from xdelay.core.checks import check_choice, check_integer
from xdelay.core.durations import Length
from xdelay.core.engine import parameters_of
from xdelay.core.recording import BLOCK_SAMPLES, Data
from xdelay.core.scope import RecordingOptions, Scope, make_scope
from xdelay.core.seeds import text_seed
from xdelay.inference.nulls.draws import rotated
from xdelay.inference.reading.pooling import overlap_of
from xdelay.inference.results.flow import mean_of_valid
from xdelay.kernels.iaaft import iaaft

Kind: TypeAlias = Literal["shift", "windows", "trials", "iaaft"]

_CUTTING = ("window", "step", *RecordingOptions.__annotations__)
_NEIGHBOURS = 32  # Windows are shuffled in runs of at least this many, which bounds the memory.
_MOST_SURROGATES = 10_000


def surrogates(
    recording: Data,
    kind: Kind = "shift",
    n_surrogates: int = 1,
    seed: int = 0,
    *,
    channels: Channels | None = None,
    window: Length | None = None,
    step: Length | None = None,
    **options: Unpack[RecordingOptions],
) -> xr.DataArray:
    """Copies of a recording in which each channel keeps its character and loses its links.

    Each channel is drawn by itself, so two of them can by chance be moved alike. The values depend
    on `seed`, and not on chunks, on the other channels or on `n_surrogates`.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    kind
        "shift" rotates each window in time, by a quarter to three quarters of its length.
        "windows" puts in each window's place another that does not overlap it, from the same run
        of 32 to 63 windows (more if they overlap). "trials" puts another trial in each trial's
        place, which keeps whatever is locked to a stimulus. "iaaft" draws a new series with the
        window's values and nearly its spectrum; a window with a missing value becomes NaN.
    n_surrogates
        How many copies.
    seed
        Another seed gives other copies.
    channels
        Replace only these channels, and leave the others as they are. By default all.
    window, step, **options
        As for a measure.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (surrogate, ..., window, channel, time). Every measure takes it.

    References
    ----------
    For IAAFT: Schreiber and Schmitz, Phys. Rev. Lett. 77, 635 (1996).

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> rec = xr.DataArray(np.arange(2000.0).reshape(2, -1), dims=("channel", "time"))
    >>> dict(xdelay.surrogates(rec, "windows", 19, window=250).sizes)
    {'surrogate': 19, 'window': 4, 'channel': 2, 'time': 250}
    """
    count = check_integer("n_surrogates", n_surrogates, 1, _MOST_SURROGATES)
    seed = check_integer("seed", seed, 0)
    scope = make_scope(recording, window=window, step=step, **options)
    windows, labels = _cut(scope), scope.recording.channels
    if "surrogate" in windows.dims:
        raise ValueError("The recording has a dimension 'surrogate' already: rename it.")
    replaced = np.isin(np.arange(len(labels)), find_channels("channels", channels, labels))
    samples, draw = _drawing(kind, windows, overlap_of(scope))
    numbers = da.arange(count, chunks=max(1, BLOCK_SAMPLES // math.prod(samples.chunksize)))
    dtype = np.result_type(samples.dtype, np.float32) if kind == "iaaft" else samples.dtype
    names = np.array([text_seed(str(label)) for label in labels], dtype=np.uint64)
    axes = tuple(range(1, samples.ndim + 1))
    copies = da.blockwise(
        partial(_draw_block, draw=draw, seed=seed, dtype=dtype),
        (0, *axes),
        *(numbers, (0,), samples, axes),
        *(da.from_array(names, (samples.chunks[-2],)), axes[-2:-1]),
        *(da.from_array(replaced, (samples.chunks[-2],)), axes[-2:-1]),
        *(da.arange(samples.shape[-3], chunks=(samples.chunks[-3],)), axes[-3:-2]),
        meta=np.empty((0,) * (samples.ndim + 1), dtype),
    )
    coords = {**windows.coords, "surrogate": np.arange(count)}
    return xr.DataArray(copies, coords, ("surrogate", *windows.dims), "signal", windows.attrs)


def surrogate_values(
    recording: Data,
    measure: Callable[..., xr.DataArray],
    kind: Kind = "shift",
    n_surrogates: int = 10,
    seed: int = 0,
    **measure_keywords: Any,
) -> xr.DataArray:
    """A measure from surrogate sources to the real targets: its values without any link.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    measure
        Any measure, such as `xdelay.ste`. Channels that it is `given` stay real.
    kind, n_surrogates, seed
        As in `surrogates`.
    **measure_keywords
        Passed to the measure.

    Returns
    -------
    xarray.DataArray
        Lazy, like the measure's result with a first dimension `surrogate`. Source equal to target
        is NaN.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> rec = xr.DataArray(np.random.default_rng(0).random((2, 500)), dims=("channel", "time"))
    >>> xdelay.surrogate_values(rec, xdelay.ste, n_surrogates=19, max_delay=5).shape
    (19, 1, 2, 2, 5, 5)
    """
    if not callable(measure):
        raise ValueError(f"measure={measure!r} is not a function: give one such as xdelay.ste.")
    real = measure(recording, **measure_keywords)
    windows, keywords = _split_windows(recording, measure_keywords)
    labels, sources = windows["channel"].values.tolist(), real["source"].values.tolist()
    drawn = surrogates(windows.sel(channel=sources), kind, n_surrogates, seed)
    prefix = "~" * (1 + max(len(str(label)) for label in labels))  # Longer than any real name.
    aliases = [f"{prefix}{position}" for position in range(len(sources))]
    originals = da.broadcast_to(
        windows.data, (n_surrogates, *windows.shape), (drawn.data.chunks[0], *windows.data.chunks)
    )
    coords = {name: c for name, c in drawn.coords.items() if "channel" not in c.dims}
    both = xr.DataArray(
        da.concatenate([originals, drawn.data], axis=-2), coords, drawn.dims, attrs=windows.attrs
    ).assign_coords(channel=np.array([*labels, *aliases], dtype=object))
    values = measure(both, **{**keywords, "sources": aliases, "targets": real["target"].values})
    small = {name: c for name, c in real.coords.items() if c.ndim < real.ndim}
    values = values.reset_coords(drop=True).assign_coords(small)
    left_out = values["source"] == values["target"]
    if (given := keywords.get("given")) is not None and np.size(given):
        left_out |= values["source"].isin(
            [labels[p] for p in find_channels("given", given, labels)]
        )
    settings = {"surrogates": kind, "n_surrogates": int(n_surrogates), "surrogate_seed": int(seed)}
    values = values.where(~left_out)
    values.attrs = {**real.attrs, "parameters": json.dumps({**parameters_of(real), **settings})}
    return values


def effective(
    recording: Data,
    measure: Callable[..., xr.DataArray],
    kind: Kind = "shift",
    n_surrogates: int = 10,
    seed: int = 0,
    **measure_keywords: Any,
) -> xr.DataArray:
    """A measure without its bias: its value minus the mean of its `surrogate_values`.

    The arguments are those of `surrogate_values`. The lazy result has the measure's dimensions
    and units, is near zero without a link, and costs `n_surrogates + 1` passes. Surrogates that
    are NaN are left out of the mean. Where `ste` has short windows, a link makes it negative.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> rec = xr.DataArray(np.random.default_rng(0).random((2, 1000)), dims=("channel", "time"))
    >>> raw, corrected = xdelay.ste(rec), xdelay.effective(rec, xdelay.ste)
    >>> round(float(raw.mean()), 1), abs(round(float(corrected.mean()), 1))
    (0.1, 0.0)
    """
    chance = surrogate_values(recording, measure, kind, n_surrogates, seed, **measure_keywords)
    real = measure(recording, **measure_keywords)
    # Coordinates of the full shape, such as error bands, describe the raw value only.
    real = real.drop_vars([name for name, c in real.coords.items() if c.ndim == real.ndim])
    mean = mean_of_valid(chance, "surrogate")
    corrected = real.copy(deep=False, data=real.data - mean.data.rechunk(real.data.chunks))
    long_name = f"effective {real.attrs.get('long_name', real.name)}"
    corrected.attrs = {**chance.attrs, "long_name": long_name, "derived": "effective"}
    return corrected


def _split_windows(
    recording: Data, keywords: Mapping[str, Any]
) -> tuple[xr.DataArray, dict[str, Any]]:
    """The recording as (..., window, channel, time), and the keywords that cutting did not use."""
    scope = make_scope(recording, **{k: v for k, v in keywords.items() if k in _CUTTING})
    return _cut(scope), {k: v for k, v in keywords.items() if k not in _CUTTING}


def _cut(scope: Scope) -> xr.DataArray:
    return scope.cut().assign_attrs(overlap=overlap_of(scope))


def _drawing(kind: str, windows: xr.DataArray, overlap: float) -> tuple[da.Array, Any]:
    """The samples in blocks that can be drawn by themselves, and how to draw one channel."""
    if check_choice("kind", kind, get_args(Kind)) in ("shift", "iaaft"):
        return windows.data, partial(_each_window, _shifted if kind == "shift" else _adjusted)
    dim = kind.removesuffix("s")
    size, reach = windows.sizes.get(dim, 0), math.ceil(overlap) if dim == "window" else 1
    if size < 2 * reach:
        raise ValueError(
            f"kind={kind!r} needs at least {2 * reach} along the dimension {dim!r}, but there "
            f"are {size}. Use kind='shift'."
        )
    n_runs = max(1, size // (_NEIGHBOURS * reach)) if dim == "window" else 1
    runs = tuple(map(len, np.array_split(np.arange(size), n_runs)))
    axis, samples = windows.get_axis_num(dim), windows.data
    chunks = {**dict.fromkeys(range(samples.ndim - 1), "auto"), axis: runs}
    samples = samples.rechunk(chunks, block_size_limit=BLOCK_SAMPLES * samples.itemsize)
    return samples, partial(_shuffled, axis, reach, dim == "window")


def _draw_block(
    numbers: np.ndarray,
    samples: np.ndarray,
    names: np.ndarray,
    replaced: np.ndarray,
    positions: np.ndarray,
    *,
    draw: Callable[..., np.ndarray],
    seed: int,
    dtype: np.dtype,
) -> np.ndarray:
    copies = np.repeat(samples[None], numbers.size, axis=0).astype(dtype, copy=False)
    for copy, channel in itertools.product(range(numbers.size), np.flatnonzero(replaced)):
        key = [seed, int(numbers[copy]), int(names[channel])]
        copies[copy, ..., channel, :] = draw(samples[..., channel, :], key, int(positions[0]))
    return copies


def _each_window(
    draw: Callable[..., np.ndarray], samples: np.ndarray, key: list[int], first: int
) -> np.ndarray:
    rows = [
        draw(row, np.random.default_rng([*key, text_seed(row.astype("<f8").tobytes())]))
        for row in samples.reshape(-1, samples.shape[-1])
    ]
    return np.reshape(rows, samples.shape)


def _shifted(row: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    margin = math.ceil(row.size / 4)
    return rotated(row, int(rng.integers(margin, max(margin, row.size - margin), endpoint=True)))


def _adjusted(row: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return iaaft(row, rng) if np.isfinite(row).all() else np.full(row.size, np.nan)


def _shuffled(
    axis: int, reach: int, in_runs: bool, samples: np.ndarray, key: list[int], first: int
) -> np.ndarray:
    """Every entry along `axis` moves by at least `reach` places."""
    rng = np.random.default_rng([*key, first if in_runs else 0])
    places = np.arange(samples.shape[axis])
    if reach > 1:
        order = np.roll(places, rng.integers(reach, places.size - reach, endpoint=True))
    else:
        while ((order := rng.permutation(places)) == places).any():
            pass
    return samples.take(order, axis)
