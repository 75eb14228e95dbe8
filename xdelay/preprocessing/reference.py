"""Common-average and bipolar references."""

import re
import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.core.recording import Recording, as_recording, label_array
from xdelay.core.scope import RecordingOptions
from xdelay.preprocessing.cells import Operation, apply_in_cells
from xdelay.preprocessing.flat import FLAT_SAMPLES, flat_runs
from xdelay.preprocessing.steps import Shape, labelled

_CONTACT = re.compile(r"(\D.*?)(\d{1,6})((?:[-. _].*)?)")  # Electrode, number, and as in "-Ref".
_MIDLINE = re.compile(r"\b[FCP]z\b", re.IGNORECASE)


def average_reference(
    recording: Shape, *, exclude: Channels | None = None, **options: Unpack[RecordingOptions]
) -> Shape:
    """Subtract from each channel the mean of all channels at the same time. Lazy.

    This puts a little of every channel into every other, which can create links. The mean is that
    of the channels present at each sample. Where 100 or more samples in a row are equal, a channel
    stays as it is: it would otherwise become a copy of the mean.

    Parameters
    ----------
    recording
        A recording of any shape.
    exclude
        Channels, such as the ECG, that stay as they are and out of the mean.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Whichever was given, as float64, with the step added to the attribute `preprocessing`.

    Examples
    --------
    >>> import xarray as xr
    >>> x = xr.DataArray([[1, 2], [2, 4], [6, 0]], dims=("channel", "time"))
    >>> average_reference(x).values.tolist()
    [[-2.0, 0.0], [-1.0, 2.0], [3.0, -2.0]]
    """
    checked = as_recording(recording, **options)
    labels = checked.channels
    nothing = exclude is None or (isinstance(exclude, list | tuple) and not exclude)
    excluded = [] if nothing else find_channels("exclude", exclude, labels)
    members = [position for position in range(len(labels)) if position not in excluded]
    if len(members) < 2:
        raise ValueError(f"An average reference needs at least 2 channels, not {len(members)}.")
    _check_units(checked, members, "Leave the odd ones out with exclude= or channels=.")
    operation = Operation(_Average(members), FLAT_SAMPLES, n_channels=len(labels))
    step = {"step": "average_reference", "channels": [labels[member] for member in members]}
    return labelled(recording, checked, apply_in_cells(checked, operation), step)


def bipolar_reference(
    recording: Shape,
    pairs: Iterable[Sequence[Hashable]] | None = None,
    **options: Unpack[RecordingOptions],
) -> Shape:
    """Replace the channels by differences: the pair ("A", "B") gives "A-B". Lazy.

    Two pairs that share a contact share its signal and its noise, which can create links.
    A difference is missing where either contact is, and 0 where either has 100 or more equal
    samples in a row: it would otherwise be a copy of the other.

    Parameters
    ----------
    recording
        A recording of any shape.
    pairs
        By default the neighbours along each depth electrode, strip or grid, as the names tell
        them: TL01-TL02, TL02-TL03 and so on. Scalp montages need their pairs.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Whichever was given, as float64, with the step added to the attribute `preprocessing`.
        Coordinates on `channel` are those of each pair's first contact.

    Examples
    --------
    >>> import xarray as xr
    >>> x = xr.Dataset({"A1": ("time", [1, 2]), "A2": ("time", [2, 4]), "A3": ("time", [6, 0])})
    >>> bipolar_reference(x).signal.to_pandas().T.to_dict("list")
    {'A1-A2': [-1.0, -2.0], 'A2-A3': [-4.0, 4.0]}
    """
    checked = as_recording(recording, **options)
    labels = checked.channels
    positions = _neighbours(labels) if pairs is None else _find_pairs(pairs, labels)
    for pair in positions:
        _check_units(checked, pair, "Give other pairs=.")
    names = [f"{labels[first]}-{labels[second]}" for first, second in positions]
    if len(set(names)) < len(names):
        raise ValueError("pairs names a pair twice: give each once.")
    operation = Operation(_Differences(positions), FLAT_SAMPLES, n_channels=len(positions))
    firsts = checked.signal.isel(channel=[first for first, _ in positions])
    coords = firsts.assign_coords(channel=label_array(names)).coords
    step = {"step": "bipolar_reference", "pairs": [[labels[p] for p in pair] for pair in positions]}
    return labelled(recording, checked, apply_in_cells(checked, operation), step, coords)


def _check_units(recording: Recording, members: Sequence[int], remedy: str) -> None:
    unit = recording.signal.coords.get("unit")
    if unit is None or unit.dims != ("channel",):
        return
    by_unit: dict[str, list[Any]] = {}
    for member, text in zip(members, unit.values[members], strict=True):
        if text:
            by_unit.setdefault(re.sub("[µμ]", "u", str(text)), []).append(
                recording.channels[member]
            )
    if len({text.casefold() for text in by_unit}) > 1:
        groups = "; ".join(f"{listing(labels, 4)} in {text}" for text, labels in by_unit.items())
        raise ValueError(f"Channels in different units cannot be subtracted: {groups}. {remedy}")


def _find_pairs(pairs: Iterable[Sequence[Hashable]], labels: Sequence[Any]) -> list[list[int]]:
    given = list(pairs) if isinstance(pairs, Iterable) else []
    if not given or any(np.ndim(np.array(pair, object)) != 1 or len(pair) != 2 for pair in given):
        raise ValueError(f"pairs={pairs!r} is not a list of pairs such as [('C3', 'P3')].")
    return [find_channels("pairs", pair, labels) for pair in given]


def _neighbours(labels: Sequence[Any]) -> list[list[int]]:
    contacts = {
        (found[1], found[3].rstrip(". "), int(found[2])): position
        for position, label in enumerate(labels)
        if (found := _CONTACT.fullmatch(str(label)))
    }
    pairs = [
        [position, contacts[electrode, ending, number + 1]]
        for (electrode, ending, number), position in contacts.items()
        if (electrode, ending, number + 1) in contacts
    ]
    # On the scalp, consecutive numbers lie on opposite sides of the head.
    scalp = any(_MIDLINE.search(str(label)) for label in labels)
    if not pairs or scalp:
        fault = "look like a scalp montage" if scalp else "are not numbered along electrodes"
        raise ValueError(f"The channels {listing(labels, 6)} {fault}: name the pairs with pairs=.")
    used = {position for pair in pairs for position in pair}
    if alone := [label for position, label in enumerate(labels) if position not in used]:
        warnings.warn(f"{listing(alone)} have no neighbour, and are left out.", stacklevel=3)
    return pairs


@dataclass(frozen=True)
class _Average:
    members: list[int]

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        for channels in samples.reshape(-1, *samples.shape[-2:]):
            total, count = np.zeros((2, channels.shape[1]))
            for member in self.members:  # One by one, so that the order of the sum is fixed.
                present = ~np.isnan(channels[member])
                np.add(total, channels[member], out=total, where=present)
                count += present
            mean = total / np.where(count > 1, count, np.nan)
            for member in self.members:
                row = channels[member]
                flat = [(start, stop, row[start]) for start, stop in flat_runs(row)]
                row -= mean
                for start, stop, level in flat:
                    row[start:stop] = level
        return samples


@dataclass(frozen=True)
class _Differences:
    pairs: list[list[int]]

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        firsts, seconds = np.array(self.pairs).T
        out = samples.take(firsts, -2) - samples.take(seconds, -2)
        for index in np.ndindex(samples.shape[:-2]):
            flat = [flat_runs(row) for row in samples[index]]
            for difference, (first, second) in zip(out[index], self.pairs, strict=True):
                for start, stop in flat[first] + flat[second]:
                    part = difference[start:stop]
                    part[~np.isnan(part)] = 0.0
        return out
