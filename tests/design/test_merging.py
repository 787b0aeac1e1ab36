"""Bucketing and merging: the thesis's examples, the invariant, and what depends on it."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from capndp import Instance, solve, solve_covering
from capndp._graph.blocks import split
from capndp._rounding import algorithms
from capndp._rounding.algorithms import Fractional, Memory, choose_along_tree, choose_on_root_paths
from capndp._rounding.outerplanar import plan_block
from capndp._rounding.pieces import bucket, merge
from capndp._rounding.plans import Plan
from rangecover import RangeCover

from .oracles import every_cut, is_feasible, max_flow, outerplanar_links, random_instance


def vectors(pieces):
    """Return the capacities of the thesis's r vectors, in falling order."""
    return sorted(np.repeat(pieces.capacities, pieces.lengths).tolist(), reverse=True)


def test_the_bucketing_example_of_section_2_1():
    """x is 1/7, 2/7 and 3/7 on the items outside A, and α is 2."""
    pieces, holds = bucket(np.array([2, 4, 6]), np.array([3.0, 5, 2]), np.zeros(3), 7)
    assert np.repeat(holds, pieces.lengths, axis=0).T.tolist() == [
        [0, 0, 0, 0, 1, 1, 0],
        [1, 1, 1, 1, 0, 0, 0],
        [1, 1, 1, 1, 1, 0, 1],
    ]


@pytest.fixture
def five_links():
    """The links of the examples in sections 3.3 and 3.4, as copies and capacities of two edges."""
    links = [
        ((4, 2), (5, 4)),
        ((3, 4), (7, 2)),
        ((1, 3), (5, 3)),
        ((3, 3), (2, 1)),
        ((4, 2), (4, 1)),
    ]
    return [bucket(np.array(n), np.array(u, float), np.array(u, float), 5)[0] for n, u in links]


def test_the_merges_of_section_3_3(five_links):
    e0, e1, e2, e3, e4 = five_links
    top = merge(e0, e1)[0]
    assert vectors(top) == [14, 13, 12, 11, 7]
    assert vectors(merge(top, e2)[0]) == [16, 15, 14, 14, 12]
    assert vectors(merge(top, e3)[0]) == [15, 14, 14, 13, 10]
    assert vectors(merge(e0, e4)[0]) == [10, 9, 9, 9, 9]
    chosen = choose_on_root_paths([-1, 0, 1, 1, 0], five_links)
    held = [link.capacities[piece] for link, piece in zip(five_links, chosen, strict=True)]
    assert sum(held) <= sum(link.lengths @ link.costs for link in five_links) / 5
    assert held[0] + held[1] + held[2] in (16, 15, 14, 12)
    assert held[0] + held[4] in (10, 9)


def test_the_merges_of_section_3_4(five_links):
    e1, e2, e3, e4, e5 = five_links
    right = merge(e4, e5)[0]
    assert vectors(right) == [6, 6, 6, 5, 4]
    assert vectors(merge(merge(merge(e1, e2)[0], e3)[0], right)[0]) == [20, 20, 20, 20, 18]
    tree = np.array([[0, 1, 2], [0, 2, 3], [3, 4, 5], [0, 3, 5]])
    chosen = choose_along_tree(tree, dict(enumerate(five_links)))
    assert sum(five_links[leaf].costs[piece] for leaf, piece in chosen.items()) == 18


def merge_in_the_same_order(first, second):
    pieces, a, b = merge(first, replace(second, capacities=-second.capacities))
    return replace(pieces, capacities=first.capacities[a] + second.capacities[b]), a, b


def check_the_invariant(rng, merging):
    """Merge random links in a random tree, which may be a path, and check each node."""
    nodes = []
    for _ in range(rng.integers(2, 8)):
        lengths, capacities = rng.integers(1, 24, (2, rng.integers(1, 5)))
        pieces, holds = bucket(lengths, capacities.astype(float), np.zeros(len(lengths)), 24)
        assert (pieces.lengths @ holds == lengths).all()
        nodes.append((pieces, holds * capacities))
    while len(nodes) > 1:
        (first, first_items), (second, second_items) = (
            nodes.pop(),
            nodes.pop(rng.integers(len(nodes))),
        )
        pieces, a, b = merging(first, second)
        assert (np.bincount(a, pieces.lengths) == first.lengths).all()
        assert (np.bincount(b, pieces.lengths) == second.lengths).all()
        items = np.hstack((first_items[a], second_items[b]))
        assert (items.sum(axis=1) == pieces.capacities).all()
        least = int(pieces.capacities.min())
        for delta in range(least + 1, least + 30):
            assert np.minimum(items, delta).sum(axis=1).max() <= least + delta
        nodes.insert(rng.integers(len(nodes) + 1), (pieces, items))


def test_the_merge_invariant(rng):
    for _ in range(500):
        check_the_invariant(rng, merge)


def check_the_theorem(rng, directed):
    """Round any x: the cost is within the factor, and a cut whose cover rows hold is met."""
    n = int(rng.integers(4, 9))
    instance = random_instance(
        rng, outerplanar_links(rng, n), int(rng.integers(1, 4)), directed, 12
    )
    instance = Instance(
        instance.edges, [(s, t, d // 16 + 1) for s, t, d in instance.demands if d], directed
    )
    rows, demands, costs = map(np.array, every_cut(instance))
    for block in split(instance, costs.tolist())[0]:
        problem = block.problem
        plan = plan_block(block, [None, 2][rng.integers(2)])
        rows, x = rows[:, problem.positions], rng.random(problem.size)
        x /= (np.minimum(rows / demands[:, None], 1) @ x).min()
        if x.max() * max(plan.roundings) < 1:
            design = plan.round(Fractional(problem, x, problem.costs.astype(float), Memory()))
            assert (rows @ design >= demands).all()
            assert problem.cost(design) <= plan.factor * (problem.costs @ x) * (1 + 1e-9)
            return plan.algorithm
    return None


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.quick_cases(1)
def test_rounding_meets_every_cut_when_no_edge_is_taken_whole(rng, directed):
    algorithms = Counter(check_the_theorem(rng, directed) for _ in range(300))
    assert min(algorithms[name] for name in ("root paths", "chord trees", "bucketing")) >= 3


def check_a_circulant(r):
    """Each row has 20 of 41 columns, so the LP's only optimum is 1/20 everywhere: below 1/α."""
    matrix = np.array([np.roll(np.arange(41) < 20, k) for k in range(41)]) * 7
    solution = solve_covering(matrix, [5] * 41, [100] * 41, "rounding", r=r)
    (block,) = solution.blocks
    assert block.alpha == 2 * RangeCover(41, r).max_nodes + 1 < 20
    assert solution.guarantee == block.t * block.alpha
    assert (matrix[:, solution.columns].sum(axis=1) >= 5).all()
    assert solution.cost <= block.t * block.alpha * 41 / 20 * 100
    assert len(solution.columns) < 41


def fractional_ladder(seed):
    """One rail is unlimited and the other is not, so the bonds are overlapping ranges of rungs."""
    rng = np.random.default_rng(seed)
    k = int(rng.integers(6, 24))
    edges = [(i, i + 1, int(rng.integers(300, 1000)), 0) for i in range(k - 1)]
    edges += [(k + i, k + i + 1, 10**6, 0) for i in range(k - 1)]
    power = rng.uniform(0.5, 1)
    for i in np.repeat(range(k), 2).tolist():
        capacity = int(rng.integers(30, 999))
        edges.append((i, k + i, capacity, int(capacity**power * rng.uniform(99, 101))))
    flows = [int(max_flow(Instance(edges, []), range(len(edges)), i, k)) for i in range(k)]
    return Instance(edges, [(i, k, min(flows[i], int(rng.integers(900, 2500)))) for i in range(k)])


@pytest.mark.parametrize("more_seeds", [0, pytest.param(60, marks=pytest.mark.long)])
def test_merging_decides_designs_that_the_lp_leaves_fractional(monkeypatch, more_seeds):
    """Several chords end below 1/α. Without them the design is short, and so with a wrong merge."""
    round_by, calls, decided = Plan.round, [], 0
    monkeypatch.setattr(Plan, "round", lambda *given: calls.append(given) or round_by(*given))
    for seed in (36, 124, 184, *range(200, 200 + more_seeds)):
        instance = fractional_ladder(seed)
        assert is_feasible(instance, solve(instance, "rounding", r=64).edges)
        plan, (problem, x, costs, _) = calls[-1]
        whole = x * max(plan.roundings) >= 1
        if np.count_nonzero(x[~whole]) >= 3 and problem.short(whole).size:
            with monkeypatch.context() as broken:
                broken.setattr(algorithms, "merge", merge_in_the_same_order)
                decided += (
                    problem.short(round_by(plan, Fractional(problem, x, costs, Memory()))).size > 0
                )
    assert decided >= 1


@pytest.mark.parametrize("r", [2, 3])
def test_a_covering_program_whose_lp_is_all_fractions(r):
    check_a_circulant(r)


@pytest.mark.parametrize(
    "check",
    [
        lambda rng: [check_the_invariant(rng, algorithms.merge) for _ in range(500)],
        lambda rng: [check_the_theorem(rng, False) for _ in range(300)],
        lambda rng: check_a_circulant(2),
    ],
    ids=["invariant", "theorem", "circulant"],
)
def test_these_checks_fail_when_the_merge_order_is_broken(monkeypatch, rng, check):
    monkeypatch.setattr(algorithms, "merge", merge_in_the_same_order)
    with pytest.raises(AssertionError):
        check(rng)
