"""The command line's account of the windows that cannot be used."""

from typing import Any

import click
import numpy as np
import xarray as xr

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.core.durations import Length
from xdelay.core.scope import make_scope
from xdelay.core.tasks import usable

_MISSING, _CONSTANT = 1, 2
_MOST_LINES = 12


def report_lost_windows(
    recording: xr.Dataset | xr.DataArray,
    window: Length | None = None,
    step: Length | None = None,
    min_valid: float = 1.0,
    channels: Channels | None = None,
) -> None:
    """Read the recording once, and say on standard error which windows will be NaN, and why."""
    scope = make_scope(recording, window=window, step=step)
    labels = scope.recording.channels
    chosen = find_channels("channels", channels, labels)
    windows = scope.cut().data
    faults = windows.map_blocks(
        _faults, min_valid, drop_axis=-1, meta=np.empty((0,) * (windows.ndim - 1), np.uint8)
    )
    faults = faults.compute().reshape(-1, len(labels))[:, chosen]
    if not faults.any():
        return
    lines = [
        f"{faults.any(axis=1).sum()} of {len(faults)} windows are lost for at least one channel; "
        "its pairs are NaN there."
    ]
    by_counts: dict[tuple[int, int], list[Any]] = {}
    for position, column in zip(chosen, faults.T, strict=True):
        if column.any():
            counts = int((column == _MISSING).sum()), int((column == _CONSTANT).sum())
            by_counts.setdefault(counts, []).append(labels[position])
    worst = sorted(by_counts.items(), key=lambda item: -sum(item[0]))
    for (missing, constant), names in worst[:_MOST_LINES]:
        who = "all channels" if len(names) == len(chosen) else listing(names)
        reasons = [(missing, "with missing values"), (constant, "constant")]
        lines.append(f"  {who}: {', '.join(f'{n} {why}' for n, why in reasons if n)}")
    if rest := worst[_MOST_LINES:]:
        lines.append(
            f"  {sum(len(n) for _, n in rest)} more channels: up to {sum(rest[0][0])} each"
        )
    click.echo("\n".join(lines), err=True)


def _faults(windows: np.ndarray, min_valid: float) -> np.ndarray:
    lowest, highest = windows.min(axis=-1), windows.max(axis=-1)
    complete = np.isfinite(lowest) & np.isfinite(highest)
    faults = np.where(complete, _CONSTANT * (lowest == highest), _MISSING).astype(np.uint8)
    for index in zip(*np.nonzero(~complete), strict=True) if min_valid < 1 else ():
        if np.isfinite(windows[index]).mean() >= min_valid:
            faults[index] = 0 if usable(windows[index], min_valid) else _CONSTANT
    return faults
