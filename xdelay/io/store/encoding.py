"""How a block becomes bytes: as declared to Zarr, and the same by hand.

Writing through a Zarr array takes more than twice as long, in copies and changes of thread.
"""

from typing import Any

import google_crc32c
import numcodecs
import numpy as np
from zarr.codecs import BloscCodec, Crc32cCodec


def array_encoding(dtype: np.dtype, chunks: tuple[int, ...]) -> dict[str, Any]:
    """For xarray. Results compress little, so a fast codec; the checksum catches damage."""
    return {
        "chunks": chunks,
        "fill_value": _fill_value(dtype),
        "compressors": [BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec()],
    }


def encode_block(block: np.ndarray, dtype: np.dtype, chunks: tuple[int, ...]) -> bytes:
    """A block at the array's end is padded to the full size of a chunk."""
    values = np.ascontiguousarray(block, dtype.newbyteorder("<"))
    if values.shape != chunks:
        padding = [(0, chunk - size) for size, chunk in zip(values.shape, chunks, strict=True)]
        values = np.pad(values, padding, constant_values=_fill_value(values.dtype))
    compressed = numcodecs.Blosc("lz4", clevel=1, shuffle=numcodecs.Blosc.SHUFFLE).encode(values)
    return compressed + google_crc32c.value(compressed).to_bytes(4, "little")


def _fill_value(dtype: np.dtype) -> float:
    return np.nan if dtype.kind == "f" else 0
