"""Blocks, outer cycles and the two oracles, against networkx."""

from itertools import permutations

import networkx as nx
import numpy as np
import pytest

from capndp import Instance, verify
from capndp._graph.blocks import split
from capndp._graph.dual_tree import outer_cycle

from .oracles import max_flow, mixed_links, outerplanar_links, random_instance, ring


def test_outerplanarity_of_every_small_biconnected_graph():
    found = 0
    for graph in filter(nx.is_biconnected, nx.graph_atlas_g()[4:]):
        cycle = outer_cycle(len(graph), list(graph.edges))
        with_apex = nx.Graph([*graph.edges, *(("apex", node) for node in graph)])
        assert (cycle is not None) == nx.is_planar(with_apex)
        if cycle:
            found += 1
            assert sorted(cycle) == sorted(graph)
            assert all(graph.has_edge(cycle[k - 1], cycle[k]) for k in range(len(cycle)))
    assert found == 1 + 2 + 3 + 9 + 20


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("scale", [1, 10**30], ids=["int64", "big"])
@pytest.mark.parametrize("links", [outerplanar_links, mixed_links, lambda rng, n: ring(n)])
@pytest.mark.quick_cases(1)
def test_verify_agrees_with_maximum_flows(rng, links, scale, directed):
    """Each demand is exactly the design's flow, or one more."""
    for _ in range(60):
        network = random_instance(rng, links(rng, int(rng.integers(3, 30))), 0, directed)
        edges = [(a, b, u * scale + int(rng.integers(2)), c) for a, b, u, c in network.edges]
        network, design = (
            Instance(edges, [], directed),
            np.flatnonzero(rng.random(len(edges)) < 0.9),
        )
        pairs = {tuple(sorted(rng.choice(network.nodes, 2, False))) for _ in range(5)}
        pairs = [pair[:: rng.choice([1, -1])] for pair in sorted(pairs)]
        flows = [int(max_flow(network, design, s, t)) for s, t in pairs]
        tight = [(*pair, flow) for pair, flow in zip(pairs, flows, strict=True)]
        assert verify(Instance(edges, tight, directed), design) == []
        for k, (s, t, flow) in enumerate(tight):
            instance = Instance(edges, [*tight[:k], (s, t, flow + 1), *tight[k + 1 :]], directed)
            (unmet,) = verify(instance, design)
            assert unmet[:4] == (s, t, flow + 1, flow)
            assert sum(edges[e][2] for e in set(unmet.cut) & set(design)) == flow
            assert max_flow(instance, set(range(len(edges))) - set(unmet.cut), s, t) == 0


@pytest.mark.parametrize("directed", [False, True])
def test_demands_that_others_imply_are_dropped(directed):
    edges = [(a, b, 1, 1) for a, b in permutations(range(12), 2)]
    instance = Instance(edges, dict.fromkeys(permutations(range(12), 2), 5), directed)
    (block,), _ = split(instance, [1] * len(edges))
    assert len(block.needs) < (12 * 12 // 2 + 12 if directed else 12)
