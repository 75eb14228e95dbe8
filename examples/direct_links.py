"""A chain, and a delay that changes at dusk.

A drives B, and B passes that on to C. Testing pair by pair also names a shortcut from A to C, which
`network` leaves out. `track` then shows when the delay from D to E changes.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import xdelay

PLANTED = [("A", "B", "60ms", 0.8), ("B", "C", "25ms", 0.8)]
PLANTED += [("A", "C", "85ms", 0.64)]  # The model passes nothing on by itself.
PLANTED += [("D", "E", "40ms", 0.6, "day"), ("D", "E", "90ms", 0.6, "night")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(), help="folder for the figure")
    output = parser.parse_args().output
    output.mkdir(parents=True, exist_ok=True)

    rec = xdelay.systems.eeg_network("4min", list("ABCDE"), PLANTED, start="2020-01-01T21:59")
    figure, axes = plt.subplot_mosaic("ab;cc", figsize=(9, 7), layout="constrained")
    tables = {
        "links": rec.delay.links(lag=3, max_delay="150ms", window="10s"),
        "network": rec.delay.network(),
    }
    for (name, table), ax in zip(tables.items(), "ab", strict=True):
        found = table.to_dataframe().query("link")
        print(f"{name}:", found[["delay_seconds", "sign"]].to_string(), "", sep="\n")
        table.delay.plot(ax=axes[ax])

    track = rec.delay.correlation("150ms", whiten=True, window="4s").delay.track()
    delays = track["delay_seconds"].sel(source="D", target="E").to_series().dropna()
    print("The delay from D to E:", delays[delays.diff() != 0].to_string(header=False), sep="\n")
    track.delay.plot(source="D", target="E", ax=axes["c"])
    figure.savefig(output / "direct-links.png", dpi=90)


if __name__ == "__main__":
    main()
