"""The stages of the improvement, and how they share its effort."""

from contextlib import suppress

import numpy as np

from .._exact.steiner import directed_form, is_steiner
from .._graph.blocks import Block
from .._lp.columns import Columns
from .._model.clock import Clock, OutOfTime
from .._model.incumbent import Incumbent
from .._model.numbers import Mask
from .branching import BranchAndCut
from .local_search import CutSearch, LocalSearch, PathSearch
from .partitions import Partitioner
from .strong_lp import StrongLP

# A first search takes so many steps for each pair of groups. So a small block goes straight on to
# the branching that will prove it, and a large one is mostly searched.
SEARCH_STEPS, LEAST_SEARCH_STEPS, MOST_FIRST_STEPS = 2e4, 2e7, 2e9
# A Steiner tree has only cheap moves, and a good first one lets many arcs be left out.
STEINER_STEPS_A_NODE = 5e5
# The most that the first search and the LP may take of what is left.
FIRST_SHARE, FIRST_STEINER_SHARE, LP_SHARE = 0.05, 0.4, 0.45
# Of a turn of searching, what goes to the kind of move that did better in the last.
# At first that is the paths, and the cuts need more, as they have yet to be found.
LEADER_SHARE, FIRST_LEADER_SHARE = 0.9, 1 / 3
# The first turn of the branching: enough to prove most blocks of up to 20 nodes.
BRANCHING_STEPS = 8e8


def start(
    best: Incumbent, block: Block | None, seed: int, clock: Clock, design: Mask | None = None
) -> None:
    """Find a fair design fast, or mend one. In a network, serve demands along cheapest paths."""
    columns = Columns.of_levels(best.problem, clock)
    search = (
        PathSearch(columns, best, block, seed) if block else CutSearch(columns, best, None, seed)
    )
    search.start_from(np.zeros(best.problem.size, bool) if design is None else design, clock)


def improve(best: Incumbent, block: Block | None, exact: bool, seed: int, clock: Clock) -> None:
    """Search, bound, and then search and branch in ever longer turns, until a proof or the end."""
    best.offer(best.bottleneck[1])  # so that a float can hold the cost in the LP's units
    rng, columns = np.random.default_rng(seed), Columns.of_levels(best.problem, clock)
    searches: list[LocalSearch] = [CutSearch(columns, best, block, int(rng.integers(2**63)))]
    if block:
        searches.insert(0, PathSearch(columns, best, block, int(rng.integers(2**63))))

    if block and is_steiner(block):
        searches, steps = searches[:1], STEINER_STEPS_A_NODE * len(block.nodes)
        search(searches, best.design, 1, clock.share(FIRST_STEINER_SHARE, steps))
        lp = StrongLP(Columns.of_items(directed_form(block, best, clock)), best, None)
    else:
        steps = LEAST_SEARCH_STEPS + SEARCH_STEPS * len(columns.starts) ** 2
        first_clock = clock.share(FIRST_SHARE, min(steps, MOST_FIRST_STEPS))
        search(searches, best.design, FIRST_LEADER_SHARE, first_clock)
        partitioner = Partitioner(block, rng) if block and not block.directed else None
        lp = StrongLP(columns, best, partitioner)

    # If even the first LP takes all of its share, branching would get nowhere.
    tree, branching_steps = None, BRANCHING_STEPS
    with suppress(OutOfTime):
        lp.tighten(clock.share(LP_SHARE))
        tree = BranchAndCut(lp)
    while not best.optimal:
        clock.check()
        # One long search does better than two short ones, so the last takes all that is left.
        steps = 2 * steps if 6 * steps < clock.steps_left() else clock.steps_left()
        if tree and exact:
            steps = min(steps, branching_steps / 2)
        design = best.translate(lp.rounded(), lp.problem)
        search(searches, design, LEADER_SHARE, clock.share(1, steps))
        if tree:
            tree.run(branching_steps, clock)
            branching_steps *= 2


def search(searches: list[LocalSearch], design: Mask, share: float, clock: Clock) -> None:
    """Run the leading search from a design. If the other then beats the best, it takes the lead."""
    leader, best = searches[0], searches[0].best
    with suppress(OutOfTime):
        leader.anneal(design, clock.share(share if searches[1:] else 1))
    before = best.cost
    for other in searches[1:]:
        with suppress(OutOfTime):
            other.anneal(best.design, clock)
    if best.cost < before:
        searches.reverse()
