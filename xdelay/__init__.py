"""Which signal drives which, and with what delay. Importing this registers `.delay` on xarray."""

from xdelay import accessor as accessor
from xdelay import systems
from xdelay._version import __version__
from xdelay.core.scope import Options
from xdelay.inference.delays import delays
from xdelay.inference.directionality import directionality
from xdelay.inference.links import links
from xdelay.inference.surrogates import effective, surrogate_values, surrogates
from xdelay.io.opening import open_recording
from xdelay.io.store.reading import open_result
from xdelay.io.store.writing import to_zarr
from xdelay.measures.short_windows import ShortWindowWarning
from xdelay.measures.symbolic import ste

__all__ = [
    "Options",
    "ShortWindowWarning",
    "__version__",
    "delays",
    "directionality",
    "effective",
    "links",
    "open_recording",
    "open_result",
    "ste",
    "surrogate_values",
    "surrogates",
    "systems",
    "to_zarr",
]
