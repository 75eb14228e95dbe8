"""How a model system becomes a recording that carries its true links.

Every system takes `n_samples` first, then its own parameters, `trials=None` and `seed=0`. A number
of `trials` adds a leading dimension `trial`. Trial k is the same however many there are, and
without `trials` the recording is trial 0. Two channels are called "x" and "y".
"""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xdelay.core.checks import (
    check_integer,
)
from xdelay.core.recording import Data, as_recording, make_recording


class Link(NamedTuple):
    """`source[t - delay]` acts on `target[t]`, with the delay in samples."""

    source: str
    target: str
    delay: float
    coupling: float
    period: str = "always"


def count_trials(trials: int | None) -> int:
    return 1 if trials is None else check_integer("trials", trials, 1)


def run_trials(
    run: Callable[[np.random.Generator], np.ndarray], trials: int | None, seed: int
) -> np.ndarray:
    """Call `run(generator)`, which returns (channel, time), once or for each of `trials`."""
    seed = check_integer("seed", seed, 0)
    runs = [
        run(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(trial,))))
        for trial in range(count_trials(trials))
    ]
    return runs[0] if trials is None else np.stack(runs)


def bounded(series: np.ndarray, limit: float, *couplings: float) -> np.ndarray:
    """`series`, unless it has left the attractor, which lies well within `limit`."""
    if not np.abs(series).max() < limit:
        given = " and ".join(f"{coupling:g}" for coupling in couplings if coupling) or "0"
        raise ValueError(f"The system diverges with a coupling of {given}: give a weaker one.")
    return series


def system_recording(
    name: str,
    samples: Any,
    links: Iterable[Link],
    parameters: Mapping[str, Any],
    *,
    channels: Sequence[str] = ("x", "y"),
    rate: float | None = None,
    start: np.datetime64 | float = 0.0,
) -> xr.Dataset:
    """The recording of `samples`, (channel, time) or (trial, channel, time).

    Links whose coupling is 0 are left out. `parameters` are plain JSON values.
    """
    system = {
        "name": name,
        "parameters": dict(parameters),
        "sampling_rate": rate,
        "links": [link._asdict() for link in links if link.coupling != 0],
    }
    # One JSON string, because NetCDF has no nested attributes.
    attrs = {"system": json.dumps(system, default=lambda number: number.item())}
    leading = ("trial",) if samples.ndim == 3 else ()
    recording = make_recording(samples, channels, rate, start, leading_dims=leading, attrs=attrs)
    recording["signal"].attrs.update(attrs)
    return recording.assign_coords(trial=np.arange(len(samples))) if leading else recording


def true_links(recording: Data) -> pd.DataFrame:
    """The links that were built into a recording from `xdelay.systems`.

    Parameters
    ----------
    recording
        The recording, a selection from it, or a copy that was read back from NetCDF or Zarr.

    Returns
    -------
    pandas.DataFrame
        One row for each link among the recording's channels: `source`, `target`, `delay_samples`,
        `delay_seconds` (NaN without a sampling rate), `coupling`, and the `period` in which it
        acts ("always", "day" or "night"). A pair with several delays has several rows.

    Examples
    --------
    >>> from xdelay import systems
    >>> links = systems.true_links(systems.logistic_maps(100, delay=7))
    >>> links[["source", "target", "delay_samples"]]
      source target  delay_samples
    0      x      y              7
    """
    attrs = getattr(recording, "attrs", {})
    if "system" not in attrs:
        raise ValueError(
            "This recording has no attribute 'system', so its links are unknown: give a recording "
            "from xdelay.systems. EDF files do not keep the attribute; NetCDF and Zarr do."
        )
    system, present = json.loads(attrs["system"]), as_recording(recording)
    table = pd.DataFrame(system["links"], columns=list(Link._fields))
    table = table[table["source"].isin(present.channels) & table["target"].isin(present.channels)]
    table = table.rename(columns={"delay": "delay_samples"}).reset_index(drop=True)
    rate = system["sampling_rate"]
    table.insert(3, "delay_seconds", table["delay_samples"].astype(float) / (rate or math.nan))
    if rate and present.rate and not math.isclose(rate, present.rate):  # Decimated since.
        table["delay_samples"] = table["delay_samples"] * (present.rate / rate)
    return table
