"""Delay, bounds and errors of the reconstruction on its four systems, over many seeds.

python tests/benchmarks/reconstruction_table.py [--seeds 10] [--uncoupled]
"""

import argparse
import math
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

import xdelay
from xdelay import systems


class Case(NamedTuple):
    """`delays` are in samples. `expected` holds ranges, in units of time and NRMSE."""

    system: Callable
    delays: tuple[float, float]
    keywords: dict
    expected: dict


def ranges(*limits):
    return dict(zip(["estimate", "left", "right", "error", "reverse"], limits, strict=True))


# The ranges are those of an independent implementation, over 30 runs of each system.
CASES = {
    "logistic": Case(
        systems.noisy_logistic_maps,
        (3, 8),
        {"u": range(16), "embedding_dim": 2, "order": math.inf, "lag": 1},
        ranges((-0.5, -0.39), (-0.92, -0.76), (-0.08, -0.02), (0.27, 0.33), (0.99, 1)),
    ),
    "lorenz_roessler": Case(
        systems.lorenz_roessler,
        (20, 32.5),
        {"u": range(61), "embedding_dim": 20, "order": 3},
        ranges((0, 0.16), (-0.06, 0.01), (0.05, 0.3), (0.53, 0.65), (0.92, 1)),
    ),
    "roessler_lorenz": Case(
        systems.delayed_roessler_lorenz,
        (20, 32.5),
        {"u": range(0, 61, 5), "embedding_dim": 10, "order": 2},
        ranges((-0.29, -0.05), (-0.64, -0.24), (0.03, 0.2), (0.34, 0.5), (0.58, 0.73)),
    ),
    "mackey_glass": Case(
        systems.mackey_glass,
        (16, 28.4),
        {"u": range(57), "embedding_dim": 10, "order": math.inf},
        ranges((0.15, 0.33), (-0.17, 0.03), (0.35, 0.76), (0.4, 0.46), (0.91, 1)),
    ),
}


def run_case(name, delay, seed, **changes):
    """The estimate and its bounds as offsets from the true delay, and both least errors."""
    recording = CASES[name].system(delay=delay, seed=seed, **changes)
    table = xdelay.links(recording, method="reconstruction", **CASES[name].keywords)
    forward, reverse = table.sel(source="x", target="y"), table.sel(source="y", target="x")
    rate = recording.attrs.get("sampling_rate", 1)
    return {
        "estimate": (forward.delay_samples.item() - delay) / rate,
        "left": (forward.lower_samples.item() - delay) / rate,
        "right": (forward.upper_samples.item() - delay) / rate,
        "error": 1 - forward.strength.item(),
        "reverse": 1 - reverse.strength.item(),
        "pattern": f"{forward.pattern.item()}/{reverse.pattern.item()}",
    }


def misses(name, run):
    """What lies outside the expected ranges, widened by 0.1 for delays and 0.05 for errors."""
    slack = ranges(0.1, 0.1, 0.1, 0.05, 0.05)
    return [
        f"{key} {run[key]:.2f}"
        for key, (lowest, highest) in CASES[name].expected.items()
        if not lowest - slack[key] <= run[key] <= highest + slack[key]
    ] + [run["pattern"]] * (run["pattern"] != "directed/none")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="for each of the two delays")
    parser.add_argument("--uncoupled", action="store_true", help="count false links instead")
    arguments = parser.parse_args()
    seeds = range(100, 100 + arguments.seeds)
    for name, case in CASES.items():
        if arguments.uncoupled:
            runs = [run_case(name, case.delays[0], seed, coupling=0) for seed in seeds]
            print(name, pd.DataFrame(runs)["pattern"].value_counts().to_dict(), flush=True)
            continue
        settings = [
            (delay, seed + 1000 * k) for k, delay in enumerate(case.delays) for seed in seeds
        ]
        runs = [run_case(name, *setting) for setting in settings]
        table = pd.DataFrame(runs)
        held = ((table["left"] <= 0) & (table["right"] >= 0)).sum()
        print(f"\n{name}: bounds hold the delay in {held} of {len(runs)}")
        print(table["pattern"].value_counts().to_dict())
        print(table[list(case.expected)].agg(["min", "max"]).round(2))
        for setting, run in zip(settings, runs, strict=True):
            if missed := misses(name, run):
                print("outside the expected range:", setting, missed, flush=True)


if __name__ == "__main__":
    main()
