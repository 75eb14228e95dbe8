"""Where the readers, which lie above this layer, enter the recordings that are no xarray."""

from collections.abc import Callable, Hashable
from typing import Any

import xarray as xr

# Each makes a Dataset of such a recording, given the name of its time and its rate, or gives None.
CONVERTERS: list[Callable[[Any, Hashable, float | None], xr.Dataset | None]] = []
