"""Inside numba, each call must do what it does in Python, whose answers other tests check."""

import gc
import threading
import weakref

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from rangecover import RangeArray
from rangecover._operations.table import NAMED

from .helpers import awkward, cases, run_python, some_ranges, values_for


def jit(function):
    return numba.njit(nogil=True)(function)


length = jit(lambda a: len(a))
get = jit(lambda a, i: a[i])
query = jit(lambda a, i, j: a.query(i, j))
query_or = jit(lambda a, i, j, default: a.query(i, j, default=default))
search = jit(lambda a, target, start: a.search(target, start))


@jit
def put(a, i, value):
    a[i] = value


def outcome(function, *arguments):
    """Return the type and the text of what a call gives, or of what it raises."""
    try:
        result = function(*arguments)
    except (IndexError, OverflowError, TypeError, ValueError) as error:
        return type(error), str(error)
    return type(result), repr(result)


def check(function, a, *arguments, raises=None):
    """numba and Python must give the same result, or else both the error that is expected."""
    kind, text = outcome(function, a, *arguments)
    assert (kind, text) == outcome(function.py_func, a, *arguments)
    if raises is None:
        assert not issubclass(kind, Exception), text
    else:
        assert kind is raises, text


@pytest.mark.parametrize(
    ("op", "dtype"), [(op, dtype) for op, dtype in cases("number") if dtype[0] not in "gGmM"]
)
def test_every_operation(rng, op, dtype):
    values = values_for(rng, op, dtype, 3000)
    new_values = values_for(rng, op, dtype, 9).tolist()
    a = RangeArray(values, op, skipna=True)
    for i, new in zip(rng.integers(-3000, 3000, 9).tolist(), new_values, strict=True):
        new = np.uint64(new) if dtype == "u8" else new
        put(a, i, new)
        values[i] = new
    np.testing.assert_array_equal(a, values)
    for array in a, RangeArray(values, op, copy=False):
        assert length(array) == 3000
        for i in 0, -1, 17, 3000, -3001:
            check(get, array, i, raises=None if -3000 <= i < 3000 else IndexError)
        starts, stops = some_ranges(rng, 3000, 20)
        for i, j in zip(starts.tolist(), stops.tolist(), strict=True):
            finds_none = op.startswith("arg") and array.query(i, j, default=-1) == -1
            check(query, array, i, j, raises=ValueError if finds_none else None)
        check(query, array, 5, 5, raises=ValueError if NAMED[op].identity is None else None)
        for i, j in (6, 5), (-1, 3), (3001, 3001):
            check(query, array, i, j, raises=IndexError)


def test_arguments_that_are_left_out_or_named():
    a = RangeArray([1.0, 2.0, 4.0, 9.0], "var")
    calls = jit(
        lambda a: (a.query(), a.query(1), a.query(1, None), a.query(stop=2), a.query(0, 3, ddof=1))
    )
    assert calls(a) == calls.py_func(a)
    check(jit(lambda a: a.query(ddof=-1.0)), a, raises=ValueError)
    check(jit(lambda a: a.query(ddof=1.0)), RangeArray([1.0]), raises=ValueError)
    assert jit(lambda a: a.search(2.5))(RangeArray([0, 2, 3])) == 2


def test_the_ddofs_that_an_operation_takes():
    with_ddof = jit(lambda a, ddof: a.query(0, 4, ddof=ddof))
    taken = {"sum": [0], "var": [0, 0.5, 1, 2], "skew": [0, 1]}
    for op, ddofs in taken.items():
        a = RangeArray([1.0, 2.0, 4.0, 9.0], op)
        for ddof in 0.0, 0.5, 1.0, 2.0, -1.0, np.inf, np.nan:
            check(with_ddof, a, ddof, raises=None if ddof in ddofs else ValueError)


def test_defaults():
    a = RangeArray([np.nan, np.nan, 1.0], "argmin", skipna=True)
    for i, j, error in (0, 2, ValueError), (1, 1, ValueError), (0, 3, None), (4, 4, IndexError):
        check(query_or, a, i, j, -7, raises=error if error is IndexError else None)
        check(query, a, i, j, raises=error)
    assert [query_or(a, 0, stop, None) for stop in (2, 3)] == [None, 2]
    assert query_or(RangeArray([3, 1], "min"), 1, 1, np.inf) == np.inf


def test_an_integer_default_keeps_integers_exact():
    for a in RangeArray(np.array([3], "u1")), RangeArray(np.array([2**63 + 1], "u8"), "max"):
        for stop in 0, 1:
            check(query_or, a, 0, stop, 0)
        check(query_or, a, 0, 1, -1)
        with pytest.raises(ValueError, match="uint64, which cannot hold this default"):
            query_or(a, 0, 0, -1)
    check(query_or, RangeArray([2**62 + 1]), 0, 1, np.uint64(0))


def test_positions_that_may_be_none():
    @jit
    def up_to_the_peak(peaks, sums, stop):
        i = peaks.query(0, stop, default=None)
        return sums.query(0, i), -1 if i is None else peaks[i]

    peaks = RangeArray([1, 5, 9, 2], "argmax")
    sums = RangeArray([1, 5, 9, 2])
    assert [up_to_the_peak(peaks, sums, stop) for stop in (0, 4)] == [(17, -1), (6, 9)]


def test_an_error_while_another_is_handled():
    try:
        raise KeyError
    except KeyError:
        check(get, RangeArray([1]), 9, raises=IndexError)


@pytest.mark.parametrize("dtype", ["?", "i1", "u1", "i8", "u8", "f2", "f4", "f8", "F"])
def test_values_that_do_not_fit(dtype):
    a = RangeArray(np.zeros(3, dtype))
    twin = RangeArray(np.zeros(3, dtype))
    for value in True, 1, -1, 300, 2**63 - 1, 2.0**64, 2.0, 1.5, 1e39, np.nan, 1j, 1 + 0j:
        for i in 1, 3:
            assert outcome(put, a, i, value) == outcome(put.py_func, twin, i, value)
            np.testing.assert_array_equal(a, twin)


def test_integers_with_gaps_stay_exact():
    for op in "sum", "xor":
        a, twin = (RangeArray([1, None, 6], op, skipna=True) for _ in range(2))
        for value in 5, 2**53 + 1, 2**53 - 1, np.nan, 0.5:
            assert outcome(put, a, 1, value) == outcome(put.py_func, twin, 1, value)
            assert query(a, 0, 3) == twin.query()


def test_unsigned_positions_never_count_from_the_end():
    a = RangeArray([1, 2, 3])
    assert (get(a, np.uint8(2)), query(a, np.uint64(1), np.int16(3))) == (3, 5)
    with pytest.raises(IndexError):
        get(a, np.uint64(2**64 - 1))


@pytest.mark.parametrize("op", ["sum", "min", "max", "mean"])
@pytest.mark.parametrize("dtype", ["?", "i2", "i8", "u8", "f4", "f8"])
def test_searches(rng, op, dtype):
    answered = 0
    for values in awkward(rng, dtype, 300), rng.integers(0, 9, 300).astype(dtype):
        for a in RangeArray(values, op), RangeArray(values, op, copy=False):
            for target in 0, 3, 700, -1, 2**53 + 1, 2**63 - 1, 2.5, -0.5, 1e30, np.nan, np.inf:
                for start in 0, 150, 300, 301:
                    # Python's own answers and errors are tested in test_search.py.
                    want = outcome(a.search, target, start)[0]
                    check(search, a, target, start, raises=None if want is int else want)
                    if want is int:
                        answered += 1
    assert answered >= 45 or "search" not in NAMED[op].works


def test_a_weight_that_turns_negative():
    a = RangeArray([1.0, 2.0])
    assert search(a, 1.5, 0) == 1
    put(a, 0, -1.0)
    with pytest.raises(ValueError, match="item 0 is -1"):
        search(a, 0.5, 0)


@pytest.mark.parametrize(
    ("a", "cause"),
    [
        (RangeArray([1], lambda a, b: a), "function"),
        (RangeArray([[1, 2]]), "shape"),
        (RangeArray([2**70]), "object"),
        (RangeArray(np.ones(1, "m8[s]")), "timedelta"),
        (RangeArray(np.ones(1, "g")), "float"),
    ],
)
def test_arrays_that_numba_cannot_take(a, cause):
    with pytest.raises(TypeError, match=f"inside numba.*{cause}"):
        length(a)


def test_calls_that_numba_cannot_make():
    a = RangeArray([1, 2])
    for function, arguments in (get, [0.5]), (query, [np.ones(2, int), 2]), (put, [0, "text"]):
        with pytest.raises(TypingError, match="inside numba"):
            function(a, *arguments)
    with pytest.raises(TypingError, match="by name"):
        jit(lambda a: a.query(0, 0, 5))(a)
    with pytest.raises(TypingError, match="must be an argument"):
        jit(lambda: a.query())()
    with pytest.raises(ValueError, match="copy=False"):
        put(RangeArray(np.ones(2), copy=False), 0, 2.0)


def test_the_same_array_twice_and_back_out():
    @jit
    def running_sums(a, b):
        for i in range(1, len(a)):
            a[i] = b.query(0, i) + 1
        return b

    a = RangeArray([1, 0, 0, 0])
    assert running_sums(a, a) is a
    assert list(a) == [1, 2, 4, 8]
    same = jit(lambda a, b: a is b)
    assert (same(a, a), same(a, RangeArray([1]))) == (True, False)


def test_an_exception_leaves_the_array_usable_and_collectable():
    @jit
    def run_over(a):
        for i in range(9):
            a[i] = 7

    @jit
    def catch(a):
        try:
            return a[99]
        except Exception:
            return -1

    a = RangeArray([0, 0])
    with pytest.raises(IndexError):
        run_over(a)
    a.append(1)
    assert (catch(a), a.query()) == (-1, 15)
    with pytest.raises(IndexError, match="range"):
        query(a, 2, 1)
    watch = weakref.ref(a)
    del a
    gc.collect()
    assert watch() is None


def test_compiled_code_keeps_its_array_alive():
    @jit
    def items(a):
        for i in range(len(a)):
            yield a[i]

    generator = items(RangeArray([4, 5, 6]))
    gc.collect()
    assert list(generator) == [4, 5, 6]


@pytest.mark.parametrize("op", ["sum", "gcd"])
def test_growth_in_another_thread(op):
    @jit
    def follow(a, begun, size):
        """Every item is 1, so every total is known."""
        wrong = 0
        begun[0] = 1
        while len(a) < size:
            n = len(a)
            a[n // 2] = 1
            if a[n - 1] != 1 or a.query(0, n) not in (1, n):
                wrong += 1
        return wrong

    a = RangeArray([1], op)
    begun = np.zeros(1)
    wrong = []
    thread = threading.Thread(target=lambda: wrong.append(follow(a, begun, 40_000)))
    thread.start()
    while not begun[0] and thread.is_alive():
        thread.join(0.01)
    while len(a) < 40_000:
        a.extend([1] * 100)
    thread.join()
    assert wrong == [0]


def test_prange():
    program = """
import numba, numpy as np, rangecover
@numba.njit(parallel=True)
def fill(a, totals):
    for i in numba.prange(len(a)):
        a[i] = i
        totals[i] = a.query(i, i + 1) + a.search(-1 + 10**15)
a, totals = rangecover.RangeArray(np.zeros(50_000, int)), np.zeros(50_000, int)
fill(a, totals)
print(a.query() == 50_000 * 49_999 // 2, (totals == np.arange(50_000, 100_000)).all())
"""
    assert run_python(program) == "True True\n"


@pytest.mark.long
def test_a_prange_loop_ends_before_the_next_begins():
    program = """
import numba, numpy as np, rangecover
@numba.njit(parallel=True)
def step(a, n):
    before = np.zeros(n, np.int64)
    for i in numba.prange(n):
        before[i] = a.query(0, i + 1)
    for i in numba.prange(n):
        a[i] = 5
    return before.max()
a = rangecover.RangeArray([0] * 64)
print(step(a, 64), a.query())
"""
    assert run_python(program) == "0 320\n"


def test_cached_code_runs_in_a_new_process(tmp_path):
    (tmp_path / "cached.py").write_text(
        "import numba\n@numba.njit(cache=True)\ndef total(a, i):\n    return a.query(i)\n"
    )
    program = f"""
import sys; sys.path.insert(0, {str(tmp_path)!r})
import rangecover, cached
a = rangecover.RangeArray([1, 2, 3])
try:
    cached.total(a, 4)
except IndexError:
    print(cached.total(a, 1), sum(cached.total.stats.cache_hits.values()))
"""
    assert [run_python(program) for _ in range(2)] == ["5 0\n", "5 1\n"]


def test_a_typed_list_before_anything_is_compiled():
    program = """
import numba
from rangecover import RangeArray
arrays = numba.typed.List([RangeArray([1, 2]), RangeArray([3, 4])])
print(numba.njit(lambda arrays: arrays[1].query())(arrays))
"""
    assert run_python(program) == "7\n"
