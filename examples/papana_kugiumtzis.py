"""Table 1 and Figures 1 to 4 of Papana and Kugiumtzis: families of directionality measures.

Prints the table beside the published values. The patient's EEG of Figure 4 is not public, so a
simulated recording stands in for it, in which some links stop between the two periods.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import xdelay
from xdelay import systems

FORTH, BACK = {"source": "x", "target": "y"}, {"source": "y", "target": "x"}
MEASURES = {
    "MCR": {"measure": "recurrence"},
    "S": {"measure": "interdependence"},
    "d": {"measure": "phase_direction"},
    "q": {"measure": "event_delay"},
    "MCMI, sums": {"measure": "mcmi", "estimator": "correlation_sum"},
    "MCMI, bins": {"measure": "mcmi"},
    "CGTR": {"measure": "cgtr"},
    "TE, sums": {"measure": "te", "estimator": "correlation_sum"},
    "TE, bins": {"measure": "te"},
}
FLOW_STATES = {"horizon": 5, "lag": 5, "source_dim": 2, "target_dim": 2}

# The table prints the fourth pair as (0.15, 0.1), and the two rows of S the other way round.
COUPLINGS = [(0.05, 0.05), (0.1, 0.05), (0.1, 0.1), (0.15, 0.05), (0.2, 0.05)]
PUBLISHED = {
    "MCR": ([0.0874, 0.1018, 0.1655, 0.1363, 0.1873], [0.0875, 0.0940, 0.1649, 0.1133, 0.1453]),
    "S": ([0.0022, 0.0032, 0.0075, 0.0051, 0.0101], [0.0022, 0.0032, 0.0075, 0.0045, 0.0074]),
    "MCMI, sums": (
        [0.1519, 0.2273, 0.3876, 0.3159, 0.3609],
        [0.1473, 0.1555, 0.3870, 0.1820, 0.1847],
    ),
    "MCMI, bins": (
        [0.1398, 0.1769, 0.2267, 0.2172, 0.2551],
        [0.1386, 0.1387, 0.2269, 0.1503, 0.1519],
    ),
    "CGTR": ([0.1749, 0.2036, 0.1119, 0.2336, 0.2629], [0.1734, 0.1663, 0.1124, 0.1609, 0.1391]),
    "TE, sums": (
        [0.1007, 0.1818, 0.2787, 0.3121, 0.3984],
        [0.0990, 0.1044, 0.2804, 0.1323, 0.1318],
    ),
    "TE, bins": (
        [0.1021, 0.1415, 0.1660, 0.2075, 0.3021],
        [0.1024, 0.0999, 0.1658, 0.1224, 0.1300],
    ),
}


def run(recording, label, **keywords):
    return xdelay.compare(recording, {label: MEASURES[label]}, **keywords)[label].compute()


def table_1(runs):
    maps = [systems.two_way_henon(2048, a, back_coupling=b, trials=runs) for a, b in COUPLINGS]
    recording = xr.concat([system["signal"] for system in maps], "coupling")
    print(f"Table 1: two-way Henon maps, published / xdelay, means of {runs} realisations")
    print(f"{'(c1, c2)':26}", *(f"{pair!s:>16}" for pair in COUPLINGS))
    for label, n in [*((label, 1024) for label in PUBLISHED), ("TE, bins", 2048)]:
        means = run(recording.isel(time=slice(n)), label).mean("trial").squeeze()
        for pair, published in zip([FORTH, BACK], PUBLISHED[label], strict=True):
            cells = zip(published, means.sel(pair).values, strict=True)
            name = f"{label}, {pair['source']} -> {pair['target']}"
            print(f"{name:19} n={n}", *(f"{old:7.4f} / {new:.4f}" for old, new in cells))
    print("The paper states n=1024, but its TE with bins is that of n=2048.")


def sweep(system, couplings, runs):
    """Realisations over (coupling, trial, channel, time)."""
    signals = [system(4096, coupling, trials=runs)["signal"] for coupling in couplings]
    return xr.concat(signals, xr.DataArray(list(couplings), dims="coupling", name="coupling"))


def draw_sweep(title, recording, panels):
    """Each panel is (labels, n, keywords), and shows means with standard deviations."""
    figure, axes = plt.subplots(2, 3, figsize=(10.5, 6), layout="constrained")
    for ax, letter, (labels, n, keywords) in zip(axes.flat, "abcdef", panels, strict=False):
        curves = {}
        for label in labels:
            values = run(recording.isel(time=slice(n)), label, **keywords).squeeze()
            if undefined := int(values.sel(FORTH).isnull().sum() + values.sel(BACK).isnull().sum()):
                print(f"{title}, panel ({letter}): {undefined} undefined values are left out.")
            if label in ("d", "q"):  # The other direction is the same with a minus.
                curves[f"{label}, x → y"] = values.sel(FORTH)
            else:
                curves |= {"x → y": values.sel(FORTH), "y → x": values.sel(BACK)}
        for (name, curve), colour in zip(curves.items(), ["black", "#b2182b"], strict=False):
            mean, spread = curve.mean("trial"), curve.std("trial", ddof=1)
            ax.errorbar(curve["coupling"], mean, spread, fmt=".-", c=colour, capsize=2, label=name)
        step = f", step {keywords['horizon']}" if keywords else ""
        ax.set(title=f"({letter}) {' and '.join(labels)}{step}, n = {n}", xlabel="coupling")
        ax.set_ylabel("nats" if values.attrs["units"] == "nats" else "")
        ax.legend(frameon=False)
    for ax in axes.flat[len(panels) :]:
        ax.remove()
    figure.suptitle(title)
    return figure


def figure_1(runs, every):
    recording = sweep(systems.ar1_pair, (0, 0.1, 0.2, 0.3, 0.4, 0.5)[::every], runs)
    short = ["MCMI, sums", "MCMI, bins", "TE, sums", "TE, bins"]
    panels = [(["d", "q"], 4096, {}), *(([label], 1024, {}) for label in short)]
    return draw_sweep("AR(1): x drives y", recording, panels)


def figure_2(runs, every):
    recording = sweep(systems.one_way_henon, (0, 0.1, 0.2, 0.3, 0.4, 0.5)[::every], runs)
    panels = [([label], 4096, {}) for label in ["MCR", "S", "d"]]
    panels += [([label], 1024, {}) for label in ["CGTR", "TE, sums", "TE, bins"]]
    return draw_sweep("Hénon maps: x drives y", recording, panels)


def figure_3(runs, every):
    recording = sweep(systems.roessler_lorenz, (0, 0.5, 1, 1.5, 2)[::every], runs)
    settings = [(1024, {"horizon": 1, "source_dim": 2}), (1024, FLOW_STATES), (2048, FLOW_STATES)]
    panels = [([label], *setting) for label in ["TE, sums", "TE, bins"] for setting in settings]
    return draw_sweep("Rössler (x) drives Lorenz (y)", recording, panels)


def figure_4(n_windows):
    """Windows of 30 s from an hour before an event, and from just before it."""
    # Links of the day stop at 22:00, which falls between the two periods.
    fading = [("LT1", "MI"), ("LT1", "OC2"), ("LT2", "MI"), ("LT2", "OC2")]
    links = [("LT1", "RT", "25ms"), *((*pair, "25ms", 0.6, "day") for pair in fading)]
    channels = ["LT1", "LT2", "OC1", "OC2", "MI", "RT"]
    recording = systems.eeg_network("1h", channels, links, start="2020-01-01T21:30")
    onset, size = np.datetime64("2020-01-01T22:30"), n_windows * 30 * 200
    periods = {"early": slice(size), "late": slice(-size, None)}

    figure, axes = plt.subplots(2, 3, figsize=(10.5, 6), layout="constrained")
    panels = [
        ("MCMI, bins", "LT1", "RT", {"max_delay": 20}),
        ("d", "LT1", "MI", {"lag": 5}),
        ("S", "LT1", "OC2", {"m": 10, "lag": 5}),
        ("TE, bins", "LT2", "MI", FLOW_STATES),
        ("MCMI, bins", "LT2", "OC2", {"max_delay": 20}),
    ]
    print(f"\nFigure 4: mean and SD over {n_windows} windows. Only LT1 -> RT lasts.")
    for ax, letter, (label, source, target, own) in zip(axes.flat, "abcde", panels, strict=False):
        line, ticks = f"{label:11}{source} -> {target:4}", {}
        for number, (period, samples) in enumerate(periods.items()):
            pair = {"sources": source, "targets": target, "window": "30s"}
            values = run(recording.isel(time=samples), label, **pair, **own).squeeze()
            places = number * n_windows + np.arange(n_windows)
            ax.plot(places, values, ".-", c="black")
            seconds = (values["window"].values - onset) / np.timedelta64(1, "s")
            ticks |= dict(zip(places[::10], (f"{s:.0f}" for s in seconds[::10]), strict=True))
            line += f"  {period} {values.mean():7.4f} +- {values.std(ddof=1):.4f}"
        print(line)
        ax.axvline(n_windows - 0.5, c="grey", ls="--")
        ax.set_xticks(list(ticks), list(ticks.values()))
        ax.set(title=f"({letter}) {label}, {source} → {target}", xlabel="time from the event (s)")
        ax.set_ylabel("nats" if values.attrs["units"] == "nats" else "")
    axes.flat[-1].remove()
    figure.suptitle("Two periods of a simulated recording: only the link LT1 → RT lasts")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(), help="folder for the figures")
    parser.add_argument("--quick", action="store_true", help="few runs, couplings and windows")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)

    runs, every, n_windows = (2, 4, 2) if arguments.quick else (100, 1, 20)
    table_1(runs)
    figures = [draw(runs, every) for draw in (figure_1, figure_2, figure_3)]
    for number, figure in enumerate([*figures, figure_4(n_windows)], start=1):
        figure.savefig(arguments.output / f"papana-kugiumtzis-{number}.png", dpi=80)
        plt.close(figure)


if __name__ == "__main__":
    main()
