"""`track`: each pair's delay from window to window."""

import math
from typing import Any

import numpy as np
import xarray as xr

from xdelay._version import __version__
from xdelay.core.checks import check_flag
from xdelay.core.engine import parameters_of
from xdelay.core.progress import with_progress
from xdelay.inference.reading.pooling import overlap_in
from xdelay.inference.results.flow import mean_of_valid
from xdelay.inference.table import (
    LAGS,
    check_in_order,
    check_not_empty,
    has_sides,
    table_dims,
    with_sides,
)

_FEWEST_WINDOWS = 4
_KEPT_BYTES = 2**27
_NEAR, _ECHO = 2, 0.45  # As `Follower` has them.


@with_progress
def track(result: xr.DataArray, *, profiles: bool | None = None) -> xr.Dataset:
    """Each pair's delay in each window, following slow drifts and sudden jumps.

    The track is the best path through the windows' profiles over the delay. A step, a jump, and
    going on or off each cost evidence, so neighbouring windows support each other, and no single
    window makes a link. It describes and does not test: for p-values, use `links` with `by=`.

    Trials are averaged; other dimensions are kept. A lazy or stored result is read once, a few
    channels at a time. Keep both directions of a pair: each tells the other's side peaks, and
    those of mixing, from a link.

    Parameters
    ----------
    result
        From `ste`, `te`, `mit` or `correlation` (best with `whiten=True`), with several windows.
    profiles
        Whether to add `profile`, the evidence for each delay `u` in each window, over which the
        figure draws the track. By default it is added if it takes up to 128 MB.

    Returns
    -------
    xarray.Dataset
        Over (..., window, source, target). `link` says whether the link is on. `delay_samples`,
        `delay_seconds` and `strength`, the profile's height at the delay, are NaN while it is off,
        and in windows without usable data. `sign` is +1 or -1 for `correlation`, else 0. `at_edge`
        marks the last delay of the scan, beyond which the true one may lie. Of two delays that hold
        at once, the track keeps to one.

    Examples
    --------
    >>> import xdelay
    >>> links = [("a", "b", 8, 0.6, "night")]
    >>> rec = xdelay.systems.eeg_network("1min", ["a", "b"], links, start="2020-01-01T21:59:30")
    >>> found = xdelay.track(xdelay.correlation(rec, whiten=True, window="6s"))
    >>> found.delay_samples.sel(source="a", target="b").values
    array([nan, nan, nan, nan, nan,  8.,  8.,  8.,  8.,  8.], dtype=float32)
    """
    from xdelay.inference.results.track.evidence import Grids, Scan
    from xdelay.inference.results.track.following import Follower

    result, measure = _checked(result)
    known, signed = parameters_of(result).get, measure == "correlation"
    scan = Grids(result) if measure == "ste" else Scan(result, signed)
    near = (known("m", 3) - 1) * known("lag", 1) if measure == "ste" else _NEAR
    echo = 1 if signed and not known("whiten") else _ECHO  # A plain correlation's peak repeats.
    follower = Follower(scan.u, signed, overlap_in(result), near, echo)

    *leading, source, target = table_dims(result)
    dims = (*leading, "window", source, target)
    shape = tuple(result.sizes[dim] for dim in dims)
    small = 4 * math.prod(shape) * scan.u.size <= _KEPT_BYTES
    keep = small if profiles is None else check_flag("profiles", profiles)
    delay, strength = np.full((2, *shape), np.nan, np.float32)
    sign = np.zeros(shape, np.int8)
    kept = np.full((*shape, scan.u.size * keep), np.nan, np.float32)
    for place, profile, mirror in scan.directions():
        path = follower.follow(profile, mirror)
        on = np.flatnonzero(path >= 0)
        negative, at = np.divmod(path[on], scan.u.size)
        cells: Any = (*place[:-2], on, *place[-2:])
        delay[cells], strength[cells] = scan.u[at], np.abs(profile[on, at])
        sign[cells] = signed * (1 - 2 * negative)
        if keep:
            np.moveaxis(kept, -4, -2)[place] = profile

    rate, samples, seconds = result.attrs.get("sampling_rate"), {"units": "samples"}, {"units": "s"}
    units = {"units": result.attrs["units"]} if "units" in result.attrs else {}
    table = xr.Dataset(
        {
            "delay_samples": (dims, delay, samples),
            "delay_seconds": (dims, np.divide(delay, rate or np.nan, dtype=float), seconds),
            "strength": (dims, strength, units),
            "sign": (dims, sign),
            "link": (dims, np.isfinite(delay)),
            "at_edge": (dims, delay == scan.u[-1]),
        },
        {
            name: coordinate.variable.compute()
            for name, coordinate in result.coords.items()
            if set(coordinate.dims) <= set(dims)
        },
    )
    if keep:
        name = result.attrs.get("long_name", measure) if signed else "evidence for the delay"
        table["profile"] = (*dims, "u"), kept, {"long_name": name, **units}
        table.coords["u"] = "u", scan.u, samples
    inherited = ("parameters", "sampling_rate", "preprocessing")
    table.attrs = {name: result.attrs[name] for name in inherited if name in result.attrs}
    table.attrs |= {"measure": measure, "derived": "track", "xdelay_version": __version__}
    return table.drop_encoding()


def is_track(result: Any) -> bool:
    return isinstance(result, xr.Dataset) and result.attrs.get("derived") == "track"


def _checked(result: Any) -> tuple[xr.DataArray, str]:
    """The result with both its sides as dimensions, and the name of its measure."""
    wanted = "track needs the result of ste, te, mit or correlation"
    if not isinstance(result, xr.DataArray) or not has_sides(result):
        raise ValueError(
            f"{wanted}, as in rec.delay.correlation(whiten=True, window='2s').delay.track()."
        )
    check_not_empty(result)
    if (derived := result.attrs.get("derived")) in ("directionality", "group_flow"):
        raise ValueError(f"{wanted}, and not its {derived}: give the measure's own result.")
    lags = [dim for dim in LAGS if dim in result.dims]
    measure = result.attrs.get("measure", result.name)
    if (measure, lags) not in [
        ("ste", ["tau1", "tau2"]),
        *((name, ["u"]) for name in ("te", "mit", "correlation")),
    ]:
        raise ValueError(
            f"{wanted}, with all its lags as dimensions, but got {measure!r} over {lags}."
        )
    count, fewest = result.sizes.get("window", 1), math.ceil(_FEWEST_WINDOWS * overlap_in(result))
    if count < fewest:
        raise ValueError(
            f"track needs at least {fewest} windows, but the result has {count}: give the measure "
            "a shorter window=."
        )
    check_in_order(result)
    if "sample" in result.dims and parameters_of(result).get("local"):
        result = mean_of_valid(result, "sample").assign_attrs(result.attrs)
    return with_sides(result), measure
