"""Decimals mean what was typed. The oracle is exact arithmetic on fractions."""

import copy
import pickle
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from rangecover import RangeArray, RangeSeries, StepFunction, rolling

from .helpers import CLOSED, is_inside

LONG = Decimal("12345678901.123456789012345678")


def test_fractions_of_a_capacity():
    f = StepFunction(initial=1.0)
    for _ in range(3):
        f.add(0, 100, -0.3)
    assert (f[5], f.find(0, at_least=0.1, length=5)) == (0.1, 0)
    g = StepFunction(initial=1.0)
    for amount in -0.3, -0.1, 0.3, 0.1:
        g.add(0, 100, amount)
        assert bool(g) == (amount != 0.1)
    assert len(g) == 0


SPELLINGS = {
    "float": float,
    "Decimal": lambda x: Decimal(x.numerator) / x.denominator,
    "float32": lambda x: np.float32(float(x)),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize("batch", [1, 5, 200])
def test_histories_against_fractions(rng, spell, batch):
    dense, f = np.full(41, Fraction(1)), StepFunction(initial=spell(Fraction(1)))
    for step in range(40):
        starts, stops = np.sort(rng.integers(0, 41, (2, batch)), axis=0)
        numbers = [Fraction(int(k), 10 ** (step // 10 + 1)) for k in rng.integers(-9, 9, batch)]
        change, given = rng.choice(["add", "add", "assign"]), list(map(spell, numbers))
        getattr(f, change)(*((starts, stops, given) if batch > 1 else (*starts, *stops, *given)))
        for i, j, x in zip(starts, stops, numbers, strict=True):
            dense[i:j] = x if change == "assign" else dense[i:j] + x
        f = pickle.loads(pickle.dumps(f)) if step % 7 == 0 else f
        f._audit()
        assert f[np.arange(41)].tolist() == list(map(float, dense))
        assert len(f) == np.count_nonzero(np.diff(dense, prepend=1))
        assert f.query(3, 30, "min") == float(dense[3:30].min())
        assert f.query(3, 30, "sum") == float(dense[3:30].sum())
        assert f.query(3, 30, "mean") == pytest.approx(float(dense[3:30].sum() / 27), rel=1e-15)
        limit = dense[rng.integers(41)] + rng.choice([0, Fraction(1, 10**5), -Fraction(1, 10**5)])
        for name, holds in ("at_least", dense >= limit), ("at_most", dense <= limit):
            want = int(holds.argmax()) if holds.any() else None
            assert f.find(0, **{name: float(limit)}) == f.find(0, **{name: limit}) == want
            assert f.find(0, **{name: [float(limit)]})[0] == want


def test_other_floats_round_as_floats_do():
    f = StepFunction([0], [0.1])
    f.add(0, 5, 1 / 3)
    f.add(3, 9, 0.2)
    assert f[[1, 4, 7]].tolist() == [0.1 + 1 / 3, 0.1 + 1 / 3 + 0.2, 0.1 + 0.2]
    assert StepFunction([0], [0.3]).find(0, at_least=0.1 + 0.2) is None
    assert StepFunction([0], [0.3]).find(0, at_most=0.1 + 0.2) == 0


def test_digits_that_would_not_fit_become_floats():
    f = StepFunction([0], [9e9])
    f.add(5, 9, 1e-9)
    assert len(f) == 3
    f.add(0, 2, 9e9)
    f.add(20, 30, [1e18, 1e300])
    assert f[[1, 3, 25]].tolist() == [18e9, 9e9, 1e300]


def test_decimals_with_more_digits_than_a_float():
    amount = Decimal("1234567890.123456789")
    f = StepFunction([0], [amount])
    f.add(5, 9, [Decimal("1e-9")])
    for g in f, copy.copy(f):
        assert (g.dtype, len(g), g.find(0, at_least=amount + Decimal("1e-9"))) == (float, 3, 5)
        g.add(0, None, -amount)
        assert g.steps()[1].tolist() == [1e-9, 0]
    with pytest.raises(TypeError, match="dtype=float"):
        StepFunction([0], [LONG])


def test_a_slot_among_decimal_keys():
    f = StepFunction([0.1, 0.3, 1.0], [1, 0, 1])
    assert f.find(0.0, at_least=1, length=0.2) == 0.1


KEYS = {
    "floats": lambda keys: list(map(float, keys)),
    "float32": lambda keys: np.array(keys, float).astype("f4"),
    "Decimals": lambda keys: [Decimal(k.numerator) / k.denominator for k in keys],
    "Arrow": lambda keys: pa.array(KEYS["Decimals"](keys), pa.decimal128(20, 2)),
}


@pytest.mark.quick_cases(8)
@pytest.mark.parametrize("spell", KEYS.values(), ids=KEYS)
@pytest.mark.parametrize("closed", CLOSED)
@pytest.mark.parametrize(("first", "offset"), [(0, None), (-3, 0.3), (999, -0.1)])
def test_windows_on_decimal_keys(rng, spell, closed, first, offset):
    keys = [first + Fraction(int(k), 10) for k in np.cumsum(rng.integers(1, 3, 80))]
    ends = [key + Fraction(str(offset or 0)) for key in keys]
    want = [sum(is_inside(key, end - Fraction(7, 10), end, closed) for key in keys) for end in ends]
    for window in 0.7, Decimal("0.7"), np.float32(0.7):
        got = rolling([1] * 80, window, keys=spell(keys), closed=closed, offset=offset, min_count=0)
        assert got.tolist() == want


def test_keys_of_other_floats_do_not_disturb_decimal_ones():
    assert rolling([1, 1, 1, 1], 0.2, keys=[0.1, 0.2, 0.3, np.pi]).tolist() == [1, 2, 2, 1]
    seconds = [1717146000.1, 1717146000.2, 1717146000.3]
    assert rolling([1, 1, 1], 0.2, keys=seconds).tolist() == [1, 2, 2]


@pytest.mark.parametrize("spell", KEYS.values(), ids=KEYS)
def test_bounds_among_decimal_keys(spell):
    s = RangeSeries(spell([Fraction(k, 10) for k in (1, 2, 7)]), [1, 2, 4])
    for bound in 0.7, np.float32(0.7), Decimal("0.7"), Fraction(7, 10):
        assert (s.query(bound, 1.0), s.query([bound], 1.0)[0], s[bound]) == (4, 4, 4)
    with pytest.raises(ValueError, match="round the keys"):
        RangeSeries([LONG], [1])


@pytest.mark.parametrize("dtype", ["f2", "f4"])
@pytest.mark.parametrize("renew", [lambda x: x, copy.copy])
def test_narrow_keys_find_themselves_as_pythons_floats(dtype, renew):
    keys, want = (np.arange(1, 100) / 10).astype(dtype), list(range(99))
    s, f = renew(RangeSeries(keys, want, "last")), renew(StepFunction(keys, want))
    grouped = renew(RangeSeries(keys, want, "last", by=[0] * 99))
    for own in keys, keys.astype(float), keys.tolist(), np.arange(1, 100) / 10:
        assert s[own].tolist() == f[own].tolist() == grouped[0, own].tolist() == want
        assert [s.query(key, key, closed="both") for key in own] == [f[key] for key in own] == want
    f.add(keys.astype(float)[:-1], keys.astype(float)[1:], 1)
    assert f.steps()[0].tolist() == (np.arange(1, 99) / 10).tolist()


@pytest.mark.parametrize("source", [list, pl.Series, pd.Series, pa.array])
def test_sums_of_decimals_are_exact(source):
    column, twice = source([LONG, LONG]), Decimal("24691357802.246913578024691356")
    with localcontext() as context:
        context.prec = 5
        assert RangeArray(column).query() == rolling(column, 2)[1] == twice
        assert RangeArray(column, "mean").query() == LONG
        assert Fraction(RangeArray(column, "prod").query()) == Fraction(LONG) ** 2


@pytest.mark.parametrize("digits", [6, 16, 36])
@pytest.mark.parametrize("skipna", [False, True])
def test_arrows_decimals_as_a_list_of_them(rng, digits, skipna):
    wholes = [int(k) * 10 ** (digits - 6) + 1 for k in rng.integers(-999_999, 999_999, 300)]
    items = [None if whole % 11 == 0 else Decimal(f"{whole}e-4") for whole in wholes]
    column = pa.chunked_array([items[:99], items[99:]], pa.decimal128(38, 4))
    options = {"skipna": skipna, "min_count": 8, "default": None, "by": np.arange(300) % 2}
    got, want = rolling(column, 9, **options), rolling(items, 9, **options)
    assert list(map(str, got)) == list(map(str, want))
    floats = [np.nan if item is None else float(item) for item in items]
    for source in (
        column,
        items,
        pd.Series(items),
        pd.Series(column, dtype=pd.ArrowDtype(column.type)),
    ):
        assert_array_equal(RangeArray(source, dtype=float), floats)


@pytest.mark.parametrize("vast", [Decimal("1e999999999"), Decimal("1e-999999999")])
def test_a_vast_exponent_is_refused(vast):
    for call in [
        lambda: RangeSeries([1], [1]).query(0, vast),
        lambda: RangeSeries([1.5], [1]).query([0], [vast]),
        lambda: rolling([1], vast, keys=[1]),
        lambda: RangeArray([vast, 1]),
        lambda: RangeArray([1]).append(vast),
        lambda: StepFunction(initial=1.5).find(0, at_least=vast),
    ]:
        with pytest.raises(ValueError, match="exponent"):
            call()
