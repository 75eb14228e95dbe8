"""Delays in the recording's own samples, where the search went by strides."""

from dataclasses import replace

import numpy as np

from xdelay.inference.network.entry import Entry
from xdelay.inference.network.evidence import Candidate, Evidence
from xdelay.kernels.network.strip import Piece
from xdelay.kernels.network.terms import Term
from xdelay.kernels.network.weighted import Solution

_MOST_PHASES = 16


def finer_delay(link: Candidate, entry: Entry, evidence: Evidence) -> int:
    """The source is averaged over strides that begin a little earlier, and each is tried."""
    recipe, sample = entry.rows.recipe, evidence.sample
    if recipe.stride == 1 or not isinstance(link.term, Term):
        return link.delay * recipe.stride
    phases = np.unique(np.arange(_MOST_PHASES) * recipe.stride // _MOST_PHASES)
    alone, length = recipe.of_channel(link.source), entry.sample.shape[-1]
    source = entry.sample[:, link.source, None]
    padded = np.pad(source, [(0, 0), (0, 0), (recipe.stride, 0)], constant_values=np.nan)
    strips = [
        alone.strip([Piece(padded[..., recipe.stride - phase :][..., :length])], sample.depth)
        for phase in phases
    ]
    # The target keeps its place among the features, and the shifted sources come after all.
    features = np.vstack([sample.features, *(s.features[link.term.feature % 2] for s in strips)])
    trials = {
        Term(len(sample.features) + place, delay, filtered): delay * recipe.stride + int(phase)
        for place, phase in enumerate(phases)
        for delay in (link.delay - 1, link.delay)
        for filtered in (False, True)
        if delay or phase
    }
    fit = evidence.fits[link.target]
    others = [term for term in fit.regression.terms if link.source not in term.delays]
    solution = Solution.within(
        replace(fit.regression, terms=[*others, *trials]),
        replace(sample, features=features),
        fit.weights * np.all([strip.rows for strip in strips], axis=0),
    )
    given = list(range(len(others)))
    fits = [abs(solution.correlation(len(given) + place, given)) for place in range(len(trials))]
    return list(trials.values())[int(np.argmax(fits))]
