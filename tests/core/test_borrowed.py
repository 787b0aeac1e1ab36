"""copy=False: every operation against NumPy, every layout, and the memory that is not ours."""

import array
import copy
import ctypes
import gc
import mmap
import operator
import pickle
import re
import statistics
import tracemalloc
import weakref

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import RangeArray

from .helpers import (
    C_LIBRARY,
    DTYPES,
    WINDOWS,
    all_ranges,
    assert_same_results,
    awkward,
    cases,
    check_operation,
    gappy,
    item_of,
    naive,
    needs_signals,
    run_python,
    some_ranges,
    values_for,
)

N = 20_011


def misaligned(values):
    memory = np.zeros(values.nbytes + 1, np.uint8)[1:]
    moved = memory.view(values.dtype).reshape(values.shape)
    moved[...] = values
    return moved


def swapped(values):
    return values.astype(values.dtype.newbyteorder())


@pytest.mark.parametrize(("op", "dtype"), cases("number"))
def test_numbers(cpu_path, rng, op, dtype):
    for skipna in {False, np.dtype(dtype).kind not in "biu"}:
        values = values_for(rng, op, dtype, N)
        starts, stops = some_ranges(rng, N, 24)
        a = RangeArray(values, op, skipna=skipna, copy=False)
        assert 0 < a.nbytes <= values.nbytes / 10
        check_operation(a, values, op, skipna, starts, stops)
        default = {"default": -1} if op.startswith("arg") else {}
        for moved in misaligned(values), swapped(values):
            b = RangeArray(moved, op, skipna=skipna, copy=False)
            assert b.dtype == values.dtype
            assert_array_equal(b.query(starts, stops, **default), a.query(starts, stops, **default))


@pytest.mark.parametrize("op", ["min", "max", "argmin", "argmax", "first", "last", "count"])
@pytest.mark.parametrize("dtype", ["?", "i1", "u1", "i2", "u2", "i4", "u4", "f2", "f4", "m8[s]"])
def test_ties_gaps_and_extremes_of_narrow_types(cpu_path, rng, op, dtype):
    for skipna in False, True:
        values = gappy(rng, dtype, 9000)
        if values.dtype.kind == "f":
            values[2000:3500] = rng.choice([0.0, -0.0], 1500)
            values[5000:6500] = np.nan
        a = RangeArray(values, op, skipna=skipna, copy=False)
        check_operation(a, values, op, skipna, *some_ranges(rng, len(values), 100))


@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "f4"])
def test_the_first_of_two_winners_is_found_at_every_place(cpu_path, dtype):
    """Too few values for an index are scanned whole, up to the longest that a narrow scan takes."""
    for n in np.array([65, 515, 2047, 2048, 2049]) // np.dtype(dtype).itemsize:
        for place in range(n):
            values = np.ones(n, dtype)
            values[[place, min(place + 15, n - 1)]] = 0
            assert RangeArray(values, "argmin", copy=False).query() == place


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4"])
def test_narrow_integers_do_not_overflow_on_the_way(cpu_path, rng, dtype):
    info, n = np.iinfo(dtype), 6000
    ends = np.array([info.min, info.min + 1, info.max], dtype)
    odd = rng.integers(info.min, info.max, n, dtype, endpoint=True) | 1
    for values in *(np.full(n, end) for end in ends), rng.choice(ends, n), odd:
        starts, stops = some_ranges(rng, n, 25)
        for op, modulus in ("sum", None), ("prod", 2**64):
            want = naive(getattr(np, op), values, starts, stops)
            got = RangeArray(values, op, modulus=modulus, copy=False).query(starts, stops)
            assert_array_equal(got, want.astype(got.dtype))
        want = naive(exact_variance, values, starts, stops)
        assert_allclose(RangeArray(values, "var", copy=False).query(starts, stops), want, 1e-13)


def exact_variance(values):
    present = values[values == values].tolist()
    return float(statistics.pvariance(present)) if present else np.nan


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("spike", [0, 5, 1e4])
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_variances_far_from_zero_with_spikes_where_buckets_start(cpu_path, rng, dtype, spike, gaps):
    values = rng.normal(1e12 if dtype == "f8" else 1e5, 1, 3000).astype(dtype)
    values[::128] += spike
    values[rng.random(len(values)) < gaps] = np.nan
    values[1000 : 1000 + int(1000 * gaps)] = np.nan
    starts, stops = some_ranges(rng, len(values), 40)
    got = RangeArray(values, "var", skipna=bool(gaps), copy=False).query(starts, stops)
    assert_allclose(got, naive(exact_variance, values, starts, stops), rtol=1e-13)


def test_a_variance_whose_squares_about_its_first_value_overflow(cpu_path):
    values = np.r_[1e153, np.zeros(250)]
    assert_allclose(RangeArray(values, "var", copy=False).query(), exact_variance(values))


@pytest.mark.parametrize("op", ["min", "max"])
@pytest.mark.parametrize("dtype", ["?", "i1", "u1", "i2", "u2", "i4", "u4", "f2", "f4"])
@pytest.mark.parametrize("channels", [2, 3, 8, 70])
def test_extremes_of_each_channel(cpu_path, rng, op, dtype, channels):
    # A walk, so that each bucket of each channel has extremes of its own.
    values = rng.integers(-3, 4, (4500, channels)).cumsum(axis=0)
    values = rng.random(values.shape) < 0.002 if dtype == "?" else values.astype(dtype)
    if values.dtype.kind == "f":
        values[rng.random(values.shape) < 0.001] = np.nan
        values[500:1500, 1] = np.nan
    starts, stops = some_ranges(rng, len(values), 60)
    for skipna in False, True:
        a = RangeArray(values, op, skipna=skipna, copy=False)
        pick = getattr(np, f"f{op}" if skipna else f"{op}imum")
        assert a.nbytes > 0
        assert_array_equal(a.query(starts, stops), naive(pick.reduce, values, starts, stops))


@pytest.mark.parametrize(("op", "dtype"), cases("number"))
def test_each_channel_as_if_it_were_alone(cpu_path, rng, op, dtype):
    """Whole rows are scanned in lanes. A copy of one column has its own oracles."""
    for channels in 2, 3, 8, 12, 33:
        values = values_for(rng, op, dtype, 3100 * channels).reshape(-1, channels)
        skipna, ranges = values.dtype.kind not in "biu", some_ranges(rng, len(values), 20)
        alone = [RangeArray(column, op, skipna=skipna) for column in values.T]
        default = {"default": -1} if op.startswith("arg") else {}
        want = np.transpose([a.query(*ranges, **default) for a in alone])
        for laid in misaligned(values), np.asfortranarray(values):
            got = RangeArray(laid, op, skipna=skipna, copy=False).query(*ranges, **default)
            assert_same_results(got, want, op, values)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4"])
@pytest.mark.parametrize("r", [None, 2])
def test_sums_of_channels_do_not_overflow_on_the_way(cpu_path, dtype, r):
    info, n = np.iinfo(dtype), 40_000
    values = np.tile(np.array([info.min, info.max, 1], dtype), (n, 1))
    got = RangeArray(values, r=r, copy=False).query()
    assert got.tolist() == [n * info.min, n * info.max, n]


@pytest.mark.parametrize("op", ["sum", "argmin", "max", "last"])
def test_every_range_of_an_array_with_a_few_buckets(rng, op):
    values = rng.integers(0, 500, 1100)
    a, ranges = RangeArray(values, op, copy=False), all_ranges(len(values))
    assert a.nbytes > 0
    assert_array_equal(a.query(*ranges), RangeArray(values, op).query(*ranges))


@pytest.mark.parametrize("n", [0, 1, 2, 7, 8, 9, 33, 70])
def test_small_arrays_need_no_index(n):
    a = RangeArray(np.arange(n, dtype="i2"), copy=False)
    starts, stops = np.triu_indices(n + 1)
    assert_array_equal(a.query(starts, stops), (stops * (stops - 1) - starts * (starts - 1)) // 2)
    assert (a.nbytes, len(a), list(a)) == (0, n, list(range(n)))


@pytest.mark.parametrize("op", ["sum", "argmax", "and", "xor", "mean"])
def test_any_byte_but_zero_is_true(cpu_path, rng, op):
    raw = rng.choice(np.array([0, 1, 2, 255], "u1"), N, p=[0.01, 0.33, 0.33, 0.33])
    check_operation(
        RangeArray(raw.view(bool), op, copy=False), raw != 0, op, False, *some_ranges(rng, N, 60)
    )


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, misaligned, swapped])
@pytest.mark.parametrize(
    ("op", "item_shape", "dtype", "modulus"),
    [
        ("max", (3,), "i2", None),
        ("var", (2, 3), "f4", None),
        ("last", (2,), "D", None),
        ("argmin", (1,), "g", None),
        ("sum", (2,), "i8", 7),
        ("prod", (), "u1", 251),
        ("affine", (2,), "i4", 998244353),
        ("matmul", (2, 2), "i8", 2**64),
        ("matmul", (3, 3), "i1", 2**61 - 1),
    ],
)
def test_rows_in_any_layout(rng, layout, op, item_shape, dtype, modulus):
    values = rng.integers(1, 100, (3001, *item_shape)).astype(dtype)
    if item_of(op) == "matrix":  # whose products never die out
        values = np.triu(values, 1) + np.eye(item_shape[0], dtype=dtype)
        values[::3] = values[::3].swapaxes(1, 2)
    a, twin = (RangeArray(layout(values), op, modulus=modulus, copy=c) for c in (False, True))
    starts, stops = some_ranges(rng, len(values), 200)
    same = assert_allclose if op == "var" else assert_array_equal
    same(a.query(starts, stops), twin.query(starts, stops))
    same(a.query(5, 2900), twin.query(5, 2900))
    for key in 7, -1, slice(3, 90, 7), [5, 2]:
        assert_array_equal(a[key], values[key])
    assert a.nbytes <= values.nbytes / 10


@pytest.mark.parametrize("r", [2, 3, 5, 64])
@pytest.mark.parametrize("op", ["sum", "argmin", "gcd"])
def test_any_r_over_many_slabs(rng, op, r):
    values = rng.integers(1, 10**6, 2_500_000) * 6
    a = RangeArray(values, op, r=r, copy=False)
    assert (a.r, a.nbytes <= values.nbytes / 10) == (r, True)
    ranges = some_ranges(rng, len(values), 3000)
    assert_array_equal(a.query(*ranges), RangeArray(values, op).query(*ranges))


def test_a_compiled_function():
    later = ctypes.CFUNCTYPE(*[ctypes.c_double] * 3)(lambda left, right: right or left)
    values = np.where(np.arange(3000) % 700, 0, np.arange(3000.0))
    assert RangeArray(values, later, copy=False).query([0, 1], [2500, 700]).tolist() == [2100, 0]


def test_options_and_errors_of_queries():
    values = np.r_[np.full(900, np.nan), np.arange(900.0)]
    a = RangeArray(values, "argmax", skipna=True, copy=False)
    assert a.query([0, 0, 5], [800, 1000, 5], default=-1).tolist() == [-1, 999, -1]
    with pytest.raises(ValueError, match="only missing"):
        a.query(0, 800)
    with pytest.raises(IndexError, match="at index 1"):
        a.query([0, 0], [1, 1801])
    spread, out = RangeArray(values, "var", skipna=True, copy=False), np.empty(70_000)
    spread.query(np.zeros(70_000, int), 1800, ddof=1, out=out, workers=2)
    assert_allclose(out, np.arange(900).var(ddof=1))


def test_searches(rng):
    values = rng.integers(0, 5, 200_000).astype("u1")
    a, targets = RangeArray(values, copy=False), rng.integers(0, 500_000, 50)
    assert_array_equal(a.search(targets), np.searchsorted(values.cumsum(), targets, "right"))
    assert values[a.sample(100, 1)].all()
    assert a.max_right(0, lambda total: total <= targets[0]) == a.search(targets[0])
    with pytest.raises(ValueError, match="item 199999 is -1"):
        RangeArray(np.append(values[1:], -1), copy=False).search(1)


@pytest.mark.parametrize(
    "change",
    [
        lambda a: operator.setitem(a, 0, 1),
        lambda a: operator.setitem(a, slice(0, 0), 1),
        lambda a: operator.setitem(a, [1, 2], 1),
        lambda a: a.append(1),
        lambda a: a.extend([1]),
    ],
)
def test_it_never_changes(change):
    values = np.arange(5.0)
    a = RangeArray(values, copy=False)
    with pytest.raises(ValueError, match="copy=False"):
        change(a)
    a[:][0] = np.asarray(a)[1] = 9
    assert (values.tolist(), values.flags.writeable) == ([0, 1, 2, 3, 4], True)


@pytest.mark.parametrize(
    ("values", "arguments", "cause"),
    [
        ([1, 2], {}, "list"),
        (np.ma.array([1.0, 2.0], mask=[0, 1]), {}, "mask"),
        (np.array([1, 2], object), {}, "object"),
        (np.array(["a"]), {"op": "min"}, "U1"),
        (np.array(1), {}, "no axis"),
        (np.arange(3), {"dtype": float}, "int64, and not float64"),
        (np.arange(3), {"op": lambda a, b: a}, "neither a named operation nor compiled"),
        (b"bytes", {}, "np.frombuffer"),
        (np.arange(3.0), {"op": np.any}, "converted"),
        (pd.Series([1, None], dtype="Int64"), {}, "copy"),
        (pl.Series([1, None]), {}, "copy"),
        (pa.array([1, None]), {}, "copy"),
    ],
)
def test_what_cannot_be_borrowed(values, arguments, cause):
    with pytest.raises(ValueError, match=f"cannot borrow.*{cause}"):
        RangeArray(values, copy=False, **arguments)


def test_copy_is_true_or_false():
    with pytest.raises(TypeError, match="copy must be"):
        RangeArray(np.ones(2), copy="no")


@pytest.mark.parametrize(
    "source", [pd.Series, pl.Series, pa.array, memoryview, lambda v: array.array("d", v)]
)
def test_other_libraries(source):
    assert RangeArray(source(np.arange(2000.0)), "max", copy=False).query(5, 1500) == 1499


def test_the_values_live_as_long_as_the_index():
    values = np.arange(5000)
    a, watch = RangeArray(values, copy=False), weakref.ref(values)
    values.resize((50, 100), refcheck=False)  # the same memory
    del values
    gc.collect()
    assert (watch() is not None, a.query(1, 4000), a[4999]) == (True, 7_998_000, 4999)
    del a
    assert watch() is None


def test_a_memory_map_stays_open_and_pickles_as_its_values(tmp_path):
    np.arange(5000, dtype=">i2").tofile(tmp_path / "samples")
    mapped = np.memmap(tmp_path / "samples", ">i2", "r")
    a = RangeArray(mapped[10:], "min", r=3, copy=False)
    with pytest.raises(BufferError):
        mapped._mmap.close()
    assert "4990 borrowed int16" in repr(a)
    for twin in pickle.loads(pickle.dumps(a)), copy.copy(a):
        twin[0] = 77
        assert (twin.query(0, 9), twin.r, twin.dtype, a.query(0, 9)) == (11, 3, "i2", 10)


def forbid(address, size):
    if WINDOWS:
        no_access, before = 1, ctypes.byref(ctypes.c_ulong())
        assert ctypes.windll.kernel32.VirtualProtect(address, size, no_access, before)
    else:
        assert C_LIBRARY.mprotect(address, size, 0) == 0


@pytest.mark.parametrize(("op", "dtype"), cases("number"))
def test_nothing_outside_the_values_is_read(cpu_path, rng, op, dtype):
    """The pages on both sides cannot be read, so that would end the process."""
    page = mmap.PAGESIZE
    memory = np.frombuffer(mmap.mmap(-1, 10 * page), np.uint8)
    for guard in memory[:page], memory[-page:]:
        forbid(ctypes.c_void_p(guard.ctypes.data), ctypes.c_size_t(page))
    inside = memory[page:-page].view(dtype)
    inside[:] = np.ones(1, "i8").astype(dtype)
    for values in inside[:3], inside[-3:], inside[-37:], inside[1:], inside[:-1]:
        n = len(values)
        starts, stops = (
            np.r_[0, 0, n - 1, np.arange(max(0, n - 70), n)],
            [n, 1] + [n] * (min(n, 70) + 1),
        )
        got = RangeArray(values, op, copy=False).query(starts, stops)
        want = RangeArray(values, op).query(starts, stops)
        assert_allclose(got, want) if op == "logaddexp" else assert_array_equal(got, want)


@pytest.mark.parametrize("dtype", [*DTYPES, ">i2"])
def test_no_temporary_is_as_large_as_the_values(dtype):
    values = np.ones(2**21, "i8").astype(dtype)
    op = "var" if values.dtype.kind in "biuf" else "mean"
    tracemalloc.start()
    try:
        a = RangeArray(values, op, copy=False)
        if values.dtype.kind in "iuf":
            RangeArray(values, copy=False).search(5)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert a.nbytes <= values.nbytes / 10
    assert peak < values.nbytes / 2


def test_values_that_change_meanwhile_give_stale_answers(rng):
    values = awkward(rng, "f4", N)
    arrays = [RangeArray(values, op, skipna=True, copy=False) for op in ("argmin", "first", "max")]
    values[:] = 5
    starts, stops = some_ranges(rng, N, 500)
    found = arrays[0].query(starts, stops, default=0)
    assert np.all((found >= 0) & (found < N))
    assert np.all(arrays[1].query(starts, stops) == 5)


@needs_signals
def test_a_signal_stops_a_build():
    """Zeros that were never written take no memory. Their logaddexp would take many minutes."""
    program = """
import mmap, signal, numpy as np, rangecover
values = np.frombuffer(mmap.mmap(-1, 2**33, mmap.MAP_PRIVATE, mmap.PROT_READ), "i1")
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 0.2)
array = rangecover.RangeArray.__new__(rangecover.RangeArray)
try:
    array.__init__(values, "logaddexp", copy=False)
except KeyboardInterrupt:
    print(array)
"""
    assert run_python(program) == "<RangeArray, not initialised>\n"


@pytest.mark.parametrize("op", ["affine", "matmul"])
@pytest.mark.parametrize("shape", [(1000,), (10, 3), (10, 2, 3)])
def test_a_wrong_shape_is_refused_by_its_name(op, shape):
    with pytest.raises(ValueError, match=re.escape(f"not {shape}")):
        RangeArray(np.ones(shape), op, copy=False)


def test_a_map_under_a_stride_trick_cannot_be_closed():
    memory = mmap.mmap(-1, 4096)
    view = np.lib.stride_tricks.as_strided(np.ndarray(4096, "u1", memory), (2048, 2), (2, 1))
    a = RangeArray(view, copy=False)
    with pytest.raises(BufferError):
        memory.close()
    assert a.query().tolist() == [0, 0]


@pytest.mark.parametrize("op", ["sum", "max", "argmin", "var", "first", "gcd"])
@pytest.mark.parametrize("dtype", ["i2", "i8"])
def test_any_strides(rng, op, dtype):
    table = rng.integers(-99, 99, (3000, 5)).astype(dtype)
    records = np.zeros(3000, [("flag", "u1"), ("value", dtype)])
    records["value"] = table[:, 0]
    repeated = np.broadcast_to(table[0], table.shape)
    for view in (
        table[:, 2],
        table[::-1, 1],
        table[::2, ::-2],
        table[:, 1:3],
        records["value"],
        repeated,
    ):
        a = RangeArray(view, op, copy=False)
        starts, stops = some_ranges(rng, len(view), 30)
        check_operation(a, view, op, False, starts, stops)
        assert_array_equal(a, view)
        assert a.nbytes <= view.nbytes / 10


def test_matrices_whose_own_axes_are_swapped(rng):
    matrices = rng.integers(0, 9, (500, 2, 2)).swapaxes(1, 2)
    starts, stops = some_ranges(rng, 500, 30)
    borrowed, copied = (
        RangeArray(matrices, "matmul", modulus=2**64, copy=c) for c in (False, True)
    )
    assert_array_equal(borrowed.query(starts, stops), copied.query(starts, stops))


def test_a_library_that_copies_all_the_same():
    class Copying:
        """As pandas 2 is."""

        def __array__(self, dtype=None, copy=None):
            return np.array([2**53 + 1, np.nan])

    for values in Copying(), pd.Series([2**53 + 1, None], dtype="Int64"):
        with pytest.raises(ValueError, match="only a copy"):
            RangeArray(values, "max", skipna=True, copy=False)
