"""How large the blocks of a result are.

Sizes follow from the result's shape and the measure's costs alone, never from the machine or the
number of workers, so a store is the same wherever it is written or resumed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from xdelay.core.cutting import even_block, fill_backwards
from xdelay.core.measure import Measure
from xdelay.core.recording import BLOCK_SAMPLES

_BYTES = (4 * 2**20, 64 * 2**20)  # The usual limit for a block, and the one for huge results.
_SECONDS = (0.05, 1.0)  # Below the first, Dask's own cost shows; the second keeps progress fine.
_FEW, _MANY = 64, 10_000  # Enough blocks for every core; few enough for the scheduler.
_CALL_SECONDS = 2e-5  # Python's share of one call to a kernel.


@dataclass(frozen=True)
class BlockSizes:
    leading: list[int]
    sources: int
    targets: int


def size_blocks(
    measure: Measure,
    leading: Sequence[int],
    n_sources: int,
    n_targets: int,
    n_channels: int,
    window_samples: int,
    itemsize: int,
) -> BlockSizes:
    """`leading` is the shape up to and including the windows."""
    pair_bytes = math.prod(measure.cell_shape) * itemsize
    per_pair = max(measure.seconds_per_pair, 1e-7)
    per_target = measure.seconds_per_target + _CALL_SECONDS
    preparing = n_channels * (measure.seconds_per_channel + _CALL_SECONDS)
    n_windows = math.prod(leading)

    total_bytes = n_windows * n_sources * n_targets * pair_bytes
    total_seconds = n_windows * (preparing + n_targets * (per_target + n_sources * per_pair))
    most_pairs = max(1, int(_clip(total_bytes / _MANY, *_BYTES) // pair_bytes))
    most_seconds = max(_clip(total_seconds / _FEW, *_SECONDS), total_seconds / _MANY)

    # Square tiles when bytes force a split: a tile's mirror image is then one other tile.
    sources = even_block(n_sources, max(math.isqrt(most_pairs), most_pairs // n_targets))
    # Work on a target is shared by its sources, so time splits the targets first.
    sources = even_block(
        n_sources, min(sources, max(8, max(most_seconds, 4 * per_target) / per_pair))
    )
    target_seconds = per_target + sources * per_pair
    targets = even_block(n_targets, min(most_pairs // sources, most_seconds / target_seconds))
    windows = min(
        most_pairs / (sources * targets),
        most_seconds / (targets * target_seconds + preparing * targets / n_targets),
        BLOCK_SAMPLES / (n_channels * window_samples),
    )
    return BlockSizes(fill_backwards(leading, max(1, int(windows))), sources, targets)


def _clip(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)
