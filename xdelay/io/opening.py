"""`open_recording`."""

from pathlib import Path

import xarray as xr

from xdelay.core.channels import Channels
from xdelay.io.datasets import join_datasets, open_dataset
from xdelay.io.edf.signals import open_edf
from xdelay.io.formats import Paths, find_files
from xdelay.io.joining import join


def open_recording(
    path_or_paths: Paths, *, channels: Channels | None = None, sampling_rate: float | None = None
) -> xr.Dataset:
    """Open a recording, lazily."""
    files, kind = find_files(path_or_paths)
    if kind in ("netcdf4", "zarr"):
        return join_datasets(
            [(Path(f).name, open_dataset(f, kind, channels, sampling_rate)) for f in files]
        )
    if kind != "edf" or sampling_rate is not None:
        raise ValueError("Only EDF and BDF at their own rate, NetCDF and Zarr can be read.")
    return join([open_edf(Path(file), channels) for file in files]).dataset()
