"""The `xdelay` command. Each subcommand is the function `command` in a module of its name."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from xdelay._version import __version__
from xdelay.inference import untested
from xdelay.io.urls import reaching

_COMMANDS = ["demo", "info", "ste", "te", "reconstruction", "measures", "links", "network", "plot"]
_COMMANDS += ["correlation", "track", "arrival", "contrast"]


class _Commands(click.Group):
    """Imports only the subcommand that runs, and turns a user's mistake into one message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return importlib.import_module(f"xdelay.cli.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings(), reaching("the storage"):
                warnings.showwarning = _show_warning
                warnings.filterwarnings("always", untested.WARNING)  # Part of the answer.
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (ValueError, KeyError, OSError, ImportError) as error:
            raise click.ClickException(_message(error)) from error
        except KeyboardInterrupt:
            click.echo("\nInterrupted. To resume a store, repeat without --overwrite.", err=True)
            sys.exit(130)


def _message(error: Exception) -> str:
    if isinstance(error, KeyError) and error.args:
        return str(error.args[0])
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    return str(error)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="xdelay")
def cli() -> None:
    """Which signal drives which, and with what delay."""


def main(arguments: Sequence[str] | None = None) -> None:
    cli.main(arguments, prog_name="xdelay")
