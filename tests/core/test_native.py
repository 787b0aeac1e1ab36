"""The native operations against NumPy, on every CPU path."""

import os
import platform
import shutil
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import RangeArray
from rangecover._stores import native

from .helpers import FLOATS, INTEGERS, all_ranges, awkward, naive, some_ranges, that_fit

UFUNCS = {
    "sum": np.add,
    "prod": np.multiply,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
}
PAIRS = [(op, dtype) for op in UFUNCS for dtype in ["?", *INTEGERS]]
PAIRS += [(op, dtype) for op in ("sum", "prod", "min", "max") for dtype in FLOATS]


def expected(op, values, starts, stops):
    if op in ("sum", "prod") and values.dtype.kind == "f":
        values = values.astype(np.promote_types(values.dtype, float))
    return naive(UFUNCS[op].reduce, values, starts, stops)


@pytest.mark.parametrize(("op", "dtype"), PAIRS)
def test_each_operation_and_dtype(cpu_path, rng, op, dtype):
    for n in (1, 9, 700):
        values = that_fit(op, awkward(rng, dtype, n))
        a = RangeArray(values, op, r=2)
        for _ in range(2):
            starts, stops = some_ranges(rng, n, 100)
            want, got = expected(op, values, starts, stops), a.query(starts, stops)
            assert got.dtype == want.dtype
            assert_array_equal(got, want)
            ones = [a.query(i, j) for i, j in zip(starts.tolist(), stops.tolist(), strict=True)]
            is_double = want.dtype == np.float64  # as a long double is on Windows
            assert {type(one) for one in ones} == {float if is_double else type(want[0].item())}
            assert_array_equal(np.array(ones, want.dtype), want)

            at, new = rng.integers(0, n, 20), that_fit(op, awkward(rng, dtype, 20))
            a[at[:10]] = values[at[:10]] = new[:10]
            for i, value in zip(at[10:].tolist(), new[10:].tolist(), strict=True):
                a[i] = values[i] = value
        assert a.dtype == values.dtype
        assert_array_equal(np.asarray(a), values)


@pytest.mark.parametrize("dtype", ["F", "D", "G"])
def test_complex(rng, dtype):
    values = np.exp(2j * np.pi * rng.random(100)).astype(dtype)
    wide, (starts, stops) = values.astype("G"), some_ranges(rng, 100, 200)
    for op in ("sum", "prod"):
        a = RangeArray(values, op)
        a[7] = wide[7] = 1j
        assert_allclose(a.query(starts, stops), expected(op, wide, starts, stops), atol=1e-12)
        values[7] = 1j
    assert isinstance(RangeArray([1j, 2]).query(), complex)


@pytest.mark.parametrize("r", [2, 3, None, 20])
def test_every_range_of_every_small_size(cpu_path, rng, r):
    for n in [*range(74), 511, 512, 513]:
        values = rng.integers(0, 2**50, n)
        totals = np.append(0, np.cumsum(values))
        starts, stops = np.triu_indices(n + 1)
        assert_array_equal(
            RangeArray(values, r=r).query(starts, stops), totals[stops] - totals[starts]
        )


@pytest.mark.parametrize("r", [2, 3, None, 20])
@pytest.mark.parametrize("n", [8**k + d for k in range(3, 8) for d in (-1, 0, 1)] + [50_000])
def test_random_updates_against_a_twin(cpu_path, rng, n, r):
    values = rng.integers(-(2**40), 2**40, n)
    a = RangeArray(values, r=r)
    for count in (1, 7, 8, 45, 300, 3000):
        at, new = rng.integers(-n, n, count), rng.integers(-(2**40), 2**40, count)
        a[at] = values[at] = new
        i, j = sorted(rng.integers(0, n + 1, 2))
        a[i : min(j, i + count)] = values[i : min(j, i + count)] = new[0]
        for i in (0, n - 1, int(at[0])):
            a[i] = values[i] = int(new[-1]) + i
        if n < 10**5 or count in (45, 3000):
            totals = np.append(0, np.cumsum(values))
            starts, stops = some_ranges(rng, n, 2000)
            assert_array_equal(a.query(starts, stops), totals[stops] - totals[starts])


@pytest.mark.parametrize("op", ["min", "max"])
@pytest.mark.parametrize("dtype", ["f8", "i2", "u8"])
def test_extremes_through_the_tables(cpu_path, rng, op, dtype):
    values = np.cumsum(rng.integers(-9, 10, 40_000)).astype(dtype)
    a = RangeArray(values, op, r=2)
    at = rng.integers(0, len(values), 30)
    a[at] = values[at] = values[at[::-1]]
    starts, stops = some_ranges(rng, len(values), 400)
    assert_array_equal(a.query(starts, stops), expected(op, values, starts, stops))


@pytest.mark.parametrize("r", [2, 3, 20])
def test_a_float_sum_depends_only_on_the_values_in_its_range(rng, r):
    """Bit for bit: whatever the history, the CPU path, the batch, or the values outside."""
    n = 70_000
    values = rng.standard_normal(n) * 10.0 ** rng.integers(-8, 8, n)
    starts, stops = (ends + 100 for ends in some_ranges(rng, n - 200, 1000))
    want = RangeArray(values, r=r).query(starts, stops)
    exact = naive(np.sum, values.astype(np.longdouble), starts[:50], stops[:50])
    assert_allclose(want[:50], exact, rtol=1e-9)
    for path in native.CPU_PATHS:
        before = native.use_cpu_path(path)
        a = RangeArray(values, r=r)
        native.use_cpu_path(before)
        at = rng.integers(0, n, 300)
        a[at] = rng.choice([1e300, np.nan, np.inf], 300)
        a[at[:290]] = values[at[:290]]
        for i in at[290:]:
            a[i] = values[i]
        a[:100], a[-100:] = np.nan, np.inf
        assert_array_equal(a.query(starts, stops), want)
        assert [a.query(i, j) for i, j in zip(starts, stops, strict=True)] == want.tolist()


def test_the_sign_of_zero(cpu_path):
    a = RangeArray(np.full(100, -0.0))
    assert np.signbit(a.query(*all_ranges(100))).all()
    assert not np.signbit([a.query(3, 3), *a.query([3], [3])]).any()


def test_float32_accumulates_in_64_bits():
    assert RangeArray(np.array([2**24, 1, 1, 1], np.float32)).query() == 2**24 + 3


@pytest.mark.parametrize("n", [1000, 2**16 + 1, 2**20])
def test_memory_is_at_most_twice_the_values(n):
    values = np.zeros(n)
    assert values.nbytes < RangeArray(values).nbytes <= 2 * values.nbytes


def test_the_environment_chooses_the_cpu_path():
    def run(name):
        script = "from rangecover._stores import native; print(native.use_cpu_path('portable'))"
        env = os.environ | {"RANGECOVER_CPU": name}
        return subprocess.run(
            [sys.executable, "-c", script], env=env, capture_output=True, text=True
        )

    assert run("portable").stdout == "portable\n"
    assert "RANGECOVER_CPU is 'mmx'" in run("mmx").stderr


@pytest.mark.long
@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("qemu-x86_64") or "LD_PRELOAD" in os.environ,
    reason="needs qemu-user, and no sanitizer",
)
@pytest.mark.parametrize(
    ("cpu", "path"),
    [("Haswell", "avx2"), *[(f"Haswell,-{lack}", "portable") for lack in ("f16c", "abm", "bmi2")]],
)
def test_a_cpu_that_lacks_one_instruction_of_a_path(cpu, path):
    program = """
from rangecover import RangeArray
from rangecover._stores.native import CPU_PATHS
print(CPU_PATHS[-1], RangeArray([1] * 999, dtype="f2").query(1, 998))
"""
    command = ["qemu-x86_64", "-cpu", cpu, sys.executable, "-c", program]
    assert subprocess.run(command, capture_output=True, text=True).stdout == f"{path} 997.0\n"


@pytest.mark.parametrize("r", [None, 2, 3, 4, 5, 64])
@pytest.mark.parametrize("n", [1, 8, 63, 64, 4096, 70_001, 2**21])
@pytest.mark.parametrize(("op", "dtype"), [("sum", "i8"), ("sum", "u2"), ("xor", "i8")])
def test_prefix_sums_after_each_kind_of_update(cpu_path, rng, op, dtype, n, r):
    values = rng.integers(0, 9, n).astype(dtype)
    a, (starts, stops) = RangeArray(values, op, r=r), np.sort(rng.integers(0, n + 1, (2, 600)), 0)
    starts[0], stops[:2] = 0, n
    for key in (
        n - 1,
        slice(n // 3, n // 3 + 70),
        rng.integers(0, n, 5),
        rng.integers(0, n, 700),
        None,
    ):
        if key is None:
            a.extend(values[:70]), a.append(5)
            values = np.concatenate((values, values[:70], np.array([5], dtype)))
            stops[0] = len(values)
        else:
            a[key] = values[key] = rng.integers(0, 9, np.shape(values[key])).astype(dtype)
        combine, undo = (np.add, np.subtract) if op == "sum" else (np.bitwise_xor,) * 2
        before = np.append(0, combine.accumulate(values, dtype=np.int64))
        assert a.query(starts, stops).tolist() == undo(before[stops], before[starts]).tolist()
        assert a.query(starts[2], stops[2]) == undo(before[stops[2]], before[starts[2]])
        if op == "sum":
            targets = rng.integers(0, before[-1] // 2 + 2, 600)
            found = before.searchsorted(before[starts] + targets, "right") - 1
            assert a.search(targets, starts).tolist() == found.tolist()


@pytest.mark.parametrize("r", [2, 3, 4, 5, 6])
@pytest.mark.parametrize("n", [5000, 2**16, 2**20 + 9])
def test_float_sums_have_the_same_bits_in_a_batch_and_after_updates(cpu_path, rng, n, r):
    values = rng.normal(size=n)
    a, positions = RangeArray(np.zeros(n), r=r), rng.integers(0, n, 40)
    a[:] = np.where(np.isin(np.arange(n), positions), 7, values)
    a[positions] = values[positions]
    starts, stops = np.sort(rng.integers(0, n + 1, (2, 2000)), axis=0)
    stops[600:1200] = np.minimum(starts[600:1200] + 300, n)  # many short ones change the kernel
    fresh = RangeArray(values, r=r)
    each = [fresh.query(start, stop) for start, stop in zip(starts, stops, strict=True)]
    assert a.query(starts, stops).tolist() == each
    np.testing.assert_allclose(
        each, np.diff(np.append(0, values.cumsum())[[starts, stops]], axis=0)[0], atol=1e-8
    )
