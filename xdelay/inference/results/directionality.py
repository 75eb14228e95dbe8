"""The difference between the two directions of each pair."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.selectable import Origin, origin_of, selectable


def directionality(result: xr.DataArray) -> xr.DataArray:
    """`result[source=a, target=b] - result[source=b, target=a]`: positive where a drives b.

    A `reconstruction` is an error, so there it is negative where a drives b.

    Parameters
    ----------
    result
        The result of any measure, with the same channels as sources and as targets.

    Returns
    -------
    xarray.DataArray
        Named "directionality", with the same dimensions, and lazy if `result` is.
    """
    if not isinstance(result, xr.DataArray) or not {"source", "target"} <= set(result.dims):
        raise ValueError(
            "directionality needs the result of a measure, with its dimensions 'source' and "
            "'target'. Take the directionality first, and select a pair afterwards."
        )
    if result.attrs.get("derived") == "directionality":
        raise ValueError("This is a directionality already: give the measure's own result.")
    sources, targets = (result[side].values.tolist() for side in ("source", "target"))
    if one_sided := [c for c in [*sources, *targets] if c not in sources or c not in targets]:
        raise ValueError(
            f"directionality needs both directions, but {listing(one_sided)} are only sources or "
            "only targets. Give the same channels as sources= and targets=."
        )
    source_axis, target_axis = result.get_axis_num(["source", "target"])
    as_source = np.array([sources.index(channel) for channel in targets])
    as_target = np.array([targets.index(channel) for channel in sources])
    origin = origin_of(result.data)
    if origin is not None and sources == targets and origin.n_axes == target_axis + 1:
        values = _Difference(origin, origin).array()
    else:
        mirror = result.variable.to_base_variable()
        if sources != targets:
            mirror = mirror.isel(source=as_source, target=as_target)
        values = _subtract(result.data, mirror.data.swapaxes(source_axis, target_axis))

    # Coordinates of a directed pair, such as error bands, do not describe the difference.
    directed = [name for name, c in result.coords.items() if {"source", "target"} <= set(c.dims)]
    difference = result.drop_vars(directed).copy(deep=False, data=values).rename("directionality")
    difference.encoding = {}
    long_name = f"directionality of {result.attrs.get('long_name', result.name or 'a measure')}"
    return difference.assign_attrs(long_name=long_name, derived="directionality")


def _subtract(forward: da.Array, backward: da.Array) -> da.Array:
    if isinstance(forward, da.Array):
        backward = backward.rechunk(forward.chunks)
    return forward - backward


@dataclass(frozen=True)
class _Difference:
    """Narrows both directions together, so that one pair costs two and not all."""

    forward: Origin
    backward: Origin

    @property
    def n_axes(self) -> int:
        return self.forward.n_axes

    def take(self, positions: Sequence[np.ndarray]) -> Origin:
        *leading, sources, targets = positions
        return replace(
            self,
            forward=self.forward.take(positions),
            backward=self.backward.take([*leading, targets, sources]),
        )

    def array(self) -> da.Array:
        forward = self.forward.array()
        backward = forward if self.backward is self.forward else self.backward.array()
        mirror = backward.swapaxes(self.n_axes - 2, self.n_axes - 1)
        return selectable(_subtract(forward, mirror), self)

    def selection(self) -> Any:
        return {"difference": self.forward.selection()}
