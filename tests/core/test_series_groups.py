"""A series with groups, against a dictionary of sorted lists."""

import copy
import datetime as dt
import gc
import operator
import pickle
import threading
import weakref
from bisect import insort
from collections import defaultdict, namedtuple
from decimal import Decimal
from functools import reduce

import numba
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import RangeSeries, rolling

from .exact import ROUNDED, plain, reduce_exactly
from .helpers import CLOSED, KINDS, Counted, is_inside, item_of

LOWEST = -(2**63)
HIGHEST = 2**63 - 1


class Twin:
    """The slow and obvious series."""

    def __init__(self):
        self.groups = defaultdict(list)

    def extend(self, keys, values, by):
        for key, value, label in zip(keys, values, by, strict=True):
            insort(self.groups[label], (key, value), key=operator.itemgetter(0))

    def drop_before(self, bound):
        for items in self.groups.values():
            items[:] = [item for item in items if item[0] >= bound]

    def between(self, start, stop, label, closed="left"):
        return [item for item in self.groups[label] if is_inside(item[0], start, stop, closed)]

    def check_items(self, s):
        found = defaultdict(list)
        keys = s.keys.tolist()
        for label, key, value in zip(s.labels.tolist(), keys, s, strict=True):
            found[label].append((key, plain(value)))
        assert found == {label: items for label, items in self.groups.items() if items}
        assert len(s) == len(keys)
        assert keys == sorted(keys)


def check_random_history(rng, make_values, op, steps, labels, check, **options):
    """Make random changes to a series and to its twin, and compare the two after each.

    `make_values(by)` gives a value for each label. `check(result, items)` asserts that a result is
    right for the twin's items in the same range.
    """
    now = 0
    twin = Twin()

    def add_to_twin(count):
        keys = (now + rng.integers(-6, 3, count)).tolist()
        labels_in_play = rng.integers(1, len(labels) + 1)
        by = [labels[k] for k in rng.integers(0, labels_in_play, count)]
        values = make_values(by)
        twin.extend(keys, values, by)
        return keys, values, by

    keys, values, by = add_to_twin(30)
    s = RangeSeries(keys, values, op, by=by, **options)
    unseen_label = -1 if labels[0] == 0 else "unseen"
    for _ in range(steps):
        now += int(rng.integers(0, 2))
        choice = rng.random()
        if choice < 0.7:
            keys, values, by = add_to_twin(1)
            s.append(keys[0], values[0], by=by[0])
        elif choice < 0.85:
            keys, values, by = add_to_twin(rng.choice([0, 1, 2, 9, 150]))
            s.extend(keys, values, by=by)
        elif choice < 0.98:
            bound = now - rng.choice([-9, 0, 2.5, 5, 20, 20, 50])
            s.drop_before(bound)
            twin.drop_before(bound)
        else:
            s = pickle.loads(pickle.dumps(s)) if isinstance(op, str) else copy.copy(s)
        twin.check_items(s)
        check_random_queries(rng, s, twin, now, [*labels[:5], unseen_label], check)


def check_random_queries(rng, s, twin, now, labels, check):
    """Query a recent range of each label, both in a batch and alone."""
    closed = str(rng.choice(CLOSED))
    starts = now + rng.integers(-24, 4, len(labels)) / 2
    stops = starts + rng.integers(0, 30, len(labels)) / 2
    batch = s.query(starts, stops, by=labels, closed=closed, default="none")
    for in_batch, start, stop, label in zip(batch, starts, stops, labels, strict=True):
        items = twin.between(start, stop, label, closed)
        check(in_batch, items)
        check(s.query(start, stop, by=label, closed=closed, default="none"), items)


@pytest.mark.parametrize("op", [op for op in KINDS if item_of(op) == "number"])
@pytest.mark.parametrize("scale", [1, 2**60 + 1], ids=["floats", "objects"])
def test_random_histories_under_every_operation(rng, op, scale):
    few = [-1, 1, 1] if op == "prod" else range(-2, 4)

    def make_values(by):
        return [None if rng.random() < 0.2 else int(rng.choice(few)) * scale for _ in by]

    def check(got, items):
        want = reduce_exactly(op, [value for _, value in items], skipna=True)
        if not items or (op.startswith("arg") and want == -1):
            assert got == "none"
        elif op in ROUNDED and want is not None:
            assert float(got) == pytest.approx(float(want))
        else:
            assert plain(got) == (items[want][0] if op.startswith("arg") else want)

    if scale > 1 and op == "logaddexp":
        return  # it takes no huge integers
    dtype = object if scale > 1 else None
    labels = ["a", None, 2, (1, "b")]
    check_random_history(rng, make_values, op, 60, labels, check, skipna=True, dtype=dtype)


@pytest.mark.parametrize("groups", [1, 4, 300])
@pytest.mark.parametrize("r", [None, 2])
def test_a_function_sees_one_group_at_a_time_and_in_order(rng, groups, r):
    def join(left, right):
        assert left[0] == right[0]
        return left + right[1:]

    def check(got, items):
        assert got == (reduce(join, [value for _, value in items]) if items else "none")

    make_values = lambda by: [(label, int(rng.integers(99))) for label in by]
    check_random_history(rng, make_values, join, 250, list(range(groups)), check, r=r)


def test_rows_moduli_categories_and_compiled_functions():
    keys = [3, 1, 2, 4]
    by = ["a", "a", "b", "a"]
    divides = numba.cfunc("int64(int64, int64)")(lambda a, b: a + 0 * (1 // b))
    grades = pd.Categorical(["mid", "low", "high", "low"], ["low", "mid", "high"], ordered=True)
    for values, op, options, new, want in [
        ([[2, 1], [3, 0], [9, 9], [1, 5]], "affine", {}, [2, 0], [12, 12]),
        ([[1, 2], [3, 4], [9, 9], [5, 6]], "max", {}, [7, 0], [7, 6]),
        (np.ones((4, 2)), lambda a, b: a + b, {}, [1, 2], [4, 5]),
        ([2**70, 3, 9, 5], "prod", {"modulus": 7}, 2, 4),
        (grades, "max", {}, "low", "mid"),
        ([4, 3, 9, 5], divides, {}, 2, 3),
    ]:
        s = RangeSeries(keys, values, op, by=by, **options)
        s.append(5, new, by="a")
        assert_array_equal(s.query(by="a"), want)
        assert_array_equal(s.query(by=["a", "a"]), [want, want])


@pytest.mark.parametrize("closed", CLOSED)
def test_features_at_other_times_against_polars(rng, closed):
    start = np.datetime64("2025-01-01", "us")
    hour = np.timedelta64(1, "h")

    def times_and_labels(count):
        return {
            "time": start + rng.integers(0, 99, count) * hour,
            "who": rng.zipf(1.5, count) % 300,
        }

    events = pl.DataFrame(times_and_labels(4000) | {"value": rng.normal(size=4000)})
    asked = pl.DataFrame(times_and_labels(300)).with_row_index()
    low = pl.col("time") - dt.timedelta(days=1)
    high = pl.col("time")
    inside = pl.col("time_right").is_between(low, high, closed.replace("neither", "none"))
    means = asked.join(events, on="who").filter(inside).group_by("index").agg(pl.mean("value"))
    want = asked.join(means, on="index", how="left").sort("index")["value"]
    s = RangeSeries(events["time"], events["value"], "mean", by=events["who"])
    times = asked["time"]
    got = s.query(
        times - dt.timedelta(days=1), times, by=asked["who"], closed=closed, default=np.nan
    )
    assert_allclose(got, want.to_numpy())


@pytest.mark.parametrize("closed", CLOSED)
def test_keys_and_bounds_at_the_ends_of_int64(closed):
    keys = [HIGHEST, LOWEST, 0, LOWEST, HIGHEST]
    by = list("aaabb")
    twin = Twin()
    s = RangeSeries(keys, [1, 2, 4, 8, 16], by=by)
    values = [1, 2, 4, 8, 16]
    twin.extend(keys, values, by)
    bounds = [-(2**70), LOWEST, -0.5, 0, HIGHEST, 2**70]
    for k, start in enumerate(bounds):
        for stop in bounds[k:]:
            want = [sum(v for _, v in twin.between(start, stop, label, closed)) for label in "abc"]
            assert s.query(start, stop, by=list("abc"), closed=closed).tolist() == want
            assert s.query([start], [stop], by="b", closed=closed).tolist() == want[1:2]
    for bound, left in (-(2**70), 5), (LOWEST, 5), (HIGHEST, 2), (2**70, 0):
        s.drop_before(bound)
        assert len(s) == left


def test_labels_broadcast_with_the_bounds():
    s = RangeSeries([1, 2, 3], [1, 2, 4], by=["a", "b", "a"])
    assert s.query(None, [[2], [9]], by=["a", "b", "c"]).tolist() == [[1, 0, 0], [5, 2, 0]]
    with pytest.raises(TypeError, match="another number of parts"):
        s.query(by=("a", "b"))
    assert s.query(by=[]).shape == (0,)
    out = np.zeros(2, int)
    assert s.query(0, 9, by=np.array(["b", "a"]), out=out, workers=2) is out
    assert out.tolist() == [2, 5]


def test_labels_of_other_types_name_the_same_groups():
    days = np.array(["2025-01-01", "2025-01-02"], "M8[D]")
    for by, same in [
        (np.array([1, 2], "i1"), [2.0, np.uint64(2), np.float32(2)]),
        (pl.Series([2**53, 2**53 + 1]), [2**53 + 1]),
        (pd.Series([1, None], dtype="Int64"), [None, np.nan, pd.NA]),
        (days, [dt.date(2025, 1, 2), pd.Timestamp("2025-01-02"), days[1].astype("M8[ns]")]),
        (pd.DataFrame({"shop": ["x", "x"], "till": [1, 2]}), [("x", 2), ("x", np.int8(2))]),
    ]:
        s = RangeSeries([0, 0], [1, 2], by=by)
        assert [s.query(by=label) for label in same] == [2] * len(same)
        assert s.query(by=same).tolist() == [2] * len(same)
        assert s.query(by=by).tolist() == s.query(by=s.labels).tolist() == [1, 2]


def test_one_label_of_several_columns():
    frame = pd.DataFrame({"shop": [1, 1], "till": ["x", "y"]})
    s = RangeSeries([1, 2], [1, 2], by=frame)
    row = next(frame.itertuples(index=False))
    assert s.query(by=row) == 1
    assert s[row, 1] == 1
    assert (row, 1) in s
    s.extend([3, 4], [4, 8], by=row)
    s.extend([5, 6], [16, 32], by=((1, "y"), (2, "y")))
    assert s.query(by=iter([(1, "x"), (1, "y"), (3, "x")])).tolist() == [13, 18, 0]
    with pytest.raises(TypeError, match="append takes one label"):
        s.append(7, 1, by=[1, "x"])
    with pytest.raises(KeyError, match="'x'"):
        s[(1, "x"), 9]
    s = RangeSeries([1], [1], by=["a"])
    s.extend([2, 3], [2, 4], by=("b", "a"))  # as zip(*rows) gives them
    assert s.query(by=np.array("a")) == 5


def test_the_columns_of_a_label_go_by_name_in_every_call():
    s = RangeSeries([1], [1], by=pd.DataFrame({"shop": [1], "till": [2]}))
    swapped = namedtuple("Row", "till shop")(till=2, shop=1)
    s.append(2, 2, by=swapped)
    s.append(Decimal(3), 4, by=swapped)  # the fast path declines this key
    s.extend([4, 5], [8, 16], by=swapped)
    assert s.labels.tolist() == [(1, 2)] * 5
    assert s.query(by=swapped) == 31
    assert s.query(by=[swapped]).tolist() == [31]
    assert s.search(3, by=swapped) == 3
    assert s[swapped, 2] == 2
    assert s[pd.DataFrame([swapped]), 2].tolist() == [2]


def test_labels_that_have_no_items_take_no_memory():
    s = RangeSeries([1, 2], [1, 2], by=pd.Categorical([7, 9], range(10**5)))
    before = s.nbytes
    for label in range(1000):
        with pytest.raises(TypeError):
            s.append(3, "x", by=-label)
    assert s.nbytes == before < 2000
    times = [np.datetime64("1500-01-01"), np.datetime64(1, "ns")]
    assert list(map(str, RangeSeries([1, 2], [1, 2], by=times).labels)) == list(map(str, times))


def test_sums_of_nullable_integers_are_limited_in_each_group_alone():
    column = pd.array([2**51] * 9 + [None], "Int64")
    s = RangeSeries(range(10), column, by=np.arange(10) // 2, skipna=True)
    for label in range(5, 400):
        s.append(10, 2**52, by=label)
    assert s.dtype == float
    assert s.query(by=[0, 4, 399]).tolist() == [2**52, 2**51, 2**52]
    s.append(11, 2**52 + 1, by=9)
    assert s.query(by=[8, 10]).tolist() == [2**52, 2**52]
    with pytest.raises(OverflowError, match="in the group 9"):
        s.query(by=9)
    windows = rolling(column, 10, by=np.arange(10) // 2, skipna=True)
    assert windows.dtype == float
    assert windows[1] == 2**52


def test_items_by_label_and_key():
    s = RangeSeries([1, 1, 2, 1], [1, 2, 4, 8], by=["a", "b", "a", "a"])
    assert s["a", 1] == 8
    assert s["b", 1] == 2
    assert s[["b", "a"], 1].tolist() == [2, 8]
    s["a", [1, 2]] = 0, 16
    assert s.query(by="a") == 17
    assert ("a", 2) in s
    for absent in ("b", 2), ("c", 1), ("a", None):
        assert absent not in s
    for key in ("b", 2), ("c", 1), (["a", "b"], 2):
        with pytest.raises(KeyError):
            s[key]
    assert repr(s) == "<RangeSeries of 4 int64 items in groups, op=sum>"
    assert RangeSeries([1], [1]).labels is None


@pytest.mark.parametrize("keys", [[], np.array([])], ids=["list", "floats"])
def test_an_empty_series_takes_its_keys_type_from_the_first(keys):
    s = RangeSeries(keys, [], "max", by=[])
    s.drop_before("2020-01-01")
    assert s.query("2020-01-01", None, by=["a", "b"], default=0).tolist() == [0, 0]
    assert s.query(by=("a", 1), default=0) == 0
    assert len(s.labels) == 0
    s.append("2025-01-01", 3, by=("a", 1))
    s.extend(["2025-01-02", "2025-01-03"], [4, 5], by="b")
    assert s.query("2025-01-01", None, by=[("a", 1), "b"]).tolist() == [3, 5]


def state_of(s):
    return s.keys.tolist(), s.labels.tolist(), list(s), s.query(by=["a", "b", "c"]).tolist()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda s: s.query(), TypeError, "has groups: pass a label.*by="),
        (lambda s: s.append(4, 1), TypeError, "by="),
        (lambda s: s.extend([4, 5], [1, 1]), TypeError, "by="),
        (lambda s: s[1], TypeError, r"s\[label, key\]"),
        (lambda s: 1 in s, TypeError, r"s\[label, key\]"),
        (lambda s: s.append(4, 1, by={}), TypeError, "by needs hashable labels"),
        (lambda s: s.append(4, "x", by="c"), TypeError, "cannot hold"),
        (lambda s: s.append(4.5, 1, by="c"), ValueError, "cannot hold"),
        (lambda s: s.extend([4, 5], [1, 1], by=["c"]), ValueError, "by has 1 labels for 2 values"),
        (lambda s: s.extend([4], [1], by=["c", "a"]), ValueError, "by has 2 labels for 1 values"),
        (lambda s: s.extend([4, 5], [1, 0.5], by=["c", "a"]), ValueError, "cannot hold"),
        (lambda s: s.extend([4, None], [1, 1], by=["c", "a"]), ValueError, "key is missing"),
        (lambda s: s.query([1, 2, 3], by=["a", "b"]), ValueError, "by has 2 labels for bounds"),
        (lambda s: s.query(3, 2, by=["a", "b"]), ValueError, "after the stop"),
        (lambda s: s.drop_before("x"), TypeError, "keys are numbers"),
        (lambda s: RangeSeries([1], [1], by=[1, 2]), ValueError, "by has 2 labels for 1 values"),
        (lambda s: RangeSeries([1], [1]).query(by="a"), TypeError, "has no groups"),
        (lambda s: RangeSeries([1], [1]).append(2, 1, by="a"), TypeError, "has no groups"),
        (lambda s: RangeSeries([1], [1]).extend([2], [1], by=["a"]), TypeError, "has no groups"),
        (
            lambda s: RangeSeries([1], [1], "max", by=[1]).query(by=2),
            ValueError,
            "group 2 is empty",
        ),
    ],
)
def test_bad_input_changes_nothing(call, error, message):
    s = RangeSeries([1, 2, 3], [1, 2, 4], by=["a", "b", "a"])
    before = state_of(s)
    with pytest.raises(error, match=message):
        call(s)
    assert state_of(s) == before


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.append(9, "x", by="a"),
        lambda s: s.append(0, "x", by="b"),
        lambda s: s.extend([0, 9, 1, 1] * 3, list("wxyz") * 3, by=list("aacc") * 3),
        lambda s: s.drop_before(4),
    ],
)
@pytest.mark.parametrize("has_room", [False, True])
def test_a_function_that_raises_at_any_call_changes_nothing(change, has_room):
    def make():
        s = RangeSeries(np.arange(12) // 2, list("abcdefghijkl"), join, by=list("ab") * 6)
        s.drop_before(0)
        if has_room:
            s.extend([7, 7, 7, 7], list("mnop"), by="a")
        return s

    state = lambda s: (s.keys.tolist(), s.labels.tolist(), list(s), s.query(by="a"))
    join = Counted(operator.add)
    finished = make()
    calls = join.during(change, finished)[1]
    for fail_at in range(1, calls + 1):
        s = make()
        before = state(s)
        join.calls = 0
        join.fail_at = fail_at
        with pytest.raises(KeyboardInterrupt):
            change(s)
        join.fail_at = None
        assert state(s) == before
        change(s)
        assert state(s) == state(finished)


def test_sums_of_nullable_integers_stay_exact():
    s = RangeSeries([0, 0], [2**52, None], by=["a", "b"], skipna=True)
    for key in range(1, 300):  # the group moves, and the store is built anew
        s.append(key, 1, by="a")
    s.append(300, 2**52 - 299, by="a")
    assert s.query(by="a") == 2**53
    s.append(301, 1, by="a")
    with pytest.raises(OverflowError, match="float64"):
        s.query(by="a")
    s.drop_before(1)
    s.append(301, 2**51, by="a")
    assert s.query(by="a") == 2**52 + 2**51 + 1


def test_memory_follows_the_items_while_groups_come_and_go():
    class Label:
        pass

    s = RangeSeries([], [], by=[])
    labels = weakref.WeakSet()
    most = 0
    for key in range(20_000):
        if key % 3 == 0:
            label = Label()
            labels.add(label)
        s.append(key, 1.0, by=label)
        s.drop_before(key - 99)
        most = max(most, s.nbytes)
    assert len(s) == 100
    assert s.query(by=label) == 2
    assert most < 40_000
    assert len(labels) < 300
    s.extend(np.arange(10**5), np.ones(10**5), by=np.arange(10**5))
    s.drop_before(10**5 - 9)
    assert s.nbytes < 20_000


def test_dropped_objects_and_cycles_are_freed():
    class Item:
        pass

    items = [Item() for _ in range(9)]
    s = RangeSeries(range(9), items, lambda a, b: a, by=[0, 1, items[8]] * 3)
    items[8].series = s
    alive = weakref.WeakSet(items)
    del items
    s.drop_before(7)
    assert len(alive) == 2
    del s
    gc.collect()
    assert not alive


def test_threads_that_add_and_ask():
    s = RangeSeries([], [], by=[])
    errors = []

    def work(label):
        try:
            for key in range(1500):
                s.append(key, 1, by=label)
                if key % 9 == 0:
                    s.extend([key, key], [1, -1], by=[(label, 0)] * 2)
                assert s.query(by=[label, (0, 0)]).tolist() == [key + 1, 0]
        except BaseException as error:
            errors.append(error)

    threads = [threading.Thread(target=work, args=(label,)) for label in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert errors == []


@pytest.mark.parametrize(
    "damage",
    [{"groups": np.array([0, 2], "u4")}, {"groups": [0, 1]}, {"labels": None}, {"version": 1}],
)
def test_a_damaged_pickle_is_refused(damage):
    state = RangeSeries([1, 2], [1, 2], by=["a", "b"]).__reduce__()[2]
    with pytest.raises(ValueError, match="damaged"):
        RangeSeries.__new__(RangeSeries).__setstate__(state | damage)


def test_periods_stand_for_their_starts():
    months = pd.period_range("2025-01", periods=3, freq="M")
    s = RangeSeries(months, [1, 2, 4])
    s.append(months[2] + 1, 8)
    assert s.query(months[1], "2025-03-02") == 6
    assert s[months[0]] == 1
    assert months[2] + 1 in s
    assert s.query(months).tolist() == s.query(list(months)).tolist() == [15, 14, 12]
    assert RangeSeries([], []).query(months[0]) == 0
