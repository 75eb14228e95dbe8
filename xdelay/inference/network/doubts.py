"""Significant links that mixing, or the other links, explain."""

import math
from collections.abc import Sequence

import numpy as np

from xdelay.inference.network.evidence import Candidate, Evidence
from xdelay.kernels.network.reversal import NEAR, Asymmetry, Reversal
from xdelay.kernels.network.terms import Term

# Set on the cases of tests/benchmarks/network_cases.py, with seeds below 100.
_MIXED, _SURELY_MIXED = 0.1, 4.5  # A correlation of two residuals; and in standard errors.
_ONE_WAY, _BEYOND_LEAKS = 4.0, 3.0  # In standard errors.
# Mixed signals correlate at zero lag by these shares of the link, and of their value at its delay.
_ALIKE, _AS_ALIKE = 0.75, 0.95
_SKEW = 1 / 3  # Of the correlation at zero lag: what a lead of a sixth of a sample can make.
_AT_ONCE = 2  # Mixing of smooth signals looks like delays up to this one.
_CONFIDENCE = 0.95  # Of the delays that a chain may explain.
_FAINT_NATS, _FAINT_SHARE = 0.005, 0.02

Pair = tuple[int, int]


def mixed_pairs(evidence: Evidence) -> np.ndarray:
    """(channel, channel): whether what the two models leave unexplained agrees at zero lag."""
    residuals = np.array([fit.residual for fit in evidence.fits])
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True).clip(1e-300)
    squares = residuals**2
    least = np.maximum(_MIXED, _SURELY_MIXED * np.sqrt(squares @ squares.T))
    return (np.abs(residuals @ residuals.T) > least) & ~np.eye(len(residuals), dtype=bool)


def judge_mixing(
    links: Sequence[Candidate], evidence: Evidence, mixed: np.ndarray
) -> tuple[list[Candidate], dict[Pair, str]]:
    """The links, each at the delay that mixing explains least, and the verdicts against them.

    A link of a mixed channel has to differ from its mirror image in time, and by more than can
    leak from the links that do so more clearly.
    """
    close = mixed | np.eye(len(mixed), dtype=bool)
    suspect = _exposed(links, close)
    judged = {(link.source, link.target): link for link in links}
    exposed = {(link.source, link.target) for link in suspect}
    verdicts = {
        pair: "instantaneous" if link.delay <= _AT_ONCE else "mixing"
        for pair, link in judged.items()
        if pair not in exposed and _is_mirrored(link, evidence)
    }
    if not suspect:
        return list(links), verdicts
    reversal = evidence.reversal
    clearest = [_clearest(link, reversal) for link in suspect]
    standing: list[tuple[Term, int, float]] = []
    for link, term, (size, error) in sorted(clearest, key=lambda each: -each[2].size):
        pair = link.source, link.target
        at_once = mixed[pair] and link.delay <= _AT_ONCE
        skew = _SKEW * abs(reversal.alike[NEAR, 2 * link.source, 2 * link.target]) * at_once
        if size <= max(_ONE_WAY * error, skew):
            verdicts[pair] = "instantaneous" if at_once else "mixing"
            continue
        judged[pair] = link
        leaked = sum(
            _leak(term, link.target, other, end, reversal.alike, close) * clear
            for other, end, clear in standing
            if abs(other.delay - term.delay) <= NEAR
        )
        if size - leaked <= _BEYOND_LEAKS * error:
            verdicts[pair] = "mixing"
        else:
            standing.append((term, link.target, size))
    return list(judged.values()), verdicts


def _is_mirrored(link: Candidate, evidence: Evidence) -> bool:
    """Noise can hide mixing from the residuals. The signals then agree best without any delay,
    and the link is hardly larger forwards in time than backwards."""
    if not isinstance(link.term, Term):
        return False
    sample = evidence.sample
    target = sample.lagged(2 * link.target, 0) * sample.rows / sample.rows.sum()
    now, later = (abs(target @ sample.lagged(2 * link.source, u)) for u in (0, link.delay))
    own = math.sqrt(-math.expm1(-2 * link.strength))
    if now < max(_ALIKE * own, _AS_ALIKE * later, _ONE_WAY / math.sqrt(sample.rows.sum())):
        return False
    size, error = evidence.reversal.asymmetry(link.term, link.target)
    return size <= min(_ONE_WAY * error, own / 2)


def _exposed(links: Sequence[Candidate], close: np.ndarray) -> list[Candidate]:
    """Those whose ends are mixed with each other, with one third channel, or with the ends of
    another link."""
    near, present = close.astype(float), np.zeros(close.shape)
    for link in links:
        present[link.source, link.target] = 1
    exposed = (near @ near > 0) | (near @ present @ near > 1)
    return [link for link in links if exposed[link.source, link.target]]


def _clearest(link: Candidate, reversal: Reversal) -> tuple[Candidate, Term, Asymmetry]:
    """A pair's best term may be mixing, while another of its terms is a true link."""
    best = link.term if isinstance(link.term, Term) else Term(2 * link.source, link.delay, False)
    asymmetry = reversal.asymmetry(best, link.target)
    if asymmetry.size <= _ONE_WAY * asymmetry.error:
        for term in link.others:
            other = reversal.asymmetry(term, link.target)
            if other.size > max(asymmetry.size, _ONE_WAY * other.error):
                best, asymmetry = term, other
        if best in link.others:
            link = link.moved_to(best)
    return link, best, asymmetry


def _leak(
    term: Term, target: int, other: Term, end: int, alike: np.ndarray, close: np.ndarray
) -> float:
    """The most of the link from `other` to `end` that mixing can show from `term` to `target`."""
    source, start = term.feature // 2, other.feature // 2
    now, shifted = alike[NEAR], alike[NEAR + term.delay - other.delay]
    along = now[2 * target, 2 * end] * shifted[other.feature, term.feature]
    against = now[2 * target, other.feature] * shifted[term.feature, 2 * end]
    return float(
        abs(along) * (close[source, start] and close[target, end])
        + abs(against) * (close[source, end] and close[target, start])
    )


def indirect(links: Sequence[Candidate]) -> list[Pair]:
    """Those whose delay is that of a chain or a fork of two links, each over twice as strong."""
    by_pair = {(link.source, link.target): link for link in links}
    into: dict[int, list[Candidate]] = {}
    for link in links:
        into.setdefault(link.target, []).append(link)

    def explained(link: Candidate) -> bool:
        for last in into[link.target]:
            for pair, way in [((link.source, last.source), 1), ((last.source, link.source), -1)]:
                first = by_pair.get(pair)
                if first and min(first.strength, last.strength) > 2 * link.strength:
                    delay = last.delay + way * first.delay
                    is_near = abs(delay - link.delay) <= max(2, 0.2 * link.delay)
                    if is_near or np.abs(link.plausible(_CONFIDENCE) - delay).min() <= 1:
                        return True
        return False

    return [pair for pair, link in by_pair.items() if explained(link)]


def faint(links: Sequence[Candidate], min_strength: float | None) -> list[Pair]:
    if min_strength is None:
        strongest = max((link.strength for link in links), default=0)
        min_strength = min(_FAINT_NATS, _FAINT_SHARE * strongest)
    return [(link.source, link.target) for link in links if link.strength < min_strength]
