"""Python callables on any objects."""

import gc
import operator
import weakref
from fractions import Fraction

import numpy as np
import pytest

from rangecover import RangeArray, RangeCover

from .helpers import Counted, all_ranges, join_spans, some_ranges, spans


@pytest.mark.parametrize("r", [2, 3, 4, 7])
def test_every_range_in_order_within_q_and_h(r):
    for n in range(1, 71):
        op, cover = Counted(join_spans), RangeCover(n, r)
        a, q, h = RangeArray(spans(n), op, r=r), cover.max_nodes, cover.height
        for i in range(n):
            assert op.during(a.__setitem__, i, (i, i + 1))[1] <= h
        for start, stop in zip(*map(np.ndarray.tolist, all_ranges(n)), strict=True):
            result, calls = op.during(a.query, start, stop)
            assert result == (start, stop)
            assert calls < q, (n, start, stop)


@pytest.mark.parametrize("r", [2, 3, None, 20])
@pytest.mark.parametrize("n", [255, 256, 257, 1023, 1025, 4096, 4097])
def test_random_updates_against_a_twin(rng, n, r):
    op = Counted(operator.add)
    letters = [chr(0x4E00 + i) for i in range(n)]
    a = RangeArray(letters, op, r=r)
    cover = RangeCover(n, a.r)
    for count in (1, 3, 200):
        at, new = rng.integers(-n, n, count), [chr(c) for c in rng.integers(33, 999, count)]
        assert op.during(a.__setitem__, at, new)[1] <= count * cover.height
        for i, letter in zip(at, new, strict=True):
            letters[i] = letter
        a[5 : 5 + count] = letters[5 : 5 + count] = new
        text, (starts, stops) = "".join(letters), some_ranges(rng, n, 200)
        results, calls = op.during(a.query, starts, stops)
        assert results.tolist() == [text[i:j] for i, j in zip(starts, stops, strict=True)]
        assert calls <= 200 * (cover.max_nodes - 1)


@pytest.mark.parametrize("key", [9, [30, 2, 9, 2], slice(7, 20)])
def test_an_exception_at_any_call_undoes_the_update(key):
    op, letters = Counted(operator.add), [chr(65 + i) for i in range(37)]
    a = RangeArray(letters, op, r=2)
    before = a.query(*all_ranges(37)).tolist()
    calls = op.during(RangeArray(letters, op, r=2).__setitem__, key, "!")[1]
    assert calls > 5
    for op.fail_at in range(1, calls + 1):
        with pytest.raises(KeyboardInterrupt):
            op.during(a.__setitem__, key, "!")
        op.fail_at = None
        assert list(a) == letters
        assert a.query(*all_ranges(37)).tolist() == before


def test_items_are_kept_as_they_are():
    items = [[1], [2, 3], []]
    a = RangeArray(items, operator.add)
    assert a[1] is items[1]
    assert a.dtype == object
    a[2] = [4, 5, 6]
    a[[0]] = [[0]]
    assert a.query() == [0, 2, 3, 4, 5, 6]
    assert a.query([0, 1], [1, 1], default=[]).tolist() == [[0], []]
    assert RangeArray([(3, 0), (1, 5)], min).query() == (1, 5)
    assert RangeArray([None, None], lambda x, y: x).query() is None


def test_rows_of_an_array_are_items():
    matrices = np.array([[[1, 1], [0, 1]], [[1, 0], [1, 1]]])
    a = RangeArray(matrices, lambda x, y: x @ y)
    matrices[0] = 0
    assert a.query().tolist() == [[2, 1], [1, 1]]
    new = np.array([[2, 0], [0, 2]])
    a.append(new)
    new[0, 0] = a[0][0, 0] = a.query()[0, 0] = a.query([0], 3)[0, 0, 0] = 99
    a[1] = [[1, 0], [2, 1]]
    assert a.query([0, 1], [3, 1], default=0).tolist() == [[[6, 2], [4, 2]], [[0, 0], [0, 0]]]


def test_a_dtype_checks_the_items_of_a_callable():
    a = RangeArray([1, 2], lambda x, y: x * 1000 + y, dtype=np.int8)
    with pytest.raises(ValueError, match="300"):
        a[0] = 300
    a[0] = 5
    assert (a.query(), a.dtype, np.asarray(a).tolist()) == (5002, np.int8, [5, 2])


@pytest.mark.parametrize(
    "values", [[2**64, 1, -3], [2**63, -1, 2**53 + 1], [Fraction(1, 3), Fraction(1, 7), 2]]
)
def test_big_integers_and_fractions_stay_exact(values):
    assert RangeArray(values).dtype == object
    assert RangeArray(values).query() == sum(values)
    assert RangeArray(values, operator.mul).query() == values[0] * values[1] * values[2]
    assert RangeArray(values, "min").query() == min(values)
    assert RangeArray(values, operator.add).query(1, 1) == 0


@pytest.mark.parametrize("change", [lambda a: a.__setitem__(0, 9), lambda a: a.__init__([1])])
@pytest.mark.parametrize("action", [lambda a: a.query(1, 4), lambda a: a.__setitem__(2, 9)])
def test_a_callable_cannot_change_its_own_array(action, change):
    armed = []

    def add(left, right):
        if armed:
            change(armed.pop())
        return left + right

    a = RangeArray([1, 2, 3, 4, 5], add)
    armed.append(a)
    with pytest.raises(RuntimeError, match=r"in the middle of|already initialised"):
        action(a)
    assert (list(a), a.query(1, 4)) == ([1, 2, 3, 4, 5], 9)


def test_a_callable_may_read_its_array_in_a_query_but_not_in_an_update():
    arrays = []
    a = RangeArray([1, 2, 3, 4, 5], lambda x, y: x + y + sum(0 * b[0] for b in arrays))
    arrays.append(a)
    assert a.query(1, 4) == 9
    with pytest.raises(RuntimeError, match="middle of an update"):
        a[0] = 1


def test_finalizers_of_replaced_items_see_the_finished_update():
    seen = []

    class Item(int):
        def __del__(self):
            seen.append(a.query())

    a = RangeArray([Item(1), 2], lambda x, y: x + y)
    a[0] = 5
    assert seen == [7]


def test_cycles_are_collected():
    class Holder:
        pass

    holder = Holder()
    holder.array = RangeArray([holder, holder], lambda x, y, holder=holder: x)
    alive = weakref.ref(holder.array)
    del holder
    gc.collect()
    assert alive() is None
