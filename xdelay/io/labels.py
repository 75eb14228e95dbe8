"""Names and metadata, as readers hand them out."""

from collections import Counter
from collections.abc import Sequence

import xarray as xr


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


def without_encoding(dataset: xr.Dataset) -> xr.Dataset:
    """As `drop_encoding`, which in xarray before 2026.7 copies lazy arrays or even reads them."""
    dataset = dataset.copy(deep=False)
    dataset.encoding = {}
    for variable in dataset.variables.values():
        variable.encoding = {}
    return dataset
