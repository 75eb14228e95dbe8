"""Model systems with known couplings, as recordings that carry their true links."""

from xdelay.systems.eeg import eeg_network
from xdelay.systems.symbolic import logistic_maps, lorenz_pair, roessler_lorenz
from xdelay.systems.truth import true_links

__all__ = ["eeg_network", "logistic_maps", "lorenz_pair", "roessler_lorenz", "true_links"]
