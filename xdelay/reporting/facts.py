"""What a recording is, in words. Of its attributes, only the preprocessing is ever told."""

import json
from collections.abc import Iterator

import numpy as np

from xdelay.core.channels import brief
from xdelay.core.durations import in_words
from xdelay.core.recording import Recording


def facts_of(recording: Recording) -> Iterator[tuple[str, str]]:
    signal, rate, size = recording.signal, recording.rate, recording.size
    yield "Channels", str(len(recording.channels))
    for dim in signal.dims[:-2]:
        yield f"Dimension {dim}", str(signal.sizes[dim])
    yield "Samples", f"{size:,}" + (f" ({span_in_words(size, rate)})" if rate else "")
    yield "Sampling rate", _rate_in_words(recording)
    if "time" in signal.coords:
        yield "Time", f"{time_in_words(recording, 0)} to {time_in_words(recording, size - 1)}"
    if recording.preprocessing is not None:
        yield "Preprocessing", steps_in_words(recording.preprocessing)


def _rate_in_words(recording: Recording) -> str:
    if not (rate := recording.rate):
        return "none; lengths are in samples"
    return f"{rate:.9g} Hz" + f" (every {in_words(1, recording.pace)})" * (rate < 0.5)


def steps_in_words(text: str) -> str:
    try:
        return "; ".join(
            f"{step.pop('step')}({', '.join(f'{k}={brief(v)}' for k, v in step.items())})"
            for step in json.loads(text)
        )
    except (ValueError, TypeError, KeyError, AttributeError):  # The user's own attribute.
        return str(text)


def span_in_words(samples: int, rate: float | None) -> str:
    if rate is None:
        return f"{samples} samples"
    units = [("days", 86400), ("h", 3600), ("min", 60), ("s", 1)]
    name, size = next((unit for unit in units if samples / rate >= 4 * unit[1]), units[-1])
    return f"{samples / rate / size:.5g} {name}"


def time_in_words(recording: Recording, position: int) -> str:
    label = recording.timeline.label(np.array([position]))[0]
    if isinstance(label, np.datetime64):
        return np.datetime_as_string(label, "us").replace("T", " ").removesuffix(".000000")
    return f"{label:.12g} s" if isinstance(label, np.floating) else str(label)
