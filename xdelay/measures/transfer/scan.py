"""What workers run for `te` and `mit`: coding each channel, and scanning the delays of a target."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xdelay.core.seeds import text_seed
from xdelay.kernels.conditional_information import gaussian, plug_in
from xdelay.kernels.symbols import MISSING, symbolise
from xdelay.kernels.terms import Terms
from xdelay.measures.binning import to_bins
from xdelay.measures.states import standardise

_JITTER = 1e-8
_SPARSEST = 64  # The linear scan computes every delay in its range, in less time than one in 64.
_PERCENTAGES = (20, 25, 30, 35, 40)  # Of the autocorrelation time: the lags for Ragwitz to try.


@dataclass(frozen=True)
class Scan:
    """The checked arguments of a scan, in samples. `functional` is "spo", "old" or "mit".

    None stands for what each target decides for itself: `target_dim` and `target_lag` by the
    Ragwitz criterion, `theiler` by its autocorrelation time, and the lags of a given channel by
    where, from 1 to `given_reach`, that channel tells it most.
    """

    u: tuple[int, ...]
    estimator: str
    functional: str
    horizon: int
    target_dim: int | None
    target_lag: int | None
    source_dim: int
    source_lag: int
    k: int
    theiler: int | None
    bins: int
    m: int
    symbol_lag: int
    given_u: tuple[tuple[int, ...] | None, ...]
    given_reach: int
    local: bool
    seed: int

    @property
    def companions(self) -> list[str]:
        """The names of the choices that the kernel returns beside each value."""
        embedding = ["target_dim", "target_lag"] if self.target_dim is None else []
        several = len(self.given_u) > 1
        return embedding + [
            f"given_u{number if several else ''}"
            for number, lags in enumerate(self.given_u, start=1)
            if lags is None
        ]

    @property
    def target_state(self) -> np.ndarray:
        """How far each sample of a state lies before its newest."""
        return np.arange(self.target_dim or 2) * (self.target_lag or 1)

    @property
    def source_state(self) -> np.ndarray:
        return np.arange(self.source_dim) * self.source_lag

    @property
    def symbol_span(self) -> int:
        return (self.m - 1) * self.symbol_lag if self.estimator == "symbolic" else 0

    def first_rows(self) -> np.ndarray:
        """For each delay, the first time that is used. Undecided choices count as their least."""
        u, target, source = np.array(self.u), self.target_state[-1], self.source_state[-1]
        if self.estimator == "bins":
            past = np.maximum(u, 1) if self.functional == "old" else self.horizon
            first = np.maximum(u + source + (self.functional == "mit"), past + target)
        else:
            last = max(u[-1], self.horizon) + max(target, source) + (self.functional == "mit")
            first = np.full(u.size, last)
        given = [lags[-1] + source for lags in self.given_u if lags is not None]
        return np.maximum(first, max(given, default=0)) + self.symbol_span


@dataclass(frozen=True)
class Coded:
    """One window as float64 (trial, time), NaN where it is missing: scores, or numbered symbols.

    `choice` is a `ragwitz_choice` that was made together with other trials, or zeros if it failed.
    """

    series: np.ndarray
    choice: np.ndarray | None


def code_channel(samples: np.ndarray, scan: Scan, choice: np.ndarray | None = None) -> Coded:
    samples = np.atleast_2d(samples)
    present = np.isfinite(samples)
    coded = np.full(samples.shape, np.nan)
    if scan.estimator == "symbolic":
        symbols = symbolise(samples, scan.m, scan.symbol_lag)
        coded[:, scan.symbol_span :] = np.where(symbols == MISSING, np.nan, symbols)
    elif scan.estimator == "discrete":
        coded[present] = _number_states(samples[present])
    elif scan.estimator == "bins":
        coded[present] = to_bins(samples[present], scan.bins)
    elif (values := samples[present].astype(np.float64)).min() < values.max():
        coded[present] = standardise(values)
        if scan.estimator == "ksg":
            content = text_seed((values + 0.0).astype("<f8").tobytes())  # -0.0 becomes 0.0.
            generator = np.random.default_rng([scan.seed, content])
            coded[present] += generator.normal(0.0, _JITTER, values.size)
    return Coded(coded, choice)


def _number_states(values: np.ndarray) -> np.ndarray:
    states, numbers = np.unique(values, return_inverse=True)
    if states.size > max(16, values.size // 2) and states.dtype.kind == "f" and (states % 1).any():
        raise ValueError(
            f"estimator='discrete' takes each value as a state, but a channel has {states.size} "
            f"different values in {values.size} samples. For continuous signals give "
            "estimator='ksg', 'gaussian', 'symbolic' or 'bins'."
        )
    return numbers


def autocorrelation_time(scores: np.ndarray) -> int:
    """The first lag at which the autocorrelation of centred (trial, time) is below 1/e."""
    size = 1 << (2 * scores.shape[1] - 1).bit_length()
    power = np.abs(np.fft.rfft(np.nan_to_num(scores), size)) ** 2
    products = np.fft.irfft(power.sum(axis=0), size)[: scores.shape[1] + 1]
    if np.isnan(scores).any():  # Make up for the pairs that the gaps take away.
        pairs = np.fft.irfft((np.abs(np.fft.rfft(~np.isnan(scores), size)) ** 2).sum(axis=0), size)
        pairs = np.round(pairs[: products.size])
        products *= np.arange(products.size)[::-1] / np.maximum(pairs, 1)
    return int(np.argmax(products < products[0] / np.e))


def ragwitz_choice(target: np.ndarray, scan: Scan) -> tuple[int, int] | None:
    """The dimension, and the place of the lag among the candidates; None if it is too short."""
    from xdelay.kernels.ksg.ragwitz import choose_embedding

    theiler = autocorrelation_time(target) if scan.theiler is None else scan.theiler
    return choose_embedding(target, _candidate_lags(target, scan), theiler, scan.horizon)


def _candidate_lags(target: np.ndarray, scan: Scan) -> list[int]:
    if scan.target_lag is not None:
        return [scan.target_lag]
    time = autocorrelation_time(target)
    return [max(1, (percentage * time + 50) // 100) for percentage in _PERCENTAGES]


def scan_target(
    coded: Sequence[Coded], own: Coded, *known: Coded, scan: Scan, pooled: bool
) -> np.ndarray:
    """The engine's kernel: (source, u, [trial], [sample], [companion])."""
    sources, given = ([channel.series for channel in side] for side in (coded, known))
    target, choice = own.series, own.choice
    samples = (target.shape if pooled else target.shape[1:]) if scan.local else ()
    values = np.full((len(sources), len(scan.u), *samples, 1 + len(scan.companions)), np.nan)
    if (decided := _decide(scan, target, given, choice)) is not None:
        settled, choices = decided
        values[..., 1:] = choices
        values[..., 0] = _scan_sources(settled, sources, target, given).reshape(values.shape[:-1])
    return values if scan.companions else values[..., 0]


def _decide(
    scan: Scan, target: np.ndarray, given: Sequence[np.ndarray], joint: np.ndarray | None
) -> tuple[Scan, list[int]] | None:
    """The scan with nothing left open, and what was chosen; None if the target is too short."""
    choices: list[int] = []
    if scan.target_dim is None:
        choice = ragwitz_choice(target, scan) if joint is None else joint.astype(int).tolist()
        if choice is None or choice[0] == 0:
            return None
        choices += [choice[0], _candidate_lags(target, scan)[choice[1]]]
        scan = replace(scan, target_dim=choices[0], target_lag=choices[1])
    if scan.estimator == "ksg" and scan.theiler is None:
        scan = replace(scan, theiler=autocorrelation_time(target))
    given_u = []
    for channel, fixed in zip(given, scan.given_u, strict=True):
        if fixed is None:
            u = tuple(range(scan.horizon, scan.given_reach + 1))
            plain = replace(scan, u=u, functional="spo", given_u=(), local=False)
            (profile,) = _scan_sources(plain, [channel], target, ())
            if np.isnan(profile).all():
                return None
            choices.append(u[np.nanargmax(profile)])
        given_u.append(fixed or (choices[-1],))
    return replace(scan, given_u=tuple(given_u)), choices


def _scan_sources(
    scan: Scan, sources: Sequence[np.ndarray], target: np.ndarray, given: Sequence[np.ndarray]
) -> np.ndarray:
    """(source, u), or (source, u, trial, time) for local values."""
    terms = _terms(scan, np.stack([target, target, *given]))
    estimate = _estimator(scan, target.shape[1])
    values = np.full((len(sources), len(scan.u), *(target.shape if scan.local else ())), np.nan)
    fitting = np.flatnonzero(terms.first < target.shape[1])
    # A channel's own past is no news to it while that lies in the state it is conditioned on.
    beyond = np.take(scan.u, fitting) > scan.horizon + scan.target_state[-1] + scan.symbol_span
    is_plain = scan.estimator == "gaussian" and scan.functional == "spo" and not scan.local
    if (
        is_plain
        and scan.source_dim == 1
        and fitting.size
        and np.ptp(scan.u) < _SPARSEST * len(scan.u)
    ):
        _scan_linear(values, terms, sources)
    for source, cells in zip(sources, values, strict=True):
        terms.series[1], places = source, fitting[beyond] if source is target else fitting
        if source is target:
            cells[:] = np.nan
        if not scan.local and not (places := places[np.isnan(cells[places])]).size:
            continue
        for place, table, used in terms.tables(places):
            local = estimate(table, terms.n_source, used)
            if scan.local:
                cells[place][used] = local
            elif local.size:
                cells[place] = local.sum() / local.size
    return values


def _scan_linear(values: np.ndarray, terms: Terms, sources: Sequence[np.ndarray]) -> None:
    """Fill in what one regression of the target gives for all sources and delays."""
    from xdelay.kernels.gaussian_scan import gaussian_scan, orthonormal

    ((_, table, used),) = terms.tables(np.zeros(1, np.intp))
    if np.isnan(terms.series).any() or (fixed := orthonormal(np.delete(table, 1, 0))) is None:
        return
    fixed, starts = fixed.reshape(len(fixed), len(used), -1), terms.first - terms.lags[:, 1]
    first, count = int(starts[-1]), int(np.ptp(starts)) + 1
    for source, cells in zip(sources, values, strict=True):
        cells[:] = gaussian_scan(fixed, np.ascontiguousarray(source), first, count)[starts - first]


def _terms(scan: Scan, series: np.ndarray) -> Terms:
    u = np.array(scan.u)[:, None]
    past = (np.maximum(u, 1) if scan.functional == "old" else scan.horizon) + scan.target_state
    news = u if scan.functional == "mit" else u + scan.source_state
    groups = [(0, np.zeros(1, np.int64)), (1, news), (0, past)]
    if scan.functional == "mit":
        groups.append((1, u + 1 + scan.source_state))
    for number, lags in enumerate(scan.given_u, start=2):
        groups.append((number, np.unique(np.add.outer(lags or (), scan.source_state))))
    return Terms(
        series,
        np.concatenate([np.full(lags.shape[-1], number) for number, lags in groups]),
        np.hstack([np.broadcast_to(lags, (u.size, lags.shape[-1])) for _, lags in groups]),
        scan.first_rows(),
        news.shape[-1],
    )


def _estimator(scan: Scan, length: int) -> Callable[[np.ndarray, int, np.ndarray], np.ndarray]:
    """From a table, its number of source columns and the (trial, time) used, to local values."""
    if scan.estimator != "ksg":
        estimate = gaussian if scan.estimator == "gaussian" else plug_in
        return lambda table, n_source, used: estimate(table, n_source)
    from xdelay.kernels.ksg.estimator import Ksg

    ksg = Ksg(scan.k, min(scan.theiler or 0, length))

    def by_neighbours(table: np.ndarray, n_source: int, used: np.ndarray) -> np.ndarray:
        # Trials are spread out in time, so that the Theiler window never reaches across them.
        rows = np.flatnonzero(used)
        return ksg(table, n_source, rows if len(used) == 1 else rows + rows // length * length)

    return by_neighbours
