"""The `xdelay` command. Each subcommand is the function `command` in a module of its name."""

import atexit
import gc
import importlib
import re
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import click

from xdelay._version import __version__

# Under their headings in the help, which lists them without importing them.
_SECTIONS = {
    "Start here": {
        "report": "Analyse a recording, and write one page that explains the result.",
        "info": "Describe a recording and what would mislead its analysis, or a store.",
        "demo": "Find the delays in a simulated network.",
    },
    "Which channel drives which": {
        "network": "The direct links and their delays, with nothing to tune.",
        "links": "Test each pair, by a method of your choice.",
        "arrival": "When a wave reaches each channel, how fast it goes, and where to.",
    },
    "Compute a measure into a store": {
        "ste": "Delayed symbolic transfer entropy.",
        "te": "Transfer entropy over a scan of delays.",
        "correlation": "Cross-correlation over a scan of delays.",
        "reconstruction": "Reconstruction-error graphs.",
        "measures": "Several measures over the same windows.",
    },
    "Read a store": {
        "plot": "Draw it.",
        "track": "Follow each pair's delay through time.",
        "contrast": "Test whether it differs between two conditions or groups.",
    },
}
_COMMANDS = [name for section in _SECTIONS.values() for name in section]


class _Commands(click.Group):
    """Imports only the subcommand that runs, and turns a user's mistake into one message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, commands in _SECTIONS.items():
            with formatter.section(heading):
                formatter.write_dl(list(commands.items()))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return importlib.import_module(f"xdelay.cli.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        from xdelay.core.warning import UNTESTED
        from xdelay.io.urls import reaching

        try:
            with warnings.catch_warnings(), reaching("the storage"):
                warnings.showwarning = _show_warning
                warnings.filterwarnings("always", UNTESTED)  # Part of the answer.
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
    click.echo(f"Warning: {_with_flags(str(message))}", err=True)


def _with_flags(message: str) -> str:
    """The library names keywords, where the user of a command knows flags."""
    ctx = click.get_current_context(silent=True)
    for option in ctx.command.params if ctx else ():
        if "_" in (name := option.name or "") and f"--{name.replace('_', '-')}" in option.opts:
            message = re.sub(rf"\b{name}(?:=(?=\w)()|=?\b=?)", partial(_as_flag, name), message)
    return message


def _as_flag(name: str, found: re.Match[str]) -> str:
    return f"--{name.replace('_', '-')}" + " " * (found[1] is not None)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="xdelay")
def cli() -> None:
    """Which signal drives which, and with what delay."""


def main(arguments: Sequence[str] | None = None) -> None:
    # Importing and compiling make many objects and little garbage. So the collector runs seldom,
    # and skips its last pass at the exit.
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        cli.main(arguments, prog_name="xdelay")
    finally:
        gc.set_threshold(*usual)
