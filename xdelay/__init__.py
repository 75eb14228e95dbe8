"""Which signal drives which, and with what delay. Importing this registers `.delay` on xarray."""

import lazy_loader

from xdelay import accessor as accessor
from xdelay.io import conversion as _conversion  # noqa: F401  Enters its converter.

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
