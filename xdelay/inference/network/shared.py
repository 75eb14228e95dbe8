"""What channels share without driving each other: cycles, and the response to a trial's event."""

import dask.array as da
import numpy as np

from xdelay.core.cutting import fill_backwards
from xdelay.core.excerpt import centred, finite_or_nan
from xdelay.core.recording import BLOCK_SAMPLES
from xdelay.kernels.network.reversal import whitening_filter
from xdelay.preprocessing.lines import find_lines
from xdelay.preprocessing.scales import evenly

_MOST_CYCLES, _SEARCHED_CHANNELS = 12, 16
_STRONG = 0.05  # Of a channel's variance. Others may then hold the cycle too weakly to show it.
_SAME_CYCLE = 1.0  # In cycles over the length of a stretch.
_ENOUGH_TRIALS = 16  # From here on, their mean takes so little with it that it always goes.
_PROBED, _ORDER, _SURE = 2**14, 8, 4.0
_HELD_IN_MEMORY = 2**24


def shared_cycles(means: np.ndarray) -> tuple[float, ...]:
    """The frequencies of the lines of (stretch, channel, time) that are shared, or strong.

    A line that is missed costs power, but makes no link: the test allows for shared frequencies.
    """
    lines = sorted(
        (line.frequency, line.share, channel)
        for channel in evenly(np.arange(means.shape[1]), _SEARCHED_CHANNELS)
        for line in find_lines(means[:, channel], _MOST_CYCLES)
    )
    frequencies, shares, channels = np.array(lines).reshape(-1, 3).T
    breaks = np.flatnonzero(np.diff(frequencies) * means.shape[-1] > _SAME_CYCLE) + 1
    shared = [
        (shares[alike].sum(), float(np.average(frequencies[alike], weights=shares[alike])))
        for alike in np.split(np.arange(len(lines)), breaks)
        if len(set(channels[alike])) > 1 or shares[alike].sum() > _STRONG
    ]
    return tuple(frequency for _, frequency in sorted(shared, reverse=True)[:_MOST_CYCLES])


def has_evoked(trials: da.Array) -> bool:
    """Whether the trials of (trial, ..., channel, time) have more in common than by chance."""
    if len(trials) >= _ENOUGH_TRIALS or len(trials) < 2 or trials.shape[-1] <= 2 * _ORDER:
        return len(trials) > 1
    first = trials[(slice(None), *[0] * (trials.ndim - 3), slice(None), slice(_PROBED))]
    for channel in _finite(first).compute().swapaxes(0, 1):
        values = centred(channel)
        taps = whitening_filter(values, _ORDER)
        news = np.array([np.convolve(trial, taps, "valid") for trial in values])
        # The products of different trials at the same time, against their own scatter.
        together = (news.sum(axis=0) ** 2 - (news**2).sum(axis=0)).sum()
        scatter = 2 * ((news**2).sum(axis=0) ** 2 - (news**4).sum(axis=0)).sum()
        if together > _SURE * np.sqrt(max(scatter, 0)):
            return True
    return False


def without_evoked(trials: da.Array) -> da.Array:
    """(trial, ..., channel, time) less the mean over the trials."""
    # In chunks of our own, so that the user's do not decide the order of the additions.
    *others, channels, length = trials.shape
    width = min(length, max(1, BLOCK_SAMPLES // channels))
    values = _finite(trials).rechunk(
        (*fill_backwards(others, BLOCK_SAMPLES // (channels * width)), -1, width)
    )
    mean = da.nansum(values, axis=0, split_every=4) / da.isfinite(values).sum(axis=0).clip(1)
    if mean.size <= _HELD_IN_MEMORY:  # Or each chunk would wait in memory for all the others.
        mean = da.from_array(mean.compute(), mean.chunks, name=False)
    return values - mean


def _finite(samples: da.Array) -> da.Array:
    return samples.map_blocks(finite_or_nan, meta=np.empty((0,) * samples.ndim))
