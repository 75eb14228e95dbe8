"""What channels have in common without one driving another: copies, a rhythm, or mixing."""

import math
from collections.abc import Iterator

import numpy as np

from xdelay.core.durations import in_words
from xdelay.core.excerpt import centred
from xdelay.core.pace import Pace
from xdelay.preprocessing.diagnosis.cycles import HARMONICS, Cycle, cause_of
from xdelay.preprocessing.diagnosis.finding import Finding

_IDENTICAL = 0.9999  # The correlation of a copy, which may have been scaled and rounded.
_CLEAR = 5  # Standard deviations, for a correlation that chance does not explain.
_MIXED = 0.15  # Weaker mixing is too common to mention.
_SIDE_LOBE = 0.4  # So much of a delayed peak can reach zero lag, if the signals ring.
_ORDER = 8  # Of the autoregression that leaves what is new in each sample.
_FLOOR = 0.1  # Of the variance of the steps.
_RETURN, _SHARED = 0.5, 0.3  # A rhythm's autocorrelation after a period, and a pair's correlation.
_SAME_PERIOD = 0.1
_CYCLES_IN_STRETCH = 8


def copies(stretches: np.ndarray) -> list[list[int]]:
    """The groups of identical channels in (channel, stretch, time), up to scale and offset."""
    from scipy.sparse.csgraph import connected_components

    steps = np.diff(stretches)
    present = 1.0 - np.isnan(steps).reshape(len(steps), -1)
    steps = _by_channel(steps).reshape(len(steps), -1)
    power = steps**2 @ present.T  # Of each channel, where the other has values too.
    alike = np.abs(steps @ steps.T) > _IDENTICAL * np.sqrt(power * power.T).clip(1e-9)
    count, labels = connected_components(alike & (present @ present.T > 2 * _ORDER))
    groups = (np.flatnonzero(labels == label).tolist() for label in range(count))
    return [group for group in groups if len(group) > 1]


def copy_findings(groups: list[list[int]]) -> Iterator[Finding]:
    for group in groups:
        yield Finding(
            "duplicate channels",
            group,
            "These are the same signal, apart from scale and offset. Each of its links would be "
            "named once for every copy. Keep one of them.",
        )


def mixing_findings(stretches: np.ndarray, stride: int) -> Iterator[Finding]:
    """Pairs whose news agree at zero lag, and more than just before or after."""
    from scipy.signal import correlate

    slow = stretches[..., ::stride]
    if slow.shape[-1] < 3 * _ORDER:
        return
    news = np.array([_news(channel).ravel() for channel in slow])
    at_once = news @ news.T
    late = np.abs(news[:, 1:] @ news[:, :-1].T)
    size = np.sqrt(np.diag(at_once)).clip(1e-9)
    correlation = np.abs(at_once) / np.outer(size, size)
    # The variance from the products themselves, since bursts that coincide would inflate it.
    # Bartlett's factor allows for what memory the news still have.
    memory = [np.einsum("ct,ct->c", news[:, k:], news[:, :-k]) for k in range(1, 2 * _ORDER)]
    alike = np.transpose(memory) / size[:, None] ** 2
    variance = (news**2 @ news.T**2) * np.maximum(1, 1 + 2 * alike @ alike.T)
    is_clear = at_once**2 > _CLEAR**2 * variance
    mixed = is_clear & (correlation > _MIXED) & (np.abs(at_once) > np.maximum(late, late.T))
    np.fill_diagonal(mixed, False)
    if mixed.sum() <= 2 * len(news):  # No more than delayed links could explain.
        for a, b in np.argwhere(np.triu(mixed)):
            highest = np.abs(correlate(news[a], news[b], method="fft")).max()
            mixed[a, b] = mixed[b, a] = abs(at_once[a, b]) > _SIDE_LOBE * highest
    if pairs := int(mixed.sum()) // 2:
        yield Finding(
            "mixing at zero lag",
            np.flatnonzero(mixed.any(axis=0)).tolist(),
            f"{pairs} pair{'s change' if pairs > 1 else ' changes'} together within one sample "
            f"(correlation up to {correlation[mixed].max():.2f}), as from a common reference, "
            "volume conduction, or a link faster than the sampling. That can look like a directed "
            "link, so distrust short delays among these channels. For electrodes, try "
            "bipolar_reference(), or --reference bipolar.",
        )


def _news(channel: np.ndarray) -> np.ndarray:
    """What its own past does not foretell of (stretch, time); 0 near missing values."""
    rows = np.lib.stride_tricks.sliding_window_view(centred(channel), _ORDER + 1, axis=-1)
    gaps = np.lib.stride_tricks.sliding_window_view(np.isnan(channel), _ORDER + 1, axis=-1)
    rows = (rows * ~gaps.any(axis=-1, keepdims=True)).reshape(-1, _ORDER + 1)
    # A floor of white noise, or of a smooth signal only the rounding errors would be left.
    floor = _FLOOR * np.sum((rows[:, 1] - rows[:, 0]) ** 2) + 1e-9
    gram = rows.T @ rows + floor * np.eye(_ORDER + 1)
    return rows @ np.append(-np.linalg.solve(gram[:-1, :-1], gram[:-1, -1]), 1)


def rhythm_findings(
    stretches: np.ndarray, lag: int, cycles: list[Cycle], pace: Pace
) -> Iterator[Finding]:
    """Channels that repeat themselves with the same period, and keep in step with each other.

    The steps over `lag` samples are used, so that a drift cannot hide a rhythm.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    reach = (stretches.shape[-1] - lag) // _CYCLES_IN_STRETCH
    if reach < 4:
        return
    steps = _by_channel(stretches[..., lag:] - stretches[..., :-lag]).astype(np.float32)
    size, powers = next_fast_len(steps.shape[-1] + reach, True), (steps**2).sum(axis=(1, 2))
    spectra = rfft(steps / np.sqrt(powers.clip(1e-9))[:, None, None], size)
    own = irfft((np.abs(spectra) ** 2).sum(axis=1), size)[:, :reach]
    periods = np.array([_period(curve, steps[0].size) for curve in own])
    left = sorted(np.flatnonzero(periods).tolist(), key=lambda c: -own[c, periods[c]])
    while left:
        first = left.pop(0)
        period = int(periods[first])
        near = [c for c in left if abs(periods[c] - period) <= _SAME_PERIOD * period + 1]
        crossed = irfft((spectra[first].conj() * spectra[near]).sum(axis=1), size)
        heights = np.abs(crossed[:, np.arange(-period, period + 1)]).max(axis=1)
        # Bartlett's variance, for as long as a rhythm that is not a line keeps its phase.
        chance = 1 + 2 * np.abs(own[near, 1 : 4 * period] @ own[first, 1 : 4 * period])
        least = np.maximum(_SHARED, _CLEAR * np.sqrt(chance / steps[0].size))
        group = sorted([first, *np.array(near, int)[heights > least].tolist()])
        left = [c for c in left if c not in group]
        if len(group) > 1 and not _is_named(period, group, cycles, pace):
            yield Finding(
                "shared rhythm",
                group,
                f"These channels repeat themselves together about every {in_words(period, pace)}. "
                "A delay among them looks like one that is a period longer, or like a link the "
                "other way. Keep max_delay below the period, and take neither direction nor delay "
                "from a pair whose verdict is 'periodic'.",
            )


def _period(autocorrelation: np.ndarray, count: int) -> int:
    """The first lag, after a negative one, at which it returns about as high as at any; or 0."""
    start = int(np.argmax(autocorrelation < 0))
    best = autocorrelation[start:].max()
    if not start or best < max(_RETURN, _CLEAR / math.sqrt(count)):
        return 0
    place = start + int(np.argmax(autocorrelation[start:] >= 0.8 * best))
    return place + int(np.argmax(np.diff(autocorrelation[place:], append=-np.inf) < 0))


def _is_named(period: int, group: list[int], cycles: list[Cycle], pace: Pace) -> bool:
    """Whether this rhythm is a season or mains hum, which have findings of their own."""
    return any(
        cause_of(cycle, pace)
        and cycle.channels & set(group)
        and cycle.share > _RETURN / 5
        and 1 <= (turns := round(period * cycle.frequency)) <= HARMONICS
        and abs(period - turns / cycle.frequency) <= 1 + _SAME_PERIOD / cycle.frequency
        for cycle in cycles
    )


def _by_channel(stretches: np.ndarray) -> np.ndarray:
    return np.array([centred(channel) for channel in stretches])
