"""Why pairs could not be tested, in one warning."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.faults import CONSTANT, MISSING, window_faults
from xdelay.core.warning import warn
from xdelay.core.windows import GAP_REMEDY
from xdelay.inference.survey import Survey
from xdelay.inference.table import SIDES

# A channel's peaks and troughs, each of which marks about one independent sample: in all the
# windows that are used, and in each window that is to be rotated.
FEWEST_TURNS, FEWEST_IN_WINDOW = 20, 2


Causes: TypeAlias = dict[str, dict[Any, None]]  # For each cause with its remedy, the channels.

TOO_SLOW = (
    f"too few independent samples, with under {FEWEST_TURNS} peaks and troughs. Use a longer "
    "recording"
)
TOO_SHORT = (
    f"too few independent samples, with under {FEWEST_IN_WINDOW} peaks and troughs in a window. "
    "Give a longer window"
)
NO_VALUES = (
    "no values in the result, as after missing or constant samples in every window. Compute it "
    "with shorter windows or a lower min_valid"
)
_FAULTS = {
    MISSING: "missing values in every window. Give a shorter window, so that only the incomplete "
    "ones are lost{}",
    CONSTANT: "no window in which the signal varies. Leave such channels out",
}
_NO_PARTNER = (
    "too few windows, trials or samples that both channels of a pair can use. Change the window, "
    "or shorten the scan and the states"
)


def blame(causes: Causes, cause: str, channels: Iterable[Any]) -> None:
    for channel in channels:
        causes.setdefault(cause, {})[channel] = None


def blame_samples(
    causes: Causes, lost: np.ndarray, survey: Survey, min_valid: float | None
) -> None:
    """Find why the pairs `lost`, (..., source, target), have no values. Reads the recording again.

    `min_valid` is None for a method that has no such option.
    """
    scope, labels = survey.scope, survey.scope.recording.channels
    faults = window_faults(scope, range(len(labels)), min_valid or 1.0)
    by_entry = xr.Variable(scope.cut().dims[:-1], faults).transpose(*survey.dims, ...).values
    lower = "" if min_valid is None else ", or a lower min_valid, which keeps incomplete ones"
    if (faults == MISSING).all():
        lower += f". {GAP_REMEDY}".removesuffix(".")
    for *entry, row, column in np.argwhere(lost):
        pair = [scope.sources[row], scope.targets[column]]
        own = {labels[c]: by_entry[*entry, ..., c] for c in pair}
        for name, kinds in (broken := {n: k for n, k in own.items() if k.all()}).items():
            blame(causes, _FAULTS[int(kinds.min())].format(lower), [name])
        if not broken:
            blame(causes, _NO_PARTNER, own)


def blame_result(causes: Causes, lost: np.ndarray, result: xr.DataArray) -> None:
    """Of each pair that is `lost`, the channel that has lost more pairs; or both."""
    sources, targets = (result[side].values.tolist() for side in SIDES)
    for entry in np.ndindex(lost.shape[:-2]):
        pairs = [(sources[row], targets[column]) for row, column in np.argwhere(lost[entry])]
        counts = dict.fromkeys([*sources, *targets], 0)
        for name in (name for pair in pairs for name in pair):
            counts[name] += 1
        for pair in pairs:
            blame(
                causes,
                NO_VALUES,
                (n for n in pair if counts[n] == max(map(counts.__getitem__, pair))),
            )


def warn_of_untested(table: xr.Dataset, causes: Causes) -> None:
    if causes:
        count = int((table["verdict"] == "untested").sum())
        reasons = [f"{listing(list(names), 20)}: {cause}." for cause, names in causes.items()]
        warn(f"{count} directed pair(s) could not be tested. {' '.join(reasons)}")
