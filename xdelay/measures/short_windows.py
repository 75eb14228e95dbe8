"""Telling the user when windows hold too few samples for the number of symbols."""

import math

from xdelay.core.warning import warn


class ShortWindowWarning(UserWarning):
    """The windows are short for the m! symbols. Delays can still be read, but not by eye alone."""


def samples_needed(m: int) -> int:
    """One sample for each triple of symbols, below which the values are mostly bias."""
    return math.factorial(m) ** 3


def warn_if_short(length: int, m: int) -> None:
    if length >= samples_needed(m):
        return
    warn(
        f"Windows of {length} samples are short for m={m}, whose symbols form "
        f"{samples_needed(m):,} triples. That is common, and delays() and links() allow for it. "
        "But the raw values are mostly bias, and a link can lower them, along the diagonal "
        "tau2 = tau1 + delay: do not take the largest value for the delay.",
        ShortWindowWarning,
    )
