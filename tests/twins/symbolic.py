"""Ordinal symbols and delayed symbolic transfer entropy, written as they are defined."""

import itertools
import math
from collections import Counter

import numpy as np


def symbols(x, m, lag):
    """The place of each sorting permutation in lexicographic order; -1 if a value is missing."""
    number = {order: k for k, order in enumerate(itertools.permutations(range(m)))}
    x = np.asarray(x)
    finite = np.isfinite(x).tolist()
    values = x.tolist()
    found = []
    for i in range(len(values) - (m - 1) * lag):
        places = range(i, i + m * lag, lag)
        if all(finite[place] for place in places):
            pattern = [values[place] for place in places]
            found.append(number[tuple(sorted(range(m), key=pattern.__getitem__))])
        else:
            found.append(-1)
    return np.array(found, dtype=np.int16)


def cell(source, target, tau1, tau2):
    """I(Y[i]; X[i - tau2] | Y[i - tau1]) in bits, for lists of symbols X and Y."""
    triples = [
        (target[i], target[i - tau1], source[i - tau2]) for i in range(max(tau1, tau2), len(target))
    ]
    triples = [triple for triple in triples if min(triple) >= 0]
    if not triples:
        return math.nan
    now_past = Counter((now, past) for now, past, _ in triples)
    past_other = Counter((past, other) for _, past, other in triples)
    past_alone = Counter(past for _, past, _ in triples)
    return math.fsum(
        count
        / len(triples)
        * math.log2(count * past_alone[past] / (now_past[now, past] * past_other[past, other]))
        for (now, past, other), count in Counter(triples).items()
    )


def ste_of_symbols(source, target, tau1, tau2):
    """The (tau1, tau2) grid for two series of symbols."""
    source, target = np.asarray(source).tolist(), np.asarray(target).tolist()
    return np.array([[cell(source, target, int(a), int(b)) for b in tau2] for a in tau1])


def ste(source, target, m, lag, tau1, tau2):
    """The (tau1, tau2) grid for two raw series."""
    return ste_of_symbols(symbols(source, m, lag), symbols(target, m, lag), tau1, tau2)
