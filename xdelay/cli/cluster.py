"""Where a command computes: `--workers` and `--scheduler`."""

import functools
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import click
import dask

from xdelay.cli.options import combine

_OPTIONS = [
    click.option(
        "--workers", type=click.IntRange(1, 4096), metavar="N", help="Cores to use.  [default: all]"
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Compute on the Dask cluster there."),
]


def cluster_options(function: Callable[..., None]) -> Any:
    """Add the two options, and run the command under the scheduler that they choose."""

    @functools.wraps(function)
    def run(workers: int | None, scheduler: str | None, **keywords: Any) -> None:
        if workers is not None and scheduler is not None:
            raise click.UsageError("Give --workers or --scheduler, not both.")
        # Kernels release the GIL, so local workers are threads, which share their memory.
        with dask.config.set(num_workers=workers) if scheduler is None else _joined(scheduler):
            function(**keywords)

    return combine(_OPTIONS)(run)


@contextmanager
def _joined(address: str) -> Iterator[None]:
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout="10s")
    except (OSError, ValueError) as error:
        raise ValueError(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        if not client.nthreads():
            click.echo(f"Waiting for a worker to join {address}.", err=True)
            client.wait_for_workers(1)
        try:
            yield
        except KilledWorker as error:
            raise click.ClickException(
                f"Workers keep dying on one block, most likely for lack of memory: {error}"
            ) from error
        except CancelledError as error:
            raise click.ClickException(
                f"The scheduler at {address} has gone. To resume a store, repeat the command "
                "without --overwrite."
            ) from error
