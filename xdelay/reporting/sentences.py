"""The findings and the methods of a report, in plain words."""

import importlib.metadata
import platform
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from xdelay._version import __version__
from xdelay.core.durations import in_words
from xdelay.inference.results.arrival import speed_in_words
from xdelay.inference.verdicts import counted_pairs
from xdelay.plotting.found import Found
from xdelay.reporting.analysis import Analysis

_NAMED_LINKS = 4
_MUCH_MIXING = 0.25  # The share of the pairs beyond which little can be trusted.
_LIBRARIES = ("numpy", "scipy", "numba", "xarray", "dask")

CITATIONS = [
    "Benjamini and Hochberg (1995), Journal of the Royal Statistical Society B 57, 289.",
    "Dickten and Lehnertz (2014), Physical Review E 90, 062706.",
    "Granger (1969), Econometrica 37, 424.",
    "Haufe, Nikulin, Müller and Nolte (2013), NeuroImage 64, 120.",
    "Siegmund (1988), International Statistical Review 56, 31.",
    "Staniek and Lehnertz (2008), Physical Review Letters 100, 158101.",
]


def caution(table: xr.Dataset) -> str:
    """What a reader has to know before all else; empty if there is nothing."""
    counts = counted_pairs(table)
    total, untested = sum(counts.values()), counts.get("untested", 0)
    mixed = counts.get("instantaneous", 0) + counts.get("mixing", 0)
    if untested == total:
        return "Nothing could be tested. The diagnosis below says why."
    if mixed < _MUCH_MIXING * total:
        return ""
    return (
        f"Mixing leaves little to trust in single links. Of the {total:,} directed pairs, "
        f"{mixed:,} share a signal without any delay, as they do when sensors pick up the same "
        "sources or have a common reference. That hides true links, and can make false ones."
    )


def findings(analysis: Analysis, links: Sequence[Found], n_doubtful: int) -> Iterator[str]:
    pace, table = analysis.recording.pace, analysis.table
    order = [] if analysis.arrival is None else [_order(analysis, analysis.arrival)]
    yield from order if analysis.is_wave else ()
    reach = in_words(analysis.parameters["max_delay"], pace)
    among = f"among the {table.sizes['source']} channels"
    if links:
        some = "One direct link was" if len(links) == 1 else f"{len(links):,} direct links were"
        drives = "may drive" if caution(table) else "drives"
        named = [
            f"{link.source} {drives} {link.target} after {in_words(link.delays[0], pace)}"
            for link in links[:_NAMED_LINKS]
        ]
        yield f"{some} found {among}, in a search of delays up to {reach}."
        yield f"{'The strongest are these: ' * (len(links) > len(named))}{'; '.join(named)}."
    elif analysis.parameters["max_delay"]:
        yield (
            f"No link was found {among}, at delays up to {reach}. That does not prove that there "
            "is none: it may be too weak or too late to show."
        )
    yield from () if analysis.is_wave else order
    if n_doubtful:
        are = "pair passes the test but is" if n_doubtful == 1 else "pairs pass the test but are"
        yield f"{n_doubtful:,} {'other ' * bool(links)}{are} set apart as doubtful."
    if count := counted_pairs(table).get("untested"):
        yield f"{count:,} directed pairs could not be tested."


def _order(analysis: Analysis, times: xr.Dataset) -> str:
    samples, channels = times["arrival_samples"].values, times["channel"].values
    first, last = channels[np.nanargmin(samples)], channels[np.nanargmax(samples)]
    later = in_words(float(f"{np.nanmax(samples):.3g}"), analysis.recording.pace)
    order = f"It reaches {first} first and {last} last, {later} later."
    if not analysis.is_wave:
        return f"A shared signal passes through the channels in a consistent order. {order}"
    return (
        f"A wave travels across the channels at about {speed_in_words(times)}, towards "
        f"{times['direction'].item():z.0f} degrees from the first axis. {order}"
    )


def methods(analysis: Analysis) -> str:
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in _LIBRARIES)
    arrival = " Arrival times are those that best explain the peaks of the cross-correlations."
    return (
        f"Direct links were sought with the function network of xdelay {__version__} (Python "
        f"{platform.python_version()}, {versions}). Each channel was predicted from its own past "
        "and from those delayed values, magnitudes and products of the other channels that "
        "improved the prediction, which is a form of conditional Granger causality (Granger 1969). "
        f"{' '.join(analysis.table.attrs['summary'].splitlines())} The p-values allow for the "
        "search over delays, and the false discovery rate over all pairs was held at "
        f"{analysis.parameters['alpha']:g} (Benjamini and Hochberg 1995). Intervals have a "
        "confidence of 95% (Siegmund 1988). Links among mixed channels also had to differ from "
        "their mirror image in time (Haufe et al. 2013). The maps show the directionality of "
        "symbolic transfer entropy with symbols of three samples (Staniek and Lehnertz 2008; "
        "Dickten and Lehnertz 2014). The courses show whitened cross-correlation, or symbolic "
        "transfer entropy for a nonlinear link. Both were drawn from "
        f"{analysis.excerpt.sizes['window']} window(s) of {analysis.excerpt.sizes['time']:,} "
        "samples, and played no part in the test." + arrival * (analysis.arrival is not None)
    )


def code(analysis: Analysis, origin: Sequence[str]) -> str:
    given = f"max_delay={analysis.max_delay!r}, alpha={analysis.parameters['alpha']}"
    lines = ["import xdelay", "", *origin, f"table = rec.delay.network({given})"]
    lines.append('print(table.to_dataframe().query("link"))')
    if analysis.arrival is not None:
        keywords = ", ".join(f"{name}={value}" for name, value in analysis.for_arrival.items())
        lines.append(f"times = rec.delay.correlation({keywords}).delay.delays().delay.arrival()")
    return "\n".join(lines)
