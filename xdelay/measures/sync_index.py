"""Permutation entropy, and the synchronisation index built on it."""

import json
import math
from collections.abc import Sequence
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from xdelay._version import __version__
from xdelay.core.durations import Length, to_samples
from xdelay.core.engine import pairwise
from xdelay.core.measure import Measure
from xdelay.core.recording import Data
from xdelay.core.scope import Options, RecordingOptions, make_scope
from xdelay.core.tasks import usable
from xdelay.kernels.symbols import symbolise
from xdelay.measures.symbolic import check_embedding


def sync_index(
    recording: Data,
    m: int = 3,
    lag: Length = 1,
    *,
    subwindow: Length = 512,
    substep: Length = 16,
    **options: Unpack[Options],
) -> xr.DataArray:
    """How alike two channels' permutation entropies move: near 0 if independent, 1 if in step.

    In each window, a channel's permutation entropy is taken in sub-windows. S is +1 where it rises
    from one to the next, and -1 where it falls or stays. The index is the mean of S_x * S_y. It has
    no unit and no direction. Synchronised channels show no directionality, and this index tells
    them from independent ones. A window in which a channel is constant, or has a missing or
    infinite value, is NaN for that channel's pairs.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    m, lag
        The symbols, as in `ste`.
    subwindow, substep
        The symbols in a sub-window, and from the start of one to the next; or durations.
    **options
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (..., window, source, target).

    References
    ----------
    Liu, Europhys. Lett. 68, 19 (2004), as used by Staniek and Lehnertz, Phys. Rev. Lett. 100,
    158101 (2008).

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> x = np.random.default_rng(0).normal(size=2000)
    >>> rec = xr.Dataset({"x": ("time", x), "y": ("time", np.exp(x))})
    >>> xdelay.sync_index(rec).sel(source="x", target="y").values
    array([1.], dtype=float32)
    """
    scope = make_scope(recording, **options)
    m, spacing, n_symbols = check_embedding(scope, m, lag)
    length = to_samples("subwindow", subwindow, scope.pace, lowest=2)
    step = to_samples("substep", substep, scope.pace)
    if length + step > n_symbols:
        raise ValueError(
            f"subwindow={subwindow!r} and substep={substep!r} need {length + step} symbols, but a "
            f"window of {scope.length} samples holds {n_symbols}: shorten them, or use a longer "
            "window."
        )
    measure = Measure(
        name="sync_index",
        long_name="synchronisation index",
        units="1",
        parameters={"m": m, "lag": spacing, "subwindow": length, "substep": step},
        prepare=partial(_rises, m=m, lag=spacing, length=length, step=step),
        kernel=_agreement,
        seconds_per_pair=1e-6 + 1e-9 * n_symbols / step,
        seconds_per_channel=1e-8 * scope.length,
    )
    return pairwise(scope, measure)


def permutation_entropy(
    recording: Data,
    m: int = 3,
    lag: Length = 1,
    *,
    window: Length | None = None,
    step: Length | None = None,
    **options: Unpack[RecordingOptions],
) -> xr.DataArray:
    """The entropy of each channel's symbols, -sum(p log2 p), in bits: from 0 to log2(m!).

    The arguments, the symbols and their tie rule are those of `ste`. A window that is constant, or
    has a missing or infinite value, is NaN. The result is lazy, over (..., window, channel).

    References
    ----------
    Bandt and Pompe, Phys. Rev. Lett. 88, 174102 (2002).

    Examples
    --------
    >>> import xarray as xr, xdelay
    >>> rec = xr.Dataset({"x": ("time", [4, 7, 9, 10, 6, 11, 3])})
    >>> xdelay.permutation_entropy(rec, m=3).values.round(3)
    array([[1.522]])
    """
    scope = make_scope(recording, window=window, step=step, dtype="float64", **options)
    m, spacing, _ = check_embedding(scope, m, lag)
    windows = scope.cut()
    entropy = xr.apply_ufunc(
        partial(_entropy, m=m, lag=spacing),
        windows,
        input_core_dims=[["time"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[np.float64],
    )
    parameters = {"m": m, "lag": spacing, "window": scope.length, "step": scope.windows.step}
    entropy.attrs = {
        "measure": "permutation_entropy",
        "long_name": "permutation entropy",
        "units": "bits",
        "parameters": json.dumps({**parameters, "sampling_rate": scope.rate}),
        "xdelay_version": __version__,
        **windows.attrs,
    }
    return entropy.rename("permutation_entropy")


def _entropy(samples: np.ndarray, m: int, lag: int) -> float:
    if not usable(samples):
        return math.nan
    counts = np.bincount(symbolise(samples, m, lag))
    shares = counts[counts > 0] / counts.sum()
    return float(shares @ np.log2(1 / shares))


def _rises(samples: np.ndarray, m: int, lag: int, length: int, step: int) -> np.ndarray:
    from xdelay.kernels.permutation_entropy import entropy_rises

    return entropy_rises(symbolise(samples, m, lag), math.factorial(m), length, step)


def _agreement(sources: Sequence[np.ndarray], target: np.ndarray) -> np.ndarray:
    return 2 * (np.array(sources) == target).mean(axis=1) - 1
