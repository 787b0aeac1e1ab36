"""The fast paths give what the slow ones would, at the edges of each type."""

import datetime
import os
import warnings
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rangecover import RangeArray

from .helpers import INTEGERS, needs_fork


@pytest.mark.parametrize(
    ("op", "dtype"),
    [
        *product(["sum", "min", "argmax", "mean"], ["?", "i2", "i8", "u8"]),
        *product(["gcd"], ["i2", "i8", "u8"]),  # booleans have no gcd
    ],
)
def test_two_small_ints_give_what_other_integers_do(op, dtype):
    a = RangeArray(np.array([6, 0, 9, 3]).astype(dtype), op)
    for start, stop in (0, 4), (1, 3), (3, 4):
        fast = a.query(start, stop)
        slow = a.query([start], [stop])[0].item()
        assert (type(fast), fast) == (type(slow), slow)


def test_two_small_ints_leave_the_rare_cases_to_the_full_query():
    with pytest.raises(ValueError, match="only missing"):
        RangeArray([np.nan, 1.0], "argmin", skipna=True).query(0, 1)
    with pytest.raises(OverflowError):
        RangeArray([2**62] * 3).query(0, 3)
    a = RangeArray([1.0, 3.0], "var")
    assert (a.query(0, 2), a.query(0, 2, ddof=1)) == (1, 2)
    with pytest.raises(ValueError, match="workers"):
        a.query(0, 2, workers=0)


# Numbers at and around the limits of each dtype.
SMALL_EDGES = [0, 1, -1, 2, 127, 128, -128, -129, 255, 256, 2**15, 2**16]
LARGE_EDGES = [2**31, -(2**31), 2**32, 2**53 + 1, 2**63 - 1, 2**63, -(2**63), 2**64 - 1]
FLOAT_EDGES = [0.5, -0.0, 1.0, 65504.0, 65520.0, 2.0**63, 2.0**64, 1e39, 1e-50, np.inf, np.nan]
EDGES = [*SMALL_EDGES, *LARGE_EDGES, *FLOAT_EDGES, 1j, 1e39j]


def as_numpy(dtype, number):
    """Return an array of one number, which wraps or rounds as NumPy lets it."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.array([number]).astype(dtype)


@pytest.mark.parametrize("dtype", ["?", *INTEGERS, "f2", "f4", "f8", "g", "F", "D"])
def test_a_number_of_any_type_is_held_or_refused(dtype):
    a = RangeArray(np.zeros(2, dtype))
    kind = np.dtype(dtype).kind
    sources = [
        as_numpy(source_dtype, number)
        for source_dtype in ["?", *INTEGERS, "f2", "f4", "f8", "F", "D"]
        for number in EDGES
    ]
    for source in sources:
        number = source.item()
        want = as_numpy(dtype, source[0])[0]
        if isinstance(number, complex) and kind != "c":
            held = False
        elif kind in "fc":
            held = np.isinf(source[0]) or not np.isinf(want)
        else:
            held = want.item() == number
        for key, value in [(0, number), (0, source[0]), ([0], source), ([0], [source[0]])]:
            a[0] = 0
            if held:
                a[key] = value
                assert_array_equal(a[:1], want)
            else:
                with pytest.raises((TypeError, ValueError), match="cannot hold"):
                    a[key] = value
                assert a[0] == 0


def test_every_float16(cpu_path):
    halves = np.arange(2**16, dtype=np.uint16).view("f2")
    with np.errstate(all="ignore"):
        a = RangeArray(halves, "max")
        at = np.arange(2**16)
        promoted = halves.astype(float)
    assert_array_equal(a.query(at, at + 1), halves)
    assert_array_equal(list(a), promoted)
    finite = np.unique(promoted[np.isfinite(promoted)])
    middles = (finite[1:] + finite[:-1]) / 2
    for doubles in (middles, np.nextafter(middles, np.inf), np.nextafter(middles, -np.inf)):
        a[: len(doubles)] = doubles
        assert_array_equal(a[: len(doubles)], doubles.astype("f2"))


# The seconds in each of NumPy's units of time.
UNITS = {
    "W": 7 * 86400,
    "D": 86400,
    "h": 3600,
    "m": 60,
    "s": 1,
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
    "ps": Fraction(1, 10**12),
}


@pytest.mark.parametrize("kind", "mM")
@pytest.mark.parametrize("unit", UNITS)
def test_a_time_in_any_unit_is_held_or_refused(kind, unit):
    a = RangeArray(np.zeros(1, f"{kind}8[{unit}]"), "max")
    for source_unit, seconds in UNITS.items():
        for count in (1, -7, -604800, 6048 * 10**11):
            time = np.array([count]).view(f"{kind}8[{source_unit}]")
            exact = Fraction(count * seconds) / UNITS[unit]
            for key, value in [(0, time[0]), ([0], time)]:
                if exact.denominator == 1 and abs(exact) < 2**63:
                    a[key] = value
                    assert a[0].astype(np.int64) == exact
                else:
                    with pytest.raises(ValueError, match="cannot hold"):
                        a[key] = value


def test_the_standard_librarys_times():
    a = RangeArray(np.zeros(1, "M8[us]"), "max")
    lengths = RangeArray(np.zeros(1, "m8[us]"))
    for moment in (
        datetime.datetime.min,
        datetime.datetime.max,
        datetime.datetime(1969, 12, 31, 1, 2, 3, 4),
    ):
        length = datetime.datetime(2000, 1, 1) - moment
        a[0] = moment
        lengths[0] = length
        assert (a[0].item(), lengths[0].item()) == (moment, length)


def test_any_byte_but_zero_is_true():
    a = RangeArray([0, 0])
    a[:] = np.array([2, 0], "u1").view("?")
    assert list(a) == [1, 0]


def test_one_arrays_arguments_do_not_reach_another():
    RangeArray([1], np.str_("xor"), dtype="i2")
    RangeArray(np.ones(1, "m8[1000ms]"), "max")
    assert type(RangeArray([1], "xor", dtype="i2").op) is str
    assert np.datetime_data(RangeArray(np.ones(1, "m8[s]"), "max").query().dtype) == ("s", 1)


def test_a_subclass_of_generator_makes_its_own_draws():
    class Zeros(np.random.Generator):
        def random(self, size):
            return np.zeros(size)

    assert RangeArray([1.0, 2, 3]).sample(5, Zeros(np.random.PCG64())).tolist() == [0] * 5


def test_ragged_or_endless_lists_are_refused():
    a = RangeArray(np.ones((2, 2)))
    endless = []
    endless.append(endless)
    for bad in ([[1, 2], [3]], [[1, 2], 3], [[0] * 10**6] + [0] * 10**6, endless):
        with pytest.raises(ValueError, match="sequence"):
            a[:] = bad
    assert a.query().tolist() == [2, 2]


@pytest.mark.parametrize("op", ["sum", "argmax", "gcd"])
def test_out_that_shares_memory_with_the_positions(op):
    a = RangeArray(np.arange(2000) * 6, op)
    memory = np.arange(1501)
    want = a.query(memory[:-1], 1499, default=-5)
    assert_array_equal(a.query(memory[:-1], 1499, default=-5, out=memory[1:]), want)


def test_out_is_untouched_by_an_error_at_the_last_range():
    a = RangeArray(np.append(np.ones(9), np.nan), "argmin", skipna=True)
    starts = np.zeros(5000, int)
    out = np.full(5000, 7)
    for array in (a, RangeArray(np.ones(10, int), "min")):
        for last_start, error in [(11, IndexError), (-1, IndexError), (10, ValueError)]:
            starts[-1] = last_start
            with pytest.raises(error, match="at index 4999"):
                array.query(starts, 10, out=out)
    starts[-1] = 9
    with pytest.raises(ValueError, match="only missing"):
        a.query(starts, 10, out=out)
    assert (out == 7).all()


@pytest.mark.parametrize("scale", [0.25, 3, 2**40])
def test_a_seeded_sample_searches_the_generators_own_draws(scale):
    weights = np.arange(50) * scale
    totals = np.cumsum(weights)
    rng = np.random.default_rng(7)
    targets = rng.random(99) * totals[-1] if scale < 1 else rng.integers(0, totals[-1], 99)
    assert_array_equal(RangeArray(weights).sample(99, 7), np.searchsorted(totals, targets, "right"))


@pytest.mark.parametrize("total", [1, 2, 3 * 2**30, 2**32, 2**32 + 1, 3 * 2**62, 2**64 - 1])
def test_integer_draws_are_numpys_at_each_width(total):
    weights = np.array([total // 3, total // 3, total - total // 3 * 2], np.uint64)
    ours = np.random.default_rng(7)
    numpys = np.random.default_rng(7)
    want = np.searchsorted(weights.cumsum(), numpys.integers(0, total, 99, np.uint64), "right")
    assert_array_equal(RangeArray(weights).sample(99, ours), want)
    assert ours.bit_generator.state == numpys.bit_generator.state


@needs_fork
def test_unseeded_samples_differ_after_a_fork():
    a = RangeArray(np.ones(1000))
    reading, writing = os.pipe()
    a.sample(1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # other tests' libraries have threads
        child = os.fork()
    if child == 0:
        try:
            os.write(writing, a.sample(20).tobytes())
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading, "rb") as pipe:
        theirs = pipe.read()
    os.waitpid(child, 0)
    assert len(theirs) == 160
    assert theirs != a.sample(20).tobytes()


@pytest.mark.parametrize("missing", [None, pd.NA, pd.NaT, np.ma.masked, np.nan], ids=str)
@pytest.mark.parametrize("dtype", ["f2", "f8", "D", "m8[s]", "M8[ns]"])
def test_every_kind_of_missing_value_is_ordinary(missing, dtype):
    a = RangeArray(np.zeros(5, dtype), "count")

    def write():
        a.append(missing)
        a[0] = missing
        a[1:3] = [missing, a[4]]

    write()
    assert (len(a), a.query()) == (6, 3)


def test_a_default_of_none_stays_none():
    rows = RangeArray(np.ones((2, 2)), "max")
    assert rows.query([0], [0], default=None).tolist() == [[None, None]]
    assert rows.query([0], [0], default=[None, 1]).tolist() == [[None, 1]]


def test_a_default_of_nan_among_times_is_nat():
    got = RangeArray(np.array([1], "M8[s]"), "max").query([0, 0], [0, 1], default=np.nan)
    assert (got.dtype, np.isnat(got).tolist()) == ("M8[s]", [True, False])
