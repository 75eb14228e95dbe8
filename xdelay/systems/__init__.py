"""Model systems with known couplings, as recordings that carry their true links."""

from xdelay.systems.directionality import ar1_pair, one_way_henon, two_way_henon
from xdelay.systems.eeg import eeg_network
from xdelay.systems.noise import add_noise
from xdelay.systems.reconstruction import (
    delayed_roessler_lorenz,
    lorenz_roessler,
    mackey_glass,
    noisy_logistic_maps,
)
from xdelay.systems.symbolic import logistic_maps, lorenz_pair, roessler_lorenz
from xdelay.systems.transfer import (
    autoregressive_pair,
    lorenz_network,
    source_memory,
    two_way_logistic,
    wibral_case,
)
from xdelay.systems.truth import true_links

__all__ = [
    "add_noise",
    "ar1_pair",
    "autoregressive_pair",
    "delayed_roessler_lorenz",
    "eeg_network",
    "logistic_maps",
    "lorenz_network",
    "lorenz_pair",
    "lorenz_roessler",
    "mackey_glass",
    "noisy_logistic_maps",
    "one_way_henon",
    "roessler_lorenz",
    "source_memory",
    "true_links",
    "two_way_henon",
    "two_way_logistic",
    "wibral_case",
]
