"""The inputs and the checks that the tests of rangecover share."""

import ctypes
import operator
import os
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover._operations.row import MATRIX, NUMBER, PAIR, kind_of
from rangecover._operations.table import NAMED, ROWS

from .exact import OF_SHAPE, ROUNDED, reduce_exactly

WINDOWS = sys.platform == "win32"
C_LIBRARY = ctypes.CDLL("ucrtbase" if WINDOWS else None)
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
needs_signals = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs signals")

KINDS = {row.name: row.kinds for row in ROWS}
MODULAR = [row.name for row in ROWS if row.takes_modulus]
INTEGERS = ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"]
FLOATS = ["f2", "f4", "f8", "g"]

DTYPES = ["?", *INTEGERS, *FLOATS, "F", "D", "G", "m8[s]", "M8[ns]"]
BITWISE = {"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor}
CLOSED = ["left", "right", "both", "neither"]
PARIS = ZoneInfo("Europe/Paris")


def compose(first, then):
    return np.array([then[0] * first[0], then[0] * first[1] + then[1]], object)


EXACT = {"sum": operator.add, "prod": operator.mul, "affine": compose, "matmul": np.dot}


def item_of(op):
    if NAMED[op].item_shape != NAMED[op].result_shape:
        return "pair of variables"
    return {NUMBER: "number", PAIR: "pair", MATRIX: "matrix"}[NAMED[op].item_shape]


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


def that_fit(op, values):
    """Return integers whose every total fits. test_overflow.py has those that do not."""
    if values.dtype.kind not in "iu" or not values.size:
        return values
    if op == "gcd":
        return np.maximum(values, np.iinfo(values.dtype).min + 1)
    if op == "sum":
        return values >> (17 if values.itemsize == 8 else 0)  # more than any test adds up
    if op == "prod":
        ones = np.where(values < 0, -1, 1).astype(values.dtype)
        ones.flat[:: 1 + values.size // 3] *= 3
        return ones
    return values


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


def run_together(*jobs):
    """Return the results of some functions, each of which runs in a thread of its own."""
    with ThreadPoolExecutor(len(jobs)) as pool:
        return [future.result(timeout=600) for future in [pool.submit(job) for job in jobs]]


def spans(n):
    return [(i, i + 1) for i in range(n)]


def bursty(rng, n):
    """Return sorted integers with ties, runs of close ones, and long pauses."""
    return np.cumsum(rng.choice([0, 1, 2, 9, 400], n, p=[0.2, 0.4, 0.3, 0.097, 0.003]))


def with_gaps(rng, n):
    values = rng.normal(size=n)
    values[rng.random(n) < 0.1] = values[n // 2 : n // 2 + 40] = np.nan
    return values


def gappy(rng, dtype, shape):
    """Awkward values, with runs of missing ones if the dtype has any."""
    if np.dtype(dtype).kind in "mM":
        values = rng.choice([-(2**63) + 1, 2**63 - 1, *range(-20, 20)], shape).view(dtype)
    else:
        values = awkward(rng, "f8" if dtype in ("O", "D") else dtype, shape).astype(dtype)
    if values.dtype.kind not in "biu" and len(values) > 9:
        values[3:9] = values[-1] = "NaT" if values.dtype.kind in "mM" else np.nan
    return values


def numpy_reduce(op, values, skipna):
    """Reduce along the first axis. An arg operation gives -1 where every value is missing."""
    if op.startswith("arg") and skipna:
        best = numpy_reduce(op[3:], values, True)
        return np.where(best == best, np.argmax(values == best, axis=0), -1)
    if op in ("count", "first", "last") or (op == "mean" and values.dtype.kind in "mM"):
        numbers = values.view("i8") if values.dtype.kind in "mM" else values
        items = np.where(values == values, numbers.astype(object), None).tolist()
        result = reduce_exactly(op, items, skipna, is_time=True)
        missing = "NaT" if values.dtype.kind in "mM" else np.nan
        return np.array(
            missing if result is None else result, int if op == "count" else values.dtype
        )
    if values.dtype.kind in "fc" or op in ROUNDED:
        values = values.astype(np.promote_types(values.dtype, float))
    if op in OF_SHAPE:
        mean = np.nanmean if skipna else np.mean
        distances = values - np.nan_to_num(np.fmax.reduce(values), posinf=0)  # exact for a constant
        distances -= mean(distances, axis=0)
        power, less = (3, 0) if op == "skew" else (4, 3)
        return mean(distances**power, axis=0) / mean(distances**2, axis=0) ** (power / 2) - less
    if op == "logaddexp":
        return np.logaddexp.reduce(np.where(skipna & np.isnan(values), -np.inf, values))
    if op == "sum" and skipna and values.dtype.kind == "m":
        return np.where(np.isnat(values), values.dtype.type(0, "s"), values).sum(axis=0)
    if op == "gcd":
        return np.gcd.reduce(values, initial=0)
    return getattr(np, "nan" * skipna + op)(values, axis=0)


def check_against_numpy(a, values, op, skipna, starts, stops):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        floats = values.astype(float) if values.dtype == object else values
        want = np.array(
            [numpy_reduce(op, floats[i:j], skipna) for i, j in zip(starts, stops, strict=True)]
        )
    arguments = {}
    if op.startswith("arg"):
        arguments, want = {"default": -1}, np.where(want < 0, -1, (want.T + starts).T)
    batch = a.query(starts, stops, **arguments)
    ones = [a.query(int(i), int(j), **arguments) for i, j in zip(starts, stops, strict=True)]
    for got in (batch, np.array(ones, batch.dtype)):
        assert got.shape == want.shape
        if op in ROUNDED and values.dtype.kind not in "mM":
            scale = (
                np.abs(floats[np.isfinite(floats)].astype(complex)).max(initial=1)
                if op == "mean"
                else 100 ** (op in OF_SHAPE)
            )
            assert_allclose(got.astype(want.dtype), want, rtol=1e-11, atol=1e-13 * scale)
        else:
            assert_array_equal(got.astype(want.dtype), want)
    assert values.ndim == 1 or ones[0].dtype == batch.dtype


def assert_same_results(got, want, op, values):
    """Two of our structures may group their floats differently."""
    assert (got.dtype, got.shape) == (want.dtype, want.shape)
    if want.dtype.kind not in "fc":
        return assert_array_equal(got, want)
    scale = (
        abs(values[values == values].astype(complex)).max()
        if op == "mean"
        else 100 ** (op in OF_SHAPE)
    )
    assert_allclose(got, want, rtol=1e-11, atol=1e-13 * scale)


def cases(item):
    """The operations and dtypes for one kind of item. A "row" is a map or a matrix."""
    items = ("pair", "matrix") if item == "row" else (item,)
    return [
        (op, dtype)
        for op, kinds in KINDS.items()
        for dtype in DTYPES
        if kind_of(np.dtype(dtype)) in kinds and item_of(op) in items
    ]


def values_for(rng, op, dtype, count):
    """Values that keep long ranges telling: few extremes, and products that do not die out."""
    dtype = np.dtype(dtype)
    if op == "gcd":
        return (rng.choice([0, 2, 3, 6], count, p=[0.9994, 0.0002, 0.0002, 0.0002]) * 12).astype(
            dtype
        )
    if op in ("and", "or"):
        rare = np.where(rng.random(count) < 0.0005, 1 << rng.integers(0, 7, count), 0).astype(dtype)
        return ~rare if op == "and" else rare
    if dtype.kind in "biu":
        values = awkward(rng, dtype, count)
        if op == "prod" and dtype.kind == "b":
            return rng.random(count) > 0.0001
        if op in ("sum", "prod"):
            return that_fit(op, values)
        return (
            values // 2**40 if dtype.itemsize == 8 and op in ("var", "std", *OF_SHAPE) else values
        )
    if op == "prod":
        values = rng.choice([1, -1, 2, 0.5], count, p=[0.5, 0.49, 0.005, 0.005])
    else:
        values = np.cumsum(rng.integers(-3, 4, count))
    values = (values * 1j ** rng.integers(0, 4, count) if dtype.kind == "c" else values).astype(
        dtype
    )
    values[rng.random(count) < 0.0001] = "NaT" if dtype.kind in "mM" else np.nan
    return values


def check_operation(a, values, op, skipna, starts, stops):
    if op in BITWISE:
        assert_array_equal(a.query(starts, stops), naive(BITWISE[op].reduce, values, starts, stops))
    else:
        check_against_numpy(a, values, op, skipna, starts, stops)


def is_inside(key, start, stop, closed):
    after = start is None or key > start or (key == start and closed in ("left", "both"))
    return after and (stop is None or key < stop or (key == stop and closed in ("right", "both")))


class Counted:
    def __init__(self, function):
        self.function, self.calls, self.fail_at = function, 0, None

    def __call__(self, left, right):
        self.calls += 1
        if self.calls == self.fail_at:
            raise KeyboardInterrupt
        return self.function(left, right)

    def during(self, action, *arguments):
        self.calls = 0
        return action(*arguments), self.calls
