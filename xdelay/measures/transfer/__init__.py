"""Transfer entropy over a scan of delays, and the momentary information transfer."""

from xdelay.measures.transfer.calls import mit, te

__all__ = ["mit", "te"]
