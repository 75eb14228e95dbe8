"""One row of a diagnosis, and its words for frequencies."""

from typing import NamedTuple

from xdelay.core.durations import in_words
from xdelay.core.pace import Pace


class Finding(NamedTuple):
    """`channels` are positions. `advice` says what is wrong, why it misleads, and what to do."""

    finding: str
    channels: list[int]
    advice: str


def frequency_in_words(frequency: float, pace: Pace) -> str:
    """From cycles per sample: in Hz where that is natural, else by the period."""
    if pace.rate is not None and frequency * pace.rate >= 0.1:
        return f"{frequency * pace.rate:.4g} Hz"
    return f"a period of {in_words(1 / frequency, pace)}"
