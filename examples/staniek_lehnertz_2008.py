"""Figures 1 to 3 of Staniek and Lehnertz, Phys. Rev. Lett. 100, 158101 (2008): coupled flows.

Prints our values beside what the paper states. Its EEG analysis is in symbolic_eeg.py.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import xdelay
from xdelay import systems

N_SAMPLES, M, LAG = 4096, 5, 10
FORTH, BACK = {"source": "x", "target": "y"}, {"source": "y", "target": "x"}


def report(what, published, ours):
    print(f"{what}\n    published: {published}\n    xdelay:    {ours}")


def listed(curve):
    return ", ".join(f"{x:g}: {value:.2f}" for x, value in curve.to_series().items())


def transfer(recording):
    """T(x -> y) and T(y -> x) for each trial, with a step of one sample."""
    result = xdelay.ste(recording, M, LAG, tau1=1, tau2=1).compute().squeeze(drop=True)
    return result.sel(FORTH, drop=True), result.sel(BACK, drop=True)


def sweep(system, couplings, runs):
    """The paper's quantities over (coupling, trial)."""
    rows = []
    for coupling in couplings:
        recording = system(N_SAMPLES, coupling, trials=runs)
        forth, back = transfer(recording)
        sync = xdelay.sync_index(recording, M, LAG).sel(FORTH).compute().squeeze(drop=True)
        rows.append(
            xr.Dataset({"forth": forth, "back": back, "sync": sync.reset_coords(drop=True)})
        )
    curves = xr.concat(rows, xr.DataArray(couplings, dims="coupling", name="coupling"))
    return curves.assign(directionality=curves["forth"] - curves["back"])


def draw_sweep(curves, title):
    figure, axes = plt.subplots(3, figsize=(5.5, 7), sharex=True, layout="constrained")
    mean, spread = curves.mean("trial"), curves.std("trial", ddof=1)
    for ax, name, colour, label in [
        (axes[0], "directionality", "black", None),
        (axes[1], "forth", "black", "x → y"),
        (axes[1], "back", "#b2182b", "y → x"),
        (axes[2], "sync", "black", None),
    ]:
        ax.errorbar(curves["coupling"], mean[name], spread[name], fmt=".-", c=colour, label=label)
    axes[0].set(title=title, ylabel="directionality (bits)")
    axes[1].set(ylabel="transfer entropy (bits)")
    axes[1].legend()
    axes[2].set(xlabel="coupling", ylabel="synchronisation index")
    return figure, mean


def figure_1(runs, couplings):
    figure, mean = draw_sweep(sweep(systems.lorenz_pair, couplings, runs), "Lorenz drives Lorenz")
    alone = mean.sel(coupling=0)
    report(
        "Fig. 1: both directions without coupling",
        "about 0.75 bits",
        f"{float(alone['forth']):.2f} and {float(alone['back']):.2f} bits",
    )
    report(
        "Fig. 1: directionality over the coupling",
        "about 0 at 0, highest near 4, and gone above 12",
        listed(mean["directionality"]),
    )
    report(
        "Fig. 1: synchronisation index over the coupling",
        "about 0 up to 4, and full synchronisation above 12",
        listed(mean["sync"]),
    )
    return figure


def figure_2(runs, couplings):
    curves = sweep(systems.roessler_lorenz, couplings, runs)
    figure, mean = draw_sweep(curves, "Rössler drives Lorenz")
    report(
        "Fig. 2: directionality over the coupling",
        "slightly positive at 0, highest near 1.5, and positive over a broad range",
        listed(mean["directionality"]),
    )
    report("Fig. 2: synchronisation index over the coupling", "below 1", listed(mean["sync"]))
    return figure


def figure_3(runs, levels):
    figure, ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
    for coupling, published in [(0, "fluctuates about 0"), (4, "a resonance; positive above 1")]:
        recording = systems.lorenz_pair(N_SAMPLES, coupling, trials=runs)
        clean = np.subtract(*transfer(recording))
        ratios = xr.concat(
            [
                np.subtract(*transfer(systems.add_noise(recording, 1 / nsr))) / clean
                for nsr in levels
            ],
            xr.DataArray(levels, dims="nsr", name="nsr"),
        )
        # Without coupling the divisor is near 0, so that the ratio has no useful mean.
        low, middle, high = ratios.quantile([0.25, 0.5, 0.75], "trial")
        ax.errorbar(
            levels, middle, [middle - low, high - middle], fmt=".-", label=f"coupling {coupling}"
        )
        report(
            f"Fig. 3, coupling {coupling}: median of noisy / clean directionality over the noise",
            published,
            listed(middle),
        )
    ax.axhline(0, color="0.6", linewidth=0.6)
    ax.set(xlabel="noise-to-signal ratio", ylabel="noisy / clean directionality")
    ax.legend(title="median and quartiles")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(), help="folder for the figures")
    parser.add_argument("--quick", action="store_true", help="few runs and couplings")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", xdelay.ShortWindowWarning)  # The paper discusses this bias.

    runs, every = (2, 4) if arguments.quick else (100, 1)
    print(f"Means of {runs} realisations.")
    for number, draw, values in [
        (1, figure_1, np.arange(0, 16.0)),
        (2, figure_2, np.arange(0, 5.1, 0.5)),
        (3, figure_3, np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1, 1.25, 1.5, 2])),
    ]:
        figure = draw(runs, values[::every])
        figure.savefig(arguments.output / f"staniek-lehnertz-{number}.png", dpi=80)
        plt.close(figure)


if __name__ == "__main__":
    main()
