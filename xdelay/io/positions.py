"""Where the channels are: from coordinates, a table, an MNE montage, or their names."""

import importlib.util
import json
import os
import re
import sys
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.recording import Labelled
from xdelay.core.warning import warn
from xdelay.io.side_tables import read_cells

Positions: TypeAlias = str | os.PathLike | pd.DataFrame | Mapping[Any, Sequence[float]] | Any

STANDARD = "10-20"
_AXES = [("x", "y", "z"), ("x", "y"), ("lon", "lat"), ("longitude", "latitude")]
_NAMES = ("name", "channel", "label", "electrode", "station")
_SIDES = {"channel": "", "source": "source_", "target": "target_"}
_FEWEST_STANDARD, _SHARE_STANDARD = 4, 0.75  # Of the channels, for names to count unasked.
_LIKE_STANDARD = re.compile(r"[afinctpom]{1,3}(z|\d{1,2}h?)")
_EARTH_KM = 6371.0


@dataclass(frozen=True)
class Layout:
    """`points` are (channel, axis) in `unit`, NaN where unknown."""

    points: np.ndarray
    unit: str
    axes: tuple[str, ...] = ("x", "y")


def set_positions(
    data: Labelled, positions: Positions = STANDARD, unit: str | None = None
) -> Labelled:
    """Add the channels' positions, as the coordinates `x`, `y` and `z`, or `lon` and `lat`.

    Names are matched whatever their letter case, and without padding dots, a leading "EEG" or a
    trailing "-REF". Channels without a position get NaN, and a warning names them.

    Parameters
    ----------
    data
        A recording, a result, a table or a net flow.
    positions
        A table with a column `name` (or the names as its index) and `x`, `y` and optionally `z`, or
        `lon` and `lat` in degrees: a DataFrame, or a TSV or CSV file such as the `electrodes.tsv`
        of BIDS. Or a mapping from names to points. Or an MNE montage, or an MNE object that has
        one. Or "10-20" for the standard positions on a scalp, which needs MNE.
    unit
        Of `x`, `y` and `z`, such as "mm". MNE's are in metres, and a BIDS table has its unit in
        the `coordsystem.json` beside it.

    Examples
    --------
    >>> import xdelay
    >>> rec = xdelay.systems.eeg_network("1min", ["a", "b"])
    >>> xdelay.set_positions(rec, {"a": (0, 0), "b": (0.4, 0)}, unit="mm").x.values
    array([0. , 0.4])
    """
    sides = [side for side in _SIDES if side in getattr(data, "coords", ())]
    if not sides:
        raise ValueError(
            "set_positions needs labelled channels: a coordinate 'channel', or 'source' and "
            "'target'."
        )
    table, known_unit = _as_table(positions)
    channels = list(dict.fromkeys(c for side in sides for c in np.ravel(data[side]).tolist()))
    points = _matched(table, channels)
    if len(lost := points.index[points.isna().any(axis=1)].tolist()) == len(channels):
        raise ValueError(
            f"The positions are those of {listing(table.index.tolist(), 5)}, and none belongs to "
            f"the channels {listing(channels, 5)}: check the names."
        )
    if lost:
        warn(f"There is no position for {listing(lost)}.")
    unit = "degrees" if "lon" in points else unit or known_unit
    stale = [_SIDES[side] + axis for side in sides for axes in _AXES for axis in axes]
    coords = {
        _SIDES[side] + str(axis): xr.Variable(
            data[side].dims,
            points.loc[np.ravel(data[side]).tolist(), axis].to_numpy().reshape(data[side].shape),
            {"units": unit} if unit else {},
        )
        for side in sides
        for axis in points
    }
    if clashes := [
        name for name in coords if name in {*data.dims, *getattr(data, "data_vars", ())}
    ]:
        raise ValueError(f"The positions need the names {listing(clashes)}: rename these first.")
    return data.drop_vars([name for name in stale if name in data.coords]).assign_coords(coords)


def layout_of(data: xr.DataArray | xr.Dataset, channels: Sequence[Hashable]) -> Layout | None:
    """From the coordinates, or else from the names, if these are plainly those of a scalp."""
    for axes in _AXES:
        sides = {s: p for s, p in _SIDES.items() if all(p + a in data.coords for a in axes)}
        if not (sides := {s: p for s, p in sides.items() if data[p + axes[0]].dims == (s,)}):
            continue
        parts = [
            pd.DataFrame({a: data[p + a].values for a in axes}, data[side].values.tolist())
            for side, p in sides.items()
        ]
        table = _numbers(pd.concat(parts).groupby(level=0, sort=False).first(), "The coordinates")
        points = table.reindex(channels).to_numpy()
        if not np.isfinite(points).all(axis=1).any():
            continue
        if axes[0] != "x":
            return Layout(_on_a_plane(points), "km", ("east", "north"))
        unit = str(data[next(iter(sides.values())) + "x"].attrs.get("units", ""))
        return Layout(points, unit, axes)
    if len(channels) < _FEWEST_STANDARD or not importlib.util.find_spec("mne"):
        return None
    if np.mean([bool(_LIKE_STANDARD.fullmatch(_plain(c))) for c in channels]) < _SHARE_STANDARD:
        return None
    points = _matched(_as_table(STANDARD)[0], channels).to_numpy()
    # Contacts of a grid are often called C1, C2, ... too, but then all have the same letters.
    letters = {_plain(c).rstrip("0123456789") for c in channels}
    if np.isfinite(points[:, 0]).mean() < _SHARE_STANDARD or len(letters) < 3:
        return None
    return Layout(points, "m", _AXES[0])


def mne_coordinates(instance: Any, picks: list[int]) -> dict[str, xr.Variable]:
    """`x`, `y` and `z` of an MNE object's channels; nothing if it has no positions."""
    points = _of_info(instance.info).iloc[picks]
    if points.isna().all(axis=None):
        return {}
    return {axis: xr.Variable("channel", points[axis].to_numpy(), {"units": "m"}) for axis in "xyz"}


def _plain(name: Any) -> str:
    return re.sub(r"^eeg[ _-]+|[ _-]+(ref|le|avg?)$", "", str(name).strip(". ").casefold())


def _matched(table: pd.DataFrame, channels: Sequence[Hashable]) -> pd.DataFrame:
    """A row for each channel. An exact name wins, and a plain one counts if it is unambiguous."""
    names = table.index.map(str)
    if names.has_duplicates:
        twice = names[names.duplicated()].unique().tolist()
        raise ValueError(f"The positions name {listing(twice)} twice: give each once.")
    plain = names.map(_plain)
    loose = {name: row for row, name in enumerate(plain) if not plain.duplicated(False)[row]}
    exact = {name: row for row, name in enumerate(names)}
    rows = [exact.get(str(c), loose.get(_plain(c), -1)) for c in channels]
    points = np.vstack([table.to_numpy(), np.full(table.shape[1], np.nan)])[rows]
    return pd.DataFrame(points, pd.Index(channels, dtype=object), table.columns)


def _as_table(positions: Any) -> tuple[pd.DataFrame, str]:
    """Numbers, with the names as the index, and their unit if it is known."""
    mne = sys.modules.get("mne")
    if isinstance(positions, str) and positions == STANDARD:
        return _as_table(_standard_montage())
    if mne is not None and isinstance(positions, mne.channels.DigMontage):
        return _as_table(positions.get_positions()["ch_pos"])[0], "m"
    if mne is not None and isinstance(info := getattr(positions, "info", positions), mne.Info):
        return _of_info(info), "m"
    if isinstance(positions, str | os.PathLike):
        path = Path(positions).expanduser()
        return _columns(read_cells(path, "positions"), str(path)), _bids_unit(path)
    if isinstance(positions, pd.DataFrame):
        return _columns(positions, "The table of positions"), ""
    shapes = set(map(np.shape, positions.values())) if isinstance(positions, Mapping) else set()
    if shapes in ({(2,)}, {(3,)}):
        axes = list("xyz"[: shapes.pop()[0]])
        table = pd.DataFrame(map(list, positions.values()), list(positions), axes)
        return _numbers(table, "The positions"), ""
    raise ValueError(
        f"positions is a {type(positions).__name__} that gives no positions: give a table or its "
        f"path, {{name: (x, y)}}, an MNE montage, or {STANDARD!r}."
    )


def _standard_montage() -> Any:
    try:
        from mne.channels import get_builtin_montages, make_standard_montage
    except ImportError:
        raise ImportError("The standard positions need MNE: pip install 'xdelay[mne]'.") from None
    renamed = "colin27_1005" in get_builtin_montages()
    return make_standard_montage("colin27_1005" if renamed else "standard_1005")


def _of_info(info: Any) -> pd.DataFrame:
    points = pd.DataFrame([ch["loc"][:3] for ch in info["chs"]], info["ch_names"], list("xyz"))
    return points.where(points.ne(0).any(axis=1), axis=0)  # Zeros stand for unknown.


def _columns(table: pd.DataFrame, what: str) -> pd.DataFrame:
    table = table.rename(columns=lambda name: str(name).strip().casefold())
    name = next((name for name in _NAMES if name in table), None)
    axes = next((list(axes) for axes in _AXES if set(axes) <= set(table)), None)
    is_unnamed = name is None and isinstance(table.index, pd.RangeIndex)
    if axes is None or is_unnamed or table.columns.has_duplicates:
        raise ValueError(
            f"{what} has the columns {listing(table.columns.tolist())}, but needs 'name', and 'x' "
            "and 'y' or 'lon' and 'lat', once each."
        )
    names = table.index if name is None else table[name]
    points = _numbers(table[axes].set_axis([str(n).strip() for n in names]), what)
    if axes[0] != "x":
        return points.set_axis(["lon", "lat"], axis=1)
    return points.drop(columns="z") if "z" in points and points["z"].isna().all() else points


def _numbers(table: pd.DataFrame, what: str) -> pd.DataFrame:
    def number(cell: Any) -> float:
        text = str(cell).strip().replace(",", ".").replace("\N{MINUS SIGN}", "-")
        try:
            value = np.nan if text.casefold() in ("", "n/a", "na", "none", "<na>") else float(text)
        except ValueError:
            value = np.inf
        if np.isinf(value):
            raise ValueError(f"{what}: {cell!r} is no position. Give a number, or n/a.")
        return value

    return table.map(number).astype(np.float64)


def _bids_unit(path: Path) -> str:
    sidecar = path.with_name(path.name.replace("electrodes.tsv", "coordsystem.json"))
    if sidecar == path or not sidecar.is_file():
        return ""
    try:
        fields = dict(json.loads(sidecar.read_text(encoding="utf-8-sig")))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{sidecar} is not the JSON that BIDS describes: {error}") from None
    unit = str(fields.get("iEEGCoordinateUnits", fields.get("EEGCoordinateUnits", "")))
    return "" if unit == "n/a" else unit


def _on_a_plane(degrees: np.ndarray) -> np.ndarray:
    """East and north of the centre, with the true distance and direction from there."""
    if (np.abs(degrees[:, 1]) > 90).any():
        raise ValueError(
            "A latitude lies beyond 90 degrees: check whether lon and lat are swapped."
        )
    lon, lat = np.radians(degrees.T)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    x, y, z = np.nanmean(points, axis=0)
    lon0, lat0 = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = np.cos(lat) * np.sin(lon - lon0)
    north = np.cos(lat0) * np.sin(lat) - np.sin(lat0) * np.cos(lat) * np.cos(lon - lon0)
    up = np.sin(lat0) * np.sin(lat) + np.cos(lat0) * np.cos(lat) * np.cos(lon - lon0)
    angle = np.arctan2(np.hypot(east, north), up)
    return _EARTH_KM * np.column_stack([east, north]) / np.sinc(angle / np.pi)[:, None]
