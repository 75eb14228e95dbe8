"""Delays by reconstruction in four chaotic systems, after Schumacher et al. (2015).

Draws each system's error graphs in both directions, and prints the delay found beside the true
one. The systems follow figures 3 to 6 of Neural Computation 27, 1555, with parameters of our own.
"""

import argparse
import math
from pathlib import Path

import matplotlib.pyplot as plt

import xdelay
from xdelay import systems

# The system, its length, and the keywords of the reconstruction.
CASES = {
    "Logistic maps": (
        systems.noisy_logistic_maps,
        800,
        {"u": range(16), "embedding_dim": 2, "order": math.inf, "discrete": True},
    ),
    "Lorenz drives Rössler": (
        systems.lorenz_roessler,
        860,
        {"u": range(61), "embedding_dim": 20, "order": 3},
    ),
    "Rössler drives Lorenz": (
        systems.delayed_roessler_lorenz,
        860,
        {"u": range(0, 61, 5), "embedding_dim": 10, "order": 2},
    ),
    "Mackey-Glass oscillators": (
        systems.mackey_glass,
        1660,
        {"u": range(57), "embedding_dim": 10, "order": math.inf},
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use series of half the length")
    parser.add_argument("--output", type=Path, default=Path(), help="folder for the figure")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)

    figure, panels = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
    for ax, (name, (system, length, keywords)) in zip(panels.flat, CASES.items(), strict=True):
        recording = system(length // 2 if arguments.quick else length)
        errors = xdelay.reconstruction(recording, **keywords).compute()
        xdelay.plot(errors, source="x", target="y", ax=ax)
        true = systems.true_links(recording)["delay_samples"].item()
        rate = recording.attrs.get("sampling_rate")
        ax.set_title(f"{name}: true delay " + (f"{true / rate:g} s" if rate else f"{true} samples"))
        link = xdelay.delays(errors).sel(source="x", target="y")
        print(
            f"{name}: {link.pattern.item()}, {link.delay_samples.item():.1f} samples "
            f"({link.lower_samples.item():.1f} to {link.upper_samples.item():.1f}); true {true:g}"
        )
    figure.savefig(path := arguments.output / "schumacher_2015.png", dpi=90)
    print(f"Wrote {path}")


if __name__ == "__main__":
    main()
