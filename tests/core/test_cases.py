"""Inputs that other range-query code gets wrong."""

import operator
import pickle

import numpy as np
import pytest

from rangecover import RangeArray

pytestmark = pytest.mark.usefixtures("cpu_path")


def test_no_drift_after_updates():
    a = RangeArray([1.0, 1.0])
    a[0] = 1e17
    a[0] = 1.0
    assert a.query() == 2.0


def test_huge_values_outside_the_range_do_no_harm():
    assert RangeArray([1e17, 1, 1, 1]).query(2, 4) == 2.0
    assert RangeArray([1, np.inf, 1, 1, 1]).query(3, 5) == 2.0


def test_nan_does_not_outlive_its_item():
    a = RangeArray([1.0, np.nan])
    a[1] = 2.0
    assert a.query() == 3.0


@pytest.mark.parametrize("op", ["min", "max", min, max])
@pytest.mark.parametrize("dtype", [float, object])
@pytest.mark.parametrize("values", [[np.nan, 1], [1, np.nan]])
def test_nan_does_not_depend_on_order(values, dtype, op):
    assert np.isnan(RangeArray(values, op, dtype=dtype).query())


def test_empty_ranges_and_a_stop_at_the_end():
    assert RangeArray([1, 2, 3, 4]).query([1, 1, 4], [1, 4, 4]).tolist() == [0, 9, 0]


def test_narrow_integers_do_not_wrap():
    assert RangeArray(np.array([100, 100], np.int8)).query() == 200


def test_operand_order():
    assert RangeArray(list("rangers"), operator.add).query(1, 6) == "anger"


def test_the_last_of_a_repeated_index_wins():
    a = RangeArray([1, 1, 1])
    a[[0, 0]] = [5, 7]
    assert a.query() == 9


def test_copies_share_no_state():
    a = RangeArray([1, 2])
    b = pickle.loads(pickle.dumps(a))
    b[0] = 5
    assert (a.query(), b.query()) == (3, 7)


def test_search_does_not_land_on_a_zero():
    assert RangeArray([0, 2, 3]).search(0) == 1


def test_search_does_not_run_past_the_last_weight():
    a = RangeArray([0.3, 0, 0.7, 0])
    assert a.search(np.nextafter(a.query(), 0)) == 2


def test_search_on_a_size_that_is_no_power_of_two_leaves_its_argument():
    a, targets = RangeArray([1.0, 1.0, 1.0]), np.array([0.5, 1.5, 2.5])
    for _ in range(2):
        assert a.search(targets).tolist() == [0, 1, 2]
        assert targets.tolist() == [0.5, 1.5, 2.5]


def test_a_function_on_complex_numbers_stays_one_in_a_pickle():
    a = RangeArray(np.array([1 + 5j, 2 + 0j]), np.maximum)
    assert pickle.loads(pickle.dumps(a)).query() == a.query() == 2
