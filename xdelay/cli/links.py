"""`xdelay links`."""

from typing import Any

import click
import xarray as xr

from xdelay.cli import correlation, options, reconstruction, ste, te
from xdelay.cli.chosen import chosen_lines
from xdelay.cli.cluster import cluster_options
from xdelay.cli.inputs import recording_options
from xdelay.cli.link_outputs import check_outputs, deliver, output_options
from xdelay.cli.losses import report_lost_windows
from xdelay.cli.sections import Command
from xdelay.core.engine import parameters_of
from xdelay.core.progress import showing_progress
from xdelay.inference.links import links
from xdelay.inference.method import METHODS, method_named
from xdelay.inference.results.graph import indirect_links
from xdelay.inference.table import channels_of

_OPTIONS = [
    *ste.OPTIONS,
    *te.OPTIONS,
    *te.LINK_OPTIONS,
    *reconstruction.OPTIONS,
    correlation.whiten,
]
_COMMON = [
    options.window,
    options.step,
    options.sources,
    options.targets,
    click.option("--alpha", type=float, help="False discovery rate.  [default: 0.05]"),
    click.option("--n-delays", type=int, help="Delays to list for a link.  [default: 1]"),
    click.option("--confidence", type=float, help="Of the intervals.  [default: 0.95]"),
    click.option(
        "--surrogates",
        type=click.Choice(["auto", "trials", "shift"]),
        help="Shuffle trials, or rotate windows.  [default: trials, if there are 3]",
    ),
    click.option("--n-surrogates", type=int, help="For each window.  [default: by method]"),
    click.option("--seed", type=int, help="Of surrogates and resampling.  [default: 0]"),
]


def _method_options() -> dict[options.Decorator, list[str]]:
    """Each option of any method, once, with the methods that take it."""
    return {
        decorator: [m for m in METHODS if _parameter(decorator).name in method_named(m).options()]
        for decorator in _OPTIONS
    }


def _parameter(decorator: options.Decorator) -> Any:
    return decorator(click.Command("")).params[0]


def _noting_owners(function: Any) -> Any:
    """Add the methods' options, with a help that begins with their methods."""
    for decorator, methods in reversed(_method_options().items()):
        option = decorator(function).__click_params__[-1]
        if len(methods) < len(METHODS):
            option.help = f"({', '.join(methods)}) {option.help}"
    return function


@click.command("links", cls=Command)
@recording_options
@click.option("--method", type=click.Choice(list(METHODS)), default="ste", show_default=True)
@output_options
@click.option("--indirect", is_flag=True, help="Flag possible cascades and common drive.")
@options.combine(_COMMON)
@_noting_owners
@cluster_options
def command(
    recording: xr.Dataset,
    method: str,
    output: str | None,
    figure: str | None,
    everything: bool,
    indirect: bool,
    **keywords: Any,
) -> None:
    """Which channel of FILE... drives which, how late, and how surely."""
    keywords = options.given(keywords)
    for decorator, methods in _method_options().items():
        if (option := _parameter(decorator)).name in keywords and method not in methods:
            first, *others = methods
            also = f" It also goes with {' and '.join(others)}." if others else ""
            raise ValueError(
                f"{option.opts[0]} belongs to --method {first}, not to {method}.{also}"
            )
    check_outputs(output, figure)
    with showing_progress():
        table = links(recording, method, **keywords)
    parameters = parameters_of(table)
    keywords |= {name: parameters[name] for name in parameters.get("auto", ())}
    cutting = {name: keywords[name] for name in ("window", "step", "min_valid") if name in keywords}
    report_lost_windows(recording, channels=channels_of(table), **cutting)
    if indirect:
        table = indirect_links(table)
    deliver(table, chosen_lines(parameters, recording), output, figure, everything)
