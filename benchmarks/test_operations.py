"""Every operation on every dtype, as a multiple of what the float64 sum takes beside it."""

from dataclasses import dataclass

import numba
import numpy as np
import pytest

from rangecover import RangeArray
from rangecover._operations.row import kind_of
from rangecover._operations.table import NAMED

from .workloads import (
    MODULUS,
    N,
    as_pairs,
    ask_each,
    assign_each,
    largest_magnitude,
    uniform_ranges,
    values_for,
    with_small_products,
)

DTYPES = ["?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "g", "F", "D", "G"]
DTYPES += ["m8[ns]", "M8[ns]"]
ITEM_SHAPES = {op: (2,) * len(row.item_shape) for op, row in NAMED.items() if row.item_shape}
RANGES, BATCHES, CALLS = 200_000, 200, 10_000


@dataclass(frozen=True)
class Case:
    op: str
    dtype: str
    skipna: bool = False
    modulus: int | None = None
    columns: int = 1
    gapped: bool = False  # integers with gaps, which are held as floats

    def __str__(self):
        words = [self.op, str(np.dtype(self.dtype)), "skipna" * self.skipna]
        words += ["with gaps" * self.gapped]
        words += ["modular" * bool(self.modulus), f"{self.columns} columns" * (self.columns > 1)]
        return ", ".join(filter(None, words))

    @property
    def item_shape(self):
        return ITEM_SHAPES.get(self.op, (self.columns,) * (self.columns > 1))

    def values(self, *shape, seed=0):
        values = values_for(self.op, self.dtype, (*shape, *self.item_shape), self.skipna, seed)
        return values if self.modulus else with_small_products(self.op, values)

    def build(self, values):
        op = self.op
        if op == "compiled":
            op = numba.cfunc(f"{values.dtype}({values.dtype}, {values.dtype})")(largest_magnitude)
        if self.gapped and values.dtype.kind == "i":
            values = np.ma.array(values, mask=np.random.default_rng(3).random(len(values)) < 0.02)
        return RangeArray(values, op, skipna=self.skipna, modulus=self.modulus)


def all_cases():
    for op, row in NAMED.items():
        for dtype in DTYPES:
            kind = kind_of(np.dtype(dtype))
            if kind in row.kinds:
                yield Case(op, dtype)
                if kind not in "biu":
                    yield Case(op, dtype, skipna=True)
        if row.takes_modulus:
            yield from (Case(op, dtype, modulus=MODULUS) for dtype in ("i4", "i8"))
    yield from (Case(op, "i8", skipna=True, gapped=True) for op in ("sum", "max", "xor", "gcd"))
    yield from (Case("compiled", dtype) for dtype in ("i8", "f8"))
    yield Case("compiled", "f8", skipna=True)
    yield from (Case(op, "f8", columns=k) for op in ("sum", "max") for k in (2, 4, 8))


def check(case, array, values):
    """Compare a range with the same operation on Python's own numbers, which shares no kernel."""
    start, stop = 4000, 4200
    items = values[start:stop]
    if case.gapped:
        items = items[~np.isnan(array[start:stop])]
    if case.op == "compiled":
        expected = max(items[items == items], key=abs)
    elif case.op == "logaddexp":
        expected = np.logaddexp.reduce(items[items == items].astype(float))
    else:
        items = (
            np.where(items == items, items.view("i8").astype(object), np.nan)
            if items.dtype.kind in "mM"
            else items
        )
        exact = RangeArray(items.astype(object), case.op, skipna=case.skipna)
        expected = exact.query() + start * case.op.startswith("arg")
    found = np.asarray(array.query(start, stop))
    if found.dtype.kind in "fc":
        np.testing.assert_allclose(found, np.asarray(expected).astype(found.dtype), atol=1e-9)
    else:
        wrap = case.modulus or 2**64
        found = found.view("i8") if found.dtype.kind in "mM" else found
        assert np.all(found.astype(object) % wrap == np.frompyfunc(int, 1, 1)(expected) % wrap)


def as_items(values):
    """Return what a user would pass one at a time: Python's numbers, lists, or NumPy's times."""
    return list(values) if values.dtype.kind in "mM" else values.tolist()


def contestants(case, array):
    starts, stops = uniform_ranges(count=RANGES)
    rng, grown = np.random.default_rng(2), case.build(case.values(N))
    batches = zip(
        rng.integers(0, N, (BATCHES, 256)), case.values(BATCHES, 256, seed=1), strict=True
    )
    items = as_items(case.values(CALLS, seed=2))
    grown.append(items[0])  # makes room for the rest

    def append_each():
        for item in items:
            grown.append(item)

    # With skipna, a range of one missing value has no position, and a function has no result.
    may_lack = "arg" in case.op or (case.op == "compiled" and case.skipna)
    return {
        "Batch query": lambda: array.query(starts, stops, default=-1 if may_lack else ...),
        "Batch update": assign_each(array, list(batches)),
        "One query": ask_each(array.query, as_pairs(starts[:CALLS], stops[:CALLS])),
        "One update": assign_each(
            array, list(zip(rng.integers(0, N, CALLS).tolist(), items, strict=True))
        ),
        "Append": append_each,
    }


@pytest.mark.parametrize("case", list(all_cases()), ids=str)
def test_against_the_float_sum(interleave, report, case):
    values, standard = case.values(N), Case("sum", "f8")
    array = case.build(values)
    check(case, array, values)
    ours, sums = contestants(case, array), contestants(standard, standard.build(standard.values(N)))
    both = {
        f"{work} {side}": run[work]
        for work in ours
        for side, run in [("ours", ours), ("sum", sums)]
    }
    timings = interleave(both, rounds=7)
    row = {"Operation": str(case)}
    for work in ours:
        multiple = timings.ratio(f"{work} ours", f"{work} sum")
        row[work] = f"{multiple:.2f}"
    row["Memory"] = f"{array.nbytes / values.nbytes:.2f}"
    report("Time as a multiple of the float64 sum's, and memory as one of the values'", row)
