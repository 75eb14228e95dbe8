"""What a result was computed from, so that a store is only ever resumed by the same computation."""

import hashlib
import json
import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xdelay.core.channels import brief, listing
from xdelay.core.plan import plans_in
from xdelay.core.selectable import origin_of

_POSITIONS = {f"{side}{axis}" for side in ("", "source_", "target_") for axis in "xyz"}
_DATE = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+")


def describe(dataset: xr.Dataset, blockwise: Collection[str]) -> dict[str, Any]:
    """Everything that can be known without reading the recording."""
    settings, labels = {}, {}
    for name, variable in dataset.variables.items():
        if name not in blockwise:
            labels[str(name)] = f"{_preview(variable.values)} #{_hash(variable.values)}"
        if name in dataset.data_vars:
            attrs = {str(key): plain(value) for key, value in variable.attrs.items()}
            parameters = json.loads(attrs.pop("parameters", "{}"))
            layout = {"dimensions": [[str(dim), size] for dim, size in variable.sizes.items()]}
            settings[str(name)] = {**attrs, **parameters, **layout, "dtype": variable.dtype.name}
    return {"settings": settings, "labels": labels}


def digest_inputs(dataset: xr.Dataset, names: Collection[str]) -> dict[str, dict[str, Any]]:
    """Hash the samples behind each array, and the steps from the measure to the array."""
    digests: dict[str, dict[str, Any]] = {}
    for name in names:
        data = dataset[name].data
        if isinstance(data, np.ndarray):
            digests[name] = {"channels": {}, "steps": _hash(data), "lost_windows": 0}
            continue
        channels: dict[str, list[str]] = {}
        lost_windows = 0
        for plan in plans_in(data):
            for channel, (digest, lost) in plan.digests().items():
                lost_windows += lost
                channels[channel] = sorted([*channels.get(channel, []), digest])
        # Steps that Dask took are known by the graph's name only, which includes the file's.
        origin = origin_of(data) if channels else None
        steps = data.name if origin is None else _hash(np.array(json.dumps(origin.selection())))
        digests[name] = {"channels": channels, "steps": steps, "lost_windows": lost_windows}
    return digests


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """In words. Differences that merely follow from an earlier kind are left out."""
    if stored["settings"].keys() != wanted["settings"].keys():
        held, asked = (listing(list(side["settings"])) for side in (stored, wanted))
        return [f"the store holds {held}, not {asked}"]
    settings = [
        change
        for name in wanted["settings"]
        for change in _changes(stored["settings"][name], wanted["settings"][name])
    ]
    causes = [change for change in settings if not change.startswith("dimensions ")]
    named = dict(wanted["labels"])
    for name in _POSITIONS - stored["labels"].keys():  # Release 0.1.0 took none from MNE.
        named.pop(name, None)
    if _same_dates(stored["labels"].get("window", ""), named.get("window", "")):
        named["window"] = stored["labels"]["window"]
    labels = [f"the coordinate {change}" for change in _changes(stored["labels"], named)]
    inputs = [
        _changed_input(stored["inputs"][name], digests)
        for name, digests in wanted.get("inputs", {}).items()
        if digests != stored["inputs"][name]
    ]
    return list(dict.fromkeys(causes or labels or settings or inputs))


def _same_dates(stored: str, wanted: str) -> bool:
    """Whether the dates of windows are those that release 0.1.0 gave less well.

    Its slow clocks were off by nanoseconds, and it left dates that a file spells as numbers.
    """
    before, now = (np.array(_DATE.findall(text), "M8[us]") for text in (stored, wanted))
    if stored and now.size and not before.size:
        return True
    alike = len({_DATE.sub("", text).partition("#")[0] for text in (stored, wanted)}) == 1
    if not alike or before.size < 2 or np.ptp(before) < np.timedelta64(1, "D"):
        return False
    return bool(np.abs(before - now).max() <= np.timedelta64(10, "us"))


def are_labels(values: np.ndarray, described: str) -> bool:
    """Whether values that came back from a store are those that `describe` saw."""
    preview, _, digest = described.rpartition(" #")
    forms = [values]
    if values.dtype.kind in "mM":
        forms = [values.astype(f"{values.dtype.kind}8[{unit}]") for unit in ("s", "ms", "us", "ns")]
    if any(_hash(form) == digest for form in forms):
        return True
    # Missing values come in several bit patterns, and a store keeps one.
    shown = set(preview.partition("]")[0].removeprefix("[").split(", "))
    return bool(np.all(pd.isna(values))) and shown <= {"nan", "NaT", "None", "..."}


def _changes(stored: dict[str, Any], wanted: dict[str, Any]) -> Iterator[str]:
    for key in sorted(stored.keys() | wanted.keys()):
        before, now = stored.get(key), wanted.get(key)
        if json.dumps(before, sort_keys=True) != json.dumps(now, sort_keys=True):
            yield f"{key} is {_short(before)} in the store and {_short(now)} now"


def _changed_input(stored: dict[str, Any], wanted: dict[str, Any]) -> str:
    before, now = stored["channels"], wanted["channels"]
    if changed := [channel for channel in now if before.get(channel, now[channel]) != now[channel]]:
        return f"the input has changed: the samples of {listing(changed)} are not the same"
    return "the selection, the steps from the measure to this array, or their input have changed"


def _short(value: Any) -> str:
    return "unset" if value is None else brief(value)


def _preview(values: np.ndarray) -> str:
    flat = values.ravel()
    if flat.size <= 8:
        return f"[{', '.join(map(str, flat))}]"
    return f"[{flat[0]}, ..., {flat[-1]}] ({flat.size} values)"


def _hash(values: np.ndarray) -> str:
    if values.dtype.kind in "biufmM":
        little = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1)
        return hashlib.sha256(little.view(np.uint8).data).hexdigest()[:12]
    return hashlib.sha256(json.dumps([str(v) for v in values.flat]).encode()).hexdigest()[:12]


def plain(value: Any) -> Any:
    """As it will come back from JSON."""

    def convert(item: Any) -> Any:
        return item.tolist() if isinstance(item, np.ndarray | np.generic) else str(item)

    return json.loads(json.dumps(value, default=convert))
