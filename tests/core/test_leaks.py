"""Many calls, and many that fail, leak neither references nor memory."""

import copy
import gc
import sys
import tracemalloc
from functools import partial
from operator import setitem

import numpy as np
import pytest

from rangecover import LazyRangeArray, RangeArray, RangeGrid, RangeSeries, StepFunction, rolling

AT = np.array([0, 2])


def join(left, right):
    return left + right


def fails(error, call, *arguments):
    """As `pytest.raises`, which would keep each traceback's frames for a while."""
    try:
        call(*arguments)
    except error:
        return
    raise AssertionError(f"{call} raised no {error}")


def use_positions(a, items, bad):
    a.query(0, 2), a.query(AT, 3), a.query(1, 1, default=items[0]), list(a), a[AT]
    a[1], a[AT] = items[0], items[:2]
    copy.copy(a).query()
    fails(IndexError, a.query, 2, 1)
    fails(IndexError, a.query, AT, 99)
    fails(TypeError, setitem, a, 1, bad)
    fails(TypeError, setitem, a, AT, [items[0], bad])


def use_array(items, op, bad):
    a = RangeArray(items, op)
    use_positions(a, items, bad)
    a.extend(items)
    a.max_right(0, bool)
    fails(TypeError, a.extend, [bad] * 9)
    fails(TypeError, RangeArray, [items[0], bad], op)
    if op == "sum":
        a.search(items[0]), a.search(items), a.sample(2, 0), a.sample(2, 0, replace=False)
        fails(ValueError, a.search, -1)
    else:
        fails(TypeError, a.search, items[0])


def use_borrowed(items, op, bad):
    a = RangeArray(np.repeat(items, 200)[::2], op, copy=False)
    a.query(0, 2), a.query(AT, 299), a[AT], a.search(items[0]), copy.copy(a)
    fails(IndexError, a.query, AT, 999)
    fails(ValueError, setitem, a, 1, bad)


def use_series(items, op, bad):
    s = RangeSeries(["2024-01-01", "2024-01-03", "2024-01-05"], items, op)
    s.append("2024-01-02", items[0])
    s.extend(["2024-01-09", "2024-01-04"], items[:2])
    s["2024-01-03"] = s["2024-01-02"]
    s.drop_before("2024-01-02")
    s.query("2024-01-03"), s.query(["2024-01-03"], None), s.keys, copy.copy(s).query()
    fails(KeyError, s.__getitem__, "2024-01-01")
    fails(TypeError, s.append, "2024-01-03", bad)
    fails(TypeError, s.query, bad)


def use_groups(items, op, bad):
    s = RangeSeries([1, 3, 5], items, op, by=["a", "b", "a"])
    s.append(2, items[0], by="a"), s.append(2, items[0], by=("c", 1))
    s.extend([9, 4], items[:2], by=np.array(["b", "d"]))
    s["b", 3] = s["a", 2]
    s.drop_before(2)
    s.query(3, by="a"), s.query([3], None, by=["a", "b"]), s.labels, copy.copy(s).query(by="b")
    rolling(items, 2, op, keys=[3, 1, 2], by=["a", "b", "a"], center=True)
    fails(KeyError, s.__getitem__, ("a", 1))
    fails(TypeError, partial(s.append, by="a"), 3, bad)
    fails(TypeError, partial(s.query, by=[{1}]))


def use_lazy(items, op, bad):
    if callable(op):
        a = LazyRangeArray(items, op, apply=lambda more, total, _: more + total, compose=join)
        change = a.update
    else:
        a = LazyRangeArray(items, op)
        change = a.add
    change(0, 2, items[0]), change(AT, 3, items[:2])
    use_positions(a, items, bad)
    fails(TypeError, change, 0, 3, bad)
    fails(IndexError, change, AT, 9, items[:2])


def use_grid(items, op, bad):
    g = RangeGrid([items * 2] * 5, op)
    g[0, 0], g[AT, AT] = items[1], items[:2]
    g.query(), g.query((0, AT), (5, 6)), g[1], copy.copy(g).query()
    fails(IndexError, g.query, (0, AT), (9, 9))
    fails(TypeError, setitem, g, (1, 1), bad)


def use_steps(items, op, bad):
    f = StepFunction(dtype=float)
    f.add(0, 5, items[0]), f.assign(AT, None, items[:2]), f[AT], f.steps(), copy.copy(f)
    f.query(0.5, 9, op), f.query(AT, 2, op, default=items[0]), f.find(AT, at_least=items[1])
    fails(TypeError, f.add, 0, 5, bad)
    fails(ValueError, f.query, AT, 1, op)


def use_windows(items, op, bad):
    rolling(items, 2, op), rolling(items, 2, op, keys=[1, 2, 4], min_count=2)
    fails(TypeError, rolling, [items[0], bad], 2, op)
    fails(ValueError, partial(rolling, keys=[2, None, 3]), items, 2, op)


FLOATS, BIG, TUPLES = [1.5, 2.5, 3.5], [2**70, 2**71, 2**72], [(1,), (2,), (3,)]
KINDS = [
    (FLOATS, "sum"),
    (BIG, "sum"),
    (TUPLES, join),
    ([1000, 2000, 3000], "gcd"),
    (BIG, "argmax"),
]
CASES = [(use, *kind) for use in (use_array, use_series, use_groups, use_windows) for kind in KINDS]
CASES += [(use_grid, *kind) for kind in KINDS[:4]]
CASES += [(use_lazy, *KINDS[0]), (use_lazy, *KINDS[2]), (use_borrowed, *KINDS[0])]
CASES += [(use_steps, *KINDS[0])]


@pytest.mark.parametrize(("use", "items", "op"), CASES)
def test_no_leak(use, items, op):
    bad, little = object(), 200 * 24  # less than one small object a round
    watched = [*items, op, bad, AT, RangeArray, np.dtype(object), np.dtype(float)]

    def after(rounds):
        for _ in range(rounds):
            use(items, op, bad)
        gc.collect()
        # The interpreter's cache of attribute look-ups holds on to names.
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        return [sys.getrefcount(thing) for thing in watched], tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        counts, memory = after(30)
        # Python 3.10 gives a function a cache at its 1,024th call. A leak would grow every time.
        for _ in range(4 if sys.version_info < (3, 11) else 1):
            earlier_memory = memory
            later_counts, memory = after(200)
            if memory - earlier_memory < little:
                break
    finally:
        tracemalloc.stop()
    assert later_counts == counts
    assert memory - earlier_memory < little
