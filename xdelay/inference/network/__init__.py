"""`network`: the direct links among all channels, each given the others."""

import math
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
import xarray as xr

from xdelay.core.channels import Channels, find_channels
from xdelay.core.checks import check_flag, check_number, check_share, is_auto
from xdelay.core.durations import Length, to_samples
from xdelay.core.progress import with_progress
from xdelay.core.recording import Data, Recording, as_recording
from xdelay.core.scope import RecordingOptions
from xdelay.core.windows import Windows, place_windows
from xdelay.inference.groups import Grouping
from xdelay.inference.table import SIDES
from xdelay.preprocessing.scales import whole_scope

_LABELLED_WINDOWS = 1000


@with_progress
def network(
    recording: Data,
    max_delay: Length | Literal["auto"] = "auto",
    alpha: float = 0.05,
    *,
    by: Grouping | None = None,
    window: Length | None = None,
    sources: Channels | None = None,
    targets: Channels | None = None,
    stride: Length | Literal["auto"] = "auto",
    remove_shared: bool = True,
    confidence: float = 0.95,
    min_strength: float | None = None,
    profiles: bool = False,
    **options: Unpack[RecordingOptions],
) -> xr.Dataset:
    """Which channel drives which directly, and how late. There is nothing to tune.

    Each channel is predicted from its own past and from the few other channels that help, so a
    chain or a common driver makes no link. A source may act through its value, its magnitude, or
    a product with another channel. Trials are pooled, and a missing sample costs only the rows
    that look back on it. Nothing is random.

    Parameters
    ----------
    recording
        A Dataset or DataArray of channels over time. Each entry of a further dimension, other
        than `trial` and `window`, gets a network of its own.
    max_delay
        The longest delay, in samples or as a duration. "auto" follows the signals' time scale,
        and looks further while a link lies at the end. At most 400 delays are tried, and at most
        10,000 channels times delays.
    alpha
        The false discovery rate over all the pairs of each network.
    by
        One network for each group of windows or trials, as in `delays`.
    window
        The unit that `by` labels; neighbours in one group are joined again. By default a
        thousandth of the recording.
    sources, targets
        The part of the table to return. All channels are still taken into account.
    stride
        So many samples are averaged into one before the search. "auto" is 1, unless every channel
        is oversampled. Delays are always given in the recording's own samples.
    remove_shared
        Whether to remove first the cycles that channels share, such as seasons and mains hum, and
        the response that trials share.
    confidence
        Of the interval for the delay.
    min_strength
        In nats; a weaker link is "faint". By default the lesser of 0.005 and a fiftieth of the
        strongest link.
    profiles
        Add `profile`: the nats that the source adds at each delay `u`, given the other sources. It
        is NaN for a pair that the search passed over.

    Returns
    -------
    xarray.Dataset
        The table of `links`, over (..., source, target): filter it by `link`. `strength` is the
        information, in nats, that the source adds at its delay. `sign` is 0 for a link through a
        magnitude or a product. A pair that the search passed over has a `p_value` of 1. The
        attribute `summary` says what was chosen and removed, and `parameters` records it.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xdelay
    >>> a, b, c = np.random.default_rng(0).normal(size=(3, 2000))
    >>> b += np.roll(a, 4)
    >>> c -= np.roll(b, 7)
    >>> rec = xr.Dataset({"a": ("time", a), "b": ("time", b), "c": ("time", c)})
    >>> xdelay.network(rec).to_dataframe().query("link").delay_samples.to_dict()
    {('a', 'b'): 4.0, ('b', 'c'): 7.0}
    """
    from xdelay.inference.network.study import Request, study

    if set(SIDES) <= set(getattr(recording, "dims", ())):
        raise ValueError("network needs the recording, and this is a result: give the recording.")
    checked = as_recording(recording, **options)
    if len(checked.channels) < 2:
        raise ValueError("network needs at least two channels, and the recording has one.")
    wanted = {
        side: find_channels(f"{side}s", names, checked.channels)
        for side, names in zip(SIDES, (sources, targets), strict=True)
    }
    request = Request(
        None if is_auto(max_delay) else to_samples("max_delay", max_delay, checked.pace),
        None if is_auto(stride) else to_samples("stride", stride, checked.pace),
        check_flag("remove_shared", remove_shared),
        check_share("alpha", alpha),
        check_share("confidence", confidence),
        None if min_strength is None else check_number("min_strength", min_strength, 0),
        check_flag("profiles", profiles),
    )
    scope = replace(whole_scope(checked), windows=_windows(checked, window, by))
    table = study(scope, by, request)
    return table if sources is None and targets is None else table.isel(wanted)


def _windows(recording: Recording, window: Length | None, by: Grouping | None) -> Windows:
    """Without windows to label, the whole recording counts, also across gaps in time."""
    precut = "window" in recording.signal.dims
    by_time = callable(by) or (isinstance(by, str) and by.partition(".")[0] == "window")
    if window is None and by_time and not precut:
        usual = int(np.median(np.diff(recording.timeline.edges)))
        window = min(math.ceil(recording.size / _LABELLED_WINDOWS), usual)
    if window is None:
        return Windows(np.zeros(1, np.int64), recording.size, recording.size, precut)
    return place_windows(recording, window, None)
