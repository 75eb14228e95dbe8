"""What a contrast may exchange: runs of windows, trials, subjects, or the two halves of a pair."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.checks import check_integer, is_integer
from xdelay.core.durations import Length, to_samples
from xdelay.core.engine import parameters_of
from xdelay.inference.groups import Grouping, labels_by
from xdelay.inference.table import LAGS, POOLED, SIDES, check_in_order

_UNLIKE = 2  # The ratio of two conditions' run lengths from which the longer ones are cut.
_OF_CELLS = (*SIDES, *LAGS, "channel")


@dataclass(frozen=True)
class Units:
    """`member` gives each entry its unit, or -1; plus the number of units, if the test skips it.

    `second` says which units are of the second condition. If `paired`, the units 2k and 2k + 1 are
    the two conditions of one pair. `kind` names a unit, or a pair, for messages.
    """

    member: xr.Variable
    second: np.ndarray
    conditions: tuple[Any, Any]
    paired: bool
    kind: str

    @property
    def counts(self) -> tuple[int, int]:
        return int((~self.second).sum()), int(self.second.sum())


def find_units(
    data: xr.DataArray,
    by: Grouping,
    paired: Hashable | None,
    conditions: Sequence[Any] | None,
    block: Length | None,
) -> Units:
    labels = labels_by(data, by)
    dims = [*labels.dims]
    if paired is not None:
        if not isinstance(paired, str) or paired not in {*data.dims, *data.coords}:
            raise ValueError(
                f"paired={paired!r} must name the unit that has both conditions, such as "
                f"'subject'. The result has {listing(list({**data.sizes, **data.coords}))}."
            )
        dims += [dim for dim in data[paired].dims if dim not in dims]
    if not dims or set(dims) & set(_OF_CELLS):
        raise ValueError(
            f"by= and paired= lie along {listing(dims) or 'no dimension'}, but must lie along "
            "windows, trials, subjects or the like."
        )
    sizes = {dim: data.sizes[dim] for dim in data.dims if dim in (*dims, *POOLED)}
    names, condition = _two_conditions(labels.values.ravel(), conditions)

    def spread(values: np.ndarray, like: xr.DataArray) -> np.ndarray:
        return xr.Variable(like.dims, values.reshape(like.shape)).set_dims(sizes).values

    if paired is not None:
        if block is not None:
            raise ValueError("block= has no use with paired=, which names the units: leave it out.")
        owner = spread(pd.factorize(data[paired].values.ravel())[0], data[paired])
        condition = spread(condition, labels)
        whole = np.setdiff1d(np.intersect1d(owner[condition == 0], owner[condition == 1]), -1)
        if not whole.size:
            raise ValueError(
                f"No {paired} has both {listing(names)}, so there is no pair: leave paired= out."
            )
        kept = np.isin(owner, whole) & (condition >= 0)
        member = np.where(kept, 2 * np.searchsorted(whole, owner) + condition, -1)
        second = np.tile([False, True], whole.size)
        return Units(xr.Variable(sizes, member), second, names, True, str(paired))
    if len(dims) > 1:
        raise ValueError(
            f"by= lies along {listing(dims)}: name the unit that has both conditions with paired=."
        )
    if dims == ["window"]:
        check_in_order(data)
    member, kind = _along_one(condition, dims[0], _block_size(data, dims[0], block))
    second = np.bincount(member[member >= 0], condition[member >= 0]) > 0
    if kind == "run":
        member = _of_like_length(member, second)
    return Units(xr.Variable(sizes, spread(member, labels)), second, names, False, kind)


def _two_conditions(labels: np.ndarray, wanted: Any) -> tuple[tuple[Any, Any], np.ndarray]:
    """Their names, and 0, 1 or -1 for each label."""
    codes, distinct = pd.factorize(labels, sort=True)
    names = pd.Index(distinct).tolist()
    if wanted is None and len(names) != 2:
        remedy = "choose two with conditions=" if len(names) > 2 else "check the labels"
        raise ValueError(
            f"by= gives {len(names)} condition(s), {listing(names)}, but a contrast needs two: "
            f"{remedy}."
        )
    chosen = names if wanted is None else np.ravel(np.array(wanted, dtype=object)).tolist()
    if len(chosen) != 2 or chosen[0] == chosen[1] or not all(name in names for name in chosen):
        raise ValueError(f"conditions={wanted!r} is not allowed: give two of {listing(names)}.")
    first, second = map(names.index, chosen)
    return (names[first], names[second]), np.select([codes == first, codes == second], [0, 1], -1)


def _block_size(data: xr.DataArray, dim: Hashable, block: Length | None) -> int | None:
    if block is None:
        return None
    if dim != "window" or is_integer(block):
        size = check_integer("block", block, 1)
    elif (step := parameters_of(data).get("step")) is None:
        raise ValueError(f"block={block!r} needs the windows' step: give a number of windows.")
    else:
        size = math.ceil(to_samples("block", block, data.attrs.get("sampling_rate")) / step)
    if dim == "window" and size < 2:
        raise ValueError(
            f"block={block!r} is a single window, but neighbouring windows resemble each other: "
            "give blocks of many."
        )
    return size


def _along_one(condition: np.ndarray, dim: Hashable, block: int | None) -> tuple[np.ndarray, str]:
    member, used = np.full(condition.size, -1), np.flatnonzero(condition >= 0)
    if dim != "window" and block is None:
        member[used] = np.arange(used.size)
        return member, str(dim)
    parts = np.split(used, np.flatnonzero(np.diff(condition[used])) + 1)
    if block is not None:
        parts = [part for run in parts for part in np.array_split(run, max(1, run.size // block))]
    for number, part in enumerate(parts):
        member[part] = number
    return member, "run" if block is None else "block"


def _of_like_length(member: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of far longer runs, the test takes a middle part that is as long as a neighbouring run.

    The mean of a short run varies more, and is more skewed, so the two could not be exchanged.
    """
    lengths, member = np.bincount(member[member >= 0]), member.copy()
    usual = [np.median(lengths[second == side]) for side in (False, True)]
    if max(usual) >= _UNLIKE * min(usual):
        used, starts = np.flatnonzero(member >= 0), np.cumsum(lengths) - lengths
        for run in np.flatnonzero(second == np.argmax(usual)):
            length = min(lengths[run], lengths[run + 1 if run + 1 < lengths.size else run - 1])
            own, first = used[starts[run] :][: lengths[run]], (lengths[run] - length) // 2
            member[np.delete(own, slice(first, first + length))] += lengths.size
    return member
