"""Which signal drives which, and with what delay. Importing this registers `.delay` on xarray."""

from xdelay import accessor as accessor
from xdelay._version import __version__
from xdelay.core.scope import Options
from xdelay.inference.directionality import directionality
from xdelay.io.store.reading import open_result
from xdelay.io.store.writing import to_zarr
from xdelay.measures.symbolic import ste

__all__ = ["Options", "__version__", "directionality", "open_result", "ste", "to_zarr"]
