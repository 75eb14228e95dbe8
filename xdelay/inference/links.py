"""`links`: from a recording to a table of delays with p-values."""

import inspect
import re
import textwrap
import warnings
from dataclasses import replace
from typing import Any, Literal

import xarray as xr

from xdelay.core.checks import check_share
from xdelay.core.progress import with_progress
from xdelay.core.recording import Data
from xdelay.core.scope import Options, make_scope
from xdelay.inference.driver import check_settings, is_square, tabulate
from xdelay.inference.groups import Grouping, for_each_group, narrowed
from xdelay.inference.method import METHODS, method_named
from xdelay.inference.reading.pooling import overlap_of
from xdelay.inference.survey import Survey
from xdelay.inference.table import SIDES
from xdelay.inference.untested import Causes, warn_of_untested
from xdelay.inference.widening import with_chosen_settings
from xdelay.measures.short_windows import ShortWindowWarning


@with_progress
def links(
    recording: Data,
    method: str = "ste",
    alpha: float = 0.05,
    seed: int = 0,
    *,
    by: Grouping | None = None,
    n_delays: int = 1,
    confidence: float = 0.95,
    profiles: bool = False,
    surrogates: Literal["auto", "trials", "shift"] = "auto",
    n_surrogates: int | None = None,
    **measure_keywords: Any,
) -> xr.Dataset:
    """Which channel drives which, how late, and whether chance could explain it.

    Computes a measure, reads its delays as `delays` does, tests each pair against surrogates, and
    gives it a verdict. Select by `link`. With "reconstruction" the bounds are heuristic, and
    without trials, by default, there are no p-values and no correction over the pairs.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    method
        One of those under Notes.
    alpha
        The false discovery rate over the pairs (of each group, and of each entry of any further
        dimension).
    seed
        For the surrogates and the resampling.
    by, n_delays, confidence
        As in `delays`.
    profiles
        Add `profile`, the evidence for each delay `u`, and `band_lower` and `band_upper`, between
        which it stays for surrogates.
    surrogates
        "trials" pairs each target with the source of other trials, which keeps whatever is locked
        to a stimulus. "shift" rotates the source within each window. "auto" takes trials if there
        are at least three.
    n_surrogates
        For each window; with trials, at most as many as there are other trials. By default a pair
        gets about 24 in all (12 with the slow estimators, and as few as 8 for very long windows
        of "ste"), and at least one for each window.
    **measure_keywords
        `window`, `step`, `sources`, `targets` and the other keywords of `Options`, and those of
        the method, which are listed under Notes. `lag`, `max_delay` and `window` can be "auto", as
        in `ste`. An automatic scan widens up to fourfold while a peak lies at its edge, and the
        p-values allow for that. The attribute `parameters` has the values that were chosen.

    Returns
    -------
    xarray.Dataset
        The variables of `delays`, and three more. `p_value` accounts for the scan over delays but
        not for the number of pairs; it is never zero, and NaN for a pair that is untested.
        `significant` says whether it passes the correction of Benjamini and Hochberg.
        `instantaneous` marks a pair that shares a signal at zero lag, as from volume conduction
        or a common reference. `link` is True for the significant pairs that no `verdict` sets
        apart as "periodic", "instantaneous", "edge" or "echo". `sign` is that of the pair's
        correlation at the delay, or 0 if that is unclear.

    Warns
    -----
    UserWarning
        Once, if any pair is "untested", with the channels, the cause and the remedy.

    Notes
    -----
    {methods}

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 4000))
    >>> rec = xr.Dataset({"x": ("time", x), "y": ("time", np.roll(x, 7) + noise)})
    >>> table = xdelay.links(rec, window=500).to_dataframe()
    >>> table.query("link").delay_samples.to_dict()
    {('x', 'y'): 7.0}
    """
    if set(SIDES) <= set(getattr(recording, "dims", ())):
        raise ValueError(
            "links needs the recording, to draw surrogates from, and this is a result. Give the "
            "recording, or read this result with delays."
        )
    settings, kind = check_settings(n_delays, confidence, profiles, seed), method_named(method)
    keywords, own = dict(measure_keywords), inspect.getfullargspec(kind.__init__).kwonlyargs
    options = {name: keywords.pop(name) for name in own if name in keywords}
    if "seed" in inspect.signature(kind.measure).parameters:
        keywords["seed"] = seed
    settings = replace(
        settings,
        alpha=check_share("alpha", alpha),
        surrogates=surrogates,
        n_surrogates=n_surrogates,
        keeps_tau1=keywords.get("tau1") is not None,
    )
    causes: Causes = {}

    def scan(keywords: dict[str, Any], share: float) -> xr.Dataset:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ShortWindowWarning)  # It is about the raw values.
            result = kind.measure(recording, **keywords)  # Never computed: it checks and labels.
        shared = {name: keywords.pop(name) for name in Options.__annotations__ if name in keywords}
        whole = make_scope(recording, **shared)
        placed = replace(settings, overlap=overlap_of(whole), share=share)

        def table_of(group: dict[Any, Any]) -> xr.Dataset:
            chosen = kind(result.isel(group, missing_dims="ignore"), placed, **options)
            survey = Survey(narrowed(whole, group), keywords.get("pool"))
            evidence, mirrored = chosen.from_recording(survey, keywords), None
            if kind.both_ways and not is_square(result):
                mirrored = chosen.from_recording(survey.swapped(), keywords)
            return tabulate(chosen, evidence, mirrored, survey, causes)

        causes.clear()
        return table_of({}) if by is None else for_each_group(whole.cut(), by, table_of)

    table = with_chosen_settings(scan, recording, method, keywords)
    warn_of_untested(table, causes)
    return table


def _methods_help(indent: str) -> str:
    paragraphs = []
    for name in METHODS:
        kind = method_named(name)
        options = ", ".join(f"`{key}={value!r}`" for key, value in kind.options().items())
        text = f'With `method="{name}"`: {options}. See `{name}` for their meaning. {kind.__doc__}'
        paragraphs.append(textwrap.fill(" ".join(text.split()), 96))
    return textwrap.indent("\n\n".join(paragraphs), indent)


links.__doc__ = re.sub(r"( *){methods}", lambda found: _methods_help(found[1]), links.__doc__ or "")
