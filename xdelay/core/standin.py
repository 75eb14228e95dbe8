"""Subclasses that xarray takes for their base class, and trials of whether it still does."""

import functools
from collections.abc import Callable

import dask.array as da
import numpy as np
import xarray as xr


class StandIn(type):
    """Metaclass of a subclass that compares equal to its base.

    xarray sorts Dask arrays and indexes by their exact type and refuses to combine two types. Our
    subclasses only add shortcuts, so they must be free to mix with plain instances.
    """

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.__base__

    def __hash__(cls) -> int:
        return hash(cls.__base__)


def trial(attempt: Callable[[], object]) -> Callable[[], bool]:
    """Whether `attempt` returns something true, found out once. Any error means no.

    Shortcuts that lean on another library's internals are taken only after their trial.
    """

    @functools.cache
    def succeeds() -> bool:
        try:
            return bool(attempt())
        except Exception:
            return False

    return succeeds


@trial
def dask_subclasses_work() -> bool:
    class Subclass(da.Array, metaclass=StandIn):
        pass

    plain = da.Array({("trial", 0): np.zeros(1)}, "trial", ((1,),), meta=np.empty(0))
    ours = Subclass(plain.dask, plain.name, plain.chunks, meta=np.empty(0))
    mixed = xr.apply_ufunc(
        np.add, xr.Variable("x", ours), xr.Variable("x", plain), dask="parallelized"
    )
    return isinstance(ours, Subclass) and mixed.shape == ours[:].shape
