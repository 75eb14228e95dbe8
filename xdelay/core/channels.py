"""Finding channels by name."""

import difflib
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

Channels: TypeAlias = Hashable | Iterable[Hashable]


def find_channels(name: str, wanted: Channels | None, labels: Sequence[Any]) -> list[int]:
    """The positions in `labels` of the channels given as the argument `name`; None means all.

    An exact match wins. Otherwise letter case and padding with dots or blanks are ignored, where
    that leaves one match.
    """
    if wanted is None:
        return list(range(len(labels)))
    if hasattr(wanted, "__array__"):
        wanted = np.atleast_1d(np.asarray(wanted)).tolist()
    elif isinstance(wanted, str) or not isinstance(wanted, Iterable):
        wanted = [wanted]
    exact = {label: position for position, label in enumerate(labels)}
    found: dict[int, None] = {}
    for channel in wanted:
        if isinstance(channel, bool | np.bool_):
            raise ValueError(f"{name} holds {channel}: give the channels' names, not a mask.")
        position = exact[channel] if channel in exact else _find_loosely(name, channel, labels)
        if position in found:
            raise ValueError(f"{name} names the channel {labels[position]!r} twice: give it once.")
        found[position] = None
    if not found:
        raise ValueError(f"{name} is empty: name at least one channel, or leave it out for all.")
    return list(found)


def _plain(label: Any) -> str:
    return str(label).strip(". ").casefold()


def _find_loosely(name: str, channel: Any, labels: Sequence[Any]) -> int:
    plain, sought = [_plain(label) for label in labels], _plain(channel)
    if plain.count(sought) == 1:
        return plain.index(sought)
    close = difflib.get_close_matches(sought, plain, n=5)
    near = [
        label
        for label, text in zip(labels, plain, strict=True)
        if text in close or sought in text.split()
    ]
    hint = f"Did you mean {listing(near)}?" if near else f"The channels are {listing(labels)}."
    raise KeyError(f"{name}: there is no channel {channel!r}. {hint}")


def listing(labels: Sequence[Any], most: int = 12) -> str:
    """Labels for a message, cut short when there are many."""
    shown = ", ".join(repr(label) for label in labels[:most])
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most} more"


def brief(value: Any) -> str:
    """A setting for a message. A long list shows only its ends."""
    if isinstance(value, list) and len(value) > 8:
        return f"[{value[0]}, {value[1]}, ..., {value[-1]}] ({len(value)} values)"
    return str(value)
