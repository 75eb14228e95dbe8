"""What "auto" stands for in `lag`, `max_delay` and `window`."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

from xdelay.core.channels import find_channels
from xdelay.core.checks import is_auto
from xdelay.core.durations import to_lags, to_samples
from xdelay.core.engine import parameters_of
from xdelay.core.recording import Data, Labelled, as_recording
from xdelay.core.scope import Options, RecordingOptions
from xdelay.preprocessing.scales import SCANS_IN_WINDOW, choose_settings, scan_within, window_for

NAMES = ("lag", "max_delay", "window")
SCANS = ("u", "tau1", "tau2")  # Keywords that list delays in place of `max_delay`.


@dataclass(frozen=True)
class Choice:
    """`values` has, in samples, the settings that were "auto". The scan has every `stride`-th
    delay from `horizon` on. `window_for` gives the window for a longer scan."""

    values: dict[str, int] = field(default_factory=dict)
    stride: int = 1
    horizon: int = 1
    window_for: Callable[[int], int] = int

    def scan(self, given: Any) -> Any:
        """The delays that were `given`, or else those of a chosen `max_delay`, or else None."""
        if given is not None or "max_delay" not in self.values:
            return given
        first = math.ceil(self.horizon / self.stride) * self.stride
        return range(first, self.values["max_delay"] + 1, self.stride)

    def fill(self, options: Options) -> Options:
        if "window" not in self.values:
            return options
        return cast(Options, {**options, "window": self.values["window"]})

    def noted(self, result: Labelled) -> Labelled:
        """With the values among its `parameters`, and their names as the parameter `auto`."""
        if not self.values:
            return result
        parameters = parameters_of(result) | self.values
        if "max_delay" in self.values:
            parameters["stride"] = self.stride
        return result.assign_attrs(parameters=json.dumps(parameters | {"auto": [*self.values]}))


def choose(data: Data, keywords: Mapping[str, Any]) -> Choice:
    """For the keywords of a measure. Samples are read only if one of them is "auto"."""
    asked = [name for name in NAMES if is_auto(keywords.get(name))]
    if not asked:
        return Choice()
    reading = {
        name: keywords[name] for name in RecordingOptions.__annotations__ if name in keywords
    }
    recording = as_recording(data, **reading)
    channels = [
        position
        for side in ("sources", "targets")
        for position in find_channels(side, keywords.get(side), recording.channels)
    ]
    lag, stride, reach, usual = choose_settings(recording, channels)

    def in_samples(name: str, lowest: int = 1) -> int:
        return to_samples(name, keywords[name], recording.pace, lowest)

    listed = [name for name in SCANS if keywords.get(name) is not None]
    reaches = [int(to_lags(name, keywords[name], recording.pace, 0)[-1]) for name in listed]
    is_listed = "u" in listed or len(listed) > 1
    if is_listed and "max_delay" in asked:
        raise ValueError(
            f"max_delay='auto' has nothing to choose, since the delays are given as "
            f"{' and '.join(listed)}: leave one or the other out."
        )
    if not is_listed and "max_delay" not in asked and keywords.get("max_delay") is not None:
        reaches.append(in_samples("max_delay", 0))

    def holding(scan: int) -> int:
        if "window" in asked:
            return usual if SCANS_IN_WINDOW * scan <= usual else window_for(recording, stride, scan)
        return recording.size if keywords.get("window") is None else in_samples("window")

    window = holding(max(reaches, default=0))
    room = max(1, window // SCANS_IN_WINDOW)
    lag, stride = min(lag, room), min(stride, room)
    horizon = 1 if keywords.get("horizon") is None else in_samples("horizon")
    reach = max(scan_within(window, stride, reach), math.ceil(horizon / stride) * stride)
    values = {"lag": lag, "max_delay": reach, "window": window}
    return Choice({name: values[name] for name in asked}, stride, horizon, holding)
