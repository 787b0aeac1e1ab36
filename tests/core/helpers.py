"""Inputs that the tests of rangecover share."""

import subprocess
import sys

import numpy as np

INTEGERS = ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"]
FLOATS = ["f2", "f4", "f8", "g"]


def all_ranges(n):
    """Return the starts and stops of every range that is not empty."""
    return np.triu_indices(n + 1, 1)


def some_ranges(rng, n, count):
    """Return ranges that are not empty, of every order of length, and some that reach each end."""
    lengths = np.minimum(((n + 1) ** rng.random(count)).astype(np.int64), n)
    starts = rng.integers(0, n - lengths + 1)
    stops = starts + lengths
    starts[::11], stops[::7] = 0, n
    return starts, stops


def awkward(rng, dtype, shape):
    """Return values with ties and each type's extremes, whose sums are exact in any order."""
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        return rng.random(shape) < rng.choice([0.05, 0.5, 0.95])
    if dtype.kind in "iu":
        info = np.iinfo(dtype)
        usual = rng.integers(info.min, info.max, shape, dtype, endpoint=True) | 1
        special = np.array([info.min, info.max, info.max - 1, 0, 1], dtype)
    else:
        usual = rng.choice([-2, -1, -0.5, 0.5, 1, 2], shape).astype(dtype)
        special = np.array([np.nan, np.inf, -np.inf, -0.0, 0.0], dtype)
    return np.where(rng.random(shape) < 0.02, rng.choice(special, shape), usual)


def naive(reduce, values, starts, stops):
    with np.errstate(all="ignore"):
        return np.array([reduce(values[i:j]) for i, j in zip(starts, stops, strict=True)])


def join_spans(left, right):
    """An operation on (start, stop) pairs that fails unless its operands are adjacent, in order."""
    assert left[1] == right[0]
    return left[0], right[1]


def run_python(program):
    """Return what a program prints in an interpreter of its own."""
    command = [sys.executable, "-c", program]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout


def spans(n):
    return [(i, i + 1) for i in range(n)]
