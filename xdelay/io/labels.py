"""Channel names, as readers hand them out."""

from collections import Counter
from collections.abc import Sequence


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
