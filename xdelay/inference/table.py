"""The table that `delays`, `links` and `network` return, assembled in one way for all."""

import json
import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xdelay._version import __version__
from xdelay.core.channels import listing
from xdelay.core.engine import parameters_of
from xdelay.core.recording import Labelled

SIDES = ("source", "target")
POOLED = ("trial", "window")
LAGS = ("tau1", "tau2", "u")


class Delay(NamedTuple):
    """One entry of a table, in samples. Only `te`, `mit` and `correlation` give a `peak`."""

    delay: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    strength: float = math.nan
    pattern: str = "none"
    at_edge: bool = False
    peak: float = math.nan


@dataclass(frozen=True)
class Reading:
    """One direction of a pair: the delays `found`, strongest first, and what to show `otherwise`.

    It rests on `n_windows`. `at_zero` is the p-value of a signal shared at zero lag, if known.
    `doubt` is a verdict against the strongest delay that only its method can give. `sign` and
    `period` are as in the table, and `curves` are the variables that `profiles=True` adds.
    """

    found: list[Delay]
    otherwise: Delay
    p_value: float = math.nan
    instantaneous: bool = False
    curves: dict[str, np.ndarray] = field(default_factory=dict)
    n_windows: float = math.inf
    at_zero: float = math.nan
    doubt: str = ""
    sign: int = 0
    period: float = math.nan


Readings: TypeAlias = dict[tuple[int, ...], Reading]  # By (..., source, target).


def check_not_empty(result: xr.DataArray | xr.Dataset) -> None:
    if empty := [dim for dim, size in result.sizes.items() if size == 0]:
        raise ValueError(f"The result is empty along {listing(empty)}: check the selection.")


def check_in_order(result: xr.DataArray) -> None:
    if not result.get_index("window").is_monotonic_increasing:
        raise ValueError("The windows are not in order of time: use result.sortby('window').")


def has_sides(result: xr.DataArray | xr.Dataset) -> bool:
    return set(SIDES) <= {*result.coords, *result.dims}


def with_sides(result: Labelled) -> Labelled:
    """A selected source or target becomes a dimension again."""
    selected = [side for side in SIDES if side not in result.dims]
    return result.expand_dims(selected) if selected else result


def channels_of(result: xr.DataArray | xr.Dataset) -> list[Any]:
    """The sources, and then the targets that are no source."""
    return list(dict.fromkeys(label for side in SIDES for label in result[side].values.tolist()))


def table_dims(result: xr.DataArray) -> tuple[Hashable, ...]:
    """The dimensions of a result that its table keeps: (..., source, target)."""
    others = [dim for dim in result.dims if dim not in (*POOLED, *LAGS, *SIDES)]
    return (*others, *SIDES)


def _rate_of(result: xr.DataArray) -> float | None:
    """A result's sampling rate, from its attributes or else from its lags in seconds."""
    if (rate := result.attrs.get("sampling_rate")) is not None:
        return float(rate)
    for name in LAGS:
        if f"{name}_seconds" in result.coords and result[name].values.max() > 0:
            return float(result[name].values.max() / result[f"{name}_seconds"].values.max())
    return None


def gathered(result: xr.DataArray, readings: Readings, name: str) -> np.ndarray:
    """One field of the readings as (..., source, target), with NaN for pairs that have none."""
    values = np.full([result.sizes[dim] for dim in table_dims(result)], np.nan)
    for index, reading in readings.items():
        values[index] = getattr(reading, name)
    return values


def make_table(
    result: xr.DataArray,
    readings: Readings,
    n_delays: int = 1,
    u: np.ndarray | None = None,
    with_peak: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """The Dataset of `delays`, with the labels and attributes of `result`, which is not computed.

    Several delays lie along `rank`. With `u`, the table gets the readings' curves over these
    delays. `settings` are added to the recorded parameters.
    """
    dims, rate = table_dims(result), _rate_of(result)
    shape = tuple(result.sizes[dim] for dim in dims)
    kinds = [(name, type(blank)) for name, blank in Delay()._asdict().items()]
    cells = np.empty((*shape, n_delays), [(n, object if k is str else k) for n, k in kinds])
    cells[...] = Delay()
    for index, reading in readings.items():
        listed = reading.found[:n_delays] or [reading.otherwise]
        cells[index][: len(listed)] = listed
    samples, seconds = {"units": "samples"}, {"units": "s"}
    units = {"units": result.attrs["units"]} if "units" in result.attrs else {}
    columns = {
        "delay_samples": (cells["delay"], samples),
        "delay_seconds": (cells["delay"] / (rate or np.nan), seconds),
        "lower_samples": (cells["lower"], samples),
        "upper_samples": (cells["upper"], samples),
        "strength": (cells["strength"], units),
        "pattern": (cells["pattern"], {}),
        "at_edge": (cells["at_edge"], {}),
    }
    if with_peak:
        columns["peak"] = cells["peak"], units
    table = xr.Dataset(
        {name: ((*dims, "rank"), c.copy(), attrs) for name, (c, attrs) in columns.items()},
        {name: c.variable.compute() for name, c in result.coords.items() if _kept(c, dims)},
    )
    table = table.assign_coords(rank=np.arange(1, n_delays + 1))
    if n_delays == 1:
        table = table.squeeze("rank", drop=True)
    if u is not None:
        curves = {"profile": np.full((*shape, u.size), np.nan)}
        for index, reading in readings.items():
            for name, curve in reading.curves.items():
                if name not in curves:
                    blank = False if curve.dtype == bool else np.nan
                    curves[name] = np.full((*shape, u.size), blank)
                curves[name][index][: curve.size] = curve[: u.size]
        table.coords["u"] = "u", u, samples
        if rate is not None:
            table.coords["u_seconds"] = "u", u / rate, seconds
        for name, curve in curves.items():
            table[name] = (*dims, "u"), curve, {} if name.startswith("profile_") else units
    attrs = {
        "measure": result.attrs.get("measure"),
        "parameters": json.dumps({**parameters_of(result), **settings}),
        "sampling_rate": rate,
        "preprocessing": result.attrs.get("preprocessing"),
        "xdelay_version": __version__,
    }
    table.attrs = {key: value for key, value in attrs.items() if value is not None}
    return table.drop_encoding()


def _kept(coordinate: xr.DataArray, dims: tuple[Hashable, ...]) -> bool:
    return set(coordinate.dims) <= set(dims) and coordinate.name not in POOLED


def strongest(column: xr.DataArray) -> xr.DataArray:
    """A column at each pair's first delay."""
    return column.isel(rank=0, missing_dims="ignore", drop=True)


def discoveries(p_value: np.ndarray, alpha: float) -> np.ndarray:
    """Which pairs of (..., source, target) pass at the false discovery rate `alpha`."""
    from scipy.stats import false_discovery_control

    passed = np.zeros(p_value.shape, dtype=bool)
    for index in np.ndindex(p_value.shape[:-2]):
        if (tested := np.isfinite(p_value[index])).any():
            passed[index][tested] = false_discovery_control(p_value[index][tested]) <= alpha
    return passed


def add_significance(
    table: xr.Dataset, p_value: ArrayLike, instantaneous: ArrayLike, alpha: float
) -> xr.Dataset:
    """Add `p_value`, `significant` and `instantaneous`, from arrays of (..., source, target).

    The false discovery rate (Benjamini and Hochberg) is held at `alpha` over the pairs of each
    entry of the other dimensions. A pair whose p-value is NaN does not count, and is
    significant if it has a delay all the same.
    """
    p_value = np.clip(np.asarray(p_value, dtype=np.float64), np.finfo(np.float64).tiny, 1)
    first = strongest(table["delay_samples"])
    significant = first.notnull().values & (discoveries(p_value, alpha) | np.isnan(p_value))
    dims = first.dims
    parameters = {**parameters_of(table), "alpha": alpha}
    return table.assign(
        p_value=(dims, p_value),
        significant=(dims, significant),
        instantaneous=(dims, np.full(p_value.shape, instantaneous, dtype=bool)),
    ).assign_attrs(parameters=json.dumps(parameters))
