"""RangeArray in real work: replay buffers, algorithms and threads."""

import numba
import numpy as np
import pytest
from discrete_dists.rust import SumTree

from rangecover import RangeArray

from . import rivals
from .workloads import (
    MODULUS,
    QUERIES,
    N,
    largest_magnitude,
    random_values,
    uniform_ranges,
    updates,
)


@pytest.fixture
def buffers():
    weights, peer = random_values("sum"), SumTree(N)
    peer.update(np.arange(N), weights)
    return RangeArray(weights, r=20), peer


def test_replay_update(race, buffers):
    (ours, peer), (positions, weights) = buffers, updates("sum", (1000, 256))
    batches = list(zip(positions, weights, strict=True))
    ours.search(0.0)  # from here on, updates also check their weights

    def update_ours():
        for at, new in batches:
            ours[at] = new
        return ours.query()

    def update_peer():
        for at, new in batches:
            peer.update(at, new)
        return peer.total()

    against = {"discrete-dists SumTree": update_peer}
    race("Update 256 weights, r=20", update_ours, against, positions.size)


def test_replay_search(race, buffers):
    ours, peer = buffers
    batches = list(np.random.default_rng(3).random((1000, 256)) * ours.query())
    against = {"discrete-dists SumTree": lambda: [peer.query(batch) for batch in batches]}
    race(
        "Search 256 targets, r=20",
        lambda: [ours.search(batch) for batch in batches],
        against,
        256_000,
    )


@pytest.mark.parametrize("dtype", ["f8", "i8"])
@pytest.mark.parametrize("seeded", [False, True])
def test_replay_sample(interleave, report_ratio, dtype, seeded):
    """A sample is a search of random targets, so the targets should cost little."""
    ours, rng = RangeArray((random_values("sum") * 1000).astype(dtype)), np.random.default_rng(3)
    # As many as the contestants will ever need, so that no target finds its leaves in the cache.
    targets = iter((rng.random((22, 400, 256)) * ours.query()).astype(dtype))
    given = rng if seeded else None
    timings = interleave(
        {
            "ours": lambda: [ours.sample(256, given) for _ in range(400)],
            "our search of 256 targets": lambda: [ours.search(batch) for batch in next(targets)],
        }
    )
    work = f"sample(256) of {ours.dtype}, {'with' if seeded else 'without'} a generator"
    report_ratio(timings, work, "our search of 256 targets", 400 * 256)


def test_replay_sample_without_replacement(interleave, report_ratio):
    weights, rng = random_values("sum"), np.random.default_rng(3)
    ours, chances = RangeArray(weights), weights / weights.sum()
    weights[5] = 1e12  # takes nearly every draw until it is left out
    skewed = RangeArray(weights)
    timings = interleave(
        {
            "ours": lambda: [ours.sample(256, rng, replace=False) for _ in range(100)],
            "our sample with replacement": lambda: [ours.sample(256, rng) for _ in range(100)],
            "ours, when one weight is nearly all": lambda: [
                skewed.sample(256, rng, replace=False) for _ in range(100)
            ],
            "NumPy's choice": lambda: [rng.choice(N, 256, False, chances) for _ in range(100)],
        },
        rounds=5,
    )
    for rival in list(timings)[1:]:
        report_ratio(timings, "sample(256, replace=False)", rival, 100 * 256)


def test_affine_maps(race):
    starts, stops = uniform_ranges()
    maps = np.random.default_rng(5).integers(0, MODULUS, (N, 2))
    ours, tree = (
        RangeArray(maps, "affine", modulus=MODULUS, r=2),
        rivals.segment_tree(maps, "affine"),
    )
    against = {
        "C segment tree": lambda: tree.query(starts, stops),
        "C segment tree, branch-free": lambda: tree.query(starts, stops, "tuned"),
    }
    race(
        "Batch query, affine maps mod 998244353, r=2",
        lambda: ours.query(starts, stops),
        against,
        QUERIES,
    )


def test_a_compiled_operation(race):
    inlined = numba.njit(inline="always")(largest_magnitude)

    @numba.njit
    def build(tree):
        for i in range(N - 1, 0, -1):
            tree[i] = inlined(tree[2 * i], tree[2 * i + 1])

    @numba.njit
    def query(tree, starts, stops):
        out = np.empty(len(starts))
        for q in range(len(starts)):
            # Unsigned, so that numba does not check for negative indices.
            i, j, one = np.uint64(starts[q] + N), np.uint64(stops[q] + N), np.uint64(1)
            left = right = 0.0
            while i < j:
                if i & one:
                    left = inlined(left, tree[i])
                    i += one
                if j & one:
                    j -= one
                    right = inlined(tree[j], right)
                i, j = i >> one, j >> one
            out[q] = inlined(left, right)
        return out

    values, (starts, stops) = random_values("sum") - 0.5, uniform_ranges()
    tree = rivals.allocate(2 * N, values)
    tree[N:] = values
    build(tree)
    ours = RangeArray(values, numba.cfunc("float64(float64, float64)")(largest_magnitude), r=2)
    against = {"numba segment tree": lambda: query(tree, starts, stops)}
    race(
        "Batch query, compiled operation, r=2", lambda: ours.query(starts, stops), against, QUERIES
    )
