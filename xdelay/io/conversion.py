"""What every function makes of a DataFrame or an MNE object.

This is imported with xdelay itself, so the readers are imported only when they are needed.
"""

from collections.abc import Hashable
from typing import Any

import pandas as pd
import xarray as xr

from xdelay.core.converters import CONVERTERS


def _converted(data: Any, dim: Hashable, rate: float | None) -> xr.Dataset | None:
    """`dim` names a column of times."""
    from xdelay.core.timeline import check_rate
    from xdelay.io.mne_files import is_epochs, is_raw
    from xdelay.io.mne_objects import from_mne
    from xdelay.io.tables.opening import frame_recording

    if isinstance(data, pd.DataFrame):
        column = None if dim == "time" else str(dim)
        return frame_recording(data, column, None if rate is None else check_rate(rate))
    return from_mne(data) if is_raw(data) or is_epochs(data) else None


CONVERTERS.append(_converted)
