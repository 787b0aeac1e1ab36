"""append and extend."""

import operator
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rangecover import RangeArray, RangeCover

from .helpers import Counted, all_ranges, join_spans, some_ranges, spans


@pytest.mark.parametrize("r", [2, None])
@pytest.mark.parametrize(
    ("op", "dtype", "item_shape"),
    [
        ("sum", "f8", ()),
        ("min", "i2", ()),
        ("max", "f4", (2,)),
        ("argmax", "f8", ()),
        ("argmin", "O", ()),
        ("var", "f8", ()),
        ("gcd", "i4", ()),
        ("affine", "i8", (2,)),
        ("min", "m8[s]", ()),
    ],
)
def test_a_grown_array_equals_a_fresh_one_bit_for_bit(cpu_path, rng, op, dtype, item_shape, r):
    values = (rng.standard_normal((5000, *item_shape)) * 1000 - 3000).astype(dtype)
    if op == "affine":
        values[:, 0] = np.sign(values[:, 0] + 3000) | 1
    a = RangeArray(values[:0], op, r=r)
    for stop in [*range(1, 70), 511, 512, 513, 600, 4096, 4097, 5000]:
        if stop - len(a) == 1:
            a.append(values[stop - 1])
        else:
            a.extend(values[len(a) : stop])
        fresh, ranges = RangeArray(values[:stop], op, r=r), some_ranges(rng, stop, 40)
        assert (len(a), a.r) == (stop, fresh.r)
        assert_array_equal(a.query(*ranges), fresh.query(*ranges))
        if op == "min":
            assert a.search(values.min() - values.max()) == fresh.search(
                values.min() - values.max()
            )
    assert_array_equal(np.asarray(pickle.loads(pickle.dumps(a))), values)


def test_appending_costs_an_update_amortised():
    op = Counted(join_spans)
    a = RangeArray([], op, r=3)
    for span in spans(1500):
        a.append(span)
    assert op.calls <= 1500 * RangeCover(1500, 3).height
    result, calls = op.during(a.query, 1, 1499)
    assert result == (1, 1499)
    assert calls < RangeCover(1500, 3).max_nodes


@pytest.mark.parametrize("n", [4, 5])
def test_a_failed_append_changes_nothing(n):
    op = Counted(operator.add)
    a = RangeArray([], op)
    a.extend("abcde"[:n])
    before = a.query(*all_ranges(n)).tolist()
    op.fail_at = 1
    with pytest.raises(KeyboardInterrupt):
        op.during(a.extend, "xy")
    op.fail_at = None
    assert (len(a), a.query(*all_ranges(n)).tolist()) == (n, before)

    numbers = RangeArray(np.ones(n, np.int8))
    for grow in (
        lambda: numbers.append(300),
        lambda: numbers.extend([1, 1.5]),
        lambda: numbers.append([1, 2]),
    ):
        with pytest.raises(ValueError, match="cannot"):
            grow()
    rows = RangeArray(np.ones((n, 2)))
    with pytest.raises(ValueError, match="shape"):
        rows.extend([1, 2])
    assert (len(numbers), numbers.query(), len(rows)) == (n, n, n)


def test_extending_with_itself_or_a_generator():
    a = RangeArray([1, 2])
    a.extend(a)
    a.extend(x for x in a)
    a.extend([])
    assert list(a) == [1, 2] * 4


@pytest.mark.parametrize(
    ("arguments", "item"),
    [
        ({"op": "xor"}, 5),
        ({"modulus": 7}, 5),
        ({"op": "affine"}, [2, 1]),
        ({"op": operator.add}, "a"),
        ({}, 0.5),
    ],
)
def test_an_empty_list_takes_what_its_operation_needs(arguments, item):
    a = RangeArray([], **arguments)
    a.append(item)
    assert np.array(a.query()).tolist() == item
