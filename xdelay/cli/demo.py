"""`xdelay demo`."""

from typing import Any

import click
import pandas as pd
import xarray as xr

from xdelay.inference.links import links
from xdelay.inference.network import network
from xdelay.inference.results.directionality import directionality
from xdelay.measures.symbolic import ste
from xdelay.plotting import canvas, plot
from xdelay.systems.eeg import eeg_network

_CHANNELS = ["A", "B", "C", "D", "E", "F"]
_MILLISECONDS = {("A", "B"): 60, ("B", "C"): 25, ("D", "E"): 40, ("E", "D"): 105}
_COUPLING = 0.8
_SETTINGS: dict[str, Any] = {"m": 3, "lag": 3, "max_delay": "150ms", "window": "10s"}


@click.command("demo")
@click.option(
    "-o", "--output", default="xdelay-demo.png", show_default=True, help="The figure to write."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Simulate other noise.")
def command(output: str, seed: int) -> None:
    """Find the delays in a simulated network, and show them beside the true ones."""
    canvas.prepare_file(output)
    click.echo(
        "Searching 4 minutes of 6 simulated EEG-like channels for delayed links.\n"
        "The first run also compiles the kernels.",
        err=True,
    )
    recording = _simulate(seed)
    pairwise, direct = links(recording, profiles=True, **_SETTINGS), network(recording)
    click.echo(_comparison(pairwise, direct))
    _draw(recording, pairwise, direct, output)
    click.echo(f"Wrote {output}")


def _simulate(seed: int) -> xr.Dataset:
    """The model sends only a channel's own activity. So what B passes on from A is added to C."""
    planted = [(*pair, f"{delay}ms", _COUPLING) for pair, delay in _MILLISECONDS.items()]
    passed_on = "A", "C", f"{_MILLISECONDS['A', 'B'] + _MILLISECONDS['B', 'C']}ms", _COUPLING**2
    return eeg_network("4min", _CHANNELS, [*planted, passed_on], seed=seed).compute()


def _comparison(pairwise: xr.Dataset, direct: xr.Dataset) -> str:
    """Every pair that is linked or was called so, whether or not they agree."""
    named = [1000 * t["delay_seconds"].where(t["link"]).to_series() for t in (pairwise, direct)]
    delays = pd.concat([pd.Series(_MILLISECONDS), *named], axis=1).dropna(how="all").sort_index()
    lines = [f"{'':6}{'true delay':>12}{'links()':>12}{'network()':>12}"]
    for pair, row in delays.iterrows():
        cells = ("none" if pd.isna(delay) else f"{delay:.0f} ms" for delay in row)
        lines.append(" -> ".join(pair) + "".join(f"{cell:>12}" for cell in cells))
    rest = len(_CHANNELS) * (len(_CHANNELS) - 1) - len(delays)
    lines.append(f"The other {rest} pairs have no link, and none was found.")
    shortcut = {"source": "A", "target": "C"}
    if pairwise["link"].loc[shortcut] and not direct["link"].loc[shortcut]:
        lines.append(
            "A reaches C only through B. links() looks at one pair at a time, and so names a\n"
            "shortcut. network() looks at all channels together, and leaves it out."
        )
    if set(delays.index) - {*_MILLISECONDS, ("A", "C")}:
        lines.append("A false discovery rate of 5% lets a chance link through now and then.")
    return "\n".join(lines)


def _draw(recording: xr.Dataset, pairwise: xr.Dataset, direct: xr.Dataset, output: str) -> None:
    import matplotlib.pyplot as plt

    _, ((pairs, whole), (grid, profile)) = plt.subplots(
        2, 2, figsize=(9, 7.4), layout="constrained"
    )
    plot(pairwise, "network", ax=pairs)
    pairs.set_title("links(): pair by pair, delays in ms")
    plot(direct, "network", ax=whole)
    whole.set_title("network(): direct links only")
    evidence = directionality(ste(recording, **_SETTINGS))
    plot(evidence, source="A", target="B", mark=pairwise, ax=grid)
    plot(pairwise, "profile", source=["D", "E"], target=["D", "E"], ax=profile)
    profile.set_title("A two-way link")
    canvas.save(pairs, output, dpi=100)
