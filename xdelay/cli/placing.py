"""Where a command's channels are: `--positions` with `--unit`."""

import click
import xarray as xr

from xdelay.cli import options
from xdelay.io.positions import set_positions

position_options = options.combine(
    [options.positions, click.option("--unit", help="Of the positions, such as mm.")]
)


def placed(recording: xr.Dataset, positions: str | None, unit: str | None) -> xr.Dataset:
    if positions is None and unit is not None:
        raise click.UsageError("--unit goes with --positions.")
    return recording if positions is None else set_positions(recording, positions, unit)
