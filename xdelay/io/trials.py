"""Trials that a file holds one by one, as a recording with the dimension `trial`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xdelay.core.recording import label_array, make_recording
from xdelay.core.warning import warn
from xdelay.io.source import Source, with_units

_MOST_PADDING = 20  # How many times as large as its samples the array may get.


def stack_trials(
    trials: Sequence[Source], rate: float | None, coords: Mapping[str, Any], own_times: bool = True
) -> xr.Dataset:
    """In memory, aligned by their `own_times` in seconds, or else by their first samples."""
    longest = max(trials, key=lambda trial: trial.samples.size)
    for trial in trials if rate is None else ():
        # Rates from rounded stamps differ a little: by less than a sample over the trial.
        drift = abs((trial.rate or 0) - (longest.rate or 0)) / (longest.rate or 1)
        if trial.rate is not None and drift * trial.samples.size > 1:
            raise ValueError(
                f"{trial.name} has trials at {trial.rate:g} and at {longest.rate or 0:g} Hz. "
                "Resample them, or give sampling_rate= to take all as evenly spaced."
            )
    starts = np.array([t.start if own_times and isinstance(t.start, float) else 0 for t in trials])
    offsets = np.rint((starts - starts.min()) * (longest.rate or 0)).astype(int)
    sizes = np.array([trial.samples.size for trial in trials])
    size = int((offsets + sizes).max())
    if size * len(trials) > _MOST_PADDING * sizes.sum():
        raise ValueError(
            f"The trials of {longest.name} have from {sizes.min():,} to {sizes.max():,} samples, "
            f"and span {size:,} together. Cut them to the same times first."
        )
    values = np.full((len(trials), len(longest.channels), size), np.nan)
    for out, trial, offset in zip(values, trials, offsets.tolist(), strict=True):
        out[:, offset : offset + trial.samples.size] = trial.samples.read()
    if (sizes < size).any():
        first, stop = int(offsets.max()), int((offsets + sizes).min())
        shared = f" All have the samples of .isel(time=slice({first}, {stop}))." * (first < stop)
        warn(
            f"{longest.name}: {(sizes < size).sum()} of the {len(trials)} trials do not span all "
            f"{size:,} samples, and are filled up with missing values.{shared}"
        )
    recording = make_recording(
        values, longest.channels, rate or longest.rate, float(starts.min()), leading_dims=["trial"]
    )
    labels = {name: ("trial", label_array(labels)) for name, labels in coords.items()}
    return with_units(recording, longest.units).assign_coords(labels)
