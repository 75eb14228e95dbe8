"""`links` with settings from the data, and a scan that widens while a peak lies at its edge."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import xarray as xr

from xdelay.core.recording import Data
from xdelay.measures.automatic import Choice, choose

# Each scan that may be made has a share of the chance of error, and its p-values are divided by
# it. The shares add up to 1, so the p-values hold whichever scan is the last.
_SHARE_OF_WIDER = 0.1
_WIDER = (2, 4)
_SCANS_IN_WINDOW = 4
_NEAR_THE_END = 0.9  # Noise can put the top of a slope that still rises a little before the end.
# The methods that skip delays, with the keywords that list them. Others choose their own lag.
_SCANS = {"ste": ("tau1", "tau2"), "te": ("u",), "mit": ("u",)}


def with_chosen_settings(
    tabulate: Callable[[dict[str, Any], float], xr.Dataset],
    recording: Data,
    method: str,
    keywords: dict[str, Any],
) -> xr.Dataset:
    """`tabulate` takes keywords in which nothing is left to choose, and the scan's share."""
    first = choose(recording, keywords if method in _SCANS else {**keywords, "lag": None})
    if method not in _SCANS:
        first = replace(first, stride=1)
    choices = [first, *_wider(first, keywords)]
    for choice in choices:
        share = 1 - _SHARE_OF_WIDER * (len(choices) - 1) if choice is first else _SHARE_OF_WIDER
        table = tabulate(_explicit(method, keywords, first, choice), share)
        if choice is choices[-1] or not _ends_at_a_peak(table, choice.values["max_delay"]):
            break
    return choice.noted(table)


def _ends_at_a_peak(table: xr.Dataset, max_delay: int) -> bool:
    is_late = table["link"] & (table["delay_samples"] > _NEAR_THE_END * max_delay)
    return bool((is_late | (table["verdict"] == "edge")).any())


def _wider(first: Choice, keywords: dict[str, Any]) -> Iterator[Choice]:
    if "max_delay" not in first.values or keywords.get("tau2") is not None:
        return
    last = start = first.values["max_delay"]
    for factor in _WIDER:
        window = first.window_for(factor * start)
        reach = min(factor * start, window // _SCANS_IN_WINDOW) // first.stride * first.stride
        if reach > last:
            new = {"max_delay": reach, "window": window}
            yield replace(first, values={k: new.get(k, v) for k, v in first.values.items()})
            last = reach


def _explicit(
    method: str, keywords: dict[str, Any], first: Choice, choice: Choice
) -> dict[str, Any]:
    # A wider scan looks no further into the target's own past, or the cost would grow as a square.
    scans = {
        name: (first if name == "tau1" else choice).scan(keywords.get(name))
        for name in _SCANS.get(method, ())
    }
    return keywords | choice.values | scans
