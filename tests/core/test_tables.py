"""Every compiled operation on every dtype, at a size where small r builds tables."""

from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import RangeArray
from rangecover._stores import native

from .helpers import (
    BITWISE,
    EXACT,
    MODULAR,
    awkward,
    cases,
    check_against_numpy,
    gappy,
    item_of,
    some_ranges,
    values_for,
)

N = 33_333
RS = (2, 3, None, 64)


def with_updates(rng, make, values, news):
    """Build for each r, and then make every kind of update, to the values too."""
    n = len(values)
    arrays = [make(values[: n - 9], r) for r in RS]
    at = rng.integers(0, n, 40)
    for a in arrays:
        for item in values[n - 9 : n - 4]:
            a.append(item)
        a.extend(values[n - 4 :])
    for a in [*arrays, values]:
        a[at[:30]] = news[:30]
        a[4090:4100] = news[30:40]
        for i, item in zip(at[30:].tolist(), news[40:50], strict=True):
            a[i] = item
    assert min(arrays[0].nbytes, arrays[1].nbytes) > arrays[2].nbytes, "small r has no tables"
    return arrays


@pytest.mark.parametrize(("op", "dtype"), cases("number"))
def test_numbers(rng, op, dtype):
    for skipna in {False, np.dtype(dtype).kind not in "biu"}:
        values, news = values_for(rng, op, dtype, N), values_for(rng, op, dtype, 50)
        starts, stops = some_ranges(rng, N, 24)
        arguments = {"default": -1} if op.startswith("arg") else {}
        answers = []
        for path in native.CPU_PATHS:
            before, twin = native.use_cpu_path(path), values.copy()
            try:
                make = lambda given, r, skipna=skipna: RangeArray(given, op, r=r, skipna=skipna)
                arrays = with_updates(np.random.default_rng(1), make, twin, news)
            finally:
                native.use_cpu_path(before)
            answers.append([a.query(starts, stops, **arguments) for a in arrays])
        # Every path gives the same bits, so one of them meets the oracle.
        assert all(np.array_equal(x, answers[0], equal_nan=True) for x in answers)
        for a in arrays:
            if op in BITWISE:
                want = [BITWISE[op].reduce(twin[i:j]) for i, j in zip(starts, stops, strict=True)]
                assert_array_equal(a.query(starts, stops), want)
            else:
                check_against_numpy(a, twin, op, skipna, starts, stops)


@pytest.mark.parametrize(
    ("op", "dtype", "modulus"),
    [(op, dtype, None) for op, dtype in cases("row")]
    + [
        (op, dtype, m)
        for op in MODULAR
        for dtype in ("i2", "i8", "u8")
        for m in (998244353, 2**61 - 1)
    ],
)
def test_maps_matrices_and_moduli(rng, op, dtype, modulus):
    """The oracle combines, in Python's integers, the few items that are not the identity."""
    for item_shape in {"pair": [(2,)], "matrix": [(2, 2), (3, 3)], "number": [()]}[item_of(op)]:
        unit = np.array({"sum": 0, "prod": 1, "affine": [1, 0]}.get(op, np.eye(*item_shape or [1])))
        size = (50, *item_shape)
        draw = lambda size=size: awkward(rng, dtype, size) if modulus else rng.integers(0, 2, size)
        values = np.broadcast_to(unit, (N, *item_shape)).astype(dtype)
        values[rng.integers(0, N, 50)] = draw()
        make = lambda given, r: RangeArray(given, op, r=r, modulus=modulus)
        arrays = with_updates(rng, make, values, draw().astype(dtype))
        telling = np.flatnonzero((values != unit).reshape(N, -1).any(axis=1))
        exact = np.frompyfunc(int, 1, 1)(values[telling].real)
        starts, stops = some_ranges(rng, N, 24)
        want = np.array(
            [
                reduce(
                    EXACT[op],
                    exact[(i <= telling) & (telling < j)],
                    unit.astype(int).astype(object),
                )
                for i, j in zip(starts, stops, strict=True)
            ],
            object,
        )
        for a in arrays:
            got = a.query(starts, stops)
            assert_array_equal([a.query(i, j) for i, j in zip(starts, stops, strict=True)], got)
            if got.dtype.kind in "fc":
                assert_allclose(got, want.astype(float), rtol=1e-12)
            else:
                wrap = modulus or 2**64
                assert_array_equal(got.astype(object) % wrap, want % wrap)


@pytest.mark.parametrize("dtype", ["i8", "u8"])
@pytest.mark.parametrize("modulus", [7, 2**63 - 1])
def test_a_modular_sum_that_wraps_many_times(cpu_path, rng, dtype, modulus):
    info = np.iinfo(dtype)
    for values in (
        awkward(rng, dtype, N),
        np.full(N, info.min, dtype),
        np.full(N, info.max, dtype),
    ):
        totals = np.append(0, np.cumsum(values.astype(object)))
        starts, stops = some_ranges(rng, N, 300)
        got = RangeArray(values, modulus=modulus).query(starts, stops)
        assert got.tolist() == ((totals[stops] - totals[starts]) % modulus).tolist()


@pytest.mark.parametrize("op", ["sum", "argmax", "var", "gcd"])
def test_columns(cpu_path, rng, op):
    values = gappy(rng, "i2", (N, 3))
    arrays = with_updates(
        rng, lambda given, r: RangeArray(given, op, r=r), values, values[:50].copy()
    )
    for a in arrays:
        check_against_numpy(a, values, op, False, *some_ranges(rng, N, 10))


@pytest.mark.parametrize(
    ("op", "dtype", "arguments", "most"),
    [
        ("sum", "m8[s]", {}, 1.2),
        ("max", "M8[s]", {}, 1.2),
        ("mean", "f8", {"skipna": True}, 1.5),
        ("argmin", "f8", {}, 1.5),
        ("sum", "i8", {"modulus": 7}, 1.5),
        ("sum", "D", {}, 1.5),
        ("var", "f8", {}, 2),
        ("gcd", "i8", {}, 3),
        ("logaddexp", "f8", {}, 3),
    ],
)
def test_memory(op, dtype, arguments, most):
    values = np.zeros(2**20, dtype)
    assert RangeArray(values, op, **arguments).nbytes <= most * values.nbytes
    for r in range(2, 11):
        assert (
            RangeArray(values[: 2**17], op, r=r, **arguments).nbytes <= 4 * values[: 2**17].nbytes
        )
