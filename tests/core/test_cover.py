import copy
import math
import pickle
from itertools import pairwise

import numpy as np
import pytest

from rangecover import Node, RangeCover

from .helpers import some_ranges

RS = [2, 3, 4, 5, 64]


def depths(merges, n):
    """Check that the merges make a binary tree on n leaves, and return the height of each node."""
    assert merges.shape == (n - 1, 3)
    assert merges.dtype == np.int64
    heights = {(i, i + 1): 0 for i in range(n)}
    roots = set(heights)
    for start, middle, stop in merges.tolist():
        roots.remove((start, middle))
        roots.remove((middle, stop))
        roots.add((start, stop))
        heights[start, stop] = 1 + max(heights[start, middle], heights[middle, stop])
    assert roots == {(0, n)}
    return heights


def check_cover(cover, trees, start, stop):
    nodes = cover.cover(start, stop)
    assert (nodes[0].start, nodes[-1].stop) == (start, stop)
    assert all(left.stop == right.start for left, right in pairwise(nodes))
    assert all((node.start, node.stop) in trees[node.tree] for node in nodes)
    return len(nodes)


@pytest.mark.parametrize("r", RS)
@pytest.mark.quick_cases(2)
def test_small_families_against_brute_force(r):
    for n in [*range(1, 73), 127, 128, 129, 130, 146]:
        cover = RangeCover(n, r)
        trees = [depths(tree.merges, n) for tree in cover.trees]
        assert cover.size == len({frozenset(tree) for tree in trees}) == len(trees)
        assert [tree.height for tree in cover.trees] == [tree[0, n] for tree in trees]
        assert cover.height == sum(tree[0, n] for tree in trees)

        ending_at = [[] for _ in range(n + 1)]
        for start, stop in set().union(*trees):
            ending_at[stop].append(start)
        longest = 0
        for start in range(n):
            fewest = {start: 0}
            for stop in range(start + 1, n + 1):
                fewest[stop] = 1 + min(fewest[x] for x in ending_at[stop] if x >= start)
                assert check_cover(cover, trees, start, stop) == fewest[stop], (n, start, stop)
            longest = max(longest, *fewest.values())
        assert cover.max_nodes == longest, n


@pytest.mark.parametrize("r", RS)
@pytest.mark.parametrize("n", [255, 256, 257, 1000, 4095, 4096, 4097])
def test_sizes_beside_group_boundaries(rng, n, r):
    cover = RangeCover(n, r)
    trees = [depths(tree.merges, n) for tree in cover.trees]
    assert cover.height == sum(tree[0, n] for tree in trees)
    for start, stop in zip(*some_ranges(rng, n, 500), strict=True):
        assert check_cover(cover, trees, start, stop) <= cover.max_nodes


@pytest.mark.parametrize(
    ("n", "r", "figures"),
    [
        (16, 2, (3, 4, 16)),
        (256, 2, (5, 6, 92)),
        (256, 8, (1, 14, 8)),
        (1000, 4, (3, 8, 50)),
        (4096, 2, (7, 6, 352)),
        (4096, 4, (3, 10, 68)),
    ],
)
def test_figures_measured_on_explicit_trees(n, r, figures):
    cover = RangeCover(n, r)
    assert (cover.size, cover.max_nodes, cover.height) == figures


@pytest.mark.parametrize("r", range(2, 9))
def test_within_table_4_1(r):
    """The table assumes n = 2**(r**depth); any other n is within the figures of the next such."""
    for bits in range(2, 63):
        depth = next(d for d in range(1, 9) if r**d >= bits)
        for n in (2 ** (bits - 1) + 1, 2**bits):
            cover = RangeCover(n, r)
            assert cover.size <= 2 * depth
            assert cover.max_nodes <= r * 2 * depth + 2
            widths = [math.ceil(bits / r**i) for i in range(1, depth + 1)]
            assert cover.height <= 2 * sum(2**w * r**i for i, w in enumerate(widths, 1))


def test_no_leaves_and_empty_ranges():
    cover = RangeCover(0, 2)
    assert (cover.size, cover.max_nodes, cover.height, cover.cover(0, 0)) == (0, 0, 0, [])
    assert RangeCover(5, 2).cover(5, 5) == []


def test_huge_arguments_build_nothing():
    assert RangeCover(2**62, 10**30).cover(0, 2**62) == [Node(0, 0, 2**62)]
    halves = [node[1:] for node in RangeCover(2**40, 2).cover(1, 2**40)]
    assert halves == [(1, 2**20), (2**20, 2**40)]
    assert len(RangeCover(2**62, 62).cover(1, 2**62 - 1)) == 122
    with pytest.raises((MemoryError, ValueError)):
        _ = RangeCover(2**62, 2).trees[0].merges


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: RangeCover(-1, 2), ValueError, "n must be"),
        (lambda: RangeCover(2**62 + 1, 2), ValueError, "n must be"),
        (lambda: RangeCover(4.0, 2), TypeError, "n must be an integer"),
        (lambda: RangeCover(4, 1), ValueError, "at least 2"),
        (lambda: RangeCover(4, 2.5), TypeError, "r must be an integer"),
        (lambda: RangeCover(4, 2).cover(3, 2), IndexError, r"\[3, 2\)"),
        (lambda: RangeCover(4, 2).cover(-1, 2), IndexError, r"\[-1, 2\)"),
        (lambda: RangeCover(4, 2).cover(0, 5), IndexError, r"\[0, 5\)"),
        (lambda: RangeCover(4, 2).cover(0, 1.0), TypeError, "stop must be an integer"),
        (lambda: RangeCover(4, 2).trees[0].merges.fill(0), ValueError, "read-only"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_copies():
    cover = RangeCover(100, 3)
    for twin in (copy.copy(cover), copy.deepcopy(cover), pickle.loads(pickle.dumps(cover))):
        assert (twin.n, twin.r, twin.cover(3, 77)) == (100, 3, cover.cover(3, 77))
