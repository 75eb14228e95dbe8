"""For each kind of figure: compute what it shows, and say how to draw that."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from xdelay.core.channels import Channels
from xdelay.inference.results.arrival import is_arrival
from xdelay.inference.results.flow import net_flow
from xdelay.inference.results.track import is_track, track
from xdelay.inference.table import LAGS, POOLED, SIDES, channels_of, has_sides
from xdelay.plotting import (
    canvas,
    contrasts,
    courses,
    layouts,
    maps,
    matrices,
    network,
    profiles,
    tracks,
)
from xdelay.plotting.found import Found, delays_in, found_in, is_table
from xdelay.plotting.narrowing import (
    narrowed,
    pairs_of,
    pooled,
    scanned_lags,
    scans_delays,
    with_opposites,
    without_others,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CURVES = 10
_PROFILES = {
    "te": "transfer entropy",
    "mit": "momentary information transfer",
    "reconstruction": "reconstruction error",
    "correlation": "correlation",
    "network": "information added",
}
_KEPT_BYTES = 2**27  # Up to this size, what is read for both values and marks is computed once.


class Request(NamedTuple):
    """The arguments of `plot`."""

    source: Channels | None
    target: Channels | None
    mark: bool | xr.Dataset
    surrogates: xr.DataArray | None
    limits: canvas.Limits
    events: Any = None


class Sketch(NamedTuple):
    draw: Callable[[Axes], Any]
    size: tuple[float, float] = (6.4, 4.0)  # In inches.


def takes_band(result: Any) -> bool:
    return (
        not is_table(result) and len(scanned_lags(result)) == 1 and not _is_reconstruction(result)
    )


def _shows_delays(result: xr.DataArray) -> bool:
    scanned = scanned_lags(result)
    has_scan = "u" in scanned or ("tau2" in scanned and "tau1" in result.coords)
    if (
        result.attrs.get("measure") == "correlation"
    ):  # It is read whole and as it is, or not at all.
        has_scan = has_scan and "derived" not in result.attrs
        has_scan = has_scan and 2 < result.sizes["u"] == result["u"].values[-1] + 1
    return has_scan and canvas.derived(result) != "group_flow"


def _is_reconstruction(result: xr.DataArray) -> bool:
    named = result.attrs.get("measure", result.name) == "reconstruction"
    return named and "derived" not in result.attrs


def _computed(result: xr.DataArray, keep: Collection[str]) -> xr.DataArray:
    # Coordinates of the full shape, such as error bands, would be computed too.
    lazy = [name for name, c in result.coords.items() if c.chunks and c.ndim > 1]
    values = pooled(result.drop_vars(lazy), keep).compute()
    if not np.isfinite(values).any():
        raise ValueError(
            "There is nothing to draw: all values are NaN. That happens where source and target "
            "are the same channel, and where a channel is constant or has missing samples."
        )
    return values


def _both_ways(result: xr.DataArray, request: Request) -> xr.DataArray:
    """The chosen channels as sources and as targets, as `delays` would see them in the whole."""
    chosen = narrowed(result, request.source, request.target)
    without_others(chosen, {*SIDES, *LAGS, *POOLED})
    if result.attrs.get("measure") in ("te", "mit"):  # Their directions are read one by one.
        return chosen
    result = with_opposites(result, request.source, request.target)
    return result.expand_dims("tau1") if "tau1" in {*result.coords} - {*result.dims} else result


def _table(result: Any, request: Request, **keywords: Any) -> xr.Dataset:
    if not is_table(result):
        result = delays_in(_both_ways(result, request), **keywords)
    table = narrowed(result, request.source, request.target)
    return without_others(table, (*SIDES, "rank", "u")).compute()


def _with_marks(result: xr.DataArray, request: Request) -> tuple[xr.DataArray, list[Found]]:
    """The chosen channels of `result`, and the links among them to mark."""
    found = []
    if isinstance(request.mark, xr.Dataset):
        found = found_in(request.mark)
    elif request.mark and _shows_delays(result):
        result = _both_ways(result, request)
        result = result.compute() if result.nbytes <= _KEPT_BYTES else result
        found = found_in(delays_in(result))
    return narrowed(result, request.source, request.target), found


def _map(result: xr.DataArray, request: Request) -> Sketch:
    chosen, found = _with_marks(result, request)
    pairs = pairs_of(chosen)
    linked = [(link.source, link.target) for link in found]
    source, target = next((pair for pair in linked if pair in pairs), pairs[0])
    grid = _computed(narrowed(chosen, [source], [target]), LAGS)
    # A directionality also holds the opposite direction.
    shown = [(source, target), (target, source)][: 1 + (canvas.derived(grid) == "directionality")]
    found = [found[linked.index(pair)] for pair in shown if pair in linked]
    return Sketch(partial(maps.draw_map, grid=grid, found=found, limits=request.limits), (6, 4.8))


def _profile(result: Any, request: Request) -> Sketch:
    band = None
    if is_table(result) or len(scanned_lags(result)) == 2:
        table = _table(result, request, profiles=True)
        name = _PROFILES.get(table.attrs.get("measure", ""), "evidence for the delay")
        curves = table["profile"].assign_attrs(long_name=name)
        marks = request.mark if isinstance(request.mark, xr.Dataset) else table
        dim, found = "u", [] if request.mark is False else found_in(marks)
        if "band_lower" in table:
            band = profiles.Band(table["band_lower"], table["band_upper"], "surrogates")
    elif _is_reconstruction(result) and len({*map(frozenset, _pairs(result, request))}) == 1:
        return _error_graph(result, request)
    else:
        (dim,), (chosen, found) = scanned_lags(result), _with_marks(result, request)
        curves = _computed(chosen, (*SIDES, dim))
        if request.surrogates is not None:
            band = _band(request.surrogates, curves, dim)
    draw = partial(profiles.draw_profiles, curves=curves, dim=dim, found=found, band=band)
    return Sketch(
        partial(draw, limits=request.limits), (6.4 if len(pairs_of(curves)) < 3 else 9, 4)
    )


def _error_graph(result: xr.DataArray, request: Request) -> Sketch:
    from xdelay.plotting.error_graph import draw_error_graph

    both = without_others(_both_ways(result, request), (*SIDES, "u", *POOLED))
    pair = _pairs(result, request)[0]
    return Sketch(partial(draw_error_graph, result=both, pair=pair, limits=request.limits))


def _pairs(result: xr.DataArray, request: Request) -> list[tuple[Any, Any]]:
    return pairs_of(narrowed(result, request.source, request.target))


def _band(surrogates: xr.DataArray, curves: xr.DataArray, dim: str) -> profiles.Band:
    dims = getattr(surrogates, "dims", ())
    if (
        "surrogate" not in dims
        or dim not in dims
        or not np.array_equal(surrogates[dim], curves[dim])
    ):
        raise ValueError(
            f"surrogates must have a dimension 'surrogate' and the result's {dim!r}: give "
            "surrogate_values(rec, measure, ...), with the keywords of the measure itself."
        )
    chosen = narrowed(surrogates, curves["source"].values, curves["target"].values)
    return profiles.band_of(_computed(chosen, (*SIDES, dim, "surrogate")))


def _side(labels: np.ndarray, smallest: float, margins: int = 1) -> float:
    """Inches along which `labels` can be read, with room for their length."""
    letters = max(map(len, canvas.short_names(labels.tolist())))
    return float(np.clip(1.2 + 0.125 * labels.size, smallest, 14)) + 0.06 * letters * margins


def _matrix(result: Any, request: Request) -> Sketch:
    shown: Any
    if is_table(result) or scans_delays(result):
        shown, draw = _table(result, request), matrices.draw_delays
    else:
        shown = _computed(narrowed(result, request.source, request.target), SIDES)
        draw = matrices.draw_values  # type: ignore[assignment]
    size = (_side(shown["target"].values, 4.2) + 1, _side(shown["source"].values, 4.2))
    return Sketch(lambda ax: draw(ax, shown, request.limits), size)


def _network(result: Any, request: Request) -> Sketch:
    table = _table(result, request)
    labels = np.array(channels_of(table), dtype=object)
    side = _side(labels, 4.4, margins=2 if labels.size > network.MOST_UPRIGHT_NAMES else 1)
    return Sketch(partial(network.draw_network, table=table), (side, side + 0.9))


def _of_channels(result: Any, request: Request) -> Any:
    if has_sides(result):
        return net_flow(narrowed(result, request.source, request.target))
    if request.source is not None or request.target is not None:
        raise ValueError("This result has no source or target: select with .sel(channel=...).")
    return result


def _flow(result: xr.DataArray, request: Request) -> Sketch:
    result = _of_channels(result, request)
    result = result.expand_dims([dim for dim in ("channel", "window") if dim not in result.dims])
    flow = _computed(result, ("channel", "window"))
    size = (8, _side(flow["channel"].values, 3))
    return Sketch(partial(courses.draw_flow, flow=flow, limits=request.limits), size)


def _course(result: xr.DataArray, request: Request) -> Sketch:
    if "sample" in result.dims:
        chosen = narrowed(result, request.source, request.target)
        count = math.prod(chosen.sizes.get(dim, 1) for dim in POOLED)
        curves = _computed(chosen, (*SIDES, "sample"))
        draw = partial(courses.draw_samples, curves=curves, count=count, limits=request.limits)
        return Sketch(draw, (9, 3.2))
    ((source, target),) = _pairs(result, request)
    course = _computed(narrowed(result, [source], [target]), ["window"])
    return Sketch(partial(courses.draw_course, course=course, limits=request.limits), (8, 3.2))


def _track(result: Any, request: Request) -> Sketch:
    if not is_track(result):
        result = track(with_opposites(result, request.source, request.target))
    chosen = narrowed(result, request.source, request.target)
    chosen = without_others(chosen, (*SIDES, "window", "u")).compute()
    if chosen.sizes.get("window", 1) < 2:
        raise ValueError("A track is drawn over several windows: select no single one.")
    marks = tracks.marks_of(chosen, request.events)
    return Sketch(
        partial(tracks.draw_track, track=chosen, marks=marks, limits=request.limits), (9, 4)
    )


def _positions(result: Any, request: Request) -> Sketch:
    shown: Any
    draw: Any
    if has_sides(result) and (is_table(result) or scans_delays(result)):
        shown, draw = _table(result, request), layouts.draw_links
        channels = channels_of(shown)
    else:
        shown = _of_channels(result, request)
        if is_arrival(shown):
            shown, draw = without_others(shown, ["channel"]), layouts.draw_wave
        else:
            shown, draw = _computed(shown, ["channel"]), layouts.draw_values
        channels = shown["channel"].values.tolist()
    flat = layouts.flattened(shown, channels)
    return Sketch(lambda ax: draw(ax, shown, flat, request.limits), (6.8, 6))


def _arrival(result: xr.Dataset, request: Request) -> Sketch:
    times = without_others(_of_channels(result, request), ["channel"])
    draw = partial(layouts.draw_order, times=times, limits=request.limits)
    return Sketch(draw, (6.4, _side(times["channel"].values, 3)))


def _contrast(result: xr.Dataset, request: Request) -> Sketch:
    if has_sides(result):
        result = narrowed(result, request.source, request.target)
    else:
        result = _of_channels(result, request)
    result = without_others(result, (*SIDES, *LAGS, "channel")).compute()
    _computed(result["difference"], list(map(str, result.dims)))
    rows, columns = (
        _side(result[dim].values, 4.4) if dim in result.dims else 4.4
        for dim in ("channel" if "channel" in result.dims else "source", "target")
    )
    draw = partial(contrasts.draw_contrast, contrast=result, limits=request.limits)
    return Sketch(draw, (columns + 1.6, rows + 0.4))


BY_KIND: dict[str, Callable[[Any, Request], Sketch]] = {
    "map": _map,
    "profile": _profile,
    "matrix": _matrix,
    "network": _network,
    "flow": _flow,
    "course": _course,
    "track": _track,
    "positions": _positions,
    "arrival": _arrival,
    "contrast": _contrast,
}
