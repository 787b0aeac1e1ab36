"""The operations on pairs against the branch-free segment tree, in equal batches of both kinds."""

import numba
import numpy as np
import pytest

from rangecover import RangeArray

from . import rivals
from .workloads import MODULUS, N, largest_magnitude, uniform_ranges, values_for

BATCHES = 200


@pytest.mark.parametrize(
    ("name", "op", "dtype", "item_shape", "modulus"),
    [
        ("gcd", "gcd", "i8", (), None),
        ("logaddexp", "logaddexp", "f8", (), None),
        ("affine", "affine", "i8", (2,), MODULUS),
        ("float_affine", "affine", "f8", (2,), None),
        ("matmul", "matmul", "i8", (2, 2), MODULUS),
        ("float_matmul", "matmul", "f8", (2, 2), None),
        ("compiled", None, "f8", (), None),
    ],
)
def test_queries_and_updates(race, name, op, dtype, item_shape, modulus):
    values = values_for(op, dtype, (N, *item_shape))
    news = values_for(op, dtype, (BATCHES, 256, *item_shape), seed=1)
    positions = np.random.default_rng(2).integers(0, N, (BATCHES, 256))
    starts, stops = (ends.reshape(BATCHES, 256) for ends in uniform_ranges(count=BATCHES * 256))
    turns = list(zip(starts, stops, positions, news, strict=True))
    function = op or numba.cfunc("float64(float64, float64)")(largest_magnitude)
    if op is None:
        rivals.use_compiled(function)
    ours, tree = RangeArray(values, function, modulus=modulus), rivals.segment_tree(values, name)

    def take_turns():
        answers = []
        for first, end, at, new in turns:
            answers.append(ours.query(first, end))
            ours[at] = new
        return answers

    def answer(results):
        return np.array(results) + 10 * (op == "matmul")  # so that no entry is near zero

    against = {"C segment tree, branch-free": lambda: tree.mix(starts, stops, positions, news)}
    what = f"{op or 'a compiled function'} on {values.dtype}" + f" mod {modulus}" * bool(modulus)
    race(f"256 queries, then 256 updates: {what}", take_turns, against, 2 * starts.size, answer)
