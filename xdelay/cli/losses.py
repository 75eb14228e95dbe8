"""The command line's account of the windows that cannot be used."""

from typing import Any

import click
import xarray as xr

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.core.durations import Length
from xdelay.core.faults import CONSTANT, MISSING, window_faults
from xdelay.core.scope import make_scope
from xdelay.core.windows import GAP_REMEDY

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
    faults = window_faults(scope, chosen, min_valid).reshape(-1, len(chosen))
    if not faults.any():
        return
    lines = [
        f"{faults.any(axis=1).sum()} of {len(faults)} windows are lost for at least one channel; "
        "its pairs are NaN there."
    ]
    by_counts: dict[tuple[int, int], list[Any]] = {}
    for position, column in zip(chosen, faults.T, strict=True):
        if column.any():
            counts = int((column == MISSING).sum()), int((column == CONSTANT).sum())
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
    if (faults == MISSING).all(axis=1).any():
        lines.append(GAP_REMEDY)
    click.echo("\n".join(lines), err=True)
