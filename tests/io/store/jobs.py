"""A small job with many blocks, for tests and the processes that they start."""

import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

from xdelay.core.engine import pairwise
from xdelay.core.measure import Measure
from xdelay.core.scope import make_scope

LAGS = np.arange(1, 40)


def recording():
    samples = np.random.default_rng(0).normal(size=(3, 2400))
    samples[:, 200:400] = np.nan  # Blocks that hold nothing but NaN.
    return xr.DataArray(samples, {"channel": ["a", "$b", "c/é"]}, ("channel", "time"))


def covariances(sources, target):
    time.sleep(0.002)
    return [[np.mean(source[:-lag] * target[lag:]) for lag in LAGS] for source in sources]


def job(data=None, kernel=covariances, **parameters):
    """24 blocks, one for each window."""
    scope = make_scope(recording() if data is None else data, window=100, sampling_rate=10)
    measure = Measure(
        "cov", "covariance", "1", parameters, np.array, kernel, 0.004, lags={"u": LAGS}
    )
    return pairwise(scope, measure)


def contents(folder):
    """Every file's bytes, and every folder."""
    return {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes()
        for path in Path(folder).rglob("*")
    }


if __name__ == "__main__":
    import os

    # Each line asks for one run in a fork, which spares each run the imports.
    result = job()
    for line in sys.stdin:
        store, overwrite = line.split()
        if (child := os.fork()) == 0:
            print(os.getpid(), flush=True)
            try:
                result.delay.to_zarr(store, overwrite == "True")
            finally:
                os._exit(0 if sys.exception() is None else 1)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
