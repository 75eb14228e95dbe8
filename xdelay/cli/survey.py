"""One pass over a recording, for its ranges, gaps and constant stretches."""

from dataclasses import dataclass

import dask
import numpy as np

from xdelay.core.masks import true_runs
from xdelay.core.recording import Recording
from xdelay.io.blocks import is_within_gap
from xdelay.preprocessing.flat import flat_runs


@dataclass(frozen=True)
class Survey:
    """For each channel, its range and counts of samples; `gaps` are where all are missing."""

    lowest: np.ndarray
    highest: np.ndarray
    missing: np.ndarray
    constant: np.ndarray
    gaps: np.ndarray


def survey(recording: Recording) -> Survey:
    samples = recording.lazy().rechunk({-2: -1})
    starts = np.cumsum([0, *samples.chunks[-1]])
    blocks = samples.to_delayed(optimize_graph=False).reshape(-1, len(starts) - 1)
    of_block = dask.delayed(_survey_block, pure=True)
    parts = dask.compute(*(of_block(b, starts[i]) for row in blocks for i, b in enumerate(row)))
    bounds = np.concatenate([part.gaps for part in parts]).ravel()
    bounds, counts = np.unique(bounds if samples.ndim == 2 else [], return_counts=True)
    return Survey(
        np.fmin.reduce([part.lowest for part in parts]),
        np.fmax.reduce([part.highest for part in parts]),
        np.sum([part.missing for part in parts], axis=0),
        np.sum([part.constant for part in parts], axis=0),
        bounds[counts == 1].astype(np.int64).reshape(-1, 2),  # A gap may run through many blocks.
    )


def _survey_block(block: np.ndarray, start: int) -> Survey:
    n_channels, length = block.shape[-2:]
    if is_within_gap(block):
        nothing, count = np.full(n_channels, np.nan), np.full(n_channels, block.size // n_channels)
        return Survey(nothing, nothing, count, 0 * count, np.array([[start, start + length]]))
    block = block.reshape(-1, n_channels, length).astype(np.float64, copy=False)
    absent = ~np.isfinite(block)
    constant = [[sum(b - a for a, b in flat_runs(row)) for row in trial] for trial in block]
    return Survey(
        np.fmin.reduce(block, axis=(0, 2)),
        np.fmax.reduce(block, axis=(0, 2)),
        absent.sum(axis=(0, 2)),
        np.sum(constant, axis=0),
        start + true_runs(absent.all(axis=(0, 1))),
    )
