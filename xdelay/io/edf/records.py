"""Physical values from the data records of an EDF or BDF file."""

from dataclasses import dataclass
from io import FileIO

import numpy as np

from xdelay.io.files import Stamp, read_at

_BATCH_BYTES = 2**19  # Read at a time: little enough to stay in the processor's cache.
_SEEK_BYTES = 2**15  # Reading this much costs about as much as one more call.


@dataclass(frozen=True)
class RecordReader:
    """Reads signals that all have `count` samples in a record, each from its byte in `offsets`.

    A physical value is `(digital + shift) * gain`.
    """

    stamp: Stamp
    header_size: int
    record_size: int
    width: int
    count: int
    offsets: np.ndarray
    shifts: np.ndarray
    gains: np.ndarray

    def read(self, rows: np.ndarray, first: int, out: np.ndarray) -> None:
        offsets = self.offsets[rows]
        shifts, gains = self.shifts[rows, None], self.gains[rows, None]
        sparse = self.record_size > min(8 * _BATCH_BYTES, len(rows) * _SEEK_BYTES)
        batch = 1 if sparse else max(1, _BATCH_BYTES // self.record_size)
        done, total = 0, out.shape[1]
        with self.stamp.open() as file:
            while done < total:
                record, skip = divmod(first + done, self.count)
                size = min(batch * self.count - skip, total - done)
                where = self.header_size + record * self.record_size
                if sparse:
                    digital = self._by_signal(file, where + offsets + skip * self.width, size)
                else:
                    records = -(-(skip + size) // self.count)
                    digital = self._by_record(file, where, records, offsets)[:, skip : skip + size]
                target = out[:, done : done + size]
                np.add(digital, shifts, out=target)
                target *= gains
                done += size

    def _by_signal(self, file: FileIO, starts: np.ndarray, size: int) -> np.ndarray:
        raw = b"".join(read_at(file, start, size * self.width) for start in starts.tolist())
        return self._signed(self._words(raw)).reshape(len(starts), size)

    def _by_record(self, file: FileIO, where: int, records: int, offsets: np.ndarray) -> np.ndarray:
        words = self._words(read_at(file, where, records * self.record_size))
        step = self.width
        # Every possible start of a signal, so that one indexing step gathers all that are wanted.
        starts = np.lib.stride_tricks.as_strided(
            words,
            (self.record_size // step - self.count + 1, records, self.count),
            (step, self.record_size, step),
            writeable=False,
        )
        return self._signed(starts[offsets // step]).reshape(len(offsets), -1)

    def _words(self, raw: bytes) -> np.ndarray:
        """The samples as integers; a 24-bit one still has its neighbour's last byte below it."""
        if self.width == 2:
            return np.frombuffer(raw, "<i2")
        return np.ndarray((len(raw) // 3,), "<i4", b"\0" + raw, strides=(3,))

    def _signed(self, words: np.ndarray) -> np.ndarray:
        return words if self.width == 2 else words >> 8
