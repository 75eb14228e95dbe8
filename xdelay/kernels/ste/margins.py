"""The terms without a source's symbols, H(Y, P) and H(P), and each cell's number of samples.

They still depend on the source, since a sample counts only where the source has a symbol. As tau2
grows, the source's gaps slide over the target, and only the samples at their ends come and go.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xdelay.kernels.compilation import kernel, subroutine
from xdelay.kernels.simd import advance, look_up, pointer
from xdelay.kernels.ste.groups import LARGE, Groups, Sorted
from xdelay.kernels.ste.weights import Weights

Integers = NDArray[np.int64]

_FAR = 2**40


class Margins(NamedTuple):
    """The gaps, and room for the work and for the terms. Sources without gaps share one place."""

    gaps: Integers
    """(gap, 2) as first and stop: the target's, then each source's."""
    ends: Integers
    """Where the gaps of the target, and of each source, end in `gaps`."""
    labels: NDArray[np.int32]
    """1 + the group of each sample that a source's gap can reach, or 0 if it is alone."""
    by_group: Integers
    by_past: Integers
    sums: Integers
    """(source, tau1, tau2) to H(P) - H(Y, P)."""
    n_samples: Integers


def margins_for(
    sources: NDArray[np.int16], target: Sorted, tau1: Integers, tau2: Integers
) -> Margins:
    """The time after the target's end is a gap too, and so is that before a source's start."""
    n, reach = sources.shape[1], int(tau2[-1])
    gaps = [[[n, _FAR]] if target.bounds[0] == 0 else _runs(target.symbols < 0, 0)]
    if sources.min() < 0:
        early = np.ones((len(sources), reach), dtype=bool)
        gaps += [_runs(missing, -reach) for missing in np.hstack([early, sources < 0])]
    else:
        gaps.append([[-reach, 0]])
    last = max(stop for each in gaps[1:] for _, stop in each[-1:] or [(0, 0)])
    return Margins(
        np.array([gap for each in gaps for gap in each]),
        np.array(list(itertools.accumulate(map(len, gaps)))),
        np.empty(min(n, last + reach), dtype=np.int32),
        np.empty(n // 2 + 1, dtype=np.int64),
        np.empty(len(target.bounds), dtype=np.int64),
        *np.empty((2, len(gaps) - 1, len(tau1), len(tau2)), dtype=np.int64),
    )


def sliding_pays(margins: Margins, n: int) -> bool:
    """Whether the sources have so few gaps that sliding them is cheaper than two more passes."""
    n_gaps = margins.ends[-1] - margins.ends[0]
    return n_gaps < len(margins.sums) * (4 + n / 100)


def _runs(flags: NDArray[np.bool_], start: int) -> list[list[int]]:
    padded = np.concatenate([[False], flags, [False]])
    return (start + (padded[1:] != padded[:-1]).nonzero()[0]).reshape(-1, 2).tolist()


@subroutine
def find_margins(
    margins: Margins,
    a: int,
    lag: int,
    tau2: Integers,
    target: Sorted,
    groups: Groups,
    weights: Weights,
) -> None:
    """Fill row `a` of `margins.sums` and `margins.n_samples`, from the `groups` of its `lag`."""
    n, y, gaps, ends = len(target.order), pointer(target.symbols), margins.gaps, margins.ends
    whole, step = pointer(weights.whole), pointer(weights.step)
    labels, by_group = pointer(margins.labels), pointer(margins.by_group)
    by_past = advance(pointer(margins.by_past), 1)  # Missing symbols are counted before the rest.
    for past in range(len(target.bounds) - 1):
        by_past[past] = target.bounds[past + 1] - target.bounds[past]
    for gap in range(ends[0]):
        for j in range(max(gaps[gap, 0] - lag, 0), min(gaps[gap, 1] - lag, n)):
            by_past[y[j]] -= 1
    total = used = 0
    for past in range(len(target.bounds) - 1):
        total += look_up(whole, by_past[past])
        used += by_past[past]

    for i in range(len(margins.labels)):
        labels[i] = 0
    for group in range(groups.up_to[LARGE]):
        members, size = advance(pointer(groups.samples), groups.starts[group]), groups.sizes[group]
        by_group[group + 1] = size
        total -= look_up(whole, size)
        k = 0
        while k < size and members[k] < len(margins.labels):
            labels[members[k]] = group + 1
            k += 1

    # The gaps come from far before the window and leave it far behind, which restores the counts.
    for s in range(len(ends) - 1):
        old = -_FAR
        for b in range(len(tau2) + 1):
            new = tau2[b] if b < len(tau2) else _FAR
            for gap in range(ends[s], ends[s + 1]):
                first, stop = gaps[gap, 0], gaps[gap, 1]
                for i in range(max(first + old, lag), min(stop + old, first + new, n)):
                    if y[i] | y[i - lag] >= 0:
                        past, label = y[i - lag], labels[i]
                        total += step[by_past[past]] - step[by_group[label] * (label > 0)]
                        by_past[past] += 1
                        by_group[label] += 1
                        used += 1
            for gap in range(ends[s], ends[s + 1]):
                first, stop = gaps[gap, 0], gaps[gap, 1]
                for i in range(max(stop + old, first + new, lag), min(stop + new, n)):
                    if y[i] | y[i - lag] >= 0:
                        past, label = y[i - lag], labels[i]
                        by_past[past] -= 1
                        by_group[label] -= 1
                        total -= step[by_past[past]] - step[by_group[label] * (label > 0)]
                        used -= 1
            if b < len(tau2):
                margins.sums[s, a, b], margins.n_samples[s, a, b] = total, used
            old = new


@kernel
def count_samples(
    sources: NDArray[np.int16],
    target: NDArray[np.int16],
    tau1: Integers,
    tau2: Integers,
    n_samples: Integers,
) -> None:
    """Each cell's number of samples, without sliding."""
    n, y = len(target), pointer(target)
    for s in range(len(sources)):
        x = advance(pointer(sources), s * n)
        for a in range(len(tau1)):
            for b in range(len(tau2)):
                count = 0
                for i in range(max(tau1[a], tau2[b]), n):
                    count += y[i] | y[i - tau1[a]] | x[i - tau2[b]] >= 0
                n_samples[s, a, b] = count
