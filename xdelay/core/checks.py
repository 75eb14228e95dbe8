"""Checks of single arguments. Each error names the argument, its value and what is allowed."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from xdelay.core.channels import listing


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and is_number(value)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _refusal(name, value, "True or False")
    return bool(value)


def check_choice(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise _refusal(name, value, f"one of {listing(choices)}")
    return value


def check_integer(name: str, value: Any, lowest: int, highest: int | None = None) -> int:
    if not is_integer(value) or value < lowest or (highest is not None and value > highest):
        limits = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest}"
        raise _refusal(name, value, f"an integer {limits}")
    return int(value)


def check_integer_or_auto(name: str, value: Any, lowest: int, highest: int) -> int | None:
    """None for "auto"."""
    if isinstance(value, str) and not is_auto(value):
        raise _refusal(name, value, "an integer or 'auto'")
    return None if is_auto(value) else check_integer(name, value, lowest, highest)


def check_number(
    name: str, value: Any, lowest: float = -math.inf, highest: float = math.inf
) -> float:
    if not is_number(value) or not math.isfinite(value) or not lowest <= value <= highest:
        limits = f" of at least {lowest:g}" if lowest > -math.inf else ""
        limits = f" from {lowest:g} to {highest:g}" if highest < math.inf else limits
        raise _refusal(name, value, f"a finite number{limits}")
    return float(value)


def check_share(name: str, value: Any) -> float:
    if not is_number(value) or not 0 < value < 1:
        raise _refusal(name, value, "a number between 0 and 1")
    return float(value)


def check_min_valid(value: Any) -> float:
    if not is_number(value) or not 0 < value <= 1:
        raise _refusal("min_valid", value, "a share above 0, up to 1")
    return float(value)


def check_radius(value: Any) -> float:
    if not is_number(value) or not 0 < value < math.inf:
        raise _refusal("radius", value, "a positive number of standard deviations, such as 0.15")
    return float(value)


def check_estimator_takes(name: str, value: Any, estimator: str, takers: Sequence[str]) -> None:
    """Refuse an argument that is not None, and that `estimator` would ignore."""
    if value is not None and estimator not in takers:
        raise ValueError(
            f"{name}={value!r} has no meaning for estimator={estimator!r}: leave it out, or give "
            f"estimator={' or '.join(map(repr, takers))}."
        )


def _refusal(name: str, value: Any, allowed: str) -> ValueError:
    return ValueError(f"{name}={value!r} is not allowed: give {allowed}.")
