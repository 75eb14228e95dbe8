"""Figures 2 to 6 of Dickten and Lehnertz, Phys. Rev. E 90, 062706 (2014): coupled logistic maps.

Prints our values beside what the paper states. Its EEG analysis is in symbolic_eeg.py.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.colors import SymLogNorm

import xdelay
from xdelay import systems

COUPLING, DELAY = 0.45, 10
FORTH, BACK = {"source": "x", "target": "y"}, {"source": "y", "target": "x"}
PURPLE, ORANGE = "#5e3c99", "#e66101"
# For each pattern: a cell (tau1, tau2) on it, and the direction in which it shows.
PATTERNS = {
    "ridge": (11, 10, "x → y"),
    "upper diagonal": (11, 21, "x → y"),
    "lower diagonal": (11, 1, "y → x"),
}


def report(what, published, ours):
    print(f"{what}\n    published: {published}\n    xdelay:    {ours}")


def mean_grids(n_samples, m, lag, runs):
    maps = systems.logistic_maps(n_samples, COUPLING, DELAY, trials=runs)
    return xdelay.ste(maps, m, lag, max_delay=25).compute().mean("trial", keep_attrs=True)


def contrasts(grids):
    """How far the ridge and the diagonals stand out of the directionality, in bits."""
    grid = xdelay.directionality(grids).sel(FORTH).squeeze()
    background = grid.sel(tau1=25, tau2=25)
    ridge = grid.sel(tau2=DELAY).median() - background
    diagonals = (grid.sel(tau1=11, tau2=1) - grid.sel(tau1=11, tau2=21)) / 2
    return float(ridge), float(diagonals)


def figure_2(runs):
    grids = mean_grids(100, 3, 1, runs)
    figure, axes = plt.subplots(1, 3, figsize=(13, 3.7), layout="constrained")
    for ax, pair in zip(axes, [FORTH, BACK], strict=False):
        xdelay.plot(grids, **pair, mark=False, limits=(0, 1.5), ax=ax)
    xdelay.plot(xdelay.directionality(grids), **FORTH, mark=False, ax=axes[2])
    scale = SymLogNorm(0.25, vmin=-1, vmax=1)  # As in the paper: linear within 0.25 of zero.
    axes[2].collections[0].set_norm(scale)
    axes[2].collections[0].colorbar.set_ticks(
        [-1, -0.25, 0, 0.25, 1], labels=[-1, -0.25, 0, 0.25, 1]
    )

    forth, back = grids.sel(FORTH).squeeze(), grids.sel(BACK).squeeze()
    ridge = forth.sel(tau2=DELAY)
    report(
        "Fig. 2: where T(x -> y) is highest",
        "at tau2 = 10, for every tau1",
        f"at tau2 = 10 for {int((forth.idxmax('tau2') == DELAY).sum())} of 25 tau1",
    )
    report(
        "Fig. 2: the ridge against the other cells",
        "up to 1000 times as high",
        f"{float(ridge.median() / forth.median()):.1f} times the median cell; its highest cell is "
        f"{float(ridge.max() / forth.min()):.0f} times the lowest",
    )
    report(
        "Fig. 2: the diagonals",
        "near 0",
        f"{float(forth.sel(tau1=11, tau2=21)):.2f} and {float(back.sel(tau1=11, tau2=1)):.2f} "
        f"bits, against a background of {float(forth.sel(tau1=25, tau2=25)):.2f}",
    )
    report(
        "Fig. 2: the directionality at tau1 = tau2 = 1",
        "about 0",
        f"{float((forth - back).sel(tau1=1, tau2=1)):.2f} bits",
    )
    return figure


def directionality_maps(settings, runs):
    """One map for each (n_samples, m, lag) in the two rows of `settings`."""
    columns = len(settings[0])
    figure, axes = plt.subplots(2, columns, figsize=(3.9 * columns, 6.6), layout="constrained")
    results = {}
    for ax, (n_samples, m, lag) in zip(axes.flat, [*settings[0], *settings[1]], strict=True):
        results[n_samples, m, lag] = grids = mean_grids(n_samples, m, lag, runs)
        xdelay.plot(xdelay.directionality(grids), **FORTH, mark=False, ax=ax)
        ax.set_title(f"N = {n_samples:,}, m = {m}, lag = {lag}")
    return figure, results


def figure_3(runs, lengths):
    figure, results = directionality_maps([[(n, m, 1) for n in lengths] for m in (3, 4)], runs)
    for m in (3, 4):
        heights = {n: contrasts(results[n, m, 1]) for n in lengths}
        report(
            f"Fig. 3, m = {m}: heights of ridge / diagonals in bits",
            f"the ridge from N = {10 ** (m - 1)} on, and the diagonals below that",
            "; ".join(f"N = {n}: {a:.2f} / {b:.3f}" for n, (a, b) in heights.items()),
        )
    return figure


def figure_4(runs, longest):
    settings = [[(min(10 ** (m + 1), longest), m, lag) for lag in (1, 2, 3)] for m in (3, 4)]
    figure, results = directionality_maps(settings, runs)
    for setting in (settings[0][-1], settings[1][-1]):
        grid = xdelay.directionality(results[setting]).sel(FORTH).squeeze()
        profile = grid.median("tau1").to_series()
        peaks = profile[(profile > profile.shift(1)) & (profile > profile.shift(-1))]
        peaks = peaks[peaks > 0.02 * peaks.max()].sort_values(ascending=False)
        report(
            f"Fig. 4, m = {setting[1]}, lag = 3: ridges over 2% of the highest, in order of height",
            f"tau2 = 10, then lower ones near 10 +- 3 j, for j up to {setting[1] - 1}",
            f"tau2 = {', '.join(map(str, peaks.index))}",
        )
    return figure


def cells(recordings, couplings):
    """The patterns' cells and the background, over (coupling, trial)."""
    signal = xr.concat(recordings, xr.DataArray(couplings, dims="coupling", name="coupling"))
    grids = (
        xdelay.ste(signal, 3, 1, tau1=[11, 25], tau2=[1, 10, 21, 25]).squeeze("window").compute()
    )
    both = {"x → y": grids.sel(FORTH, drop=True), "y → x": grids.sel(BACK, drop=True)}
    values = {
        (pattern, direction): grid.sel(tau1=tau1, tau2=tau2, drop=True)
        for pattern, (tau1, tau2, _) in PATTERNS.items()
        for direction, grid in both.items()
    }
    return values, (sum(both.values()) / 2).sel(tau1=25, tau2=25, drop=True)


def detectable_from(values, background):
    """The coupling from which on the means lie further apart than their two standard deviations."""
    gap = abs(values.mean("trial") - background.mean("trial"))
    apart = (gap > values.std("trial", ddof=1) + background.std("trial", ddof=1)).values
    from_here_on = np.logical_and.accumulate(apart[::-1])[::-1]
    return f"{values['coupling'].values[from_here_on][0]:.2f}" if apart[-1] else "never"


def coupling_axes():
    figure, axes = plt.subplots(3, 2, figsize=(8.5, 7.5), sharex=True, layout="constrained")
    for ax, pattern in zip(axes[:, 0], PATTERNS, strict=True):
        ax.set_ylabel(f"{pattern} (bits)")
    for column, n_samples in zip(axes.T, (100, 1000), strict=True):
        column[0].set_title(f"N = {n_samples}")
        column[-1].set_xlabel("coupling")
    return figure, axes


def draw_spread(ax, values, colour, label, style="-"):
    mean, spread = values.mean("trial"), values.std("trial", ddof=1)
    ax.plot(values["coupling"], mean, style, color=colour, label=label)
    ax.fill_between(values["coupling"], mean - spread, mean + spread, color=colour, alpha=0.2, lw=0)


def figure_5(runs, couplings):
    published = {100: ["0.4", "0.4", "0.25"], 1000: ["0.1", "0.45", "0.25"]}
    figure, axes = coupling_axes()
    for column, n_samples in zip(axes.T, published, strict=True):
        maps = [
            systems.logistic_maps(n_samples, c, DELAY, trials=runs)["signal"] for c in couplings
        ]
        values, background = cells(maps, couplings)
        for ax, pattern in zip(column, PATTERNS, strict=True):
            draw_spread(ax, values[pattern, "x → y"], PURPLE, "x → y")
            draw_spread(ax, values[pattern, "y → x"], ORANGE, "y → x")
            draw_spread(ax, background, "0.4", "background", ":")
        report(
            f"Fig. 5, N = {n_samples}: the coupling from which {' / '.join(PATTERNS)} show",
            " / ".join(published[n_samples]),
            " / ".join(detectable_from(values[p, c[2]], background) for p, c in PATTERNS.items()),
        )
        ridge = values["ridge", "x → y"].mean("trial")
        plateau = ridge["coupling"].values[ridge.values >= 0.95 * ridge.values.max()][0]
        report(
            f"Fig. 5, N = {n_samples}: the coupling at which the ridge is within 5% of its highest",
            "about 0.5",
            f"{plateau:.2f}; the mean background is {float(background.mean()):.3f} bits",
        )
    axes[0, 0].legend()
    return figure


def figure_6(runs, couplings):
    figure, axes = coupling_axes()
    for column, n_samples in zip(axes.T, (100, 1000), strict=True):
        maps = [
            systems.logistic_maps(n_samples, c, DELAY, trials=runs)["signal"] for c in couplings
        ]
        noises = [systems.add_noise(clean, 1, "in-band") - clean for clean in maps]
        starts = {pattern: [] for pattern in PATTERNS}
        for snr, shade in [(128, 1.0), (32, 0.7), (8, 0.45), (2, 0.25)]:
            noisy = [clean + noise / snr for clean, noise in zip(maps, noises, strict=True)]
            values, background = cells(noisy, couplings)
            for ax, (pattern, (_, _, direction)) in zip(column, PATTERNS.items(), strict=True):
                shown, colour = (
                    values[pattern, direction],
                    PURPLE if direction[0] == "x" else ORANGE,
                )
                ax.plot(couplings, shown.mean("trial"), c=colour, alpha=shade, label=f"SNR {snr}")
                ax.plot(couplings, background.mean("trial"), ":", c="0.3", alpha=shade)
                starts[pattern].append(detectable_from(shown, background))
        report(
            f"Fig. 6, N = {n_samples}: the coupling from which each shows, at SNR 128, 32, 8, 2",
            "it rises as the SNR falls",
            "; ".join(f"{pattern} {', '.join(start)}" for pattern, start in starts.items()),
        )
    axes[0, 0].legend()
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(), help="folder for the figures")
    parser.add_argument("--quick", action="store_true", help="few, short runs")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    # Short windows are the subject of the paper.
    warnings.simplefilter("ignore", xdelay.ShortWindowWarning)

    runs = 2 if arguments.quick else 20
    lengths = [100, 1000] if arguments.quick else [100, 1000, 10_000, 100_000]
    couplings = np.linspace(0, 0.7, 3 if arguments.quick else 15)
    print(f"Means of {runs} realisations.")
    for number, draw, *settings in [
        (2, figure_2),
        (3, figure_3, lengths),
        (4, figure_4, lengths[-1]),
        (5, figure_5, couplings),
        (6, figure_6, couplings),
    ]:
        figure = draw(runs, *settings)
        figure.savefig(arguments.output / f"dickten-lehnertz-{number}.png", dpi=80)
        plt.close(figure)


if __name__ == "__main__":
    main()
