"""Checking the arguments of `te` and `mit`, and describing the measure that they ask for."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from xdelay.core.channels import Channels, find_channels, listing
from xdelay.core.checks import (
    check_choice,
    check_estimator_takes,
    check_flag,
    check_integer,
    check_integer_or_auto,
    check_min_valid,
    check_radius,
    is_auto,
)
from xdelay.core.durations import MOST_LAGS, Lags, Length, to_lags, to_samples
from xdelay.core.measure import Measure
from xdelay.core.scope import Scope
from xdelay.kernels.symbols import MAX_M, MIN_M
from xdelay.measures.binning import check_bins
from xdelay.measures.correlation_sum import RADIUS, THEILER, te_measure
from xdelay.measures.states import MOST_DIMENSIONS
from xdelay.measures.transfer.scan import Scan, code_channel, scan_target

GivenLags: TypeAlias = Lags | Mapping[Hashable, Lags]

ESTIMATORS = ["ksg", "gaussian", "discrete", "symbolic", "bins", "correlation_sum"]
_MAX_DELAY, _MOST_COLUMNS = 25, 1000


@dataclass(frozen=True)
class Request:
    """The arguments of `te` as they were given, with "mit" as one more `functional`."""

    u: Lags | None = None
    estimator: str = "ksg"
    target_dim: int | Literal["auto"] = 1
    source_dim: int = 1
    lag: Length | None = None
    k: int = 4
    theiler: Length | None = None
    functional: str = "spo"
    max_delay: Length | None = None
    horizon: Length | None = None
    target_lag: Length | None = None
    source_lag: Length | None = None
    given: Channels | None = None
    given_u: GivenLags | None = None
    pool: str | None = None
    local: bool = False
    feedback: bool = False
    m: int | None = None
    bins: int | None = None
    radius: float | None = None
    min_valid: float = 1.0
    seed: int = 0


def describe(scope: Scope, request: Request, *, from_zero: bool = False) -> Measure:
    """The measure for the engine. `from_zero` puts u = 0 first, on the rows of the other delays."""
    _check_combination(request)
    n_trials = scope.count_pooled(request.pool)
    given = scope.find_given(request.given, request.feedback)
    scan = _check_scan(scope, request, given)
    if request.estimator == "correlation_sum":
        return _correlation_sum(scope, request, scan, from_zero)
    signal = scope.recording.signal
    _check_length(scope, scan, n_trials)
    if from_zero:
        scan = replace(scan, u=(0, *scan.u))

    axes = {}
    if request.local:
        if request.pool in signal.dims:
            axes[str(request.pool)] = signal[request.pool].values
        axes["sample"] = np.arange(scope.length)
    n_rows, min_valid = n_trials * scope.length, check_min_valid(request.min_valid)
    per_delay = _seconds_per_delay(scan, n_rows)
    choosing = scan.given_u.count(None) * scan.given_reach * per_delay
    is_mit = scan.functional == "mit"
    return Measure(
        name="mit" if is_mit else "te",
        long_name=("local " if request.local else "")
        + ("momentary information transfer" if is_mit else "transfer entropy"),
        units="nats",
        parameters=_parameters(scope, request, scan, given) | {"min_valid": min_valid},
        prepare=partial(code_channel, scan=scan),
        kernel=partial(scan_target, scan=scan, pooled=request.pool is not None),
        seconds_per_pair=len(scan.u) * per_delay,
        seconds_per_target=2e-4 + choosing + (3e-6 * n_rows if scan.target_dim is None else 0),
        seconds_per_channel=1e-4 + 5e-8 * n_rows,
        lags={"u": np.array(scan.u)},
        axes=axes,
        companions=scan.companions,
        given=given,
        pool=request.pool,
        self_pairs=bool(request.feedback),
        min_valid=min_valid,
    )


def _check_combination(request: Request) -> None:
    """Refuse whatever would otherwise be ignored."""
    estimator = check_choice("estimator", request.estimator, ESTIMATORS)
    check_flag("local", request.local)
    check_flag("feedback", request.feedback)
    auto = is_auto(request.target_dim)
    # Estimators without neighbours work as with no Theiler window, so that may be said.
    theiler = None if auto or request.theiler == 0 else request.theiler
    for name, value, takers in [
        ("k", None if request.k == 4 else request.k, ["ksg"]),
        ("theiler", theiler, ["ksg", "correlation_sum"]),
        ("target_dim", "auto" if auto else None, ["ksg", "gaussian"]),
        ("m", request.m, ["symbolic"]),
        ("bins", request.bins, ["bins"]),
        ("radius", request.radius, ["correlation_sum"]),
    ]:
        check_estimator_takes(name, value, estimator, takers)
    if request.given_u is not None and request.given is None:
        raise ValueError("given_u holds the delays of the given channels: name them with given=.")
    if request.functional == "old" and (request.horizon is not None or request.feedback):
        raise ValueError(
            "functional='old' ends the target's past at t - u, which leaves no room for horizon= "
            "or feedback=True: leave those out, or use functional='spo'."
        )


def _check_scan(scope: Scope, request: Request, given: list[int]) -> Scan:
    def samples(name: str, default: Any, lowest: int = 1) -> Any:
        value = getattr(request, name)
        if value is None:
            return default
        length = to_samples(name, value, scope.pace, lowest)
        if length > 2**40:
            raise ValueError(
                f"{name}={value!r} is too long: the window has {scope.length} samples."
            )
        return length

    lag, horizon = samples("lag", 1), samples("horizon", 1)
    longest = samples("max_delay", max(_MAX_DELAY, horizon))
    u = _check_delays(scope, request, horizon, longest)
    target_dim = check_integer_or_auto("target_dim", request.target_dim, 1, MOST_DIMENSIONS)
    if request.max_delay is None:
        longest = min(longest, scope.length // 4)
    return Scan(
        u=u,
        estimator=request.estimator,
        functional=request.functional,
        horizon=horizon,
        target_dim=target_dim,
        target_lag=samples(
            "target_lag", None if target_dim is None and request.lag is None else lag
        ),
        source_dim=check_integer("source_dim", request.source_dim, 1, MOST_DIMENSIONS),
        source_lag=samples("source_lag", lag),
        k=check_integer("k", request.k, 1),
        theiler=samples("theiler", None, lowest=0),
        bins=check_bins(request.bins),
        m=3 if request.m is None else check_integer("m", request.m, MIN_M, MAX_M),
        symbol_lag=lag,
        given_u=_check_given_lags(scope, request.given_u, given),
        given_reach=max(u[-1], longest),
        local=bool(request.local),
        seed=check_integer("seed", request.seed, 0),
    )


def _check_delays(scope: Scope, request: Request, horizon: int, longest: int) -> tuple[int, ...]:
    if request.u is not None:
        name, u = "u", to_lags("u", request.u, scope.pace).tolist()
    elif request.horizon is not None and request.max_delay is None:
        name, u = "horizon", [horizon]
    else:
        name, u = "max_delay", range(min(horizon, longest), longest + 1)
    if u[-1] >= scope.length or len(u) > MOST_LAGS:
        raise ValueError(
            f"{name} reaches {u[-1]} samples, but a window has {scope.length}: keep {name} from 1 "
            f"to {min(scope.length - 1, MOST_LAGS)}, and well below the window's length."
        )
    if u[0] < horizon:
        raise ValueError(
            f"{name} holds {u[0]}, which is below horizon={request.horizon!r}. The target's past "
            f"ends at t - {horizon}, and a source that is newer than that would be credited with "
            f"what the target did itself since. Keep {name} at {horizon} samples or more."
        )
    return tuple(u)


def _check_given_lags(
    scope: Scope, given_u: GivenLags | None, given: list[int]
) -> tuple[tuple[int, ...] | None, ...]:
    lags: dict[int, Any] = dict.fromkeys(given, given_u)
    if isinstance(given_u, Mapping):
        named = find_channels("given_u", list(given_u), scope.recording.channels)
        if strangers := [scope.recording.channels[c] for c in named if c not in given]:
            raise ValueError(f"given_u names {listing(strangers)}: add that to given=, or drop it.")
        lags = dict.fromkeys(given) | dict(zip(named, given_u.values(), strict=True))
    return tuple(
        None if value is None else tuple(to_lags("given_u", value, scope.pace, lowest=0).tolist())
        for value in lags.values()
    )


def _n_columns(scan: Scan) -> int:
    given = sum(len(lags or (1,)) for lags in scan.given_u) * scan.source_dim
    return 1 + (scan.target_dim or 4) + scan.source_dim + (scan.functional == "mit") + given


def _check_length(scope: Scope, scan: Scan, n_trials: int) -> None:
    if _n_columns(scan) > _MOST_COLUMNS:
        raise ValueError(
            f"The given channels make {_n_columns(scan)} variables, and the limit is "
            f"{_MOST_COLUMNS}: give fewer channels, or fewer given_u."
        )
    searched = (*scan.u, scan.given_reach) if None in scan.given_u else scan.u
    first = int(replace(scan, u=searched).first_rows().max())
    if scan.target_dim is None:  # The widest state that the Ragwitz criterion tries.
        first = max(first, 8 * (scan.target_lag or 1) + scan.horizon + 5)
    rows = scope.length - first
    needed = _n_columns(scan) + 1 if scan.estimator == "gaussian" else 2
    reason = ""
    if scan.estimator == "ksg":
        theiler = 1 if scan.theiler is None else scan.theiler
        needed = scan.k + (2 * theiler + 1 if n_trials == 1 else min(2 * theiler + 1, max(rows, 1)))
        reason = f" for k={scan.k} neighbours outside a Theiler window of {theiler}"
    if rows * n_trials < needed:
        raise ValueError(
            f"A window of {scope.length} samples is too short: delays up to {searched[-1]} and "
            f"the states take its first {first}, and {needed} more are needed{reason}. Shorten u "
            "or max_delay, the dimensions or the lags, or use a longer window."
        )


def _seconds_per_delay(scan: Scan, n_rows: int) -> float:
    columns = _n_columns(scan)
    if scan.estimator == "ksg":
        slab = n_rows * min(1.0, 1.2 * (scan.k / n_rows) ** (1 / columns))
        return 5e-5 + n_rows * (1.2e-7 + slab * (8e-11 + 2e-11 * columns))
    return 8e-5 + n_rows * columns * (8e-10 * columns if scan.estimator == "gaussian" else 8e-9)


def _parameters(scope: Scope, request: Request, scan: Scan, given: list[int]) -> dict[str, Any]:
    """What the values depend on. "auto" marks what each target chooses."""
    parameters: dict[str, Any] = {
        "estimator": scan.estimator,
        "functional": scan.functional,
        "horizon": scan.horizon,
        "target_dim": scan.target_dim or "auto",
        "target_lag": scan.target_lag or "auto",
        "source_dim": scan.source_dim,
        "source_lag": scan.source_lag,
    }
    if scan.estimator == "ksg":
        parameters |= {"k": scan.k, "seed": scan.seed}
    if scan.estimator == "ksg" or scan.target_dim is None:
        parameters["theiler"] = scan.theiler
    if scan.estimator == "symbolic":
        parameters |= {"m": scan.m, "lag": scan.symbol_lag}
    if scan.estimator == "bins":
        parameters["bins"] = scan.bins
    if given:
        parameters["given"] = scope.names(given)
        parameters["given_u"] = [list(lags) if lags else "auto" for lags in scan.given_u]
    if None in scan.given_u:
        parameters["given_reach"] = scan.given_reach
    return parameters | {
        "pool": request.pool,
        "n_pooled": scope.count_pooled(request.pool),
        "local": scan.local,
        "feedback": bool(request.feedback),
    }


def _correlation_sum(scope: Scope, request: Request, scan: Scan, from_zero: bool) -> Measure:
    unsupported = {
        "given=": bool(scan.given_u),
        "pool=": request.pool is not None,
        "local=True": request.local,
        "feedback=True": request.feedback,
        "min_valid below 1": check_min_valid(request.min_valid) < 1,
        "functional='old'": scan.functional == "old",
        "mit": scan.functional == "mit",
    }
    for name, is_asked in unsupported.items():
        if is_asked:
            raise ValueError(
                f"estimator='correlation_sum' does not support {name}. Use estimator='ksg' or "
                "'bins' for that."
            )
    return te_measure(
        scope,
        u=np.array((0, *scan.u) if from_zero else scan.u),
        horizon=scan.horizon,
        target_dim=scan.target_dim or 1,
        source_dim=scan.source_dim,
        target_lag=scan.target_lag or 1,
        source_lag=scan.source_lag,
        radius=RADIUS if request.radius is None else check_radius(request.radius),
        theiler=THEILER if scan.theiler is None else scan.theiler,
    )
