"""Checks of single arguments. Each error names the argument, its value and what is allowed."""

from typing import Any

import numpy as np


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name}={value!r} is not allowed: give True or False.")
    return bool(value)
