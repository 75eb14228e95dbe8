"""Which signal drives which, and with what delay."""

from xdelay._version import __version__

__all__ = ["__version__"]
