"""Streams that Lab Streaming Layer has recorded, through pyxdf. One stream comes into memory."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np

from xdelay.core.channels import Channels, find_channels
from xdelay.core.warning import warn
from xdelay.io.extras import complaints, library, reading
from xdelay.io.files import Stamp
from xdelay.io.labels import choose_series, unique_labels
from xdelay.io.samples import Samples, check_missing, make_runs
from xdelay.io.source import Source

_KIND = "an XDF file"
_SETTLING = 2.0  # Seconds within which some sample arrives without being held up.


def open_xdf(path: Path, channels: Channels | None, var: Hashable | None = None) -> Source:
    """Times are the seconds of the recording computer's clock."""
    pyxdf, name = library("pyxdf", path.name), path.name
    with reading(name, _KIND), complaints("pyxdf.pyxdf"):
        listed = pyxdf.resolve_streams(str(path))
    regular = [s for s in listed if s["nominal_srate"] > 0 and s["channel_format"] != "string"]
    found = dict(zip(unique_labels([s["name"] or "" for s in regular]), regular, strict=True))
    notes = {k: f"{s['channel_count']} at {s['nominal_srate']:g} Hz" for k, s in found.items()}
    electric = [key for key, stream in found.items() if str(stream["type"]).upper() == "EEG"]
    key = choose_series(notes, electric, var, name)
    with reading(name, _KIND), complaints("pyxdf.pyxdf") as said:
        # pyxdf's own smoothing would spread dropouts of up to a second over the samples.
        (stream,), _ = pyxdf.load_xdf(
            str(path), select_streams=[found[key]["stream_id"]], dejitter_timestamps=False
        )
    values, stamps = np.asarray(stream["time_series"]), np.asarray(stream["time_stamps"], float)
    if stamps.size < 2:
        raise ValueError(f"{name}: the stream {key!r} has no samples. Choose another with var=.")
    if "footer" not in stream or any("corrupt" in text.lower() for text in said):
        warn(f"{name} is cut short or damaged: {stamps.size:,} samples of {key!r} could be read.")
    labels, units = (_described(stream, field, values.shape[1]) for field in ("label", "unit"))
    labels = unique_labels(labels)
    chosen = find_channels("channels", channels, labels)
    rate, runs = _spacing(stamps, float(stream["info"]["nominal_srate"][0]), name)
    samples = Samples.held(values.T, f"{Stamp.of(path)} {key}").channels(chosen).spread(runs)
    names, units = ([texts[row] for row in chosen] for texts in (labels, units))
    return Source(name, samples, names, units, rate, float(stamps[0]))


def _described(stream: dict[str, Any], field: str, count: int) -> list[str]:
    try:
        described = stream["info"]["desc"][0]["channels"][0]["channel"]
        texts = [(channel.get(field) or [""])[0] or "" for channel in described]
    except (TypeError, KeyError, IndexError, AttributeError):
        texts = []
    return texts if len(texts) == count else [""] * count


def _spacing(stamps: np.ndarray, nominal: float, name: str) -> tuple[float, np.ndarray]:
    """The rate and the runs. Samples arrive in bursts and late; after a gap, all of them do."""
    from scipy.ndimage import minimum_filter1d

    span = min(stamps.size - 1, max(8, round(_SETTLING * nominal)))
    step = float(np.median(stamps[span:] - stamps[:-span])) / span
    step = (
        step
        if step > 0 and abs(step * nominal - 1) > 0.01 and stamps.size > 8 * span
        else 1 / nominal
    )
    lateness = stamps / step - np.arange(stamps.size)
    width = span | 1
    floor = minimum_filter1d(lateness, width, mode="nearest", origin=-(width // 2))
    jitter = float(np.quantile(lateness - floor, 0.99))
    rises = np.diff(floor)
    if (np.diff(stamps) < -_SETTLING).any():
        raise ValueError(f"{name}: the clock of the stream jumps back. Split it with pyxdf.")
    firsts = np.flatnonzero(rises > jitter + 0.5) + 1
    earlier = floor[np.maximum(firsts - width, np.append(0, firsts[:-1]))]
    missing = np.append(0, np.maximum(1, np.rint(floor[firsts] - earlier)).cumsum())
    check_missing(missing[-1], name)
    actual = (stamps.size - 1 + missing[-1]) / max(stamps[-1] - stamps[0], step)
    off = abs(actual / nominal - 1) > 0.01 + 2 * (jitter + 1) / stamps.size
    if off:
        warn(
            f"{name} states {nominal:g} Hz, but its time stamps show {actual:.6g} Hz, which is "
            "used. If samples were lost one by one, the delays are off; sampling_rate= overrides."
        )
    firsts = np.append(0, firsts)
    runs = make_runs(firsts, firsts + missing.astype(np.int64), stamps.size)
    return float(actual) if off else nominal, runs
