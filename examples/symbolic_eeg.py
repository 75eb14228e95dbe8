"""The EEG analyses of the two papers on symbolic transfer entropy, on a simulated 36 hours.

Figure 7 of Dickten and Lehnertz (2014): delays by day and by night. Figure 4 of Staniek and
Lehnertz (2008): net flow, synchronisation, and the flow between the hemispheres. The patients'
data are not public, so what can be checked is whether the planted links come out.

Give the EDF file and the store that long_study.py writes. Without them, the recording is simulated
again and the grids are computed as they are needed.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import xdelay

M, LAG, WINDOW = 5, 3, "20.48s"
PAIRS = [("TL05", "TL01"), ("TR05", "TR01"), ("TLR04", "TLL04")]
HEMISPHERES = {"left": ["TL01", "TL05", "TLL04"], "right": ["TR01", "TR05", "TLR04"]}


def day_or_night(window):
    return np.where((window.dt.hour >= 22) | (window.dt.hour < 6), "night", "day")


def milliseconds(seconds):
    return ", ".join(f"{1000 * s:.0f}" for s in sorted(seconds) if np.isfinite(s)) or "none"


def delays_by_day_and_night(ste, planted):
    """The mean directionality of three pairs, and the delays read from it."""
    figure, axes = plt.subplots(2, 3, figsize=(13.5, 7.6), layout="constrained")
    print("Delays in ms\npair            period  planted  found   opposite  at tau1 = tau2 = 1")
    for column, (source, target) in zip(axes.T, PAIRS, strict=True):
        pair = ste.sel(source=[source, target]).sel(target=[source, target])
        forth, back = {"source": source, "target": target}, {"source": target, "target": source}
        for ax, period in zip(column, ["day", "night"], strict=True):
            part = pair.sel(window=day_or_night(pair.window) == period)
            table, difference = part.delay.delays(n_delays=3), part.delay.directionality()
            difference.delay.plot(**forth, mark=table, limits=(-0.25, 0.25), ax=ax)
            ax.set_title(f"{source} → {target} by {period}")
            true = planted.query("source == @source and period in ('always', @period)")
            undelayed = difference.sel(**forth, tau1=1, tau2=1).compute()
            error = undelayed.std() / np.sqrt(undelayed.size)
            print(
                f"{source + ' -> ' + target:16}{period:8}{milliseconds(true['delay_seconds']):9}"
                f"{milliseconds(table['delay_seconds'].sel(forth).values):8}"
                f"{milliseconds(table['delay_seconds'].sel(back).values):10}"
                f"{undelayed.mean().item():+.4f} +- {error.item():.4f} bits"
            )
    return figure


def flow_between_channels(recording, ste, seizure):
    """At tau1 = tau2 = 1, as in the 2008 study, and at lags that suit a planted delay."""
    # Short windows show a delay D as a high value at tau2 = tau1 - D. Here D is 20 samples.
    cells = {"tau1 = tau2 = 1": (1, 1), "tau1 = 25, tau2 = 5": (25, 5)}
    figure, axes = plt.subplot_mosaic("000;111;abc", figsize=(13, 9.5), layout="constrained")
    sync = recording.delay.sync_index(M, LAG, window=WINDOW).delay.leave_out(*seizure)
    sync.delay.plot(ax=axes["b"])

    print(f"\nFlow from right to left in {sync.sizes['window']} windows (planted: by day only)")
    for place, (lags, (tau1, tau2)) in enumerate(cells.items()):
        result = ste.sel(tau1=tau1, tau2=tau2).delay.leave_out(*seizure)
        difference = result.delay.directionality().compute()
        difference.delay.net_flow().delay.plot(ax=axes[str(place)]).set_title(lags)
        if place == 0:
            difference.delay.plot(ax=axes["a"]).set_title(lags)
        flow = difference.delay.group_flow(HEMISPHERES).sel(source="right", target="left")
        groups = flow.to_series().groupby(day_or_night(flow.window))
        mean, error = groups.mean(), groups.sem()
        axes["c"].bar(np.arange(2) + 0.4 * place - 0.2, mean, 0.38, yerr=error, label=lags)
        for period in mean.index:
            print(f"{lags:21}{period:7}{mean[period]:+.4f} +- {error[period]:.4f} bits")
    axes["c"].set(xticks=[0, 1], xticklabels=["day", "night"], ylabel="right → left (bits)")
    axes["c"].legend(loc="center right", fontsize="small")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", help="study.edf")
    parser.add_argument("store", nargs="?", help="study.zarr")
    parser.add_argument("--output", type=Path, default=Path(), help="folder for the figures")
    parser.add_argument("--quick", action="store_true", help="eight minutes around dusk only")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", xdelay.ShortWindowWarning)  # Both papers use such windows.

    # The simulation has no seizure, but leaves out the time around one as the 2008 study does.
    if arguments.quick:
        recording = xdelay.systems.eeg_network("8min", start="2020-01-01T21:56")
        seizure = (["2020-01-01T22:02"], "40s", "5s")
    else:
        recording = xdelay.systems.eeg_network("36h")
        seizure = (["2020-01-02T14:00"], "4h", "30min")
    planted = xdelay.systems.true_links(recording)
    if arguments.recording:
        recording = xdelay.open_recording(arguments.recording)
    if arguments.store:
        ste = xdelay.open_result(arguments.store)
    else:
        ste = recording.delay.ste(M, LAG, max_delay="250ms", window=WINDOW)
        ste = ste.compute() if arguments.quick else ste

    figure = delays_by_day_and_night(ste, planted)
    figure.savefig(arguments.output / "dickten-lehnertz-7.png", dpi=65)
    figure = flow_between_channels(recording, ste, seizure)
    figure.savefig(arguments.output / "staniek-lehnertz-4.png", dpi=80)
    plt.close("all")


if __name__ == "__main__":
    main()
