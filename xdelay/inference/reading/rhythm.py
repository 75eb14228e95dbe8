"""What the cross-correlation of a pair adds to a delay: its sign, and whether it comes round again.

Two channels that share a rhythm agree at one delay and again one period later. So a delay is
periodic if the stretch of the cross-correlation around it comes round again, nearly
undiminished, period after period.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from xdelay.core.excerpt import centred

# The share that comes round again. It is above 0.9 for a heartbeat, and 0.76 for a true link
# between two signals that are confined to 8-12 Hz.
_UNDIMINISHED = 0.8
_NEARLY = 0.9  # The first repeat that is this high beside the best one is the period.
_CLEAR = 4.0  # Standard deviations, for a correlation that chance does not explain.
_FINE = 4  # Periods are sought in steps of this part of a sample.
_TAPS = 64


class Spectra:
    """Of one channel's (stretch, time), and of its steps over `lag` samples, which symbols see.

    Shuffled trials keep what all trials share, so `by_trials` takes that out. They do not keep a
    clock that starts afresh in each, so a third view then has the sizes of the steps.
    """

    def __init__(self, stretches: np.ndarray, lag: int, by_trials: bool = False) -> None:
        from scipy.fft import next_fast_len, rfft

        self.length, self.count = stretches.shape[1], int(np.isfinite(stretches).sum())
        self.size = 2 * next_fast_len(math.ceil(0.75 * self.length), real=True)
        views = [centred(stretches), centred(stretches[:, lag:] - stretches[:, :-lag])]
        if by_trials and len(stretches) > 1:
            views.append(centred(np.abs(np.diff(stretches))))
            views = [centred(view - view.mean(axis=0)) for view in views]
        self.views = [rfft(view.astype(np.float32), self.size) for view in views]

    @cached_property
    def autocorrelations(self) -> list[np.ndarray]:
        return [self.correlation((np.abs(view) ** 2).sum(axis=0)) for view in self.views]

    def correlation(self, spectrum: np.ndarray) -> np.ndarray:
        """At lags up to half the length. Negative ones count from the end."""
        from scipy.fft import irfft

        return np.asarray(irfft(spectrum, self.size) * self._weights)

    @cached_property
    def _weights(self) -> np.ndarray:
        lags = np.minimum(np.arange(self.size), self.size - np.arange(self.size))
        overlap = np.maximum(1 - lags / self.length, 0.5) * max(self.count, 1)
        return np.where(2 * lags < self.length, 1 / overlap, 0).astype(np.float32)


def sign_and_period(
    source: Spectra, target: Spectra, delays: Sequence[int], is_locked: bool
) -> list[tuple[int, float]]:
    """At each of the `delays`, of which negative ones are the opposite direction's.

    The sign is 0 if the correlation is unclear, and the period NaN without one. `is_locked`: the
    two share a line.
    """
    signs: dict[int, set[int]] = {delay: set() for delay in delays}
    periods: dict[int, list[float]] = {delay: [] for delay in delays}
    for view, (x, y) in enumerate(zip(source.views, target.views, strict=True)):
        if view == 2 and not is_locked:
            break
        curve = source.correlation((x.conj() * y).sum(axis=0))
        period = period_of(curve)
        # Bartlett's variance, from the lags that a cycle does not fill with itself again.
        reach = source.length // 8 if math.isnan(period) else 2 * math.ceil(period)
        alike = source.autocorrelations[view][1:reach] @ target.autocorrelations[view][1:reach]
        clear = _CLEAR * math.sqrt(max(1 + 2 * alike, 1) / max(min(source.count, target.count), 1))
        for delay in (delay for delay in signs if 2 * abs(delay) < source.length):
            # A delay can be one sample off, which a far higher neighbour gives away.
            beside = max(curve[[delay - 1, delay + 1]], key=abs)
            slope = beside if abs(beside) > 1.5 * abs(curve[delay]) else curve[delay]
            if view < 2 and abs(slope) > clear:
                signs[delay].add(int(np.sign(slope)))
            if abs(delay) + 1.5 * period < source.length / 2:
                near = delay + np.arange(-math.ceil(period / 2), math.ceil(period / 2) + 1)
                is_real = is_locked or np.abs(curve[near]).max() > clear
                if is_real and _repeated(curve, near, period) >= _UNDIMINISHED:
                    periods[delay].append(period)
    return [(sum(signs[delay]), max(periods[delay], default=math.nan)) for delay in delays]


def period_of(curve: np.ndarray) -> float:
    """The first lag at which a curve resembles itself about as well as at any; NaN if at none."""
    from scipy.fft import irfft, rfft

    likeness = irfft(np.abs(rfft(curve)) ** 2, _FINE * curve.size)[: _FINE * curve.size // 4]
    start = int(np.argmax(likeness < 0))
    if not start or (best := likeness[start:].max()) < likeness[0] / 10:
        return math.nan
    place = start + int(np.argmax(likeness[start:] >= _NEARLY * best))
    place += int(np.argmax(np.diff(likeness[place:], append=-np.inf) < 0))
    before, at, after = likeness[np.minimum(place + np.arange(-1, 2), likeness.size - 1)]
    offset = (before - after) / (2 * (before - 2 * at + after)) if at > max(before, after) else 0
    return float(place + offset) / _FINE


def profile_period(profile: np.ndarray) -> float:
    """The spacing of a profile's peaks, if the whole profile repeats with it.

    Two sharp peaks may be two links, so there have to be three, or two that fill their periods.
    """
    curve = profile - profile.mean()
    period = period_of(np.pad(curve, (0, 3 * curve.size)))
    is_filled = -curve.min() >= np.ptp(curve) / 4
    if not (2 if is_filled else 3) * period <= curve.size + 1:
        return math.nan
    times = np.arange(curve.size)
    likeness = []
    for lag in period * np.arange(1, 3):  # A short period between two samples may show only later.
        first = curve[times + lag <= times[-1]]
        later = np.interp(times[: first.size] + lag, times, curve)
        if first.size >= period - 1:
            likeness.append(first @ later / max(first @ first, later @ later, 1e-300))
    return period if max(likeness, default=0) >= _UNDIMINISHED else math.nan


def _repeated(curve: np.ndarray, near: np.ndarray, period: float) -> float:
    """The share of `curve[near]` that is left after each period, over the best five in a row.

    Fewer prove nothing: a two-way link has two, and a map that alternates has three or four.
    """
    own, cycles = curve[near] - curve[near].mean(), np.array([-4, -3, -2, -1, 1, 2, 3, 4])
    whole, part = np.divmod(period * cycles, 1)
    # Between samples, the curve is interpolated by Lanczos' kernel.
    taps = np.arange(-_TAPS, _TAPS + 1) - part[:, None]
    kernels = np.sinc(taps) * np.sinc(taps / (_TAPS + 1))
    around = np.arange(near[0] - _TAPS, near[-1] + _TAPS + 1) + whole.astype(int)[:, None]
    moved = np.array(list(map(np.correlate, curve.take(around, mode="wrap"), kernels)))
    shares = np.maximum(moved @ own / max(own @ own, 1e-30), 0) ** (1 / np.abs(cycles))
    return float(max(shares[first : first + 4].min() for first in (0, 2, 4)))
