"""Bins of equal width."""

import numpy as np

from xdelay.core.checks import check_integer
from xdelay.measures.states import rescale


def check_bins(bins: int | None) -> int:
    """By default 8, and at most what a byte can number."""
    return 8 if bins is None else check_integer("bins", bins, 2, 256)


def to_bins(samples: np.ndarray, bins: int) -> np.ndarray:
    """`min(floor(bins * (v - min) / (max - min)), bins - 1)` along the last axis, as uint8.

    Give raw samples. Standardising changes no bin in exact arithmetic, but its rounding would
    move integer samples that lie on an edge. A constant series is all in bin 0.
    """
    series = rescale(samples)
    series -= series.min(axis=-1, keepdims=True)
    span = series.max(axis=-1, keepdims=True)
    return np.minimum(bins * series / np.where(span > 0, span, 1), bins - 1).astype(np.uint8)
