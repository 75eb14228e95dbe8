"""The names of a file's channels and series, and which of them are read."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence

import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.warning import warn


def as_texts(values: Iterable[object]) -> list[str]:
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]


def unique_labels(labels: Sequence[str]) -> list[str]:
    """An empty label becomes its position, and repeats of "A" become "A-0", "A-1" and so on."""
    given = set(labels)
    named = [
        label or ("unnamed" if str(position) in given else str(position))
        for position, label in enumerate(labels)
    ]
    counts, taken, following = Counter(named), set(named), Counter[str]()
    unique = []
    for label in named:
        name = label
        while counts[label] > 1 and name in taken:
            name = f"{label}-{following[label]}"
            following[label] += 1
        taken.add(name)
        unique.append(name)
    return unique


def of_one_rate(
    chosen: list[int], rates: Sequence[float], labels: Sequence[str], named: bool, name: str
) -> list[int]:
    """Of the `chosen` channels, those of the rate with most samples. `named` ones must share it."""
    by_rate: dict[float, list[int]] = {}
    for position in chosen:
        by_rate.setdefault(rates[position], []).append(position)
    if len(by_rate) == 1:
        return chosen

    def described(rate: float) -> str:
        return f"{listing([labels[position] for position in by_rate[rate]], 40)} at {rate:g} Hz"

    if named:
        raise ValueError(
            f"channels: {name} has {'; '.join(map(described, by_rate))}. Choose channels of one "
            "sampling rate: nothing is resampled."
        )
    best = max(by_rate, key=lambda rate: (rate * len(by_rate[rate]), rate))
    warn(
        f"The sampling rates differ, and only the channels at {best:g} Hz are read. Left out: "
        f"{'; '.join(described(rate) for rate in by_rate if rate != best)}. Choose with channels=."
    )
    return by_rate[best]


def choose_series(
    notes: Mapping[str, str], likely: Sequence[str], var: Hashable | None, name: str
) -> str:
    """The series `var`, by its path or last name; else the only one, or the only `likely` one."""
    if not notes:
        raise ValueError(f"{name} holds no series of evenly spaced numbers.")
    fitting = [key for key in notes if key == var] or [
        key for key in notes if var is None or key.rpartition("/")[2] == var
    ]
    if len(fitting) == 1:
        return fitting[0]
    if var is None and len(likely) == 1:
        rest = listing([key for key in notes if key != likely[0]])
        warn(f"{name}: {likely[0]!r} is read, and not {rest}. Choose with var=.")
        return likely[0]
    held = ", ".join(f"{key!r} ({note})" for key, note in list(notes.items())[:20])
    raise ValueError(f"{name} holds {held}{' and more' * (len(notes) > 20)}: choose one with var=.")


def without_encoding(dataset: xr.Dataset) -> xr.Dataset:
    """As `drop_encoding`, which in xarray before 2026.7 copies lazy arrays or even reads them."""
    dataset = dataset.copy(deep=False)
    dataset.encoding = {}
    for variable in dataset.variables.values():
        variable.encoding = {}
    return dataset
