"""A recording's own time scale, and the settings that follow from it."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from xdelay.core.excerpt import centred, padded, read_stretches
from xdelay.core.recording import Recording
from xdelay.core.scope import Scope
from xdelay.core.windows import Windows

# These were set on the systems of tests/benchmarks/methods.py, with another seed than its own.
_STILL_ALIKE = 0.1  # The correlation, of successive steps or of samples, that counts as none.
_LEAST_SIGNAL = 0.2  # The share of the steps' variance that must be more than white noise.
STRIDES_IN_SCALE = 4
_SCALES_IN_SAMPLE = 100  # With fewer, a slow wander cannot be told from a slow signal.
_SCALES_IN_SCAN, _MOST_STRIDES_IN_SCAN = 40, 100
SCANS_IN_WINDOW = 8
_STRIDES_IN_WINDOW, _ENOUGH_WINDOWS = (1000, 4000), 50
_WHOLE_WINDOWS, _SCALES_IN_SHORTEST_WINDOW = 0.75, 50

_MOST_CHANNELS = 16
_STRETCH, _MOST_VALUES = 2**13, 2**24


class Settings(NamedTuple):
    """In samples. `lag` is the time scale. `stride` is the factor of oversampling: the signals
    change so little within it that one delay, or one sample, in so many is enough."""

    lag: int
    stride: int
    max_delay: int
    window: int


def choose_settings(recording: Recording, channels: Sequence[int] | None = None) -> Settings:
    """For the channels at these positions, from a bounded sample of at most 16 of them."""
    positions = np.arange(len(recording.channels)) if channels is None else np.unique(channels)
    return settings_from(recording, spread_stretches(recording, evenly(positions)))


def settings_from(recording: Recording, stretches: Sequence[np.ndarray]) -> Settings:
    """From (channel, time) each. If values are missing, windows shrink until most are whole."""
    settings = settings_for(recording, [time_scale(channel) for channel in padded(stretches)])
    missing = np.isnan(np.concatenate(stretches, axis=-1))
    holes = (missing[:, 1:] & ~missing[:, :-1]).sum(axis=1) + missing[:, 0]
    spans = -math.log(_WHOLE_WINDOWS) * (~missing).sum(axis=1)[holes > 0] / holes[holes > 0]
    spans = spans[spans >= _SCALES_IN_SHORTEST_WINDOW * settings.lag]  # Others need min_valid.
    if not spans.size or spans.min() >= settings.window or "window" in recording.signal.dims:
        return settings
    window = settings.window // math.ceil(settings.window / spans.min())
    return settings._replace(
        window=window, max_delay=scan_within(window, settings.stride, settings.max_delay)
    )


def evenly(positions: np.ndarray, most: int = _MOST_CHANNELS) -> list[int]:
    """Up to `most` of the positions, from the first to the last."""
    places = np.linspace(0, len(positions) - 1, min(most, len(positions)), dtype=int)
    return positions[places].tolist()


def spread_sample(recording: Recording, channels: Sequence[int]) -> np.ndarray:
    """An `excerpt` of the whole recording, whatever windows it may later be cut into."""
    return padded(spread_stretches(recording, channels))


def spread_stretches(recording: Recording, channels: Sequence[int]) -> list[np.ndarray]:
    """Eight stretches, or fewer the more channels the recording has."""
    count = len(recording.channels)
    size = min(_STRETCH * (8 if count <= _MOST_CHANNELS else 4), max(_MOST_VALUES // count, 2**10))
    return read_stretches(whole_scope(recording), channels, size=size, longest=min(size, _STRETCH))


def whole_scope(recording: Recording) -> Scope:
    """With all channels in one window, which may have gaps."""
    whole = Windows(np.zeros(1, np.int64), recording.size, recording.size, False)
    everyone = np.arange(len(recording.channels))
    return Scope(recording, whole, everyone, everyone, np.dtype(np.float64))


def settings_for(recording: Recording, scales: Sequence[int | None]) -> Settings:
    """From the time scales of the channels, of which the median counts."""
    known = [scale for scale in scales if scale is not None] or [1]
    lag = round(math.exp(np.median(np.log(known))))
    stride = math.ceil(lag / STRIDES_IN_SCALE)
    reach = min(_SCALES_IN_SCAN * lag, _MOST_STRIDES_IN_SCAN * stride)
    window = window_for(recording, stride, reach)
    return Settings(lag, stride, scan_within(window, stride, reach), window)


def scan_within(window: int, stride: int, max_delay: int) -> int:
    """`max_delay`, cut down to an eighth of the window, and to whole strides."""
    return max(1, min(max_delay, window // SCANS_IN_WINDOW) // stride) * stride


def usual_length(recording: Recording) -> int:
    """Half the samples lie in unbroken stretches that are at least this long."""
    lengths = np.sort(np.diff(recording.timeline.edges))
    return int(lengths[np.searchsorted(lengths.cumsum(), recording.size / 2)])


def window_for(recording: Recording, stride: int, max_delay: int) -> int:
    """A window that holds the scan eight times, and divides the usual unbroken stretch evenly."""
    usual = usual_length(recording)
    if "window" in recording.signal.dims:
        return usual
    least, most = (stride * count for count in _STRIDES_IN_WINDOW)
    wanted = min(max(recording.size // _ENOUGH_WINDOWS, least), most)
    return usual // max(1, usual // max(wanted, SCANS_IN_WINDOW * max_delay))


def time_scale(stretches: np.ndarray) -> int | None:
    """In samples, for one channel of an `excerpt`, (stretch, time); None if it does not vary.

    It is the least spacing at which one step of the signal says nothing about the next: nearly a
    quarter of an oscillation's period, and 1 for white noise, a map or a random walk. White noise
    on top of a slower signal does not hide that signal's scale, but lengthens it somewhat.
    """
    present = np.isfinite(stretches)
    if not present.any():
        return None
    # A few wild samples would pass for strong white noise.
    limits = np.quantile(stretches[present], [0.001, 0.999], method="nearest")
    values = centred(stretches.clip(*limits))
    if not values.any():
        return 1 if centred(stretches).any() else None
    values[~present] = np.nan

    @cache
    def spread(spacing: int) -> float:
        """Half the variance of the steps, which is 1 less the autocorrelation."""
        steps = values[:, spacing:] - values[:, :-spacing]
        steps = steps[~np.isnan(steps)]
        return float(steps.var()) / 2 if steps.size else math.inf

    counts = present.sum(axis=-1)
    longest = max(1, int(min(counts.max() // SCANS_IN_WINDOW, counts.sum() // _SCALES_IN_SAMPLE)))
    noise = min(max(2 * spread(1) - spread(2), 0), spread(1))  # The spread, extended to spacing 0.
    spacing = 1
    while spacing < longest and 1e-24 < (near := spread(spacing)) < 1 - _STILL_ALIKE:
        far = spread(2 * spacing)
        # Without noise this is far / (2 near) - 1, the correlation of successive steps.
        if near - noise > _LEAST_SIGNAL * near:
            alike = (max(far - noise, 0) / (near - noise)) ** 2 * near / max(2 * far, 1e-300) - 1
            if not alike > _STILL_ALIKE:
                break
        spacing += 1 + spacing // 12
    return min(spacing, longest)
