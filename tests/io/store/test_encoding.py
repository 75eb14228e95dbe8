import numpy as np
import pytest
import zarr

from xdelay.io.store.encoding import array_encoding, encode_block


@pytest.mark.parametrize("dtype", ["f4", "f8", ">f8", "i2", "bool"])
@pytest.mark.parametrize("shape", [(40, 300), (7, 299)])
def test_blocks_have_the_bytes_that_zarr_would_write(dtype, shape):
    block = (3 * np.random.default_rng(0).normal(size=shape[::-1])).astype(dtype).T
    files, encoding = {}, array_encoding(block.dtype, (40, 300))
    zarr.create_array(files, shape=shape, dtype=block.dtype, **encoding)[:] = block
    assert encode_block(block, block.dtype, (40, 300)) == files["c/0/0"].to_bytes()
