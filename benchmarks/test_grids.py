"""RangeGrid against a segment tree of segment trees in C, and against NumPy."""

import numpy as np
import pytest

from rangecover import RangeGrid
from rangecover._stores import native

from .rivals import TreeOfTrees
from .workloads import (
    assign_each,
    log_uniform_ranges,
    on_path,
    random_values,
    uniform_ranges,
    values_for,
)

SIDE, LONG_SIDE = 2048, 6477  # the latter gives ten times the items
BOXES = 50_000
BEST = native.CPU_PATHS[-1]
RIVAL = "C tree of trees"
each_op = pytest.mark.parametrize("op", ["sum", "max"])


def boxes(shape, count=BOXES, ranges=uniform_ranges):
    """Return the start and the stop, each with an array for each axis."""
    return tuple(zip(*(ranges(n, count, seed) for seed, n in enumerate(shape)), strict=True))


def describe(side, r, path):
    setting = f"{side} x {side}, {'default r' if r is None else f'r={r}'}"
    return setting + f", {path}" * (path != BEST)


@each_op
@pytest.mark.parametrize(
    ("side", "r", "path", "ranges"),
    [
        (SIDE, None, BEST, uniform_ranges),
        (SIDE, 2, BEST, uniform_ranges),
        (SIDE, None, BEST, log_uniform_ranges),
        (LONG_SIDE, None, BEST, uniform_ranges),
        (LONG_SIDE, 2, BEST, uniform_ranges),
        *[(SIDE, None, path, uniform_ranges) for path in native.CPU_PATHS[:-1]],
    ],
)
def test_box_queries(race, report, op, side, r, path, ranges):
    values = random_values(op, (side, side))
    start, stop = boxes(values.shape, ranges=ranges)
    ours, tree = on_path(path, RangeGrid, values, op, r=r), TreeOfTrees(values, op)
    against = {
        RIVAL: lambda: tree.query(start, stop),
        f"{RIVAL}, nodes listed first": lambda: tree.query(start, stop, "tuned"),
    }
    setting = describe(side, r, path) + ", log-uniform" * (ranges is not uniform_ranges)
    race(f"Batch box {op}, {setting}", lambda: ours.query(start, stop), against, BOXES, rounds=7)
    if op == "sum" and path == BEST and ranges is uniform_ranges:
        memory = f"{ours.nbytes / values.nbytes:.2f}"
        report("Memory", {"Operation": f"grid, {setting}", "Times the values": memory})


@each_op
@pytest.mark.parametrize(
    ("side", "r", "path"),
    [
        (SIDE, None, BEST),
        (SIDE, 2, BEST),
        (LONG_SIDE, None, BEST),
        *[(SIDE, None, path) for path in native.CPU_PATHS[:-1]],
    ],
)
def test_updates(race, op, side, r, path):
    values, shape = random_values(op, (side, side)), (8 if r else 100, 256)
    rows, columns = np.random.default_rng(2).integers(0, side, (2, *shape))
    ours, tree = on_path(path, RangeGrid, values, op, r=r), TreeOfTrees(values, op)
    # Two sets of values take turns, since to write what is already there can be skipped.
    news = random_values(op, (2, *shape), 3)
    batches = [
        ((i, j), new) for part in news for i, j, new in zip(rows, columns, part, strict=True)
    ]

    def update_tree():
        for part in news:
            tree.update(rows, columns, part)
        return tree

    probe = boxes(values.shape, 1000)
    work = f"Grid updates of {op} in batches of 256, {describe(side, r, path)}"
    against = {RIVAL: update_tree}
    race(work, assign_each(ours, batches), against, news.size, lambda g: g.query(*probe), rounds=5)


@pytest.mark.parametrize("r", [None, 2])
def test_against_a_summed_area_table(race, r):
    """For sums of values that never change. They are integers, so the differences are exact."""
    values = random_values("max", (SIDE, SIDE))
    ours, table = RangeGrid(values, r=r), np.pad(values.cumsum(0).cumsum(1), (1, 0)).ravel()
    (top, left), (bottom, right) = start, stop = boxes(values.shape)

    def look_up():
        upper, lower = top * (SIDE + 1), bottom * (SIDE + 1)
        return (
            table[lower + right] - table[lower + left] - table[upper + right] + table[upper + left]
        )

    work = f"Batch box sum of int64, {describe(SIDE, r, BEST)}"
    race(work, lambda: ours.query(start, stop), {"NumPy summed-area table": look_up}, BOXES)


@pytest.mark.parametrize(
    ("op", "dtype", "shape", "gaps"),
    [
        ("sum", "f8", (SIDE, SIDE), False),
        ("max", "i2", (SIDE, SIDE), False),
        ("max", "f4", (SIDE, SIDE), True),
        ("mean", "f4", (SIDE, SIDE), True),
        ("std", "f8", (SIDE, SIDE), True),
        ("gcd", "i8", (SIDE, SIDE), False),
        ("sum", "f8", (2**18, 16), False),
        ("sum", "f8", (160, 160, 160), False),
    ],
)
def test_other_grids(interleave, report, op, dtype, shape, gaps):
    values = values_for(op, dtype, shape, gaps)
    ours, (start, stop) = RangeGrid(values, op, skipna=gaps), boxes(shape, 5000)
    points = tuple(np.random.default_rng(k).integers(0, n, 2560) for k, n in enumerate(shape))
    news = values_for(op, dtype, (2, 2560), gaps, 1)
    corners = [(tuple(a), tuple(b)) for a, b in np.transpose([start, stop], (2, 0, 1)).tolist()]
    reduce = np.gcd.reduce if op == "gcd" else getattr(np, "nan" * gaps + op)

    def by_slices():
        return [reduce(values[tuple(map(slice, *box))], axis=None) for box in corners[:20]]

    np.testing.assert_allclose(ours.query(start, stop)[:20], by_slices(), rtol=1e-3)
    contestants = {
        "Build, ns an item": (lambda: RangeGrid(values, op, skipna=gaps), values.size),
        "Box in a batch, ns": (lambda: ours.query(start, stop), len(corners)),
        "One box, ns": (lambda: [ours.query(*box) for box in corners], len(corners)),
        "Update, ns": (assign_each(ours, [(points, part) for part in news]), news.size),
        "NumPy's slice, ns": (by_slices, 20),
    }
    timings = interleave({name: run for name, (run, _) in contestants.items()}, rounds=3)
    row = {"Grid": f"{op} of {np.dtype(dtype)}{' with gaps' * gaps}, {' x '.join(map(str, shape))}"}
    row |= {name: f"{timings.seconds(name) / n * 1e9:,.0f}" for name, (_, n) in contestants.items()}
    report("Grids", row | {"Memory": f"{ours.nbytes / values.nbytes:.2f}"})
