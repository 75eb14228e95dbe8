"""What the commands that read a recording share: FILE..., how to read it, and preprocessing."""

import functools
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import xarray as xr

from xdelay.cli.options import NAMES, PERIODS, combine
from xdelay.io.opening import open_recording
from xdelay.preprocessing.anomalies import anomalies
from xdelay.preprocessing.downsampling import downsample
from xdelay.preprocessing.filters import bandpass, notch
from xdelay.preprocessing.reference import average_reference, bipolar_reference

CODE = "xdelay.code"  # In the context's `meta`: the lines of Python that make the same recording.


class _Frequencies(click.ParamType):
    """Numbers between commas. In a band there are two, and one of them may be left empty."""

    name = "hz"

    def __init__(self, band: bool) -> None:
        self.band = band

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float | None]:
        try:
            numbers = [float(t) if t.strip() or not self.band else None for t in value.split(",")]
        except ValueError:
            numbers = []
        if not numbers or (self.band and len(numbers) != 2):
            example = (
                "1,45 (or 1, for a high-pass and ,45 for a low-pass)" if self.band else "50,100"
            )
            self.fail(f"{value!r} is not in Hz, as in {example}.", param, ctx)
        return numbers


# For each keyword of `open_recording`, its flag and the flag's settings.
_READING: dict[str, tuple[str, dict[str, Any]]] = {
    "channels": ("--channels", {"type": NAMES, "help": "Only these channels.  [default: all]"}),
    "sampling_rate": (
        "--sampling-rate",
        {"type": float, "metavar": "HZ", "help": "If the file states none, or a wrong one."},
    ),
    "time_column": ("--time-column", {"metavar": "NAME", "help": "Tables: the times, or 'none'."}),
    "time_unit": (
        "--time-unit",
        {"metavar": "UNIT", "help": "Of times that are numbers: ms, days, years, spreadsheet."},
    ),
    "gaps": (
        "--gaps",
        {
            "type": click.Choice(["missing", "restart"]),
            "default": "missing",
            "help": "Fill gaps with missing values, or restart the windows after each.",
        },
    ),
    "business_days": (
        "--business-days",
        {"is_flag": True, "help": "Take daily samples from Monday to Friday as consecutive."},
    ),
    "trial_column": (
        "--trial-column",
        {"metavar": "NAME", "help": "Tables: the trials, or 'none'."},
    ),
    "sheet": ("--sheet", {"metavar": "NAME", "help": "Workbooks: the sheet."}),
    "date_format": ("--date-format", {"metavar": "FORMAT", "help": "Tables: as in %d/%m/%Y."}),
    "decimal": ("--decimal", {"metavar": "MARK", "help": "Tables: the decimal point or comma."}),
    "encoding": ("--encoding", {"metavar": "CODEC", "help": "Tables: as in cp1251."}),
    "var": ("--var", {"metavar": "NAME", "help": "The variable, array or stream of a file."}),
    "dim": ("--time-dim", {"metavar": "NAME", "help": "Its dimension or axis of time."}),
    "channel_dim": (
        "--channel-dim",
        {"metavar": "NAME", "help": "Its dimension or axis of channels."},
    ),
}
_FLAGS = {
    **{keyword: flag for keyword, (flag, _) in _READING.items()},
    "exclude": "--reference-exclude",
    "pairs": "--bipolar-pairs",
    "period": "--anomalies",
}
_PREPROCESSING = [
    click.option(
        "--reference",
        type=click.Choice(["average", "bipolar"]),
        help="Subtract the mean of all channels, or each contact's neighbour.",
    ),
    click.option("--reference-exclude", type=NAMES, help="Keep these out of the average."),
    click.option("--bipolar-pairs", type=NAMES, metavar="A:B,B:C", help="The differences to take."),
    click.option(
        "--notch",
        "hum",
        type=_Frequencies(band=False),
        help="Remove mains hum, as in 50 or 50,100.",
    ),
    click.option(
        "--bandpass",
        "passband",
        type=_Frequencies(band=True),
        metavar="LOW,HIGH",
        help="Zero-phase filter, in Hz; one edge may be empty.",
    ),
    click.option("--downsample", "new_rate", type=float, metavar="HZ", help="Lower the rate."),
    click.option(
        "--anomalies",
        "cycles",
        type=PERIODS,
        metavar="PERIOD",
        help="Remove the trend and a cycle: year, day, 12.42h, a number of samples, or none.",
    ),
]

reading_options = combine(
    [
        click.argument("files", nargs=-1, required=True, metavar="FILE..."),
        *(click.option(flag, f"read_{key}", **more) for key, (flag, more) in _READING.items()),
    ]
)


def open_files(files: Sequence[str], keywords: dict[str, Any]) -> xr.Dataset:
    """Open the recording, taking the values of `reading_options` out of `keywords`."""
    with _in_terms_of_flags():
        return open_recording(files, **{key: keywords.pop(f"read_{key}") for key in _READING})


def recording_options(function: Callable[..., None]) -> Any:
    """Add the options, and call the command with the lazy Dataset as the keyword `recording`."""

    @functools.wraps(function)
    def run(
        files: Sequence[str],
        reference: str | None,
        reference_exclude: list[str] | None,
        bipolar_pairs: list[str] | None,
        hum: list[float] | None,
        passband: list[float | None] | None,
        new_rate: float | None,
        cycles: list[Any] | None,
        **keywords: Any,
    ) -> None:
        if reference_exclude is not None and reference != "average":
            raise click.UsageError("--reference-exclude goes with --reference average.")
        if bipolar_pairs is not None and reference == "average":
            raise click.UsageError("Give --bipolar-pairs or --reference average, not both.")
        reading = {key: keywords[f"read_{key}"] for key in _READING}
        reading = {key: v for key, v in reading.items() if v not in (None, False, "missing")}
        names = [Path(file).name for file in files]
        code = [_as_code(open_recording, names if len(files) > 1 else names[0], **reading)]
        recording = open_files(files, keywords)

        def apply(step: Callable[..., Any], *arguments: Any, **options: Any) -> None:
            nonlocal recording
            recording = step(recording, *arguments, **options)
            code.append(_as_code(step, *arguments, **options))

        with _in_terms_of_flags():
            if reference == "average":
                apply(average_reference, exclude=reference_exclude)
            elif reference == "bipolar" or bipolar_pairs is not None:
                apply(bipolar_reference, _pairs(bipolar_pairs))
            if hum is not None:
                apply(notch, hum)
            if passband is not None:
                apply(bandpass, *passband)
            if new_rate is not None:
                apply(downsample, new_rate)
            for period in cycles or []:
                apply(anomalies, period)
        click.get_current_context().meta[CODE] = code
        function(recording=recording, **keywords)

    return reading_options(combine(_PREPROCESSING)(run))


def _as_code(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> str:
    listed = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in options.items())]
    owner = "xdelay" if function is open_recording else "rec.delay"
    return f"rec = {owner}.{function.__name__}({', '.join(listed)})"


def _pairs(texts: list[str] | None) -> list[list[str]] | None:
    if texts is not None and any(text.count(":") != 1 for text in texts):
        raise click.UsageError("--bipolar-pairs takes pairs of channels, as in C3:P3,C4:P4.")
    return None if texts is None else [[name.strip() for name in t.split(":")] for t in texts]


@contextmanager
def _in_terms_of_flags() -> Iterator[None]:
    """Reword the library's messages, which name keywords, and say each warning once."""

    def reworded(message: object) -> str:
        keyword = rf"\b({'|'.join(_FLAGS)})=(?=([\w'\"])?)"
        text = str(message).replace("business_days=True", "business_days=")
        return re.sub(keyword, lambda m: _FLAGS[m[1]] + (" " if m[2] else ""), text)

    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    except ValueError as error:
        raise ValueError(reworded(error)) from error
    finally:
        for message in dict.fromkeys(reworded(warning.message) for warning in caught):
            click.echo(f"Warning: {message}", err=True)
