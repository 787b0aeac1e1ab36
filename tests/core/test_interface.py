"""What RangeArray takes and gives: inputs, ranges, items, defaults, errors and copies."""

import copy
import operator
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rangecover import RangeArray

from .helpers import all_ranges

BASE = np.array([5, 3, 8, 1, 9, 2])


def add(left, right):
    return left + right


@pytest.fixture(params=["lanes", "lifted", "cells", "objects"])
def a(request):
    """The same sums on each kind of store."""
    dtype = {"lanes": np.int64, "lifted": np.float16, "cells": complex, "objects": object}
    return RangeArray(BASE, dtype=dtype[request.param])


def test_import_loads_only_numpy():
    script = (
        "import sys, numpy; before = set(sys.modules); import rangecover;"
        "packages = {module.split('.')[0] for module in set(sys.modules) - before};"
        "print(*packages - sys.stdlib_module_names)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {module for module in loaded if "cython" not in module} - {"numpy"} == {"rangecover"}


def test_any_array_like_is_copied(tmp_path):
    read_only = BASE.copy()
    read_only.flags.writeable = False
    mapped = np.memmap(tmp_path / "values", np.int64, "w+", shape=6)
    mapped[:] = BASE
    unaligned = np.frombuffer(b"\0" + BASE.tobytes(), BASE.dtype, offset=1)
    series = pd.Series(BASE, index=range(6, 0, -1))
    strided = np.repeat(BASE, 2)[::2]
    inputs = [BASE.tolist(), tuple(BASE), series, strided, read_only, BASE.astype(">i4"), mapped]
    for values in [*inputs, unaligned, np.ma.array(BASE), memoryview(BASE)]:
        for op in ("sum", add):
            a = RangeArray(values, op)
            assert a.query(1, 5) == 21
            a[0] = 0
            assert list(values) == BASE.tolist()
    assert RangeArray(x for x in BASE).query() == RangeArray(range(8)).query() == 28


def test_masked_values_count_as_nan():
    a = RangeArray(np.ma.array([1.0, 2.0, 3.0], mask=[0, 1, 0]))
    a[[0]] = np.ma.array([7.0], mask=[1])
    assert_array_equal(np.asarray(a), [np.nan, np.nan, 3])
    with pytest.raises(ValueError, match="masked"):
        RangeArray(np.ma.array([1, 2], mask=[0, 1]), dtype=int)
    with pytest.raises(TypeError, match="masked"):
        a.query(np.ma.array([0, 1], mask=[0, 1]))


@pytest.mark.parametrize("op", ["sum", "min", add])
def test_no_items(op):
    a = RangeArray([], op)
    assert (len(a), list(a), np.asarray(a).shape, a.query(default=7)) == (0, [], (0,), 7)
    assert a.query([], []).shape == (0,)
    a[:] = []
    a[[]] = []


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (np.add, "sum"),
        (sum, "sum"),
        (operator.mul, "prod"),
        (min, "min"),
        (np.maximum, "max"),
        (operator.xor, "xor"),
    ],
)
def test_well_known_functions_run_natively(function, name):
    a = RangeArray(BASE.tolist(), function)
    assert (a.op, a.dtype) == (name, np.int64)


def test_the_builtin_sum_adds_whole_items():
    assert_array_equal(RangeArray([np.array([1, 2]), np.array([3, 4])], sum).query(), [4, 6])


def test_only_an_array_of_integers_is_told_to_use_floats():
    with pytest.raises(ValueError, match=r"1\.5: fractions need dtype=float"):
        RangeArray([1, 2])[0] = 1.5
    with pytest.raises(ValueError, match=r"70000\.5$"):
        RangeArray(np.ones(2, "f2"))[0] = 70000.5


def test_positions_broadcast(a):
    totals = np.append(0, np.cumsum(BASE))
    starts, stops = np.array([[2], [0], [1]], np.uint8), [6, 2, 4]
    assert_array_equal(a.query(starts, stops), totals[stops] - totals[starts])
    assert_array_equal(a.query(np.arange(7)[::-2]), 28 - totals[::-2])
    assert_array_equal(a.query(stop=np.arange(7, dtype=">i8")), totals)
    assert_array_equal(a.query(pd.Series([1, 2]), np.array([3], object)), [11, 8])
    assert a.query(np.int32(1), np.array(3)) == a.query(start=1, stop=3) == 11
    assert not isinstance(a.query(np.int32(1), np.array(3)), np.ndarray | np.generic)


@pytest.mark.parametrize(
    ("start", "stop", "named"),
    [
        (-1, 3, r"\[-1, 3\)"),
        (0, 7, r"\[0, 7\)"),
        (4, 3, r"\[4, 3\)"),
        (7, 7, r"\[7, 7\)"),
        (7, None, r"\[7, 6\)"),
        (0, 2**64 + 1, rf"\[0, {2**64 + 1}\)"),
        ([0, 3, -1], [1, 2, 9], r"\[3, 2\) at index 1"),
        ([[0], [1]], [2, 0], r"\[1, 0\) at index \(1, 1\)"),
        ([-(2**63)], [2**63 - 1], rf"\[{-(2**63)}, {2**63 - 1}\)"),
        (0, [1, 2**70], rf"\[0, {2**70}\) at index 1"),
        (0, np.array([2**64 - 1], np.uint64), rf"\[0, {2**64 - 1}\)"),
        (np.zeros(5000, int), np.append(np.ones(4999, int), 7), r"\[0, 7\) at index 4999"),
    ],
)
def test_bad_ranges_are_named(a, start, stop, named):
    with pytest.raises(IndexError, match=named):
        a.query(start, stop)


@pytest.mark.parametrize(
    "bad", [1.0, "1", True, [1.0], [True], [None], np.float64(1), 1j, slice(1)]
)
def test_positions_must_be_integers(a, bad):
    with pytest.raises(TypeError, match="start must be"):
        a.query(bad, 3)
    with pytest.raises(TypeError, match="stop must be"):
        a.query(0, bad)


@pytest.mark.parametrize(
    ("op", "dtype", "identity"),
    [
        ("sum", "f4", 0.0),
        ("prod", "i1", 1),
        ("and", "u1", 255),
        ("and", "i2", -1),
        ("and", "?", True),
        ("or", "?", False),
        ("xor", "u8", 0),
    ],
)
def test_an_empty_range_gives_the_identity(op, dtype, identity):
    a = RangeArray(np.ones(3, dtype), op)
    for result in (a.query(1, 1), a.query([1], [1])[0].item()):
        assert (result, type(result)) == (identity, type(identity))


@pytest.mark.parametrize("op", ["min", "max", add])
def test_an_empty_range_needs_a_default_if_there_is_no_identity(op):
    a = RangeArray(BASE, op)
    with pytest.raises(ValueError, match=r"\[2, 2\) is empty.*default"):
        a.query(2, 2)
    with pytest.raises(ValueError, match=r"\[2, 2\) at index 1 is empty"):
        a.query([0, 2], 2)
    assert a.query(2, 2, default=None) is None


@pytest.mark.parametrize(
    ("dtype", "default", "promoted"),
    [
        ("i1", -1, "i1"),
        ("i1", 300, "i8"),
        ("i8", np.nan, "f8"),
        ("f4", np.inf, "f4"),
        ("u8", -1, "O"),
        ("i8", None, "O"),
        ("i8", (1, 2), "O"),
        ("i8", Fraction(1, 3), "O"),
    ],
)
def test_results_are_promoted_to_hold_the_default(dtype, default, promoted):
    results = RangeArray(BASE, "min", dtype=dtype).query([0, 2], 2, default=default)
    assert results.dtype == promoted
    np.testing.assert_equal(results.tolist(), [3, default])


def test_a_default_fills_only_the_columns_that_have_no_position():
    a = RangeArray([[np.nan, 1.0], [np.nan, 0.0]], "argmin", skipna=True)
    for default in -7, None, 0.5:
        assert a.query(0, 2, default=default).tolist() == [default, 1]
        assert a.query([0], 2, default=default).tolist() == [[default, 1]]
    with pytest.raises(ValueError, match=r"\[0, 2\) holds only missing values"):
        a.query(0, 2)


@pytest.mark.parametrize("dtype", ["i2", "f2", ">f8", "O"])
def test_the_first_item_that_is_no_weight_is_named(dtype):
    values = np.ones(70_000, dtype)
    values[[66_000, 69_000]] = -2
    for a in RangeArray(values), RangeArray(values, copy=dtype == "O"):
        with pytest.raises(ValueError, match="item 66000 is -2"):
            a.search(1)


def test_out():
    a = RangeArray(BASE)
    starts = np.array([0, 1, 2])
    out = np.zeros(6)[::2]
    assert a.query(starts, 3, out=out) is out
    assert a.query(starts, 3, out=starts).tolist() == out.tolist() == [16, 11, 8]
    with pytest.raises(IndexError):
        a.query([0, 0, 9], 3, out=out)
    assert out.tolist() == [16, 11, 8]
    for bad, error, message in [
        ([0], TypeError, "NumPy array"),
        (np.zeros(2, int), ValueError, "shape"),
        (np.zeros(1, np.int8), TypeError, "cannot hold"),
        (np.broadcast_to(0, 1), ValueError, "read-only"),
    ]:
        with pytest.raises(error, match=message):
            a.query([0], 3, out=bad)


INTEGER_KEYS = [0, -1, np.int8(2), np.array(3), (1,)]
SLICES = [
    *(slice(None), slice(1, 4), slice(None, None, -2), slice(4, 1)),
    *(slice(3, 99), slice(9, None, -9), slice(-9, -20, -1)),
]
ARRAY_KEYS = [[], [4, -1, 4], np.array([[0, 1], [5, -2]]), np.array([1], np.uint64), ((0, 1),)]
MASKS = [BASE > 4, [True] * 6, np.array(True)]
KEYS = [*INTEGER_KEYS, *SLICES, *ARRAY_KEYS, *MASKS, ..., None]


@pytest.mark.parametrize("key", KEYS, ids=repr)
def test_items_follow_numpy(a, key):
    twin = BASE.copy()
    assert_array_equal(a[key], twin[key])
    assert np.shape(a[key]) == np.shape(twin[key])
    distinct_values = np.arange(np.size(twin[key])).reshape(np.shape(twin[key])).tolist()
    for new in (distinct_values, 7):
        a[key] = new
        twin[key] = new
        assert list(a) == twin.tolist()
        assert_array_equal(a.query(*all_ranges(6)), RangeArray(twin).query(*all_ranges(6)))


def test_what_is_returned_cannot_change_the_array(a):
    for returned in (a[:], a[...], np.asarray(a), a[[0, 1]]):
        returned[0] = 99
    assert list(a) == BASE.tolist()
    with pytest.raises(ValueError, match="copy"):
        a.__array__(copy=False)


@pytest.mark.parametrize(
    ("key", "error"),
    [
        (key, IndexError)
        for key in (6, -7, 2**64, [0, 6], np.array([0, -7]), [2**70], [True], (0, 0))
    ]
    + [(np.array([2**64 - 1], np.uint64), IndexError), (np.array([-(2**63)]), IndexError)]
    + [(key, TypeError) for key in (1.0, "a", [0.5], slice(0.5, 2))],
    ids=repr,
)
def test_a_bad_index_changes_nothing(a, key, error):
    with pytest.raises(error):
        a[key]
    with pytest.raises(error):
        a[key] = 0
    assert (list(a), a.query()) == (BASE.tolist(), 28)


def test_values_must_match_the_positions(a):
    with pytest.raises(ValueError, match="shape"):
        a[np.array([0, 1])] = np.array([1, 2, 3])
    with pytest.raises(TypeError, match="deleted"):
        del a[0]
    assert list(a) == BASE.tolist()


@pytest.mark.parametrize(
    ("dtype", "value", "error"),
    [
        *[
            ("i8", value, ValueError)
            for value in (1.5, np.nan, np.inf, 2**63, 2.0**63, Fraction(1, 2))
        ],
        *[("i1", value, ValueError) for value in (300, -129, np.uint8(200), 128.0)],
        *[("u8", value, ValueError) for value in (-1, np.int8(-1), 2**64, 2.0**64)],
        *[("f8", value, TypeError) for value in ("1", 1j, np.datetime64(1, "s"))],
        ("f8", 10**400, ValueError),
        ("f4", 1e39, ValueError),
        ("f2", 70_000, ValueError),
        ("?", 2, ValueError),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_value_that_the_dtype_cannot_hold_changes_nothing(dtype, value, error):
    a = RangeArray([1, 0, 1], dtype=dtype)
    for key, new in [(0, value), ([0, 1], [0, value]), (slice(None), value)]:
        with pytest.raises(error, match="cannot hold"):
            a[key] = new
    assert (list(a), a.query()) == ([1, 0, 1], 2)
    with pytest.raises(error, match="cannot hold"):
        RangeArray([value], dtype=dtype)


@pytest.mark.parametrize(
    ("dtype", "value"),
    [
        ("i8", 2.0),
        ("i8", Fraction(4, 2)),
        ("u8", 2**64 - 1),
        ("i1", -128),
        ("f4", np.inf),
        ("f8", 2**70),
        ("?", 1),
        ("f8", True),
        ("i8", -(2.0**63)),
    ],
)
def test_a_value_that_the_dtype_can_hold(dtype, value):
    a = RangeArray([0, 0], "max", dtype=dtype)
    a[0] = value
    a[[1]] = value
    assert list(a) == [value, value]


def test_a_float_in_a_list_does_not_round_its_integers():
    a = RangeArray([0, 0])
    a[:] = [2**60 + 1, 2.0]
    assert a.query() == 2**60 + 3


@pytest.mark.parametrize(
    ("values", "arguments", "error", "message"),
    [
        ([1], {"op": "total"}, ValueError, "unknown operation 'total'"),
        ([1], {"op": 3}, TypeError, "name or a callable"),
        ([1.0], {"op": "xor"}, TypeError, "not defined for dtype float64"),
        ([1j], {"op": "min"}, TypeError, "not defined"),
        (["a"], {}, TypeError, "operator.add"),
        ([1], {"r": 1}, ValueError, "at least 2"),
        ([1], {"r": 2.0}, TypeError, "integer"),
        ([1], {"dtype": "U3"}, TypeError, "dtype"),
        (5, {}, TypeError, "sequence"),
        ({1, 2}, {}, TypeError, "sequence"),
        (np.array(5), {}, ValueError, "dimension"),
    ],
)
def test_bad_arguments(values, arguments, error, message):
    with pytest.raises(error, match=message):
        RangeArray(values, **arguments)


class Named(RangeArray):
    def __init__(self, values, name):
        super().__init__(values, "max", r=10**30)
        self.name = name


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda a: pickle.loads(pickle.dumps(a))]
)
def test_copies(a, clone):
    for original in (a, RangeArray(BASE, add, r=3), Named(BASE, "north")):
        twin = clone(original)
        assert (type(twin), repr(twin), twin.op) == (type(original), repr(original), original.op)
        assert twin.query(1, 5) == original.query(1, 5)
        twin[0] = 0
        assert original[0] == 5
    assert twin.name == "north"


def test_a_pickle_holds_the_values_and_no_tables():
    assert len(pickle.dumps(RangeArray(np.zeros(10**5), r=2))) < 8 * 10**5 + 500
