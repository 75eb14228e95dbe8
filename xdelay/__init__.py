"""Which signal drives which, and with what delay. Importing this registers `.delay` on xarray."""

import lazy_loader

from xdelay import accessor as accessor

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
