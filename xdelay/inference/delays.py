"""`delays`: from a scan over delays to a table, by the method that fits the measure."""

from dataclasses import replace
from typing import Any

import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.progress import with_progress
from xdelay.inference.driver import check_settings, is_square, tabulate
from xdelay.inference.groups import Grouping, for_each_group
from xdelay.inference.method import METHODS, method_named
from xdelay.inference.reading.pooling import overlap_in
from xdelay.inference.table import check_not_empty, has_sides, with_sides
from xdelay.inference.untested import Causes, warn_of_untested


@with_progress
def delays(
    result: xr.DataArray,
    *,
    by: Grouping | None = None,
    n_delays: int = 1,
    confidence: float = 0.95,
    profiles: bool = False,
    seed: int = 0,
    **keywords: Any,
) -> xr.Dataset:
    """Which channel drives which, and how late, read from a scan over delays.

    Windows and trials are pooled, without those that are NaN; other dimensions are kept. A lazy
    or stored result is read once, in bounded memory. For p-values, use `links`.

    For `ste` (or its directionality), ridge and diagonals are read together, and a direction has a
    delay if its peak stands out from the noise at a false discovery rate of 5% over the pairs. For
    `reconstruction` the bounds are heuristic, not a confidence interval, and `n_delays` and
    `confidence` cannot be changed.

    Parameters
    ----------
    result
        From `ste`, `te`, `mit`, `correlation` or `reconstruction`.
    by
        One table for each group of windows or trials, along a new dimension `group`. Give the
        name of a coordinate ("window.hour" works too), a label for each window, or a function
        from the `window` coordinate to the labels. A missing label is in no group.
    n_delays
        The most delays to list for a link, strongest first. Above 1, there is a dimension `rank`.
    confidence
        The probability with which the interval should hold the delay.
    profiles
        Add `profile`, the evidence for each delay `u`.
    seed
        For the resampling.
    **keywords
        Those of one method only.

    Returns
    -------
    xarray.Dataset
        Over (..., source, target). `delay_samples` and `delay_seconds` say how much later the
        source acts on the target, and are NaN for a direction with no evidence. `lower_samples`
        and `upper_samples` are the interval, ends included. `strength` is the size of the
        evidence, in the measure's units, and `pattern` its shape. `at_edge` says that the delay
        lies at an end of the scan, so that the true one may lie beyond. For `te` and `mit`,
        `strength` is the height above chance, and `peak` the measure's own mean at the delay.
        `verdict` is "link", "none", "untested", or the reason to doubt a delay, and `link` is True
        for the first. For "periodic", `period_samples` is the spacing of the profile's peaks.
        `sign` is 0 where the measure has none.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 4000))
    >>> rec = xr.Dataset({"x": ("time", x), "y": ("time", np.roll(x, 7) + noise)})
    >>> xdelay.delays(xdelay.ste(rec, window=500)).delay_samples.values
    array([[nan,  7.],
           [nan, nan]])
    """
    settings = check_settings(n_delays, confidence, profiles, seed)
    if not isinstance(result, xr.DataArray) or not has_sides(result):
        raise ValueError(
            "delays needs the result of a measure, a DataArray with 'source' and 'target', as in "
            "rec.delay.ste().delay.delays(). To start from a recording, use links."
        )
    check_not_empty(result)
    result = with_sides(result)
    kind, settings = method_named(_method_of(result)), replace(settings, overlap=overlap_in(result))

    def table_of(group: dict[Any, Any]) -> xr.Dataset:
        method = kind(result.isel(group), settings, **keywords)
        evidence = method.from_result()
        mirrored = None if is_square(result) else method.mirror(evidence)
        return tabulate(method, evidence, mirrored, None, causes)

    causes: Causes = {}
    table = for_each_group(result, by, table_of)
    warn_of_untested(table, causes)
    return table


def _method_of(result: xr.DataArray) -> str:
    for name in (result.attrs.get("measure"), result.name):
        if name in METHODS:
            return str(name)
    if "tau2" in result.dims:
        return "ste"
    if "u" in result.dims:
        return "reconstruction" if result["u"].values[0] == 0 else "te"
    raise ValueError(
        f"{result.name or 'This result'} has no scan over delays to read. Use the result of "
        f"{listing(list(METHODS))}, with its dimension 'tau2' or 'u'."
    )
