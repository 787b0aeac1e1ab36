"""Loops in numba in which each step needs the last answer, against segment trees in numba."""

from functools import cache, partial

import numba
import numpy as np
import pytest

from rangecover import RangeArray

from .workloads import log_uniform_ranges, uniform_ranges

STEPS = 300_000
COMBINE = {
    "sum": numba.njit(inline="always")(lambda a, b: a + b),
    "max": numba.njit(inline="always")(lambda a, b: a if a > b else b),
}


def segment_tree(op, is_branch_free):
    """Return the query and the update of a bottom-up tree of 2n cells, which check nothing."""
    combine, one = COMBINE[op], np.uint64(1)  # unsigned, so that numba need not wrap indices

    @numba.njit(inline="always")
    def query(tree, start, stop):
        n, zero = len(tree) // 2, tree[0]  # the identity, as no value is negative
        i, j, left, right = np.uint64(start + n), np.uint64(stop + n), zero, zero
        while i < j:
            if is_branch_free:
                left = combine(left, tree[i * (i & one)])
                right = combine(tree[(j - one) * (j & one)], right)
            else:
                if i & one:
                    left = combine(left, tree[i])
                if j & one:
                    right = combine(tree[j - one], right)
            i, j = (i + one) >> one, j >> one
        return combine(left, right)

    @numba.njit(inline="always")
    def update(tree, position, value):
        i = np.uint64(position + len(tree) // 2)
        tree[i] = value
        while i > one:
            value = combine(value, tree[i ^ one])
            i >>= one
            tree[i] = value

    return query, update


def build_tree(values, op):
    levels, join = [values], {"sum": np.add, "max": np.maximum}[op]
    while len(levels[-1]) > 1:
        levels.append(join(levels[-1][::2], levels[-1][1::2]))
    return np.concatenate([np.zeros(1, values.dtype), *reversed(levels)])


@numba.njit(inline="always")
def our_query(a, start, stop):
    return a.query(start, stop)


@numba.njit(inline="always")
def our_update(a, position, value):
    a[position] = value


def dependent_loop(query, update):
    @numba.njit
    def loop(structure, starts, stops, positions):
        """An answer gives the value of the update, and moves the end of the next range."""
        state = 0
        for k in range(len(starts)):
            answer = query(structure, starts[k], max(stops[k] - (state & 1), starts[k] + 1))
            state = (np.int64(answer) * 2654435761 + k) >> 7 & 0xFFFFF
            update(structure, positions[k], state)
        return state

    return loop


@cache
def loop_for(op=None, is_branch_free=False):
    return dependent_loop(*(segment_tree(op, is_branch_free) if op else (our_query, our_update)))


@pytest.mark.parametrize(("op", "r"), [("max", None), ("sum", None), ("sum", 64)])
@pytest.mark.parametrize("bits", [20, 12])
@pytest.mark.parametrize(
    ("dtype", "ranges"),
    [("int64", uniform_ranges), ("float64", uniform_ranges), ("float64", log_uniform_ranges)],
)
def test_dependent_steps(race, op, r, bits, dtype, ranges):
    n, rng = 2**bits, np.random.default_rng(0)
    values = rng.integers(0, 2**20, n).astype(dtype)
    steps = *ranges(n, STEPS), rng.integers(0, n, STEPS)
    ours = partial(loop_for(), RangeArray(values, op, r=r), *steps)
    rivals = {
        name: partial(loop_for(op, "branch" in name), build_tree(values, op), *steps)
        for name in ("numba segment tree", "numba segment tree, branch-free")
    }
    work = f"A query and an update of {dtype} {op}, n = 2^{bits}" + f", r={r}" * bool(r)
    race(work + ", log-uniform" * (ranges is not uniform_ranges), ours, rivals, STEPS, rounds=7)
