"""RangeGrid, against NumPy's slices."""

import copy
import itertools
import math
import operator
import pickle
import re
import threading
from collections import Counter
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import RangeArray, RangeGrid
from rangecover._boxes import memory

from .exact import plain, reduce_exactly
from .helpers import FLOATS, INTEGERS, KINDS, all_ranges, awkward, kind_of, some_ranges, that_fit

OPS = [
    "sum",
    "prod",
    "min",
    "max",
    "and",
    "or",
    "xor",
    "count",
    "mean",
    "var",
    "std",
    "gcd",
    "logaddexp",
]


def all_boxes(shape):
    sides = [np.transpose(all_ranges(n)) for n in shape]
    return np.array(list(itertools.product(*sides))).transpose(2, 1, 0)


def some_boxes(rng, shape, count):
    sides = [rng.permutation(some_ranges(rng, n, count), axis=1) for n in shape]
    return np.transpose(sides, (1, 0, 2))


def parts(values, boxes):
    return [values[tuple(map(slice, *box))] for box in boxes.transpose(2, 0, 1).tolist()]


def check(grid, values, boxes):
    reduce = getattr(np, grid.op)
    assert_array_equal(grid.query(*boxes), [reduce(part) for part in parts(values, boxes)])
    assert_array_equal(grid, values)


def change(rng, grid, values, numbers):
    """Set one item, scattered ones or a box of them, in both."""
    key = [
        tuple(int(rng.integers(-n, n)) for n in values.shape),
        tuple(rng.integers(0, n, 9) for n in values.shape),
        tuple(map(slice, *some_boxes(rng, values.shape, 3)[..., 0].tolist())),
    ][rng.integers(3)]
    grid[key] = values[key] = numbers(np.shape(values[key]))


def sweep(rng, shape, op, r, rounds, boxes):
    numbers = lambda size: that_fit(op, np.asarray(rng.integers(-(2**63), 2**63, size)))
    values = numbers(shape)
    grid = RangeGrid(values, op, r=r)
    check(grid, values, boxes())
    for _ in range(rounds):
        for _ in range(3):
            change(rng, grid, values, numbers)
        check(grid, values, boxes())


@pytest.mark.parametrize("r", [None, 2, 3])
@pytest.mark.parametrize("op", ["sum", "max"])
def test_every_box_of_small_grids(rng, cpu_path, op, r):
    for shape in [(1, 1), (1, 9), (9, 1), (2, 3), (5, 4), (8, 8), (9, 10), (3, 4, 5), (2, 2, 3, 2)]:
        sweep(rng, shape, op, r, 1, lambda shape=shape: all_boxes(shape))


@pytest.mark.parametrize("r", [None, 2, 3, 5])
@pytest.mark.parametrize("op", ["sum", "min"])
def test_mixes(rng, cpu_path, op, r):
    for shape in [(64, 65), (130, 129), (700, 37), (3, 5000), (260, 520), (20, 33, 18)]:
        sweep(rng, shape, op, r, 4, lambda shape=shape: some_boxes(rng, shape, 100))


@pytest.mark.long
@pytest.mark.parametrize("r", [None, 2, 3, 4])
@pytest.mark.parametrize("op", ["sum", "max"])
def test_long_mixes(rng, cpu_path, op, r):
    for shape in itertools.product(range(1, 11), (1, 4, 7, 8, 9, 17)):
        sweep(rng, shape, op, r, 1, lambda shape=shape: all_boxes(shape))
    shapes = [(n, n + 3) for n in range(11, 140, 3)] + [
        (512, 512),
        (1030, 1025),
        (40, 35, 66),
        (9,) * 5,
    ]
    for shape in shapes:
        sweep(rng, shape, op, r, 8, lambda shape=shape: some_boxes(rng, shape, 100))


def operations():
    for op, dtype in itertools.product(
        OPS, ["?", *INTEGERS, *FLOATS, "c8", "c16", "m8[s]", "M8[s]"]
    ):
        if kind_of(np.dtype(dtype)) in KINDS[op]:
            yield op, dtype


@pytest.mark.parametrize("skipna", [False, True])
@pytest.mark.parametrize(("op", "dtype"), list(operations()))
def test_a_box_is_as_the_array_of_its_items(rng, cpu_path, op, dtype, skipna):
    """RangeArray has its own tests against exact oracles, for every operation and type."""

    def numbers(shape):
        if dtype[0] in "mM":
            times = np.asarray(rng.integers(-999, 999, shape)).astype(dtype)
            return np.where(rng.random(shape) < 0.02, np.array("NaT", dtype), times)
        if op in ("var", "std", "mean") and dtype in INTEGERS:
            return rng.integers(0, 99, shape).astype(dtype)
        if dtype[0] == "c":
            return np.where(
                rng.random(shape) < 0.02, np.nan, 1j ** rng.integers(0, 4, shape)
            ).astype(dtype)
        return that_fit(op, np.asarray(awkward(rng, dtype, shape)))

    for shape, r in [((21, 70), None), ((37, 19), 2), ((5, 6, 9), None)]:
        values = numbers(shape)
        grid, boxes = RangeGrid(values, op, r=r, skipna=skipna), some_boxes(rng, shape, 25)
        for _ in range(4):
            change(rng, grid, values, numbers)
        expected = [
            RangeArray(part.ravel(), op, skipna=skipna).query([0]) for part in parts(values, boxes)
        ]
        found, expected = grid.query(*boxes), np.concatenate(expected)
        assert found.dtype == expected.dtype
        if found.dtype.kind in "fc":
            assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
        else:
            assert_array_equal(found, expected)
        assert_array_equal(grid.query(*boxes[..., 0].tolist()), found[0])


@pytest.mark.parametrize("op", ["sum", "min", "xor", "count", "mean", "var"])
@pytest.mark.parametrize("scale", [1, 2**70])
def test_integers_with_gaps_stay_exact(rng, op, scale):
    rows = [
        [None if x == 0 else x * scale + 1 for x in row]
        for row in rng.integers(0, 5, (6, 7)).tolist()
    ]
    grid, values = RangeGrid(rows, op, skipna=True), np.array(rows, object)
    grid[2, 3] = values[2, 3] = None
    boxes = some_boxes(rng, (6, 7), 60)
    for found, part in zip(grid.query(*boxes), parts(values, boxes), strict=True):
        exact = reduce_exactly(op, part.ravel().tolist(), True)
        assert plain(found) == (pytest.approx(exact) if op in ("mean", "var") else exact)


@pytest.mark.parametrize("r", [None, 2])
@pytest.mark.parametrize("shape", [(1, 1), (5, 9), (19, 18), (3, 9, 4)])
def test_a_callable_gets_each_item_of_a_box_once(rng, shape, r):
    serials = itertools.count()

    def bags(size):
        return np.frompyfunc(lambda _: Counter([next(serials)]), 1, 1)(np.zeros(size))

    values = bags(shape)
    grid = RangeGrid(values, lambda a, b: a + b, r=r)
    for _ in range(6):
        change(rng, grid, values, bags)
        boxes = some_boxes(rng, shape, 30)
        assert grid.query(*boxes).tolist() == [sum(p.flat, Counter()) for p in parts(values, boxes)]


def test_a_callable_that_raises_changes_nothing():
    grid = RangeGrid([[1] * 9] * 9, lambda a, b: a + b)
    with pytest.raises(TypeError):
        grid[[0, 5], [0, 5]] = [7, "x"]
    assert (grid.query(), grid.query((0, 0), (4, 4)), grid[0, 0]) == (81, 16, 1)


def test_a_compiled_function(rng):
    numba = pytest.importorskip("numba")
    values = rng.integers(0, 99, (20, 30)).astype(float)
    grid = RangeGrid(values, numba.cfunc("f8(f8, f8)")(lambda a, b: a + b))
    grid[3:9, 4] = values[3:9, 4] = 1000
    boxes = some_boxes(rng, values.shape, 50)
    assert grid.query(*boxes).tolist() == [part.sum() for part in parts(values, boxes)]


# ---- The interface


@pytest.mark.parametrize("op", ["sum", "gcd", operator.add, lambda a, b: a + b])
def test_items_by_any_index(rng, op):
    values = rng.integers(1, 99, (12, 10)) * 6
    grid = RangeGrid(values, op)
    for key in [
        *[(3, -1), 4, (slice(None), 2), (slice(9, 2, -2), slice(1, None, 3)), (..., 1), ...],
        *[([1, 1, 5], [2, 2, -1]), ([[1], [2]], [3, 4]), (np.int8(2), [0, 1]), values > 300],
        *[(slice(3, 3), 0), [2, 7], (slice(2, 4), [5, 1])],
    ]:
        assert_array_equal(grid[key], values[key])
        grid[key] = values[key] = rng.integers(1, 99, np.shape(values[key])) * 6
        assert_array_equal(grid, values)
        assert grid.query() == (np.gcd.reduce(values, None) if op == "gcd" else values.sum())
    grid[0][0] = np.asarray(grid)[0, 0] = -1
    assert grid[0, 0] == values[0, 0]
    assert [row.tolist() for row in grid] == values.tolist()


def test_corners_defaults_and_out():
    grid = RangeGrid(np.arange(12).reshape(3, 4), "max")
    assert (grid.query(), grid.query(None, (1, None)), grid.query([1, 1], np.array([2, 3]))) == (
        11,
        3,
        6,
    )
    assert grid.query((0, 0), ([[1], [2]], [1, 2, 3])).tolist() == [[0, 1, 2], [4, 5, 6]]
    assert grid.query((0, [2, 0]), (3, 2), default=-1).tolist() == [-1, 9]
    out = np.empty(2, np.int64)
    assert grid.query((0, 0), ([1, 2], 4), out=out, workers=2) is out
    with pytest.raises(ValueError, match=r"the box from \(1, 0\) to \(1, 4\) is empty"):
        grid.query((1, 0), (1, 4))
    assert (len(grid), grid.shape, grid.dtype, grid.op) == (3, (3, 4), np.int64, "max")
    assert repr(grid) == "<RangeGrid of 3 x 4 int64 items, op=max, r=2>"
    assert RangeGrid([[1, 2], [3, 6]], "var").query(ddof=1) == pytest.approx(14 / 3)
    empty = RangeGrid(np.empty((0, 5)))
    assert (empty.query(), np.asarray(empty).shape) == (0, (0, 5))


def test_workers_share_a_large_batch(rng):
    grid, boxes = RangeGrid(rng.random((50, 60))), some_boxes(rng, (50, 60), 200_000)
    assert_array_equal(grid.query(*boxes, workers=2), grid.query(*boxes))


def test_values_from_any_source():
    assert RangeGrid(pd.DataFrame({"a": [1, 2], "b": [0.5, None]}), skipna=True).query() == 3.5
    assert RangeGrid(np.ma.masked_equal([[1, 2], [3, 4]], 4), "max", skipna=True).query() == 3
    assert RangeGrid(np.arange(12).reshape(3, 4).T[::-1]).query((0, 1), (2, 2)) == 13
    assert RangeGrid([[Fraction(1, 3)] * 2] * 2).query() == Fraction(4, 3)
    assert RangeGrid([[(1, 2), (3, 0)]], lambda a, b: max(a, b)).query() == (3, 0)
    assert RangeGrid([[1, 2]], dtype="f4").dtype == "f4"


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, 2], {}, "use RangeArray"),
        ([[1, 2], [3]], {}, "ragged"),
        ([[1, [2]], [3, 4]], {}, "ragged"),
        ([[1]], {"op": "argmax"}, "depends on the order"),
        ([[1]], {"r": 1}, "r must"),
    ],
)
def test_bad_grids(values, options, message):
    with pytest.raises(ValueError, match=message):
        RangeGrid(values, **options)


@pytest.mark.parametrize(
    ("start", "stop", "error", "message"),
    [
        ((0, 0), (2, 4), IndexError, r"on axis 1, the range \[0, 4\)"),
        ((0, [0, -1]), (2, 3), IndexError, "at index 1"),
        ((2, 0), (1, 0), IndexError, "on axis 0"),
        ((0, 0), (2**70, 1), IndexError, "on axis 0"),
        ((0, 0, 0), (1, 1, 1), ValueError, "each of the 2 axes"),
        (0, 1, TypeError, "each of the 2 axes"),
        ((0, 0.5), (1, 1), TypeError, "start"),
    ],
)
def test_bad_boxes(start, stop, error, message):
    with pytest.raises(error, match=message):
        RangeGrid(np.ones((2, 3))).query(start, stop)


def test_a_bad_update_changes_nothing():
    grid = RangeGrid(np.ones((2, 3), "i1"))
    for key, value in [
        ((0, 3), 2),
        (([0, 2], [0, 0]), 2),
        ((0, 0, 0), 2),
        (0, [2, 2]),
        (0, [2, 2, 300]),
    ]:
        with pytest.raises((IndexError, ValueError, OverflowError)):
            grid[key] = value
    assert grid.query() == 6


@pytest.mark.parametrize("shape", [(512, 512), (300, 1000), (2**15, 5), (70, 70, 70)])
def test_memory_at_the_default_r(shape):
    assert RangeGrid(np.zeros(shape)).nbytes <= 3 * 8 * math.prod(shape)


def test_tables_that_would_not_fit_name_an_r_that_does(monkeypatch):
    values = np.zeros((100, 100, 100))
    monkeypatch.setattr(memory, "free_bytes", lambda: 6 * values.nbytes)
    with pytest.raises(MemoryError, match=r"at r=2.*pass r=\d+") as raised:
        RangeGrid(values, r=2)
    better = int(re.search(r"pass r=(\d+)", str(raised.value))[1])
    assert RangeGrid(values, r=better).nbytes < 6 * values.nbytes


class Named(RangeGrid):
    pass


def test_copies_and_subclasses():
    grid = Named([[1, None, 3], [4, 5, 6]], "max", r=3, skipna=True)
    grid.label = "mine"
    for twin in (copy.copy(grid), copy.deepcopy(grid), pickle.loads(pickle.dumps(grid))):
        twin[0, 0] = 9
        assert (type(twin), twin.label, twin.r, twin.shape) == (Named, "mine", 3, (2, 3))
        assert (twin.query(), grid.query()) == (9, 6)
    for damage in ({"version": 2}, {"shape": (2, 4)}, {"shape": (-2, -3)}, {"shape": [2, 3]}):
        with pytest.raises(ValueError, match=r"upgrade|damaged|shape"):
            Named.__new__(Named).__setstate__(grid.__reduce__()[2] | damage)
    with pytest.raises(RuntimeError, match="already initialised"):
        grid.__init__([[1]])
    assert grid.shape == (2, 3)


def test_readers_see_each_update_whole(rng):
    grid, done, sums = RangeGrid(np.zeros((80, 80), int)), threading.Event(), set()

    def read():
        while not done.is_set():
            sums.update(grid.query((0, np.arange(800) % 80), None).tolist(), [grid.query()])

    readers = [threading.Thread(target=read) for _ in range(2)]
    for thread in readers:
        thread.start()
    try:
        for k in range(60):
            grid[k : k + 8] = [[k], [-k]] * 4
            grid[k : k + 8] = 0
    finally:
        done.set()
        for thread in readers:
            thread.join()
    assert sums == {0}


@pytest.mark.parametrize("count", [1, 2, 3])
def test_corners_may_be_frames(count):
    grid = RangeGrid(np.arange(9).reshape(3, 3))
    boxes = np.array([[0, 0, 2, 2], [1, 1, 3, 3], [0, 0, 3, 3]])[:count]
    for frame in (pd.DataFrame(boxes.T), pl.DataFrame(boxes.T, orient="row")):
        assert grid.query(frame[:2], frame[2:]).tolist() == [8, 24, 36][:count]


def test_a_corner_that_lies_about_its_length():
    class Short(list):
        def __len__(self):
            return 2

    with pytest.raises(ValueError, match="one coordinate for each of the 2 axes"):
        RangeGrid(np.eye(3)).query(Short([0]))


@pytest.mark.parametrize("row", [pd.Series, pd.Categorical])
def test_rows_of_ordered_categories_keep_their_order(row):
    levels = pd.Categorical(["low", "high", "medium"], ["low", "medium", "high"], ordered=True)
    rows = [row(levels), row(levels[::-1])]
    assert pickle.loads(pickle.dumps(RangeGrid(rows, "max"))).query() == "high"
    assert RangeArray(rows, "max").query().tolist() == ["medium", "high", "medium"]
    with pytest.raises(TypeError, match="one order"):
        RangeGrid([rows[0], row(levels.reorder_categories(["high", "low", "medium"]))], "max")


def test_a_ufunc_takes_tuples_as_an_axis():
    assert RangeGrid([[(1, 2), (3, 4)]], np.maximum).query((0, 0, 0), (1, 2, 1)) == 3


def test_ragged_arrays_and_bad_indices_name_the_axis():
    with pytest.raises(ValueError, match="on axis 1, sequences differ in length"):
        RangeGrid([np.ones(2), np.ones(3)])
    with pytest.raises(IndexError, match="axis 1"):
        RangeGrid(np.eye(2))[0, 2] = 1


def test_setting_nothing_in_a_vast_empty_grid():
    grid = RangeGrid(np.empty((0, 2**40)))
    grid[:] = 1
    assert grid.query() == 0


def test_in_looks_among_the_items():
    grid = RangeGrid([[1, 2], [3, 4]])
    assert (3 in grid, 5 in grid) == (True, False)
