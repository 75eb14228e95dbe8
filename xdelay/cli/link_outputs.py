"""Where a command's table of links goes: the terminal, a CSV file and a figure."""

from collections.abc import Iterable

import click
import xarray as xr

from xdelay.cli import link_table, options

output_options = options.combine(
    [
        click.option("-o", "--output", metavar="FILE.csv", help="Write a row for every pair."),
        click.option(
            "--plot", "figure", metavar="FILE.png", help="Draw the links (.png, .pdf, .svg)."
        ),
        click.option(
            "--all",
            "everything",
            is_flag=True,
            help="Print every pair, not the strongest links.",
        ),
    ]
)


def check_outputs(output: str | None, figure: str | None) -> None:
    """Refuse before the work is done."""
    if output is not None:
        link_table.check_csv_path(output, ["delay_samples"], "links")
    if figure is not None:
        from xdelay.plotting import canvas

        canvas.prepare_file(figure)


def deliver(
    table: xr.Dataset,
    notes: Iterable[str],
    output: str | None,
    figure: str | None,
    everything: bool,
) -> None:
    """`notes` are printed above the table."""
    if output is not None:  # First, so that a closed pipe cannot lose the work.
        link_table.write_csv(link_table.to_rows(table), output)
    for line in notes:
        click.echo(line)
    click.echo(link_table.as_text(table, everything))
    if figure is not None:
        from xdelay.plotting import canvas
        from xdelay.plotting.figure import plot

        canvas.save(plot(table), figure)
    for path in filter(None, (output, figure)):
        click.echo(f"Wrote {path}")
