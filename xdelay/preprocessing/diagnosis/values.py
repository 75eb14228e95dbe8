"""What is wrong with the values of single channels: missing, flat, held, tied or clipped."""

from collections.abc import Iterator, Sequence

import numpy as np

from xdelay.preprocessing.diagnosis.finding import Finding
from xdelay.preprocessing.flat import FLAT_SAMPLES

_FEWEST_RUNS = 20
_NEARLY_ALL = 0.9
_NEXT_LEVELS = 5
_PILE = 5  # Times as many samples as at the next levels. The crest of a rounded sine has 3.4.

_ADVICE = {
    "missing values": (
        "Up to {:.3g}% of the samples are missing, and a window with one of them is left out. Give "
        "window='auto' so that most windows are whole, or min_valid=0.9 to keep the others too."
    ),
    "flat channel": (
        "There is no signal: the samples are all equal or all missing, so no link can be tested. "
        "Leave such channels out, of an average reference too."
    ),
    "flat stretches": (
        "Up to {:.3g}% of the samples lie in runs of 100 or more equal values, as from padding or "
        "a dropout. Channels that fall silent together look linked. Set these samples to NaN, or "
        "select the time without them."
    ),
    "held values": (
        "Each value is held for up to {:.3g} samples, as when a slower instrument is stored at a "
        "faster rate. Channels held on the same clock look linked, and delays are no finer than "
        "the hold. Keep one sample of each hold, or distrust links among these channels."
    ),
    "tied values": (
        "Up to {:.3g}% of the samples equal the one before: the values are coarse, or rarely "
        "change. Symbols then see little, and nearest neighbours are arbitrary. Use a longer lag, "
        "or te with estimator='bins'."
    ),
    "clipping": (
        "Up to {:.3g}% of the samples lie at the highest or lowest value, as when an amplifier or "
        "a gauge reaches its limit. That hides the signal, and channels that clip together look "
        "linked. If it is no natural limit, set these samples to NaN."
    ),
}


def value_findings(parts: Sequence[np.ndarray]) -> Iterator[Finding]:
    """From unbroken stretches, each (channel, time)."""
    faults = [_faults([part[channel] for part in parts]) for channel in range(len(parts[0]))]
    for name, advice in _ADVICE.items():
        if sizes := {channel: found[name] for channel, found in enumerate(faults) if name in found}:
            yield Finding(name, list(sizes), advice.format(max(sizes.values())))


def _faults(stretches: list[np.ndarray]) -> dict[str, float]:
    """Each with its size, as the advice states it."""
    joined = np.concatenate(stretches)
    values = joined[~np.isnan(joined)]
    if not values.size or values.min() == values.max():
        return {"flat channel": 0}
    faults = {}
    if values.size < joined.size:
        faults["missing values"] = 100 * (1 - values.size / joined.size)
    is_new = np.append(True, joined[1:] != joined[:-1])
    is_new[np.cumsum([len(stretch) for stretch in stretches[:-1]], dtype=int)] = True
    runs = np.diff(np.flatnonzero(is_new[~np.isnan(joined)]), append=values.size)
    is_flat = runs >= FLAT_SAMPLES
    if runs.size >= _FEWEST_RUNS and np.mean(runs > 1) >= _NEARLY_ALL and _is_regular(runs):
        faults["held values"] = float(np.median(runs))
    elif 2 * np.count_nonzero(~is_flat) < runs[~is_flat].sum():
        faults["tied values"] = 100 * (1 - runs.size / values.size)
    elif is_flat.any():
        faults["flat stretches"] = 100 * runs[is_flat].sum() / values.size
    visits = values[runs.cumsum() - 1]
    if clipped := _piled_up(values, visits) + _piled_up(-values, -visits):
        faults["clipping"] = 100 * clipped / values.size
    return faults


def _is_regular(runs: np.ndarray) -> bool:
    """Whether most runs have one length, or two lengths in a row, as from a clock."""
    usual = np.median(runs)
    return bool(np.mean(np.abs(runs - usual) <= 1) >= 0.5)


def _piled_up(values: np.ndarray, visits: np.ndarray) -> int:
    """The samples at the highest value, if the signal keeps returning there, and they pile up."""
    top = values.max()
    if np.count_nonzero(visits == top) < 3:
        return 0
    counts = np.unique(values, return_counts=True)[1]
    usual = counts[-1 - _NEXT_LEVELS : -1].mean()
    return int(counts[-1]) if counts.size > 3 * _NEXT_LEVELS and counts[-1] > _PILE * usual else 0
