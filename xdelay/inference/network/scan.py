"""How finely and how far to look: the stride, the longest delay, and their limits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xdelay.core.recording import Recording
from xdelay.inference.network.shared import shared_cycles
from xdelay.kernels.network.cycles import without_cycles
from xdelay.kernels.network.strip import Lags
from xdelay.preprocessing.scales import evenly, settings_for, spread_sample, time_scale

MOST_DELAYS, MOST_CHANNELS_TIMES_DELAYS = 400, 10_000
BEYOND = 2
_MOST_CHOSEN, _MOST_WIDENED = 100, 200
_CHOSEN_FOR_ALL = 4096  # Channels times delays. This keeps 128 channels within 1 GB.
_USUAL_LAGS = 10
_ROWS_FOR_LAG, _ROWS_FOR_CHOSEN_LAG = 3, 6
_SCALED_CHANNELS = 16


class Scan(NamedTuple):
    """Samples are averaged in strides of `stride`, and the longest delay is `reach` strides."""

    stride: int
    reach: int


def choose_scan(recording: Recording, max_delay: int | None, stride: int | None) -> Scan:
    """None stands for "auto". The fastest channel sets the stride, and the usual one the reach."""
    count = len(recording.channels)
    if count * _USUAL_LAGS > MOST_CHANNELS_TIMES_DELAYS and max_delay is None:
        max_delay = _USUAL_LAGS
    if max_delay is None:
        scales = _time_scales(recording)
        stride = stride or settings_for(recording, [min(scales)]).stride
        reach = math.ceil(settings_for(recording, scales).max_delay / stride)
        most = max(min(_MOST_CHOSEN, _CHOSEN_FOR_ALL // count), _USUAL_LAGS)
        return Scan(stride, min(max(reach, _USUAL_LAGS), most))
    if stride is None:
        stride = max(1, max_delay // _USUAL_LAGS)
        if stride > 1:
            fastest = min(_time_scales(recording, until=1))
            stride = min(stride, settings_for(recording, [fastest]).stride)
    reach = math.ceil(max_delay / stride)
    if reach > MOST_DELAYS or count * reach > MOST_CHANNELS_TIMES_DELAYS:
        raise ValueError(
            f"max_delay is {reach:,} delays to try, for {count:,} channels. network takes up to "
            f"{MOST_DELAYS} delays, and up to {MOST_CHANNELS_TIMES_DELAYS:,} channels times "
            "delays. Give a smaller max_delay or a larger stride, or select fewer channels."
        )
    return Scan(stride, reach)


def _time_scales(recording: Recording, until: int = 0) -> list[int]:
    """Of some channels. The search ends at one whose scale is at most `until`."""
    stretches = spread_sample(
        recording, evenly(np.arange(len(recording.channels)), _SCALED_CHANNELS)
    )
    scales = []
    for scale in filter(None, map(time_scale, stretches)):
        scales.append(scale)
        if scale <= until:
            return scales
    # A strong, slow cycle would pass for oversampling.
    if scales and min(scales) > 1 and (cycles := shared_cycles(stretches.swapaxes(0, 1))):
        scales = list(filter(None, map(time_scale, without_cycles(stretches, cycles))))
    return scales or [1]


def widened(reach: int, n_channels: int) -> int:
    most = min(_MOST_WIDENED, MOST_CHANNELS_TIMES_DELAYS // n_channels)
    return min(2 * reach, most)


class Room:
    """The `lengths` of the unbroken runs of complete samples, in strides.

    If they are those of a sample, the whole recording has `factor` times as many.
    """

    def __init__(self, lengths: Sequence[int] | np.ndarray, factor: float, n_channels: int) -> None:
        self._lengths, self._factor, self._channels = np.asarray(lengths), factor, n_channels

    def lags(self, reach: int) -> Lags:
        """A few more delays are tried, to tell a link at the end from one beyond it."""
        longest = int(self._lengths.max(initial=0))
        return Lags(reach + BEYOND, min(max(reach, _USUAL_LAGS), max(2, longest // 3)))

    def rows(self, reach: int) -> int:
        return round((self._lengths - self.lags(reach).depth).clip(0).sum() * self._factor)

    def needed(self, reach: int, rows_for_lag: int = _ROWS_FOR_LAG) -> int:
        return rows_for_lag * self.lags(reach).depth + self._channels

    def holds(self, reach: int) -> bool:
        return self.rows(reach) >= self.needed(reach)

    def affordable(self, reach: int) -> int:
        """The longest reach, up to this one, that leaves ample rows and wastes few."""
        for shorter in range(reach, 1, -1):
            rows = self.rows(shorter)
            if shorter <= _USUAL_LAGS:
                if rows >= max(self.needed(shorter), self.rows(1) / 4):
                    return shorter
            elif rows >= max(self.needed(shorter, _ROWS_FOR_CHOSEN_LAG), self.rows(1) / 2):
                return shorter
        return 1
