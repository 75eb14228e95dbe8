"""`links`: from a recording to a table of delays with p-values."""

from functools import partial
from typing import Any

import xarray as xr

from xdelay.core.recording import Data
from xdelay.inference.delays import check_common, method_module
from xdelay.inference.groups import Grouping, for_each_group
from xdelay.inference.nulls.surrogates import split_windows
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
    common = check_common(n_delays, confidence, profiles, seed)
    test = partial(method_module(method).links, alpha=check_share("alpha", alpha), **common)
    if method == "mit":
        test = partial(test, method=method)
    if by is None:
        return test(recording, **measure_keywords)
    windows, keywords = split_windows(recording, measure_keywords)
    return for_each_group(windows, by, partial(test, **keywords))
