"""`xdelay demo`."""

from typing import Any

import click
import pandas as pd
import xarray as xr

from xdelay.inference.links import links
from xdelay.inference.results.directionality import directionality
from xdelay.measures.symbolic import ste
from xdelay.plotting import canvas, plot
from xdelay.systems.eeg import eeg_network
from xdelay.systems.truth import true_links

_CHANNELS = ["A", "B", "C", "D", "E", "F"]
_LINKS = [("A", "B", "60ms"), ("B", "C", "25ms"), ("D", "E", "40ms"), ("E", "D", "105ms")]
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
    recording = eeg_network("4min", _CHANNELS, _LINKS, seed=seed).compute()
    table = links(recording, profiles=True, **_SETTINGS)
    click.echo(_comparison(true_links(recording), table))
    _draw(recording, table, output)
    click.echo(f"Wrote {output}")


def _comparison(truth: pd.DataFrame, table: xr.Dataset) -> str:
    """Every pair that is linked or was called so, whether or not the two agree."""
    found = table[["delay_seconds", "p_value", "link"]].to_dataframe()
    found["true"] = truth.set_index(["source", "target"])["delay_seconds"]
    found["delay_seconds"] = found["delay_seconds"].where(found["link"])
    listed = found[found["link"] | found["true"].notna()]

    def milliseconds(seconds: float) -> str:
        return "none" if pd.isna(seconds) else f"{1000 * seconds:.0f} ms"

    def chance(p_value: float) -> str:
        return "< 0.001" if p_value < 0.001 else f"{p_value:7.3f}"

    lines = ["link    true delay  found delay  p-value"]
    lines += [
        f"{' -> '.join(pair)}  {milliseconds(row['true']):>10}  "
        f"{milliseconds(row['delay_seconds']):>11}  {chance(row['p_value'])}"
        for pair, row in listed.iterrows()
    ]
    rest = found["p_value"].count() - len(listed)
    lines.append(f"The other {rest} pairs have no link, and none was found.")
    if listed["true"].isna().any():
        lines.append("A false discovery rate of 5% lets a chance link through now and then.")
    return "\n".join(lines)


def _draw(recording: xr.Dataset, table: xr.Dataset, output: str) -> None:
    import matplotlib.pyplot as plt

    _, (network, grid, profile) = plt.subplots(
        1, 3, figsize=(12.5, 3.8), layout="constrained", width_ratios=[0.95, 1, 1.1]
    )
    plot(table, "network", ax=network)
    plot(directionality(ste(recording, **_SETTINGS)), source="A", target="B", mark=table, ax=grid)
    plot(table, "profile", source=["D", "E"], target=["D", "E"], ax=profile)
    profile.set_title("A two-way link")
    canvas.save(network, output, dpi=110)
