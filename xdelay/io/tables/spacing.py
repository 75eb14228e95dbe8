"""The sampling rate and the gaps behind time stamps that are rounded, or jitter."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xdelay.core.timeline import simplest_rate
from xdelay.io.samples import check_missing, make_runs, unbroken
from xdelay.io.tables.stamps import Reading

_BLOCK = 2**18
_NEAR = 8  # Stamps on each side of a long step that tell a gap from a late stamp.
_MOST_GAPS = 2**20


@dataclass(frozen=True)
class _Steps:
    """The mean `step` between stamps. One above `gap` is a gap, and one above `doubtful` may be."""

    step: float
    doubtful: float
    gap: float
    resolution: float = 0.0


def find_spacing(
    reading: Reading, name: str, rate_given: bool, unit: str = " s"
) -> tuple[float | None, np.ndarray]:
    """The rate, from the whole span of the stamps, and the runs between the gaps."""
    if reading.count < 2:
        return None, unbroken(reading.count)
    if reading.repeats and (reading.repeats < 5 or not reading.last) and not rate_given:
        raise _uneven(name, f"line {reading.first_repeat} repeats the time of the row before")
    if not reading.last:
        return None, unbroken(reading.count)
    steps = _usual_steps(_sample_steps(reading))
    firsts, pauses = _gaps(reading, steps, name)
    joined = reading.count - 1 - firsts.size
    step = (reading.last - pauses.sum()) / joined if joined else steps.step
    ticks = _between_ticks(reading, firsts) if steps.resolution > 3 * steps.step else None
    runs = _runs(reading, firsts, pauses / (ticks[0] if ticks else step or steps.step), name)
    size = runs["position"][-1] + runs["length"][-1]
    step = ticks[0] if ticks else reading.last / (size - 1)

    spread = _spread(reading, runs, step)
    noise = 2 * step + steps.resolution * (2 if ticks else 1)
    # Gaps whose lengths are no whole steps: then they are no lost samples, but uneven sampling.
    ragged = pauses.size > max(5, reading.count / 20) and spread > step + steps.resolution
    bursts = pauses.size > max(5, reading.count / 100) and size > 11 * reading.count
    if ragged or bursts or spread > max(noise, reading.last / 100):
        if not rate_given:
            why = f"they stray by {spread:.3g}{unit} from one sample every {step:.3g}{unit}"
            raise _uneven(name, "they come in short bursts" if bursts else why)
        return _only_long_pauses(reading, name)
    if spread > noise and not rate_given:
        warnings.warn(
            f"{name}: the time stamps stray by up to {spread:.3g}{unit} from even steps of "
            f"{step:.6g}{unit}. The samples are taken as evenly spaced.",
            stacklevel=2,
        )
    tolerance = ticks[1] if ticks else spread / reading.last
    return simplest_rate(step, min(tolerance, 0.02) + 1e-12), runs


def _runs(reading: Reading, firsts: np.ndarray, pauses: np.ndarray, name: str) -> np.ndarray:
    """From the row after each gap, and the steps from the row before it."""
    missing = np.append(0, np.maximum(1, np.rint(pauses) - 1).cumsum())
    check_missing(missing[-1], name)
    firsts = np.append(0, firsts)
    return make_runs(firsts, firsts + missing.astype(np.int64), reading.count)


def _between_ticks(reading: Reading, firsts: np.ndarray) -> tuple[float, float] | None:
    """The step and its relative error, where many rows share a stamp.

    Only a row at which the stamp changes has an exact time. The first and the last such row of the
    longest run are used.
    """
    edges = np.array([0, *firsts, reading.count])
    start, stop = edges[np.diff(edges).argmax() :][:2].tolist()
    size = min(_BLOCK, stop - start)
    head, tail = reading.part(start, start + size), reading.part(stop - size, stop)
    first, last = int(np.argmax(head > head[0])), int(np.argmax(tail == tail[-1]))
    rows = stop - size + last - start - first
    return (float(tail[last] - head[first]) / rows, 1 / rows) if first and rows > 0 else None


def _uneven(name: str, why: str) -> ValueError:
    return ValueError(
        f"{name}: the time stamps are uneven, as {why}. Mend or resample the table, or give "
        "sampling_rate= to take the rows as evenly spaced."
    )


def _sample_steps(reading: Reading) -> np.ndarray:
    """All steps, or those of 16 stretches across the file."""
    if reading.count <= 4 * _BLOCK:
        return np.diff(reading.part(0, reading.count))
    size = _BLOCK // 4
    starts = np.linspace(0, reading.count - size, 16).astype(int)
    return np.concatenate([np.diff(reading.part(start, start + size)) for start in starts])


def _usual_steps(steps: np.ndarray) -> _Steps:
    positive = steps[steps > 0]
    median = float(np.quantile(positive, 0.5, method="lower")) if positive.size else 1.0
    if (steps == 0).sum() >= 5:  # The stamps are coarser than the samples.
        step = float(steps[steps < 1.5 * median].mean())
        return _Steps(step, 1.5 * median, 1.5 * median, median)
    short = steps[steps < 2.5 * median]
    if _only_rounded(short, median):
        return _Steps(float(short.mean()), 2.5 * median, 2.5 * median, median)
    near = short[np.abs(short - median) <= 0.51 * median]
    step = float(near.mean())
    # A late stamp makes a long step and a short one, so the shortest tells how long they can get.
    return _Steps(step, 1.5 * step, step + max(0.5 * step, 1.5 * (step - float(short.min()))))


def _only_rounded(steps: np.ndarray, median: float) -> bool:
    """Whether double steps come at even distances, as when 800 Hz is saved in milliseconds."""
    doubles = np.flatnonzero(steps > 1.5 * median)
    decimal = abs(np.log10(median) - np.rint(np.log10(median))) < 1e-3
    if doubles.size < 5 or not decimal or np.ptp(steps[steps <= 1.5 * median]) > median / 100:
        return False
    distances = np.diff(doubles)
    usual = np.median(distances)
    covered = distances.size + 3 >= 0.8 * steps.size / distances.mean()
    return bool(covered and (np.abs(distances - usual) <= 1).mean() > 0.9)


def _gaps(reading: Reading, steps: _Steps, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The row after each gap, and the time from the row before it."""
    firsts, pauses, count = [], [], 0
    for start in range(0, reading.count - 1, _BLOCK):
        low = max(0, start - _NEAR)
        differences = np.diff(reading.part(low, start + _BLOCK + _NEAR + 1))
        gaps = differences > steps.gap
        doubtful = np.flatnonzero((differences > steps.doubtful) & ~gaps)
        if doubtful.size:
            # After a gap all stamps are late, and after jitter only some.
            lateness = np.append(0, np.where(gaps, 0, differences - steps.step).cumsum())
            around = sliding_window_view(np.pad(lateness, _NEAR, "edge"), _NEAR)
            before, after = around[doubtful + 1], around[doubtful + 1 + _NEAR]
            shift = np.minimum(after.min(1) - before.min(1), after.mean(1) - before.mean(1))
            gaps[doubtful] = shift > 0.7 * steps.step
        found = np.flatnonzero(gaps[start - low :][:_BLOCK])
        firsts.append(start + found + 1)
        pauses.append(differences[start - low + found])
        if (count := count + found.size) > _MOST_GAPS:
            raise ValueError(f"{name} has more than {_MOST_GAPS:,} gaps: resample the table.")
    return np.concatenate(firsts), np.concatenate(pauses)


def _spread(reading: Reading, runs: np.ndarray, step: float) -> float:
    """From the earliest to the latest stamp, each measured from its place on the regular axis."""
    lowest = highest = 0.0
    for number, stamps in enumerate(reading.blocks(_BLOCK)):
        rows = number * _BLOCK + np.arange(stamps.size)
        run = runs["first"].searchsorted(rows, "right") - 1
        errors = stamps - step * (rows + runs["position"][run] - runs["first"][run])
        lowest, highest = min(lowest, errors.min()), max(highest, errors.max())
    return float(highest - lowest)


def _only_long_pauses(reading: Reading, name: str) -> tuple[float, np.ndarray]:
    """For stamps in bursts or at random, where only a pause far beyond the usual is a gap."""
    steps = _sample_steps(reading)
    limit = 5 * float(np.quantile(steps[steps > 0], 0.98, method="lower"))
    step = float(steps[steps <= limit].mean())
    firsts, pauses = _gaps(reading, _Steps(step, limit, limit), name)
    return 1 / step, _runs(reading, firsts, pauses / step, name)
