"""Lets `xarray.open_dataset` open EDF and BDF files."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint

from xdelay.core.channels import Channels
from xdelay.core.recording import BLOCK_SAMPLES
from xdelay.core.standin import trial
from xdelay.io.edf.signals import open_edf
from xdelay.io.samples import Samples


class EdfBackend(BackendEntrypoint):
    """`xr.open_dataset("night.edf")` gives what `open_recording` does, lazy but without Dask."""

    description = "Open EDF, EDF+ and BDF recordings with xdelay"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "channels")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if not isinstance(filename_or_obj, str | os.PathLike):
            return False
        return Path(filename_or_obj).suffix.lower() in (".edf", ".bdf")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        channels: Channels | None = None,
    ) -> xr.Dataset:
        if not isinstance(filename_or_obj, str | os.PathLike):
            raise ValueError(f"An EDF file is opened by its path, not as {type(filename_or_obj)}.")
        source = open_edf(Path(filename_or_obj).expanduser(), channels)
        recording = source.dataset(_lazy(source.samples) if _lazy_indexing_works() else None)
        n_channels = len(source.channels)
        recording["signal"].encoding["preferred_chunks"] = {
            "channel": n_channels,
            "time": max(1, BLOCK_SAMPLES // n_channels),
        }
        return recording.drop_vars(drop_variables or [], errors="ignore")


def _lazy(samples: Samples) -> Any:
    from xarray.core import indexing

    return indexing.LazilyIndexedArray(_SampleArray(samples))


@trial
def _lazy_indexing_works() -> bool:
    """xarray documents these parts of its core for backends, but promises nothing."""
    variable = xr.Variable(("channel", "time"), _lazy(Samples.held(np.eye(3), "")))
    return bool(variable[[0, 1], 1:].values.tolist() == [[0, 0], [1, 0]])


class _SampleArray(BackendArray):
    def __init__(self, samples: Samples) -> None:
        self.samples, self.shape, self.dtype = samples, samples.shape, np.dtype(np.float64)

    def __getitem__(self, key: Any) -> np.ndarray:
        from xarray.core import indexing

        # xarray cannot split an empty slice that runs backwards.
        items = [
            slice(0, 0) if isinstance(item, slice) and not range(size)[item] else item
            for item, size in zip(key.tuple, self.shape, strict=True)
        ]
        return indexing.explicit_indexing_adapter(
            type(key)(tuple(items)), self.shape, indexing.IndexingSupport.OUTER, self._read
        )

    def _read(self, key: tuple[Any, Any]) -> np.ndarray:
        rows, times = np.arange(self.shape[0])[key[0]], key[1]
        samples = self.samples.channels(np.atleast_1d(rows))
        if not isinstance(times, slice):
            values = _scattered(samples, np.atleast_1d(times)).reshape(rows.size, *np.shape(times))
        elif (span := range(self.shape[1])[times]).step == 1:
            values = samples.span(span.start, span.start + len(span)).read()
        else:
            values = _scattered(samples, np.arange(span.start, span.stop, span.step))
        return values if rows.ndim else values[0]


def _scattered(samples: Samples, positions: np.ndarray) -> np.ndarray:
    """The samples at increasing `positions`, read a block at a time."""
    out = np.empty((samples.shape[0], positions.size))
    length, done = max(1, BLOCK_SAMPLES // max(1, len(out))), 0
    while done < positions.size:
        start = int(positions[done])
        wanted = positions[done : positions.searchsorted(start + length)] - start
        block = samples.span(start, start + int(wanted[-1]) + 1).read()
        out[:, done : done + wanted.size] = block[:, wanted]
        done += wanted.size
    return out
