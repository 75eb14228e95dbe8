"""Taking the gaps out of a recording: to restart windows after each, or to close weekends."""

from collections.abc import Sequence
from functools import partial

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xdelay.core.masks import true_runs
from xdelay.core.recording import as_recording
from xdelay.core.timeline import BUSINESS_DAYS, read_timeline
from xdelay.io.blocks import is_within_gap
from xdelay.io.datasets.times import with_rate
from xdelay.io.source import at_positions


def restarting(recording: xr.Dataset) -> xr.Dataset:
    """With a jump in time wherever all channels are missing. This reads the samples once."""
    shorter, positions = _without_gaps(recording)
    if shorter is recording:
        return recording
    rate = recording.attrs.get("sampling_rate")
    edges = read_timeline(shorter["signal"], "time", None, rate).edges
    if not np.isin(np.flatnonzero(np.diff(positions) > 1) + 1, edges).all():
        raise ValueError(
            "gaps='restart': the gaps are so many and so regular that they would pass for the "
            "steps of a slower recording. Resample it, or give min_valid= to the measure."
        )
    return shorter


def on_business_days(recording: xr.Dataset) -> xr.Dataset:
    """Without the days on which all channels are missing, and marked so that they are no gaps."""
    if "time" not in recording.coords or recording["time"].dtype.kind != "M":
        raise ValueError("business_days=True needs dates, and the recording has none.")
    shorter, _ = _without_gaps(recording)
    dates = shorter["time"].values
    days = dates.astype("M8[D]")
    nearest = (dates + np.timedelta64(12, "h")).astype("M8[D]")
    if not np.is_busday(days).all() and np.is_busday(nearest).all():
        days, dates = nearest, nearest.astype(dates.dtype)  # Midnight east of Greenwich, in UTC.
    if days.size < 2 or np.diff(days).min() != np.timedelta64(1, "D"):
        raise ValueError(
            "business_days=True is for one sample a day. For pauses in other recordings, give "
            "gaps='restart'."
        )
    if not (weekdays := np.is_busday(days)).all():
        raise ValueError(
            f"business_days=True takes Monday to Friday as consecutive, but there are values on "
            f"{days[weekdays.argmin()]}, in a weekend. Remove those rows, or leave the option out."
        )
    return with_rate(shorter.assign_coords(time=("time", dates, {"steps": BUSINESS_DAYS})), None)


def _without_gaps(recording: xr.Dataset) -> tuple[xr.Dataset, np.ndarray]:
    samples = as_recording(recording).lazy()
    samples = samples.rechunk(dict.fromkeys(range(samples.ndim - 1), -1))
    find = dask.delayed(_stretches, pure=True)
    stretches = dask.compute(*map(find, samples.to_delayed(optimize_graph=False).ravel()))
    sizes = [int(np.diff(own).sum()) for own in stretches]
    if sum(sizes) == samples.shape[-1]:
        return recording, np.empty(0, np.int64)
    if not (kept := np.flatnonzero(sizes).tolist()):
        raise ValueError("The recording holds nothing but missing values.")
    starts = np.cumsum([0, *samples.chunks[-1]])
    positions = np.concatenate([starts[block] + _positions(stretches[block]) for block in kept])
    shorter = da.map_blocks(
        partial(_take, [stretches[block] for block in kept]),
        samples.blocks[(*[slice(None)] * (samples.ndim - 1), kept)],
        chunks=(*samples.chunks[:-1], tuple(sizes[block] for block in kept)),
        meta=np.empty((0,) * samples.ndim, samples.dtype),
    )
    return at_positions(recording, positions, shorter), positions


def _stretches(block: np.ndarray) -> np.ndarray:
    """The start and the stop of each stretch in which some channel has values."""
    if is_within_gap(block):
        return np.empty((0, 2), np.int64)
    present = ~np.isnan(block).all(axis=tuple(range(block.ndim - 1)))
    return true_runs(present)


def _positions(stretches: np.ndarray) -> np.ndarray:
    return np.concatenate([np.arange(start, stop) for start, stop in stretches])


def _take(
    stretches: Sequence[np.ndarray], block: np.ndarray, block_id: Sequence[int] = (0,)
) -> np.ndarray:
    return block[..., _positions(stretches[block_id[-1]])]
