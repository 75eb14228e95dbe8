"""Results to figures. Matplotlib is imported only when one is drawn."""

from xdelay.plotting.figure import plot

__all__ = ["plot"]
