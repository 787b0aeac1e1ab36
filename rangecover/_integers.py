"""What counts as an integer among a call's arguments. Every layer may ask, even `_threads`."""

import operator
import reprlib
from typing import Any

import numpy as np


def as_integer(value: Any, name: str) -> int:
    """Return an integer as an int, or raise `TypeError`.

    An integer is anything with `__index__`, except a bool, which is not a position or a size.
    `read_integer` in _input/fast_path.pxd is the fast path of this rule.
    """
    if type(value) is int:
        return value
    if not isinstance(value, bool | np.bool_):
        try:
            return int(operator.index(value))
        except TypeError:
            pass
    raise TypeError(f"{name} must be an integer, not {type(value).__name__} {reprlib.repr(value)}")
