"""`links`: from a recording to a table of delays with p-values."""

import inspect
from dataclasses import replace
from typing import Any

import xarray as xr

from xdelay.core.recording import Data
from xdelay.core.scope import Options, Scope, make_scope
from xdelay.inference.driver import check_settings, is_square, tabulate
from xdelay.inference.groups import Grouping, for_each_group
from xdelay.inference.method import method_named
from xdelay.inference.reading.pooling import overlap_of
from xdelay.inference.table import SIDES, check_share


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
    **measure_keywords: Any,
) -> xr.Dataset:
    """Which channel drives which, how late, and whether chance could explain it.

    Computes a measure, reads its delays as `delays` does, and tests each pair against surrogates.
    With "ste", a direction has a delay if its own p-value is at most `alpha`, so select by
    `significant`. With "reconstruction" the bounds are heuristic, and unless `n_surrogates` is
    given, `p_value` is NaN and `significant` is not corrected for the number of pairs.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time.
    method
        "ste", "te", "mit" or "reconstruction".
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
    **measure_keywords
        Those of the measure, such as `window`, `m`, `lag` and `max_delay`, and `n_surrogates`.

    Returns
    -------
    xarray.Dataset
        The variables of `delays` (for "te" and "mit" with `peak`, the measure's own mean at the
        delay), and three more. `p_value` accounts for the scan over delays but not for the number
        of pairs; it is never zero, and NaN for a pair without a usable window.
        `significant` is the verdict after the correction of Benjamini and Hochberg.
        `instantaneous` marks a pair that shares a signal at zero lag, as from volume conduction
        or a common reference, which can look like a directed link.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 4000))
    >>> rec = xr.Dataset({"x": ("time", x), "y": ("time", np.roll(x, 7) + noise)})
    >>> table = xdelay.links(rec, window=500).to_dataframe()
    >>> table.query("significant").delay_samples.to_dict()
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
    result = kind.measure(recording, **keywords)  # Never computed: it checks and labels.
    shared = {name: keywords.pop(name) for name in Options.__annotations__ if name in keywords}
    whole = make_scope(recording, **shared)
    settings = replace(settings, alpha=check_share("alpha", alpha), overlap=overlap_of(whole))

    def table_of(group: dict[Any, Any]) -> xr.Dataset:
        scope = _narrowed(whole, group)
        chosen = kind(result.isel(group, missing_dims="ignore"), settings, **options)
        evidence, mirrored = chosen.from_recording(scope, keywords), None
        if kind.both_ways and not is_square(result):
            swapped = replace(scope, sources=scope.targets, targets=scope.sources)
            mirrored = chosen.from_recording(swapped, keywords)
        return chosen.finish(tabulate(chosen, evidence, mirrored), scope)

    return table_of({}) if by is None else for_each_group(whole.cut(), by, table_of)


def _narrowed(scope: Scope, group: dict[Any, Any]) -> Scope:
    """With only these windows or trials."""
    if "window" in group and not scope.windows.precut:
        starts = scope.windows.starts[group["window"]]
        return replace(scope, windows=replace(scope.windows, starts=starts))
    signal = scope.recording.signal.isel(group)
    return replace(scope, recording=replace(scope.recording, signal=signal))
