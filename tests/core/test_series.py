"""RangeSeries: its streams, against a twin that is a sorted list, and its interface."""

import copy
import datetime as dt
import gc
import math
import operator
import pickle
import threading
import weakref
from bisect import insort
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rangecover import RangeArray, RangeSeries

from .exact import ROUNDED, plain, reduce_exactly
from .helpers import CLOSED, KINDS, PARIS, is_inside, item_of

# ---- Streams


def empty_series(rng, op):
    """Return an empty series, and a function that draws a value for it."""
    if op == "callable":
        return RangeSeries([], [], operator.add), lambda: (int(rng.integers(99)),)
    if "f" not in KINDS[op]:
        return RangeSeries([], [], op), lambda: int(rng.integers(0, 8)) * 6
    choices = [-1.0, 1.0, None] if op == "prod" else [*range(-4, 9), None]
    series = RangeSeries([], [], op, skipna=True, r=int(rng.choice([2, 9])))
    return series, lambda: rng.choice(choices)


def change_at_random(rng, s, twin, now, as_key, draw_value):
    """Make the same change to a series and to its twin, a sorted list of (key, value)."""

    def late_key():
        return now - int(rng.integers(0, 40))

    action = rng.choice(["append", "late", "extend", "set", "drop"], p=[0.5, 0.2, 0.1, 0.1, 0.1])
    if action in ("append", "late"):
        key = now if action == "append" else late_key()
        value = draw_value()
        s.append(as_key(key), value)
        insort(twin, (key, value), key=operator.itemgetter(0))
    elif action == "extend":
        items = [(late_key(), draw_value()) for _ in range(rng.integers(0, 60))]
        s.extend([as_key(key) for key, _ in items], [value for _, value in items])
        for item in items:
            insort(twin, item, key=operator.itemgetter(0))
    elif action == "set" and twin:
        key = twin[rng.integers(len(twin))][0]
        value = draw_value()
        s[as_key(key)] = value
        last_with_key = max(k for k, item in enumerate(twin) if item[0] == key)
        twin[last_with_key] = (key, value)
        assert plain(s[as_key(key)]) == value
    else:
        oldest = now - int(rng.choice([-1, 5, 60, 300]))
        s.drop_before(as_key(oldest))
        twin[:] = [item for item in twin if item[0] >= oldest]


def expected_result(op, items, as_key):
    """Return what a query of these items must give, if its default is "none"."""
    if not items:
        return "none"
    values = [value for _, value in items]
    if op == "callable":
        return sum(values, ())
    result = reduce_exactly(op, values, skipna=True)
    if op.startswith("arg"):
        return "none" if result < 0 else plain(as_key(items[result][0]))
    if op in ROUNDED and result is not None:
        return pytest.approx(float(result), abs=1e-9)
    return result


@pytest.mark.parametrize("op", [*(op for op in KINDS if item_of(op) == "number"), "callable"])
@pytest.mark.parametrize("as_key", [int, lambda k: k / 4, lambda k: np.datetime64(k, "s")])
def test_streams_against_a_list(rng, op, as_key):
    s, draw_value = empty_series(rng, op)
    twin = []
    now = -200
    for step in range(500):
        now += int(rng.integers(0, 3))
        change_at_random(rng, s, twin, now, as_key, draw_value)
        if step % 97 == 0:
            s = pickle.loads(pickle.dumps(s))
            assert list(s.keys) == [as_key(key) for key, _ in twin]
            assert list(map(plain, s)) == [value for _, value in twin]
        assert len(s) == len(twin)

        start, stop = sorted(now - int(back) for back in rng.integers(-3, 50, 2))
        closed = CLOSED[step % 4]
        inside = [item for item in twin if is_inside(item[0], start, stop, closed)]
        want = expected_result(op, inside, as_key)
        options = {"closed": closed, "default": "none"}
        assert plain(s.query(as_key(start), as_key(stop), **options)) == want
        assert plain(s.query([as_key(start)], np.array([as_key(stop)]), **options)[0]) == want


def test_a_long_stream_stays_small_and_rebuilds_seldom():
    calls = []

    def add(left, right):
        calls.append(0)
        return left + right

    s = RangeSeries([], [], add)
    numbers = RangeSeries([], [], "mean")
    sizes = set()
    for key in range(20_000):
        for series in (s, numbers):
            series.append(key, 1)
            series.drop_before(key - 999)
        sizes.add(numbers.nbytes)
    assert s.query() == 1000
    assert len(numbers) == 1000
    assert max(sizes) < 4 * 16 * 1000
    assert len(calls) < 20_000 * 16  # an update's eleven, and a share of the rebuilds


def test_dropping_gives_the_memory_back():
    s = RangeSeries(np.arange(10**5), np.ones(10**5))
    full = s.nbytes
    s.drop_before(90_000)
    assert s.nbytes < full / 5
    assert s.query() == 10_000

    class Item:
        pass

    objects = RangeSeries([1, 2, 3], [Item(), Item(), Item()], lambda a, b: a)
    first = weakref.ref(objects[1])
    objects.drop_before(3)
    assert first() is None


NEW_YEAR = dt.datetime(2024, 1, 1)


# ---- The interface


def test_ties_keep_their_order_and_the_last_is_meant():
    s = RangeSeries([2, 1, 2], list("abc"), operator.add)
    s.append(1, "d")
    s.extend([2, 0, 2], "efg")
    s[2] = "G"
    assert s.query() == "fbdaceG"
    assert s[1] == "d"
    assert s.keys.tolist() == [0, 1, 1, 2, 2, 2, 2]
    assert 1 in s
    assert 1.5 not in s


def test_an_empty_series_takes_its_type_from_the_first_key():
    firsts = [3, 0.5, np.datetime64(5, "s"), "2024-01-01", dt.date(2024, 1, 1), dt.timedelta(1)]
    dtypes = ["i8", "f8", "M8[s]", "M8[us]", "M8[D]", "m8[us]"]
    for first, dtype in zip(firsts, dtypes, strict=True):
        s = copy.copy(RangeSeries([], []))
        s.drop_before(first)
        assert s.query(first) == 0
        assert s.query([first], first).tolist() == [0]
        assert first not in s
        with pytest.raises(TypeError):
            s.append("2000-01-01T00Z", "text")
        s.append(first, 2)
        assert s.keys.dtype == dtype
        assert s[first] == 2
        assert len(s) == 1


def test_argmin_gives_keys():
    s = RangeSeries([10, 20, 30], [[1, None], [5, None], [0, 7]], "argmin", skipna=True)
    assert s.query().tolist() == [30, 30]
    assert_array_equal(s.query([0, 31], [25, 40], default=np.nan), [[10, np.nan], [np.nan] * 2])
    assert s.query(0, 25, default=-1).tolist() == [10, -1]
    out = np.zeros((1, 2))
    assert s.query([0], out=out) is out
    assert out.tolist() == [[30, 30]]
    with pytest.raises(ValueError, match=r"from 0 to 25 holds only missing values"):
        s.query(0, 25)
    with pytest.raises(ValueError, match=r"range at index 1 is empty"):
        s.query([0, 31])
    assert RangeSeries([], [], "argmax").query([1], default=None).tolist() == [None]


def test_the_options_of_a_query(rng):
    keys = rng.random(1000)
    s = RangeSeries(keys, keys, "var")
    starts = rng.random(70_000) / 2
    want = RangeArray(np.sort(keys), "var").query(np.searchsorted(np.sort(keys), starts), ddof=1)
    out = np.zeros(len(starts))
    assert s.query(starts, ddof=1, workers=2, out=out) is out
    assert_array_equal(out, want)
    assert s.query(starts[:3, None], [0.6, 0.7]).shape == (3, 2)
    assert RangeSeries([2, 1], [(2, 0), (1, 3)], "affine", modulus=5).query().tolist() == [2, 1]


def test_integers_with_gaps_and_categories_stay_what_they_are():
    s = RangeSeries([1, 2, 3], [None, 2**52, 1], skipna=True)
    s.append(0, 2**52)
    assert s.query(0, 3) == 2**53
    with pytest.raises(OverflowError, match="the range from 0 to 4"):
        s.query(0, 4)
    grades = pd.Categorical(["mid", "high"], ["low", "mid", "high"], ordered=True)
    best = copy.deepcopy(RangeSeries([2, 1], grades, "max"))
    best.append(0, "low")
    assert best.query() == "high"
    assert RangeArray(best, "min").query(1) == "mid"


@pytest.mark.parametrize(
    ("use", "error", "message"),
    [
        (lambda s: s[4], KeyError, "4"),
        (lambda s: s[[1, 2.5]], KeyError, "2.5"),
        (lambda s: s.__setitem__([1, 4], 0), KeyError, "4"),
        (lambda s: s[1:2], TypeError, "slices"),
        (lambda s: s.__delitem__(1), TypeError, "drop_before"),
        (lambda s: s.append(2.5, 1), ValueError, "cannot hold"),
        (lambda s: s.append(2**63, 1), ValueError, "cannot hold"),
        (lambda s: s.append(None, 1), ValueError, "missing"),
        (lambda s: s.append(True, 1), TypeError, "keys are numbers"),
        (lambda s: s.append([4], 1), TypeError, "one key"),
        (lambda s: s.append(4, 0.5), ValueError, "cannot hold"),
        (lambda s: s.append(0, 0.5), ValueError, "cannot hold"),
        (lambda s: s.extend([4, None], [1, 1]), ValueError, "missing at index 1"),
        (lambda s: s.extend([4, 5], [1]), ValueError, "2 keys for 1 values"),
        (lambda s: s.extend([[4]], [1]), ValueError, "one dimension"),
        (lambda s: s.query("2024"), TypeError, "keys are numbers"),
        (lambda s: s.query(np.nan), ValueError, "missing"),
        (lambda s: s.query(0, [1, None]), ValueError, "stop is missing at index 1"),
        (lambda s: s.query([0, 2], 1), ValueError, "start 2 is after the stop 1 at index 1"),
        (lambda s: s.query(closed="up"), ValueError, "closed"),
        (lambda s: s.drop_before(None), ValueError, "missing"),
        (lambda s: s.drop_before([2]), TypeError, "one key"),
        (lambda s: s.__init__([], []), RuntimeError, "already"),
        (lambda s: RangeSeries([1, None], [1, 2]), ValueError, "missing at index 1"),
        (lambda s: RangeSeries([2, 1], [1]), ValueError, "2 keys for 1 values"),
        (lambda s: len(RangeSeries.__new__(RangeSeries)), RuntimeError, "not initialised"),
    ],
)
def test_an_error_changes_nothing(use, error, message):
    s = RangeSeries([1, 2, 3], [10, 20, 30])
    with pytest.raises(error, match=message):
        use(s)
    assert s.keys.tolist() == [1, 2, 3]
    assert list(s) == [10, 20, 30]
    assert s.query() == 60


def test_a_callable_that_raises_changes_nothing():
    failing = []

    def add(left, right):
        if failing:
            raise ZeroDivisionError
        return left + right

    s = RangeSeries(range(9), [1] * 9, add)
    for _ in range(2):  # without room, and with
        failing.append(True)
        for use in [
            lambda: s.append(9, 1),
            lambda: s.append(0, 1),
            lambda: s.extend([3, 20], [1, 1]),
            lambda: s.drop_before(6),
        ]:
            keys = s.keys.tolist()
            with pytest.raises(ZeroDivisionError):
                use()
            assert s.keys.tolist() == keys
        failing.clear()
        assert s.query() == len(s)
        s.append(9, 1)
    reentrant = RangeSeries([1], [1], lambda a, b: reentrant.drop_before(9))
    with pytest.raises(RuntimeError, match="in the middle"):
        reentrant.append(2, 1)


@pytest.mark.parametrize("by", [{}, {"by": "a"}], ids=["plain", "groups"])
def test_the_finalizer_of_a_dropped_item_runs_outside_the_lock(by):
    totals = []

    class Item:
        def __del__(self):
            totals.append(s.query(**by))

    labels = ["a"] * 3 if by else None
    s = RangeSeries([1, 2, 3], [Item(), Item(), "kept"], lambda a, b: b, by=labels)
    s.drop_before(3)
    assert totals == ["kept", "kept"]


class Named(RangeSeries):
    pass


def test_copies_and_subclasses():
    s = Named([2.5, 1.0], [1, 2], "max", r=3)
    s.label = "mine"
    for twin in (copy.copy(s), copy.deepcopy(s), pickle.loads(pickle.dumps(s))):
        twin[1] = 9
        assert type(twin) is Named
        assert twin.label == "mine"
        assert twin.r == 3
        assert twin.query() == 9
        assert s.query() == 2
    assert repr(s) == "<RangeSeries of 2 int64 items from 1.0 to 2.5, op=max>"
    s.keys[0] = 7  # both are copies
    np.asarray(s)[0] = 7
    assert s[1] == 2


def test_the_state_is_of_the_latest_format_and_is_checked():
    state = Named([2.5, 1.0], [1, 2], "max", r=3).__reduce__()[2]
    assert state["version"] == 3
    assert state["labels"] is None
    assert state["groups"] is None
    for damage, message in [
        ({"version": 4}, "format 4.*upgrade"),
        ({"keys": "x"}, "damaged"),
        ({"label_names": ("shop", "till")}, "damaged"),
        ({"keys": np.array([2, 1])}, "sorted"),
        ({"keys": np.array([1])}, "1 keys for 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            Named.__new__(Named).__setstate__(state | damage)


def test_a_stored_series_of_format_3_without_groups():
    fixture = Path(__file__).parents[1] / "fixtures" / "format3" / "series-without-groups.pickle"
    stored = pickle.loads(fixture.read_bytes())
    assert stored["numbers"].keys.tolist() == [1, 2.5, 4]
    assert stored["numbers"].query(2) == 6
    assert stored["numbers"].labels is None
    assert len(stored["empty"]) == 0


def test_a_series_that_holds_itself_is_freed():
    cycle = RangeSeries([1], [None], lambda a, b: a)
    cycle[1] = cycle
    alive = weakref.ref(cycle)
    del cycle
    gc.collect()
    assert alive() is None


def test_readers_see_each_change_whole():
    """Items come in pairs that cancel, and are dropped in pairs, so every sum is 0."""
    s = RangeSeries([0, 0], [1, -1])
    done = threading.Event()
    sums = set()

    def read():
        while not done.is_set():
            sums.update(s.query(np.arange(0, 6000, 2)).tolist(), [s.query()])

    readers = [threading.Thread(target=read) for _ in range(2)]
    for thread in readers:
        thread.start()
    try:
        for key in range(1, 1500):
            s.extend([key - key % 7] * 2, [key, -key])
            s.drop_before(key - 300)
    finally:
        done.set()
        for thread in readers:
            thread.join()
    assert sums == {0}


def test_dropped_integers_are_in_no_sum():
    s = RangeSeries([0, 1], [2**52, None], skipna=True)
    for key in range(2, 9):
        s.drop_before(key)
        s.append(key, 2**52 + key)
    assert s.query() == 2**52 + 8


def test_membership_and_reversal():
    s = RangeSeries([5, 7], [1, 2])
    assert [key in s for key in (5, 6, None, math.nan)] == [True, False, False, False]
    assert list(reversed(s)) == [2, 1]
    with pytest.raises(TypeError, match="one key"):
        operator.contains(s, [])
    with pytest.raises(TypeError, match="keys must be a sequence"):
        s.extend(5, [1])
    zoned = RangeSeries(["2024-01-01T00:00Z"], [1])
    hours = pd.date_range("2024", periods=2, tz=PARIS)
    with pytest.raises(ValueError, match=r"UTC is after the stop .* UTC at index 0"):
        zoned.query(hours[::-1], hours)


def test_an_operation_in_the_place_of_the_values():
    with pytest.raises(TypeError, match="takes keys, values and op, but values is 'max'"):
        RangeSeries(pd.Series([1.0, 2.0, 3.0]), "max")


@pytest.mark.parametrize("r", [2, None])
@pytest.mark.parametrize("op", ["sum", "argmax", "gcd", "first"])
@pytest.mark.parametrize("shape", [(), (3,)])
def test_late_and_short_additions_run_no_python(rng, r, op, shape):
    keys = (np.arange(900) + rng.integers(0, 20, 900)).tolist()
    values = rng.integers(0, 99, (900, *shape))
    s = RangeSeries(keys[:600], values[:600], op, r=r)
    s.append(keys[600], values[600])  # makes room

    def add():
        for k in range(601, 900, 13):
            for i in range(k, k + 11):
                s.append(keys[i], values[i])
            s.extend([keys[k + 11]], [values[k + 11]])
            s.extend(np.array(keys[k + 12 : k + 13]), values[k + 12 : k + 13])

    add()
    fresh = RangeSeries(keys, values, op, r=r)
    bounds = np.arange(500, 890)
    assert np.array_equal(s.keys, fresh.keys)
    assert np.array_equal(s, fresh)
    assert np.array_equal(s.query(bounds), fresh.query(bounds))


def test_one_object_that_is_itself_a_column():
    column = pd.Series([5, 6])
    s = RangeSeries([1, 5], ["a", "b"], "last")
    a = RangeArray(["a", "b"], "last")
    s.append(3, column)
    s.append(7, column)
    s.extend([9], [column])
    a.append(column)
    a[0] = column
    assert all(item is column for item in (s[3], s[7], s[9], a[0], a[2]))
