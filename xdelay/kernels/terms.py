"""The variables of a conditional mutual information I(A; B | Z), for each delay of a scan."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Terms(NamedTuple):
    """For delay number i, column c of the row at time t is `series[which[c], :, t - lags[i, c]]`.

    `series` is (series, trial, time), NaN where a value is missing. Column 0 is A, the next
    `n_source` columns are B, and the rest are Z. Rows run from `first[i]` on in every trial, and
    those with a missing value are left out.
    """

    series: NDArray[np.float64]
    which: NDArray[np.int64]
    lags: NDArray[np.int64]
    first: NDArray[np.int64]
    n_source: int

    def tables(self) -> Iterator[tuple[NDArray[np.float64], NDArray[np.bool_]]]:
        """For each delay, its rows as (column, row), and which (trial, time) have one."""
        _, n_trials, length = self.series.shape
        gaps = np.isnan(self.series).any()
        for lags, first in zip(self.lags.tolist(), self.first.tolist(), strict=True):
            table = np.empty((len(lags), n_trials, length - first))
            for column, series, lag in zip(table, self.which, lags, strict=True):
                column[:] = self.series[series, :, first - lag : length - lag]
            used = np.zeros((n_trials, length), np.bool_)
            used[:, first:] = ~np.isnan(table).any(axis=0) if gaps else True
            yield table[:, used[:, first:]] if gaps else table.reshape(len(lags), -1), used
