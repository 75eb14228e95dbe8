"""`arrival`: one time for each channel from the delays of the pairs, and the wave that they fit."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xdelay._version import __version__
from xdelay.core.channels import listing
from xdelay.core.recording import label_array
from xdelay.core.warning import warn
from xdelay.inference.table import SIDES, channels_of, check_not_empty, strongest, with_sides
from xdelay.io.positions import Layout, Positions, layout_of, set_positions

_UNUSED = ("none", "untested", "edge", "echo", "mixing")
_CONSISTENT = 0.5
_PLANE_LEVEL = 0.01  # The p-value up to which times that rise along a direction make a wave.
_THIN = (0.02, 0.3)  # A second or third axis that is this short beside the one before is none.
_FAR = 5  # Times the error that nine in ten channels stay within.
_ROUNDS = 30
_BIWEIGHT = 4.685 * 1.4826  # In median residuals: Tukey's constant.


class _Wave(NamedTuple):
    """Speed is per sample, and the angles are in degrees."""

    speed: float = math.nan
    direction: float = math.nan
    elevation: float = math.nan
    plane_fit: float = math.nan


def arrival(
    table: xr.Dataset, positions: Positions | None = None, unit: str | None = None
) -> xr.Dataset:
    """When a wave reaches each channel, and with positions, its speed and direction.

    The times are those whose differences best explain the delays of the pairs. Pairs that disagree
    with the rest lose their weight. All significant delays count, "instantaneous" and "periodic"
    ones too, but no "edge", "echo" or "mixing". Of two directions, the stronger counts. Use
    `links(method="correlation")`, whose delays are finer than a sample.

    Parameters
    ----------
    table
        From `links`, `delays` or `network`. Further dimensions, such as `group`, are kept.
    positions, unit
        As in `set_positions`. By default the channels' coordinates `x`, `y` and `z`, or `lon` and
        `lat`; or else, if MNE is installed, the standard positions of 10-20 names.

    Returns
    -------
    xarray.Dataset
        Over `channel`: `arrival_samples` and `arrival_seconds`, from 0 for the earliest, and
        `misfit_samples`, the median by which the channel's delays miss these times. They are NaN
        for a channel outside the largest connected set. `consistency` is 1 if the delays add up
        around every loop, about 0 for random ones, and NaN without a loop. `ordered` is False, and
        the times are NaN, if that is below 0.5 or the times lie within the delays' own intervals.

        With positions, `plane_fit` is the share of the times' variance that a plane wave explains.
        Unless chance explains as much, `speed` is in the positions' unit per second (km for `lon`
        and `lat`; per sample without a rate), and `direction` is where the wave goes, in degrees
        from the x axis towards the y axis (from east towards north). With `z` there is an
        `elevation`. Of channels on a plane or a line, only the part along it can be seen.

    Warns
    -----
    UserWarning
        If there is no order, or no plane wave. The attribute `comment` says the same.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> rng = np.random.default_rng(0)
    >>> wave = rng.normal(size=3000)
    >>> samples = [np.roll(wave, 2 * k) + rng.normal(size=3000) for k in range(4)]
    >>> rec = xr.DataArray(samples, {"channel": list("abcd")}, ("channel", "time"))
    >>> found = xdelay.arrival(xdelay.links(rec, "correlation"))
    >>> found.arrival_samples.values.round()
    array([0., 2., 4., 6.])
    """
    if not isinstance(table, xr.Dataset) or "delay_samples" not in table:
        raise ValueError(
            "arrival needs a table of delays, as in rec.delay.links(method='correlation')"
            ".delay.arrival()."
        )
    if positions is not None:
        table = set_positions(table, positions, unit)
    elif unit is not None:
        raise ValueError(f"unit={unit!r} is that of positions=: give these too.")
    check_not_empty(table)
    table = with_sides(table.drop_dims("u", errors="ignore"))
    channels = channels_of(table)
    layout, rate = layout_of(table, channels), table.attrs.get("sampling_rate")
    delays, doubts = _pair_delays(table, channels)
    shape, dims = delays.shape[:-2], delays.dims[:-2]
    times, misfit = np.full((2, *shape, len(channels)), np.nan)
    consistency, waves, notes = np.full(shape, np.nan), np.full((*shape, 4), np.nan), []
    for index in np.ndindex(shape):
        found, misfit[index], consistency[index], note = _order(
            delays.values[index], doubts.values[index], channels
        )
        times[index] = found
        if layout is not None and np.isfinite(found).any():
            waves[index], remark = _plane(found, layout)
            note = f"{note} {remark}".strip()
        where = ", ".join(f"{d} {table[d].values[k]}" for d, k in zip(dims, index, strict=True))
        notes += [f"For {where}: {note}" if where else note] * bool(note)

    each, samples = (*dims, "channel"), {"units": "samples"}
    columns = {
        "arrival_samples": (each, times, samples),
        "arrival_seconds": (each, times / (rate or np.nan), {"units": "s"}),
        "misfit_samples": (each, misfit, samples),
        "consistency": (dims, consistency, {}),
        "ordered": (dims, np.isfinite(times).any(axis=-1), {}),
    }
    if layout is not None:
        per = f"{layout.unit or 'units'}/{'s' if rate else 'sample'}"
        columns["speed"] = dims, waves[..., 0] * (rate or 1), {"units": per}
        columns["direction"] = dims, waves[..., 1], {"units": "degrees"}
        if layout.points.shape[1] == 3:
            columns["elevation"] = dims, waves[..., 2], {"units": "degrees"}
        columns["plane_fit"] = dims, waves[..., 3], {}
    inherited = ("measure", "parameters", "sampling_rate", "preprocessing")
    attrs = {name: table.attrs[name] for name in inherited if name in table.attrs}
    attrs |= {"derived": "arrival", "xdelay_version": __version__}
    if notes:
        attrs["comment"] = " ".join(notes[:5]) + f" And {len(notes) - 5} more." * (len(notes) > 5)
        warn(attrs["comment"])
    return xr.Dataset(columns, _coordinates(table, channels, dims), attrs)


def is_arrival(result: Any) -> bool:
    return isinstance(result, xr.Dataset) and "arrival_samples" in result


def summary(times: xr.Dataset) -> list[str]:
    """One entry of the result of `arrival`, in words."""
    consistency = float(times["consistency"])
    agree = "no loop to check them" if math.isnan(consistency) else f"consistency {consistency:.2f}"
    if not times["ordered"]:
        return ["No order of arrival" + ("" if math.isnan(consistency) else f" ({agree})")]
    first = times["channel"].values[np.nanargmin(times["arrival_samples"].values)]
    lines = [f"Earliest: {first} ({agree})"]
    if "speed" in times:
        fit = float(times["plane_fit"])
        wave = "No plane wave"
        if np.isfinite(times["speed"]):
            speed = speed_in_words(times)
            wave = f"Plane wave of {speed} towards {times['direction'].item():z.0f} degrees"
        lines.append(wave + ("" if math.isnan(fit) else f" (plane_fit {fit:.2f})"))
    return lines


def speed_in_words(times: xr.Dataset) -> str:
    return f"{float(f'{times.speed.item():.3g}'):g} {times['speed'].attrs['units']}"


def _coordinates(table: xr.Dataset, channels: list[Any], dims: Any) -> dict[Any, Any]:
    coords = {n: c.variable for n, c in table.coords.items() if set(c.dims) <= set(dims)}
    labels = [label for side in SIDES for label in table[side].values.tolist()]
    places = [labels.index(channel) for channel in channels]
    for name, along in table.coords.items():
        own = str(name).removeprefix("source_")
        if own != name and along.dims == ("source",) and f"target_{own}" in table.coords:
            values = np.concatenate([along.values, table[f"target_{own}"].values])
            coords[own] = xr.Variable("channel", values[places], along.attrs)
    return coords | {"channel": label_array(channels)}


def _pair_delays(table: xr.Dataset, channels: list[Any]) -> tuple[xr.DataArray, xr.DataArray]:
    """(..., a, b): by how much b is later than a, and half the width of that delay's interval."""
    delay = strongest(table["delay_samples"]).transpose(..., *SIDES)

    def column(name: str, default: Any) -> xr.DataArray:
        return strongest(table[name]) if name in table else xr.DataArray(default)

    verdict = column("verdict", "link")
    delay = delay.where((column("significant", True) == 1) & ~verdict.isin(_UNUSED))
    width = ((column("upper_samples", 0) - column("lower_samples", 0)) / 2).fillna(0)
    parts = [
        part.broadcast_like(delay)
        .where(delay.notnull())
        .reset_coords(drop=True)
        .reindex(source=channels, target=channels)
        .transpose(*delay.dims)
        for part in (delay, column("strength", 1).fillna(0), width)
    ]
    own, strength, doubt = (part.values.astype(np.float64) for part in parts)
    other, rival = own.swapaxes(-1, -2), strength.swapaxes(-1, -2)
    ahead = np.isnan(other) | (strength > rival)
    # Two delays under a sample are two views of one peak, and equal strengths decide nothing.
    between = ((own < 1) & (other < 1)) | (strength == rival)
    later = np.where(between, (own - other) / 2, np.where(ahead, own, -other))
    if table.attrs.get("measure") != "correlation":  # The others give mixing no delay.
        flags = (verdict == "instantaneous").broadcast_like(delay).reset_coords(drop=True)
        flags = flags.reindex(source=channels, target=channels, fill_value=False)
        mixed = flags.transpose(*delay.dims).values
        later[np.isnan(later) & (mixed | mixed.swapaxes(-1, -2))] = 0
    doubt = np.nan_to_num(np.where(ahead, doubt, doubt.swapaxes(-1, -2)))
    return parts[0].copy(data=later), parts[0].copy(data=doubt)


def _order(
    delays: np.ndarray, doubts: np.ndarray, channels: list[Any]
) -> tuple[np.ndarray, np.ndarray, float, str]:
    """The times, each channel's misfit, the consistency, and what the user should know."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    times, misfit = np.full((2, len(delays)), np.nan)
    known = np.triu(np.isfinite(delays), 1)
    if not known.any():
        return times, misfit, math.nan, "There is no order: no pair has a delay."
    sets = connected_components(csr_array(known), directed=False)[1]
    inside = np.flatnonzero(sets == np.bincount(sets).argmax())
    first, second = np.nonzero(known[np.ix_(inside, inside)])
    gaps, pairs = delays[inside[first], inside[second]], np.arange(first.size)
    places = np.tile(pairs, 2), np.concatenate([first, second])
    design = csr_array((np.repeat([-1.0, 1.0], pairs.size), places))
    fitted = _robust_fit(design, gaps)
    errors, loops = np.abs(gaps - design @ fitted), pairs.size - inside.size + 1
    misfit[inside] = [np.median(errors[(first == k) | (second == k)]) for k in range(inside.size)]
    # Each of the loops has one error to show, however the fit spreads it over the pairs.
    consistency = math.nan
    if loops and gaps.any():
        consistency = max(0.0, 1 - errors.sum() / loops / np.abs(gaps).mean())
    if consistency < _CONSISTENT:
        note = (
            f"There is no order: the delays contradict each other (consistency {consistency:.2f})."
        )
        return times, misfit, consistency, note
    if np.abs(design @ fitted).mean() <= max(doubts[inside[first], inside[second]].mean(), 1e-6):
        note = "There is no order: the channels are simultaneous, as far as the delays can tell."
        return times, misfit, consistency, note
    times[inside] = fitted - fitted.min()
    apart = [channels[k] for k in np.flatnonzero(np.isnan(times) & (known | known.T).any(axis=0))]
    note = f"No delay ties {listing(apart)} to the rest, so they have no time." if apart else ""
    return times, misfit, consistency, note


def _robust_fit(design: Any, values: np.ndarray) -> np.ndarray:
    """The coefficients: by the least absolute errors, and from there by Tukey's biweight."""
    from scipy.linalg import solve
    from scipy.sparse import diags_array

    weights, floor = np.ones(values.size), 1e-3 * np.abs(values).mean() + 1e-12
    for number in range(2 * _ROUNDS):
        weighted = diags_array(weights) @ design
        normal = (design.T @ weighted).toarray()
        # A faint pull towards zero settles what the differences leave open.
        normal += 1e-11 * np.trace(normal) * np.eye(len(normal))
        fitted = solve(normal, weighted.T @ values, assume_a="pos")
        errors = np.abs(values - design @ fitted)
        if number < _ROUNDS:
            weights = floor / np.maximum(errors, floor)
            # As many errors as there are coefficients are zero by construction.
            spare = np.sort(errors)[min(len(normal), errors.size - 1) :]
            reach = _BIWEIGHT * max(np.median(spare), floor)
        else:
            weights = np.maximum(1 - (errors / reach) ** 2, 1e-2) ** 2
    return fitted


def _plane(times: np.ndarray, layout: Layout) -> tuple[_Wave, str]:
    from scipy.sparse import csr_array
    from scipy.special import fdtrc

    known = np.isfinite(times) & np.isfinite(layout.points).all(axis=1)
    times, points = times[known], layout.points[known]
    if times.size < 2 or not np.ptp(points, axis=0).any() or not np.ptp(times):
        return _Wave(), "Too few channels have both a time and a position to show a wave."
    scores, extents, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    rank = 1 + int(np.cumprod(extents[1:] > _THIN[: extents.size - 1] * extents[:-1]).sum())
    design = np.column_stack([scores[:, :rank], np.full(times.size, times.size**-0.5)])
    # A wave that slows down is no outlier, so only what lies far beyond all the rest is left out.
    errors = np.abs(
        times - times.mean() - design @ _robust_fit(csr_array(design), times - times.mean())
    )
    kept = errors <= _FAR * max(np.quantile(errors, 0.9, method="higher"), 1e-3 * np.std(times))
    design, times = design[kept], times[kept]
    fitted = np.linalg.lstsq(design, times)[0]
    fit, spare = math.nan, times.size - rank - 1
    if spare > 0:
        fit = max(0.0, 1 - np.var(times - design @ fitted) / (np.var(times) or np.nan))
        # With few channels even a perfect wave cannot reach the level, so a close fit is enough.
        chance = fdtrc(rank, spare, fit / rank / max(1 - fit, 1e-12) * spare)
        if chance > _PLANE_LEVEL and fit < 0.95:
            return _Wave(plane_fit=fit), f"The times fit no plane wave (plane_fit {fit:.2f})."
    x, y, z = (*(fitted[:rank] / extents[:rank]) @ axes[:rank], 0)[:3]
    around, up = np.degrees([math.atan2(y, x), math.atan2(z, math.hypot(x, y))])
    note = f"A plane wave explains only {fit:.0%} of the times: look at their figure."
    return _Wave(1 / math.hypot(x, y, z), around, up, fit), note if fit < 0.5 else ""
