"""`plot`: which figure fits a result, and what has to be computed for it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np
import xarray as xr

from xdelay.core.channels import Channels, listing
from xdelay.core.checks import check_choice
from xdelay.inference.results.arrival import is_arrival
from xdelay.inference.results.contrast import is_contrast
from xdelay.inference.results.track import is_track
from xdelay.inference.table import check_not_empty, has_sides
from xdelay.plotting import canvas, sketches
from xdelay.plotting.found import is_table
from xdelay.plotting.narrowing import narrowed, pairs_of, scanned_lags, scans_delays
from xdelay.plotting.network import MOST_ARROWS
from xdelay.plotting.sketches import Request, Sketch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind: TypeAlias = Literal[
    "map",
    "profile",
    "matrix",
    "network",
    "flow",
    "course",
    "track",
    "positions",
    "arrival",
    "contrast",
]

_MOST_PANELS = 24
_NEEDS = {
    "map": "several tau1 and several tau2",
    "profile": f"lags, or a table made with profiles=True, and up to {sketches.MOST_CURVES} pairs",
    "matrix": "sources and targets",
    "network": "a table, or a scan over delays",
    "flow": "several pairs at one lag, as from .sel(tau1=1, tau2=1) or --select tau1=1 and tau2=1",
    "course": "one source and one target at one lag, and several windows",
    "track": "a scan of ste, te, mit or correlation in several windows, or the result of track",
    "positions": "a table, a net flow or arrival times, with positions from set_positions",
    "arrival": "the result of arrival",
    "contrast": "the result of contrast",
}


def plot(
    result: xr.DataArray | xr.Dataset,
    kind: Kind | None = None,
    *,
    source: Channels | None = None,
    target: Channels | None = None,
    mark: bool | xr.Dataset = True,
    surrogates: xr.DataArray | None = None,
    limits: tuple[float, float] | None = None,
    ax: Axes | Iterable[Axes] | None = None,
    events: Any = None,
) -> Any:
    """Draw the figure that fits a result.

    Windows and trials are averaged, without those that are NaN, except in figures over time. Of a
    lazy or stored result, only the chosen channels are computed or read.

    Parameters
    ----------
    result
        Of a measure, `directionality`, `net_flow`, `delays`, `links`, `network`, `track`, `arrival`
        or `contrast`; or a Dataset of several measures, which gives a panel for each, as does a
        table with a dimension `group`.
    kind
        By default the first of these that fits:

        - "map": one pair over tau1 and tau2. Of several pairs, that with the strongest link.
        - "profile": curves over the delay for a few pairs; the error graph of a `reconstruction`.
          A table needs `profiles=True`, and one from `links` then has its surrogate band.
        - "course": one pair without lags, over time; or local values over their samples.
        - "network": a table's links as arrows with their delays, and doubtful ones in grey.
          Many delays are shown as colours, and many doubtful links only counted. Beyond 40 links,
          the matrix comes first.
        - "matrix": sources by targets. It shows the values, or the delays if there are lags.
        - "flow": the net flow of each channel over time, at one lag.
        - "track": delay against time. For one pair, it lies over the evidence.
        - "positions": arrival times, a net flow or links, where the channels are.
        - "arrival": the channels in their order of arrival.
        - "contrast": the difference, with its significant cells marked.
    source, target
        A channel or several. By default all.
    mark
        Mark the delays that `delays` finds in a map or profile. False leaves them out, and saves
        computing the opposite direction. A table marks its delays instead.
    surrogates
        From `surrogate_values`, for the band of a profile over one dimension of lags.
    limits
        The lowest and highest value of the colours, or of a curve's axis.
    ax
        The Matplotlib Axes to draw in, or one for each panel. By default those of a new figure.
    events
        To mark in a track, as `leave_out` takes them. A column `text` names them.

    Returns
    -------
    matplotlib.axes.Axes
        Or an array of them, if there are panels. `ax.figure.savefig(path)` saves the figure.

    Examples
    --------
    >>> import xdelay
    >>> grids = xdelay.ste(xdelay.systems.logistic_maps(1000, delay=10))
    >>> ax = xdelay.plot(xdelay.directionality(grids), source="x", target="y")
    >>> ax.get_legend().get_texts()[0].get_text()
    'delay: 10 samples (ridge)'
    """
    if kind is not None:
        check_choice("kind", kind, get_args(Kind))
    if not isinstance(mark, bool) and not is_table(mark):
        raise ValueError("mark must be True, False, or a table from delays or links.")
    request = Request(source, target, mark, surrogates, _check_limits(limits), events)
    parts = _panels(result)
    given = _check_axes(ax, len(parts))
    # Everything is checked and computed first, so that an error leaves no empty figure behind.
    drawings = [_sketch(part, kind, request) for _, part in parts]
    panels = given or _new_axes(drawings)
    for panel, (heading, _), drawing in zip(panels, parts, drawings, strict=True):
        drawing.draw(panel)
        if heading:
            panel.set_title(f"{heading}\n{panel.get_title()}".strip(), fontsize="medium")
    return np.array(panels) if len(panels) > 1 else panels[0]


def _check_limits(limits: Any) -> canvas.Limits:
    if limits is None:
        return None
    try:
        lowest, highest = map(float, limits)
        if -math.inf < lowest < highest < math.inf:
            return lowest, highest
    except (TypeError, ValueError):
        pass
    raise ValueError(f"limits={limits!r} is not allowed: give two numbers, the lower first.")


def _check_axes(ax: Any, count: int) -> list[Axes]:
    from matplotlib.axes import Axes

    given = [] if ax is None else np.ravel(ax).tolist()
    if ax is not None and (len(given) != count or not all(isinstance(a, Axes) for a in given)):
        raise ValueError(
            f"This figure has {count} panel(s), so ax must be as many Matplotlib Axes. Leave it "
            "out, or select one variable or group."
        )
    return given


def is_several(result: Any) -> bool:
    """Whether it is a Dataset of measures, and not one whose variables belong together."""
    is_one = is_table(result) or is_arrival(result) or is_contrast(result)
    return isinstance(result, xr.Dataset) and not is_one


def _panels(result: Any) -> list[tuple[str, Any]]:
    """Each part of the result that gets its own axes, with its heading."""
    if not isinstance(result, xr.DataArray | xr.Dataset):
        raise ValueError(f"plot needs a result of xdelay, not a {type(result).__name__}.")
    check_not_empty(result)
    is_flow = "channel" in result.coords and not {"time", "source", "target"} & set(result.dims)
    if not is_flow and not is_contrast(result) and not has_sides(result):
        raise ValueError(
            "plot needs a result with 'source' and 'target', or a net flow. From a recording, "
            "compute a measure first, as in rec.delay.ste().delay.plot()."
        )
    parts: list[tuple[Any, Any]] = [("", result)]
    dim = "quantity" if is_contrast(result) and "quantity" in result.dims else "group"
    if is_several(result):
        parts = list(result.data_vars.items())
    elif dim in result.dims:
        parts = [(name, result.isel({dim: k})) for k, name in enumerate(result[dim].values)]
    if not 1 <= len(parts) <= _MOST_PANELS:
        raise ValueError(
            f"There are {len(parts)} variables or groups to draw: select 1 to {_MOST_PANELS}."
        )
    return [(canvas.literal(name), part) for name, part in parts]


def _sketch(result: Any, kind: str | None, request: Request) -> Sketch:
    if is_contrast(result):
        fitting = ["contrast"]
    elif is_arrival(result):
        fitting = [*["positions"] * ("speed" in result), "arrival"]
    elif not has_sides(result):
        fitting = ["flow", "positions"]
    elif is_track(result):
        fitting = ["track"]
    else:
        fitting = fitting_kinds(narrowed(result, request.source, request.target))
        fitting += ["track"] * (kind == "track" and not is_table(result))
        fitting += ["positions"] * (kind == "positions" and bool({"network", "flow"} & {*fitting}))
    kind = kind or fitting[0]
    if request.events is not None and kind != "track":
        raise ValueError("events= are marked in a track: give kind='track', or leave them out.")
    if kind not in fitting:
        raise ValueError(
            f"kind={kind!r} does not fit this result, as it needs {_NEEDS[kind]}. What fits is "
            f"{listing(fitting)}."
        )
    if request.surrogates is not None and (kind != "profile" or not sketches.takes_band(result)):
        raise ValueError(
            "surrogates= gives the band of a profile over one dimension of lags, such as that of "
            "te. For ste, plot the table of links(rec, profiles=True) with kind='profile'."
        )
    return sketches.BY_KIND[kind](result, request)


def fitting_kinds(result: Any) -> list[str]:
    """The kinds of figure that suit a narrowed result, the best first."""
    pairs = len(pairs_of(result))
    few = pairs <= sketches.MOST_CURVES
    if is_table(result):
        profile = ["profile"] * ("profile" in result and few)
        is_crowded = "link" in result and int(result["link"].sum()) > MOST_ARROWS
        whole = ["matrix", "network"] if is_crowded else ["network", "matrix"]
        return [*profile, *whole] if pairs <= 2 else [*whole, *profile]
    if "sample" in result.dims:
        if not few:
            raise ValueError(
                f"Local values are drawn for up to {sketches.MOST_CURVES} pairs, not {pairs}: give "
                "source= and target=, or average with result.mean('sample')."
            )
        return ["course"]
    scanned = scanned_lags(result)
    if not scanned:
        course = ["course"] * (pairs == 1 and result.sizes.get("window", 1) > 1)
        return [*course, "matrix", *["flow"] * (pairs > 1)]
    curves = ["map"] * (len(scanned) == 2) + ["profile"] * few
    if not scans_delays(result):
        return [*curves, "matrix"]
    return [*curves, "matrix", "network"] if pairs <= 2 else ["matrix", "network", *curves]


def _new_axes(drawings: list[Sketch]) -> list[Axes]:
    import matplotlib.pyplot as plt

    count = len(drawings)
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    width, height = np.max([drawing.size for drawing in drawings], axis=0)
    figure = plt.figure(figsize=(width * columns, height * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
