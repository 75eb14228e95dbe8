"""The test cases of Wibral et al., "Measuring information-transfer delays" (2013).

Prints each case's true delays beside those that were found, and draws the scans.

    python examples/wibral_2013.py [--quick] [--output DIR]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import xdelay
from xdelay import systems

BITS = 1 / np.log(2)
LINK = {"sources": "x", "targets": "y"}
AUTOREGRESSIVE = {"u": range(10, 41), "target_dim": 3, "theiler": 2}
LORENZ = {"u": range(10, 101), "target_dim": 3, "theiler": 5}
FINE = {"u": range(37, 101), "target_dim": 3, "lag": 2, "theiler": 20}

# Title, case, keywords for the system, keywords for te, and the most delays for one pair.
SCANS = [
    ("II: one delay", "II", {}, AUTOREGRESSIVE, 1),
    ("III: five delays", "III", {}, AUTOREGRESSIVE, 5),
    ("IV: five adjacent delays", "IV", {}, AUTOREGRESSIVE, 1),
    ("V: two-way", "V", {}, LORENZ | {"u": range(10, 151)}, 1),
    ("VI: short feedback", "VI", {}, LORENZ | {"feedback": True, "sources": "x"}, 1),
    ("VII: long feedback", "VII", {}, LORENZ | {"feedback": True, "sources": "x"}, 1),
    ("VIII: ring", "VIII", {}, LORENZ, 1),
    ("IX: two-way with 9% noise", "IX", {}, LORENZ, 1),
    ("V sampled finely", "V", {"interval": 0.01, "trials": 2}, FINE, 1),
    (
        "The same, old functional",
        "V",
        {"interval": 0.01, "trials": 2},
        FINE | {"functional": "old"},
        1,
    ),
]


def memory_case(axes, n_samples):
    """Case Ia: estimates as dots, on the analytic curves."""
    flips, dense = np.linspace(0.01, 0.49, 13), np.linspace(0.001, 0.499, 200)
    h = -dense * np.log2(dense) - (1 - dense) * np.log2(1 - dense)
    recordings = [systems.source_memory(n_samples, flip) for flip in flips]
    for ax, measure, exact in zip(
        axes, [xdelay.te, xdelay.mit], [(h**0, 1 - h), (h, 1 - h)], strict=True
    ):
        scans = [measure(recording, [1, 2], "discrete", **LINK) for recording in recordings]
        bits = BITS * np.array([scan.values.ravel() for scan in scans])
        for u in (1, 2):
            (line,) = ax.plot(dense, exact[u - 1], label=f"u = {u}")
            ax.plot(flips, bits[:, u - 1], ".", color=line.get_color())
        ax.set(title=f"Ia: {measure.__name__}", xlabel="chance of a flip", ylabel="bits")
        ax.legend()
        wrong = flips[bits[:, 1] > bits[:, 0]].round(2).tolist()
        print(f"Ia: {measure.__name__} prefers the wrong delay at the flips {wrong}")


def logistic_case(trials):
    scan = xdelay.te(systems.wibral_case("Ib", trials=trials), [1, 2], theiler=0, **LINK)
    first, second = BITS * scan.mean("trial").values.ravel()
    print(f"Ib: {first:.3f} and {second:.3f} bits at u = 1 and 2 (published: 0.826 and 2.123)")


def delay_case(ax, title, recording, keywords, n_delays):
    scan = xdelay.te(recording, **keywords).compute()
    found = xdelay.delays(scan, n_delays=n_delays)["delay_samples"]
    truth = systems.true_links(recording).groupby(["source", "target"])["delay_samples"]
    for (source, target), true in truth:
        pair = {"source": source, "target": target}
        profile = scan.sel(pair).mean([dim for dim in ("trial", "window") if dim in scan.dims])
        delays = sorted(int(d) for d in np.ravel(found.sel(pair)) if np.isfinite(d))
        top = int(profile.idxmax("u"))
        print(f"{title}: {source} -> {target} true {true.tolist()}, found {delays}, top {top}")
        (line,) = ax.plot(profile["u"], profile, label=f"{source} → {target}")
        for delay in true:
            ax.axvline(delay, color=line.get_color(), linestyle=":", linewidth=1)
    ax.set(title=title, xlabel="u (samples); dotted: true", ylabel="nats")
    ax.legend()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="less data, for a first look")
    parser.add_argument("--output", type=Path, default=Path(), help="folder for the figure")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)

    figure, axes = plt.subplots(4, 3, figsize=(12, 11), layout="constrained")
    memory_case(axes.flat[:2], 5000 if arguments.quick else 1_000_000)
    logistic_case(5 if arguments.quick else 100)
    for ax, (title, case, system, keywords, n_delays) in zip(axes.flat[2:], SCANS, strict=True):
        size = {"n_samples": 400} if arguments.quick else {}
        delay_case(ax, title, systems.wibral_case(case, **system, **size), keywords, n_delays)
    figure.savefig(arguments.output / "wibral_2013.png", dpi=80)
    plt.close(figure)


if __name__ == "__main__":
    main()
