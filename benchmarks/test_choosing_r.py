"""The trade-off in r, and how the default of each kind of store fares against the best r."""

import operator
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest

from rangecover import RangeArray

from .workloads import MODULUS, N, as_pairs, ask_each, assign_each, uniform_ranges, values_for

MIXES = [(10, 1), (1, 1), (1, 10)]


class Kind(NamedTuple):
    op: object
    dtype: str
    calls: int  # that a contestant makes one at a time
    item_shape: tuple = ()
    modulus: int | None = None

    def values(self, *shape, seed=0):
        return values_for(self.op, self.dtype, (*shape, *self.item_shape), seed=seed)

    def build(self, values, r):
        return RangeArray(values, self.op, r=r, modulus=self.modulus)


KINDS = {
    "sum": Kind("sum", "f8", 5000),
    "integer sum": Kind("sum", "i8", 5000),
    "min": Kind("min", "i8", 5000),
    "var": Kind("var", "f8", 2000),
    "affine": Kind("affine", "i8", 1000, (2,), MODULUS),
    "callable": Kind(lambda a, b: a + b, "f8", 300),
}
CHEAP = "sum", "integer sum", "min", "var"


def assert_equal_answers(arrays):
    first, *others = arrays
    probe = uniform_ranges(len(first), 1000, seed=9)
    for other in others:
        np.testing.assert_allclose(
            other.query(*probe).astype(float), first.query(*probe).astype(float)
        )


@pytest.mark.parametrize("name", KINDS)
def test_trade_off(interleave, report, name):
    """In batches, but a callable one call at a time."""
    kind, rng = KINDS[name], np.random.default_rng(2)
    values, (starts, stops) = kind.values(N), uniform_ranges(count=40 * kind.calls)
    rs = (2, 3, 4, 5, None) if name in CHEAP else (2, 4, 7, None)
    arrays = {r: kind.build(values, r) for r in rs}
    shape = (kind.calls,) if name == "callable" else (kind.calls // 50, 256)
    positions, news = rng.integers(0, N, shape), kind.values(*shape, seed=1)
    if name == "callable":
        changes, pairs = as_pairs(positions, news), as_pairs(starts, stops)
        contestants = {f"query {r}": ask_each(a.query, pairs) for r, a in arrays.items()}
    else:
        changes = list(zip(positions, news, strict=True))
        contestants = {f"query {r}": partial(a.query, starts, stops) for r, a in arrays.items()}
    contestants |= {f"update {r}": assign_each(a, changes) for r, a in arrays.items()}
    timings = interleave(contestants, rounds=7)
    assert_equal_answers(arrays.values())
    for r, a in arrays.items():
        row = {
            "Operation": name,
            "r": r or f"{a.r}, the default",
            "Query, ns": f"{timings.seconds(f'query {r}') / len(starts) * 1e9:.0f}",
            "Update, ns": f"{timings.seconds(f'update {r}') / positions.size * 1e9:.0f}",
            "Memory": f"{a.nbytes / values.nbytes:.2f}",
        }
        report("The trade-off in r", row)


def script(kind, n, asks, changes, batch):
    """Return rounds of queries and updates in a proportion: as batches, or as single calls."""
    width = batch or 1
    rounds = max(1, kind.calls * (20 if batch else 1) // ((asks + changes) * width))
    ranges = np.reshape(uniform_ranges(n, rounds * asks * width), (2, rounds, asks, width))
    at = np.random.default_rng(2).integers(0, n, (rounds, changes, width))
    new = kind.values(rounds, changes, width, seed=1)
    if not batch:
        ranges, at, new = ranges[..., 0].tolist(), at[..., 0].tolist(), new[:, :, 0].tolist()
    return [
        (list(zip(starts, stops, strict=True)), list(zip(positions, values, strict=True)))
        for starts, stops, positions, values in zip(*ranges, at, new, strict=True)
    ]


def play(array, rounds):
    for ranges, changes in rounds:
        for start, stop in ranges:
            array.query(start, stop)
        for at, new in changes:
            array[at] = new


@pytest.mark.parametrize(
    ("name", "bits"),
    [(name, bits) for name in KINDS for bits in (10, 15, 20)] + [("sum", 24), ("min", 24)],
)
def test_sweep(interleave, report, name, bits):
    """Each cell is the default's time over the best r's, and that r if it is 5% faster."""
    kind = KINDS[name]
    values = kind.values(2**bits)
    default = kind.build(values, None)
    rs = range(2, bits // 3 + 3) if name in CHEAP else (2, 3, 4, 5, 7, 10)
    arrays = {r: kind.build(values, r) for r in rs if r != default.r} | {default.r: default}
    scripts = {
        (batch, mix): script(kind, 2**bits, *mix, batch) for batch in (256, 0) for mix in MIXES
    }
    timings = interleave(
        {
            f"{key} {r}": partial(play, a, rounds)
            for key, rounds in scripts.items()
            for r, a in arrays.items()
        },
        rounds=5,
    )
    for array in arrays.values():
        for rounds in scripts.values():  # the timing played them in different orders
            play(array, rounds)
    assert_equal_answers(arrays.values())
    row = {"Operation": name, "n": f"2^{bits}", "Default r": default.r}
    for batch, mix in scripts:
        gains = {r: timings.ratio(f"{batch, mix} {default.r}", f"{batch, mix} {r}") for r in arrays}
        best, gain = max(gains.items(), key=operator.itemgetter(1))
        cell = f"{gain:.2f}" + f" (r={best})" * (gain >= 1.05)
        row[f"{'Batches' if batch else 'Singly'} {mix[0]}:{mix[1]}"] = cell
    report("The default r against the best, by queries to updates", row)
