"""Physical values from the data records of an EDF or BDF file."""

from dataclasses import dataclass
from io import FileIO

import numpy as np

from xdelay.io.files import Stamp, read_at

_BATCH_BYTES = 2**19  # Read at a time, to stay in the processor's cache.
_MOST_BYTES = 2**22  # Of a record, no more than this is read in one piece.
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
        # Of each record, only the `part` from the first wanted signal to the last is read.
        low = min(starts := offsets.tolist())
        part = max(starts) + self.count * self.width - low
        if self.record_size - part < _SEEK_BYTES // 2:
            low, part = 0, self.record_size
        sparse = part > min(_MOST_BYTES, len(rows) * _SEEK_BYTES)
        batch = self.count * (1 if sparse else max(1, _BATCH_BYTES // part))
        done, total = 0, out.shape[1]
        with self.stamp.open() as file, np.errstate():
            # NumPy would copy rows shorter than its buffer, at several times the cost. Leaving
            # errstate restores the size, which is each thread's own.
            np.setbufsize(64)
            while done < total:
                record, skip = divmod(first + done, self.count)
                size = min(batch - skip, total - done)
                where = self.header_size + record * self.record_size
                if sparse:
                    words = self._by_signal(file, where + offsets + skip * self.width, size)
                else:
                    words = self._by_record(file, where + low, part, skip + size, offsets - low)
                    words = words[:, skip : skip + size]
                if self.width == 3:
                    words >>= 8
                # Three plain passes within the cache beat one that converts as it adds.
                target = out[:, done : done + size]
                target[...] = words
                target += shifts
                target *= gains
                done += size

    def _by_signal(self, file: FileIO, starts: np.ndarray, size: int) -> np.ndarray:
        parts = [read_at(file, start, size * self.width) for start in starts.tolist()]
        raw = b"".join([bytes(self.width - 2), *parts])
        return self._words(raw, (len(starts), size), (size * self.width, self.width)).copy()

    def _by_record(
        self, file: FileIO, where: int, part: int, size: int, offsets: np.ndarray
    ) -> np.ndarray:
        """`part` bytes of each of the records that hold `size` samples of each signal."""
        records, lead = -(-size // self.count), self.width - 2
        if part == self.record_size:
            raw = read_at(file, where - lead, lead + records * part)
        else:
            parts = [read_at(file, where + n * self.record_size, part) for n in range(records)]
            raw = b"".join([bytes(lead), *parts])
        # Every possible start of a signal, so that one indexing step gathers all that are wanted.
        shape = (part // self.width - self.count + 1, records, self.count)
        starts = self._words(raw, shape, (self.width, part, self.width))
        return starts[offsets // self.width].reshape(len(offsets), -1)

    def _words(self, raw: bytes, shape: tuple[int, ...], strides: tuple[int, ...]) -> np.ndarray:
        """A 24-bit sample is read as 32 bits with the byte before it, which a shift removes."""
        return np.ndarray(shape, "<i2" if self.width == 2 else "<i4", raw, strides=strides)
