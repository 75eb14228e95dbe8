"""Options that several commands share. One that is not given is None, and the library decides."""

import re
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import click

from xdelay.core.durations import MOST_LAGS

Decorator: TypeAlias = Callable[[Any], Any]


class _Length(click.ParamType):
    """Whole samples, or a duration with its unit."""

    name = "length"

    def convert(self, value: Any, param: Any, ctx: Any) -> int | str:
        return int(value) if re.fullmatch(r"[+-]?\d+", str(value).strip()) else value


class _Names(click.ParamType):
    name = "a,b"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[str]:
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


class _Delays(click.ParamType):
    """Lengths with commas between them, or ranges in samples such as 10..40 and 0..60..5."""

    name = "delays"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[int | str]:
        delays: list[int | str] = []
        for item in NAMES.convert(value, param, ctx):
            if ".." not in str(item):
                delays.append(LENGTH.convert(item, param, ctx))
                continue
            match = re.fullmatch(r"(\d{1,9})\.\.(\d{1,9})(?:\.\.([1-9]\d*))?", item)
            span = range(int(match[1]), int(match[2]) + 1, int(match[3] or 1)) if match else ()
            if not 0 < len(span) <= MOST_LAGS:
                self.fail(f"{item!r} is no rising range of samples, such as 10..40.", param, ctx)
            delays += span
        return delays


class _Periods(click.ParamType):
    """With commas between them: names, durations, numbers of samples, or none."""

    name = "periods"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float | str | None]:
        return [
            float(item)
            if re.fullmatch(r"[+-]?\d*\.?\d+", item)
            else None
            if item.lower() == "none"
            else item
            for item in NAMES.convert(value, param, ctx)
        ]


LENGTH, NAMES, DELAYS, PERIODS = _Length(), _Names(), _Delays(), _Periods()

window = click.option(
    "--window", type=LENGTH, help="Window length: samples, as in 20.48s, or auto.  [default: all]"
)
step = click.option("--step", type=LENGTH, help="From one window to the next.  [default: window]")
sources = click.option("--sources", type=NAMES, help="Only these channels as sources.")
targets = click.option("--targets", type=NAMES, help="Only these channels as targets.")
m = click.option("--m", type=int, help="Samples in a symbol, 2 to 7.  [default: 3]")
lag = click.option(
    "--lag", type=LENGTH, help="Spacing of the samples in a symbol or state, or auto."
)
max_delay = click.option(
    "--max-delay", type=LENGTH, help="Longest delay: samples, as in 250ms, or auto."
)
u = click.option("--u", type=DELAYS, help="Only these delays: 5,10,20 or 10..40 or 0..60..5.")
given_channels = click.option("--given", type=NAMES, help="Condition on these channels.")
pool = click.option("--pool", metavar="DIM", help="Estimate over this dimension, such as trial.")
positions = click.option(
    "--positions", metavar="FILE", help="A table of name, x, y [, z] or lon, lat; or 10-20."
)
min_valid = click.option(
    "--min-valid", type=float, help="Keep windows with this share of their samples.  [default: 1]"
)


def combine(options: Iterable[Decorator]) -> Decorator:
    """One decorator that adds `options` in their order."""

    def decorate(function: Any) -> Any:
        for option in reversed(list(options)):
            function = option(function)
        return function

    return decorate


def given(keywords: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if value is not None}
