"""Loads that one source serves together: a demand that needs all that can reach its sink.

Then each link into the sink is full, so its other end, a *load*, must be joined to the source
without the sink's help. No design costs less than the cheapest Steiner tree that does so, and with
ample capacities that tree is the best design. The same holds for a demand that fills its source.
"""

from typing import NamedTuple

import numpy as np

from .._graph.blocks import Block
from .._instance import Instance
from .._model.numbers import Mask


class Loads(NamedTuple):
    tree: Instance  # its edges are the block's items, with no capacity for those at the sink
    at_sink: Mask
    sink_cost: int  # of the items there that every design has
    are_ample: bool  # whether the tree is certain to carry all the demands


def find_loads(block: Block) -> Loads | None:
    """Look at the largest demand. Beside others, the links at its sink must be free."""
    problem, demand = block.problem, block.problem.demands[0]
    arcs = problem.link_of if block.directed else 2 * problem.link_of
    ends = block.arcs.heads[arcs ^ 1], block.arcs.heads[arcs]
    pair = int(block.sources[0]), int(block.targets[0])
    found = []
    for side in (1, 0):
        at_sink = (ends[0] == pair[side]) | (ends[1] == pair[side])
        feeds = (ends[side] == pair[side]) if block.directed else at_sink
        spare = problem.capacities[feeds].sum() - demand
        needed = feeds & (problem.capacities > spare)
        loads = np.setdiff1d((ends[0] + ends[1] - pair[side])[needed], pair)
        if len(loads) > 2 and (len(block.needs) == 1 or not problem.costs[at_sink].any()):
            found.append((len(loads), side, loads.tolist(), at_sink, needed))
    if not found:
        return None
    _, side, nodes, at_sink, needed = max(found, key=lambda option: option[0])
    edges = np.column_stack((*ends, 1 - at_sink, problem.costs)).tolist()
    demands = [(pair[0], node, 1) if side else (node, pair[1], 1) for node in nodes]
    is_alone = len(block.needs) == 1 and problem.cost(needed) == problem.cost(at_sink)
    least = min(problem.capacities[needed].sum(), problem.capacities[~at_sink].min())
    are_ample = is_alone and bool(least >= demand)
    return Loads(Instance(edges, demands, block.directed), at_sink, problem.cost(needed), are_ample)
