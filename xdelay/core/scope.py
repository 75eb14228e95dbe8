"""The keywords that all measures share, checked: which windows and pairs a call covers."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.core.cutting import cut_windows
from xdelay.core.durations import Length
from xdelay.core.pace import Pace
from xdelay.core.recording import Data, Recording, as_recording, label_array
from xdelay.core.windows import Windows, place_windows


class RecordingOptions(TypedDict, total=False):
    """Keywords that say how to read a Dataset or DataArray as a recording.

    Attributes
    ----------
    var
        The variable to use, if a Dataset holds several with channels.
    dim, channel_dim
        The names of the two dimensions, if they are not "time" and "channel".
    sampling_rate
        In Hz. By default from the time coordinate, else from the attribute of that name.
    """

    var: Hashable | None
    dim: Hashable
    channel_dim: Hashable
    sampling_rate: float | None


class Options(RecordingOptions, total=False):
    """Keywords of every measure, beside `var`, `dim`, `channel_dim` and `sampling_rate`.

    Attributes
    ----------
    window
        Length of a window, in samples or as a duration. By default the whole recording.
    step
        From the start of one window to the next. By default `window`: no overlap.
    sources, targets
        Channel names. By default all channels.
    dtype
        Of the result: "float32" (the default) or "float64". Kernels work in double precision.
    """

    window: Length | None
    step: Length | None
    sources: Channels | None
    targets: Channels | None
    dtype: DTypeLike


@dataclass(frozen=True)
class Scope:
    """`sources` and `targets` are positions among the recording's channels."""

    recording: Recording
    windows: Windows
    sources: np.ndarray
    targets: np.ndarray
    dtype: np.dtype

    @property
    def rate(self) -> float | None:
        return self.recording.rate

    @property
    def pace(self) -> Pace:
        return self.recording.pace

    @property
    def length(self) -> int:
        """Samples in a window."""
        return self.windows.length

    def count_pooled(self, pool: Any) -> int:
        """The entries of the dimension `pool`. The engine refuses a name that is no dimension."""
        if pool is not None and not isinstance(pool, str):
            raise ValueError(f"pool={pool!r} is not allowed: name a dimension, as in 'trial'.")
        signal = self.recording.signal
        return signal.sizes[pool] if pool in signal.dims[:-2] else 1

    def find_given(self, given: Channels | None, self_pairs: bool = False) -> list[int]:
        """The positions of the channels to condition on, which must leave a pair to measure."""
        if given is None or np.size(np.asarray(given, dtype=object)) == 0:
            return []
        positions = find_channels("given", given, self.recording.channels)
        sources, targets = (set(side) - set(positions) for side in (self.sources, self.targets))
        if sources and targets and (self_pairs or len(sources | targets) > 1):
            return positions
        raise ValueError(
            f"given={listing(self.names(positions))} leaves no "
            f"{'source' if not sources else 'target' if not targets else 'pair'} to measure: a "
            "channel that is conditioned on cannot be source or target too. Give fewer channels."
        )

    def names(self, positions: Iterable[int]) -> list[str]:
        return [str(self.recording.channels[position]) for position in positions]

    def coordinates(self, without: set[Hashable]) -> dict[Hashable, xr.Variable]:
        """The window labels, and the recording's coordinates that lie along none of `without`."""
        coords = {
            name: coordinate.variable
            for name, coordinate in self.recording.signal.coords.items()
            if not without & {name, *coordinate.dims}
        }
        if not self.windows.precut:
            labels = self.recording.timeline.label(self.windows.starts)
            coords["window"] = xr.Variable("window", labels)
        return coords

    def cut(self) -> xr.DataArray:
        """The recording, lazily, as (..., window, channel, time). Measures take it as it is."""
        signal, samples = self.recording.signal, self.recording.lazy()
        if not self.windows.precut:
            samples = cut_windows(samples, self.windows.starts, self.length)
        leading = [dim for dim in signal.dims[:-2] if dim != "window"]
        coords = self.coordinates(without={"time"})
        coords["channel"] = xr.Variable("channel", label_array(self.recording.channels))
        attrs = {"sampling_rate": self.rate, "preprocessing": self.recording.preprocessing}
        return xr.DataArray(
            samples,
            dims=(*leading, "window", "channel", "time"),
            coords=coords,
            attrs={key: value for key, value in attrs.items() if value is not None},
            name="signal",
        )


def make_scope(
    data: Data,
    *,
    window: Length | None = None,
    step: Length | None = None,
    sources: Channels | None = None,
    targets: Channels | None = None,
    dtype: DTypeLike = "float32",
    var: Hashable | None = None,
    dim: Hashable = "time",
    channel_dim: Hashable = "channel",
    sampling_rate: float | None = None,
    **unknown: Any,
) -> Scope:
    if unknown:
        raise TypeError(
            f"This measure got an unexpected keyword argument {listing(list(unknown))}."
        )
    recording = as_recording(
        data, var=var, dim=dim, channel_dim=channel_dim, sampling_rate=sampling_rate
    )
    return Scope(
        recording,
        place_windows(recording, window, step),
        np.array(find_channels("sources", sources, recording.channels)),
        np.array(find_channels("targets", targets, recording.channels)),
        _check_dtype(dtype),
    )


def _check_dtype(dtype: Any) -> np.dtype:
    try:
        if dtype is not None and np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    except TypeError:
        pass
    raise ValueError(f"dtype={dtype!r} is not allowed: give 'float32' or 'float64'.")
