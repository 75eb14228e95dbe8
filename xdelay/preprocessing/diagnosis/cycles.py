"""What keeps its course whatever else happens: spectral lines, seasons and trends."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from xdelay.core.excerpt import centred
from xdelay.core.pace import YEAR, Pace
from xdelay.core.time_units import DAY
from xdelay.preprocessing.diagnosis.finding import Finding, frequency_in_words
from xdelay.preprocessing.lines import find_lines

_CALENDAR = {"day": YEAR / DAY, "week": YEAR / DAY / 7, "year": 1.0}  # Cycles in a year.
_MAINS = (50, 60)
_LEAST_SHARE = 0.01  # Of a channel's variance, for a line or a trend that is worth a word.
HARMONICS = 6
_MOST_LISTED = 6
_FEWEST_CYCLES, _BESIDE, _BY_CHANCE = 3, 10, 1e-4  # For a season.
_PARTS, _STRAIGHT = 16, 0.7  # A line explains this much of so many means by chance once in 20,000.


@dataclass
class Cycle:
    """A line, in cycles per sample, and how far off that can be. `share` is its largest."""

    frequency: float
    slack: float
    share: float
    channels: set[int] = field(default_factory=set)


def find_cycles(stretches: np.ndarray) -> list[Cycle]:
    """The lines of (channel, stretch, time), strongest first."""
    lines = [(line, c) for c, channel in enumerate(stretches) for line in find_lines(channel)]
    cycles: list[Cycle] = []
    slack = 1 / stretches.shape[-1]
    for line, channel in sorted(lines, key=lambda found: -found[0].share):
        same = [cycle for cycle in cycles if abs(cycle.frequency - line.frequency) <= 2 * slack]
        if not same and line.share >= _LEAST_SHARE:
            cycles.append(Cycle(line.frequency, slack, line.share))
            same = cycles[-1:]
        for cycle in same[:1]:
            cycle.channels.add(channel)
    return cycles


def find_seasons(stretches: np.ndarray, pace: Pace) -> Iterator[Cycle]:
    """The day, week and year. Their periods are known, so they are seen sooner than other lines."""
    from scipy.special import fdtri

    count, length = stretches.shape[1:]
    for in_year in _CALENDAR.values():
        period = (pace.per_year or 0) / in_year
        if not 2 < period <= length / _FEWEST_CYCLES:
            continue
        factor = max(1, int(period // _PARTS))
        means = np.array([_means(centred(channel), factor) for channel in stretches])
        size, frequency = means.shape[-1], factor / period
        # The season beside the nearest frequencies that are independent of it and of each other.
        side = int(min(_BESIDE, size * frequency - 2, size * (0.5 - frequency)))
        if side < 1:
            continue
        beside = frequency + np.arange(-side, side + 1) / size
        waves = np.exp(2j * np.pi * np.outer(np.arange(size), beside))
        shares = 2 * (np.abs(means @ waves / size) ** 2).mean(axis=1)
        own, background = shares[:, side], np.delete(shares, side, axis=1).mean(axis=1)
        needed = fdtri(2 * count, 4 * side * count, 1 - _BY_CHANCE) * background
        if channels := np.flatnonzero(own > np.maximum(needed, _LEAST_SHARE)).tolist():
            yield Cycle(1 / period, 1 / length / 2, float(own[channels].max()), set(channels))


def cause_of(cycle: Cycle, pace: Pace) -> str | None:
    """The year, week, day or mains, if the cycle has that period or is a low harmonic of it."""
    known: list[tuple[str, float, float]] = []  # With the frequency, and the share it may be off.
    if pace.per_year is not None:
        known += [(name, in_year / pace.per_year, 0) for name, in_year in _CALENDAR.items()]
    if pace.rate is not None:
        known += [("mains", hertz / pace.rate, 0.004) for hertz in _MAINS]
    for name, base, wander in known:
        harmonic, slack = round(cycle.frequency / base), cycle.slack / 2 + wander * cycle.frequency
        is_near = abs(cycle.frequency - harmonic * base) <= slack < base / 6
        if is_near and 1 <= harmonic <= HARMONICS:
            return name
    return None


def cycle_findings(cycles: list[Cycle], pace: Pace) -> Iterator[Finding]:
    groups: dict[str | None, list[Cycle]] = {}
    for cycle in cycles:
        groups.setdefault(cause_of(cycle, pace), []).append(cycle)
    for kind, group in groups.items():
        channels = sorted(set().union(*(cycle.channels for cycle in group)))
        if kind in _CALENDAR:
            yield Finding(
                "season",
                channels,
                f"The values follow the {kind}. Channels with the same cycle foretell each other "
                f"without any link. Remove it with anomalies({kind!r}), or --anomalies {kind}.",
            )
        else:
            yield Finding("spectral lines", channels, _line_advice(group, kind == "mains", pace))


def _line_advice(group: list[Cycle], is_hum: bool, pace: Pace) -> str:
    frequencies = sorted(cycle.frequency for cycle in group[:_MOST_LISTED])
    if is_hum and pace.rate:  # The mains wander around their nominal frequency.
        frequencies = sorted({round(f * pace.rate, -1) / pace.rate for f in frequencies})
    places = ", ".join(frequency_in_words(frequency, pace) for frequency in frequencies)
    if pace.rate is not None and frequencies[0] * pace.rate >= 0.1:
        # A notch must lie below half the rate.
        hertz = [f"{min(frequency, 0.499) * pace.rate:.4g}" for frequency in frequencies]
        remedy = f"notch([{', '.join(hertz)}]), or --notch {','.join(hertz)}"
    else:
        period = f"{1 / frequencies[0]:.4g}"
        remedy = f"anomalies({period}), or --anomalies {period}, given its exact period in samples"
    more = max(0, len(group) - _MOST_LISTED)
    return (
        f"The spectrum has {'mains hum' if is_hum else 'a sharp peak'} at {places}"
        f"{f' and {more} more' if more else ''}. A line that channels share makes "
        f"false links, and a strong one hides true links. "
        f"{'Remove it' if is_hum else 'If it is interference, remove it'} with {remedy}."
    )


def trend_findings(rows: np.ndarray) -> Iterator[Finding]:
    """From (channel, row, time), where each row is in the order of time."""
    if rows.shape[-1] < 4 * _PARTS:
        return
    line = np.arange(_PARTS) - (_PARTS - 1) / 2
    channels = []
    for number, channel in enumerate(rows):
        means = _means(centred(channel), rows.shape[-1] // _PARTS)[:, :_PARTS]
        explained = np.mean((means @ line) ** 2) / (line @ line) / _PARTS
        if explained > max(_STRAIGHT * means.var(axis=-1).mean(), _LEAST_SHARE):
            channels.append(number)
    if channels:
        yield Finding(
            "trend",
            channels,
            "The level rises or falls throughout. Channels that drift foretell each other without "
            "any link. Remove a straight line with anomalies(None), or --anomalies none; removing "
            "a season does that too. If the level wanders, analyse its steps: rec.diff('time').",
        )


def _means(values: np.ndarray, factor: int) -> np.ndarray:
    return values[:, : values.shape[1] // factor * factor].reshape(len(values), -1, factor).mean(-1)
