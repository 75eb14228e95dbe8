"""How long a NetCDF file in the classic format must be. The library reads a lost end as zeros."""

import math
from pathlib import Path
from typing import IO

_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}  # By type, in bytes.


def refuse_cut_short(path: Path) -> None:
    with path.open("rb") as file:
        mark = file.read(4)
        if mark not in (b"CDF\1", b"CDF\2", b"CDF\5"):
            return
        try:
            whole = _Header(file, mark[3]).end_of_data() <= path.stat().st_size
        except EOFError:
            whole = False
        except (KeyError, IndexError, OSError, ValueError):
            return  # The library says what is wrong with such a header.
    if not whole:
        raise ValueError(f"{path} is cut short: copy or download it again.")


class _Header:
    def __init__(self, file: IO[bytes], version: int) -> None:
        self.file = file
        self.count_size, self.offset_size = 8 if version == 5 else 4, 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records = self._number()
        lengths = [self._dimension() for _ in self._entries()]
        self._skip_attributes()
        variables = [self._variable(lengths) for _ in self._entries()]
        sizes = [size for _, size, grows in variables if grows]
        record = sizes[0] if len(sizes) == 1 else sum(size + -size % 4 for size in sizes)
        if records == 256**self.count_size - 1:  # A stream, whose length gives the count.
            records = 0
        ends = (
            start + size + (records - 1) * record * grows
            for start, size, grows in variables
            if records or not grows
        )
        return max(ends, default=0)

    def _number(self, size: int = 0) -> int:
        size = size or self.count_size
        if len(raw := self.file.read(size)) < size:
            raise EOFError
        return int.from_bytes(raw, "big")

    def _entries(self) -> range:
        self._number(4)
        return range(self._number())

    def _skip_values(self, itemsize: int = 1) -> None:
        size = self._number() * itemsize
        self.file.seek(size + -size % 4, 1)

    def _dimension(self) -> int:
        self._skip_values()
        return self._number()

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            self._skip_values()
            self._skip_values(_SIZES[self._number(4)])

    def _variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        """Its first byte, its size (in one record, if it grows), and whether it grows."""
        self._skip_values()
        shape = [lengths[self._number()] for _ in range(self._number())]
        self._skip_attributes()
        size = _SIZES[self._number(4)] * math.prod(filter(None, shape))
        self._number()
        return self._number(self.offset_size), size, 0 in shape
