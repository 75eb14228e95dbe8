"""One recording from many NetCDF files or Zarr stores."""

import itertools
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import xarray as xr

from xdelay.core.recording import as_recording
from xdelay.core.time_units import DAY
from xdelay.io.datasets.times import ends, with_rate
from xdelay.io.joining import check_same_channels


def join_datasets(parts: Sequence[tuple[str, xr.Dataset]]) -> xr.Dataset:
    """In order of time. A pause between two files stays a jump in the time coordinate."""
    if len(parts) == 1:
        return parts[0][1]
    for name, part in parts:
        if "time" not in part.coords:
            raise ValueError(f"{name} has no time coordinate to join it by: open it by itself.")
    try:
        parts = sorted(parts, key=lambda part: ends(part[1])[0])
    except TypeError:
        raise ValueError(
            "The files count time in different ways or calendars: open them one by one."
        ) from None
    for (name, before), (other, after) in itertools.pairwise(parts):
        check_same_channels((name, other), *(p["channel"].values.tolist() for p in (before, after)))
        if ends(after)[0] <= ends(before)[1]:
            raise ValueError(
                f"{name} and {other} overlap: one ends at {ends(before)[1]} and the other begins "
                f"at {ends(after)[0]}. Leave one out, or open them one by one."
            )
        rates: list[Any] = [part.attrs.get("sampling_rate") for part in (before, after)]
        # Steps of the calendar, such as months and their thirds, differ from file to file.
        slack = 0.25 if None not in rates and max(rates) < 1 / (2 * DAY) else 1e-3
        if None not in rates and abs(rates[0] / rates[1] - 1) > slack:
            raise ValueError(
                f"{name} is sampled at {rates[0]:g} Hz and {other} at {rates[1]:g} Hz. Open the "
                "files one by one."
            )
        units = [_units(part) for part in (before, after)]
        if units[0] != units[1]:
            raise ValueError(f"{name} and {other} differ in their units: open them one by one.")
    order = parts[0][1]["channel"].values
    aligned = [part.sel(channel=order) for _, part in parts]
    joined = xr.concat(aligned, "time", "minimal", "minimal", "override", join="exact")
    closing = ExitStack()
    for _, part in parts:
        closing.enter_context(part)
    joined.set_close(closing.close)
    return with_rate(joined, as_recording(joined).rate)


def _units(part: xr.Dataset) -> Any:
    if "unit" in part.coords and part["unit"].dims == ("channel",):
        return dict(zip(part["channel"].values, part["unit"].values, strict=True))
    return part["signal"].attrs.get("units")
