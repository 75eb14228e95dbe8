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

    def tables(
        self, places: NDArray[np.intp]
    ) -> Iterator[tuple[int, NDArray[np.float64], NDArray[np.bool_]]]:
        """Each of the delay numbers `places`, its (column, row), and the (trial, time) in use."""
        _, n_trials, length = self.series.shape
        gaps, which = np.isnan(self.series).any(), self.which.tolist()
        for place in places.tolist():
            first, lags = int(self.first[place]), self.lags[place].tolist()
            table = np.empty((len(lags), n_trials, length - first))
            for column, lag in enumerate(lags):
                table[column] = self.series[which[column], :, first - lag : length - lag]
            used = np.zeros((n_trials, length), np.bool_)
            used[:, first:] = ~np.isnan(table).any(axis=0) if gaps else True
            yield place, table[:, used[:, first:]] if gaps else table.reshape(len(lags), -1), used
