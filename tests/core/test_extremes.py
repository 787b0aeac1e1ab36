"""Minima and maxima skip the ends that cannot win. That must never change an answer."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rangecover import RangeArray

from .helpers import all_ranges, some_ranges

pytestmark = pytest.mark.usefixtures("cpu_path")

KINDS = {
    "noise": lambda rng, n: rng.standard_normal(n),
    "walk": lambda rng, n: np.cumsum(rng.integers(-1, 2, n)).astype(float),
    "rising": lambda rng, n: np.arange(n, dtype=float),
    "falling": lambda rng, n: -np.arange(n, dtype=float),
    "ties": lambda rng, n: rng.choice(
        [-0.0, 0.0, np.inf, -np.inf], n, p=[0.495, 0.495, 0.005, 0.005]
    ),
    "gaps": lambda rng, n: np.where(rng.random(n) < 0.01, np.nan, rng.integers(0, 50, n)),
}


def check(arrays, values, starts, stops):
    for op, a in arrays.items():
        find = np.argmin if op.endswith("min") else np.argmax
        at = np.array([i + find(values[i:j]) for i, j in zip(starts, stops, strict=True)])
        want = at if op.startswith("arg") else values[at]
        assert_array_equal(a.query(starts, stops), want)
        assert_array_equal(list(map(a.query, starts[:50].tolist(), stops[:50].tolist())), want[:50])


def build(values, r):
    return {op: RangeArray(values, op, r=r) for op in ("min", "max", "argmin", "argmax")}


@pytest.mark.parametrize("kind", KINDS)
def test_every_range(rng, kind):
    values = KINDS[kind](rng, 67)
    check(build(values, 2), values, *all_ranges(67))


@pytest.mark.parametrize("r", [2, 3, None])
@pytest.mark.parametrize("kind", KINDS)
def test_while_the_array_grows_and_its_winners_change(rng, kind, r):
    """An update stops at a total that stays the same, and the last block waits until it is full."""
    values = KINDS[kind](rng, 5300)
    size = 4097
    arrays = build(values[: size - 1], r)
    for a in arrays.values():
        a.append(values[size - 1])
    while size < len(values):
        stop = min(size + int(rng.integers(1, 200)), len(values))
        at = np.append(
            rng.integers(0, stop, 6), [stop - 1, values[:stop].argmin(), values[:stop].argmax()]
        )
        news = rng.choice(values, 9) * rng.choice([1, 2], 9)
        for a in arrays.values():
            for value in values[size:stop].tolist():
                a.append(value)
        for a in [*arrays.values(), values]:
            a[at[::2]] = news[::2]
            for i, value in zip(at[1::2].tolist(), news[1::2].tolist(), strict=True):
                a[i] = value
        size = stop
        check(arrays, values, *some_ranges(rng, size, 40))


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
@pytest.mark.parametrize("r", [2, None])
def test_a_zero_keeps_its_sign_and_passes_no_other_zero(dtype, r):
    starts, stops = some_ranges(np.random.default_rng(0), 5000, 200)
    for zero in (0.0, -0.0):
        for op in ("min", "max"):
            a = RangeArray(np.full(5000, zero, dtype), op, r=r)
            assert (np.signbit(a.query(starts, stops)) == np.signbit(zero)).all()
            assert a.search([0.0, -0.0]).tolist() == [5000, 5000]
