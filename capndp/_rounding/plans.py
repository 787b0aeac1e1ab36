"""Plans: which algorithm rounds a problem, at what α, and the factor that this proves.

A cut that is made of m merged nodes loses at most m times its residual demand, so α = m + 1 makes
up for it. A link costs α times its share of the LP for each tree that it is in.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial, reduce

import numpy as np

from rangecover import RangeCover

from .._model.numbers import Mask
from .._model.rows import Rows
from .algorithms import Chords, Forest, Fractional, round_links_apart, round_with_trees


@dataclass
class Plan:
    algorithm: str
    factor: int
    # How to round at each α. The design is the union of what they give.
    roundings: dict[int, Callable[[Fractional, int], tuple[Mask, int]]]
    cover: RangeCover | None = None
    rounds: int | None = None
    merges: int = 0  # of chords, in the last design

    def round(self, lp: Fractional) -> Mask:
        results = [rounding(lp, alpha) for alpha, rounding in self.roundings.items()]
        self.merges = sum(merges for _, merges in results)
        return reduce(np.logical_or, [design for design, _ in results])


def unmerged(alpha: int, algorithm: str = "bucketing") -> Plan:
    return Plan(algorithm, alpha, {alpha: round_links_apart})


def root_paths(forests: list[Forest]) -> Plan:
    """Theorem 3.2.2: every cut is one root path."""
    return Plan("root paths", 2, {2: partial(round_with_trees, forests, [])})


@lru_cache(maxsize=1024)
def best_cover(leaves: int, r: int | None, ranges: int, others: int) -> tuple[int, int, RangeCover]:
    """Return the factor, α and trees for cuts of so many ranges and so many other nodes.

    The thesis finds r = 4 best as n grows. At any size that fits in memory another r is, so
    each is tried.
    """
    covers = [RangeCover(leaves, r) for r in ([r] if r else range(leaves.bit_length() + 2, 1, -1))]
    alphas = [ranges * cover.max_nodes + others + 1 for cover in covers]
    options = [(max(c.size, 1) * alpha, alpha, c) for c, alpha in zip(covers, alphas, strict=True)]
    return min(options, key=lambda option: option[0])


def runs_of_links(links: int, runs: int, r: int | None) -> Plan:
    """Theorem 5.3.1: every cut is at most so many runs of consecutive links."""
    factor, alpha, cover = best_cover(links, r, runs, 0)
    rounding = partial(round_with_trees, [], [Chords(np.arange(links), cover)])
    return Plan("chord trees", factor, {alpha: rounding}, cover)


def plan_rows(cuts: Rows, width: int, r: int | None) -> tuple[str, Plan]:
    """Return the class of a matrix, and the plan with the smallest proven factor."""
    opens_run = np.diff(cuts.members, prepend=-2) != 1
    opens_run[cuts.starts[:-1]] = True
    runs = int(np.add.reduceat(opens_run, cuts.starts[:-1], dtype=np.int64).max())
    options = [("runs of columns", runs_of_links(width, runs, r))]
    if r is None:
        # If no column of a row of p is worth 1/p, the row's cover inequality is violated.
        options.append(("any rows", unmerged(int(np.diff(cuts.starts).max()), "threshold")))
        forest = as_root_paths(cuts, width)
        if forest is not None:
            options.insert(0, ("root paths", root_paths([forest])))
    return min(options, key=lambda option: option[1].factor)


def as_root_paths(cuts: Rows, width: int) -> Forest | None:
    """Return a forest on the columns in which every row is a root path, if there is one."""
    # A column is in every row that one below it is in. So a row, by falling count, is its path.
    counts = np.bincount(cuts.members, minlength=width)
    paths = cuts.members[np.lexsort((cuts.members, -counts[cuts.members], cuts.row_of))]
    above = np.roll(paths, 1)
    above[cuts.starts[:-1]] = -1
    parents = np.full(width, -1)
    parents[paths] = above
    if (parents[paths] != above).any():
        return None
    downwards, sizes = np.argsort(-counts, kind="stable").tolist(), [1] * (width + 1)
    for column in reversed(downwards):
        sizes[parents[column]] += sizes[column]
    links, end = np.empty(width, np.int64), np.empty(width, np.int64)
    next_place = [0] * (width + 1)  # for a child of each column, and last for a root
    for column in downwards:
        place = next_place[parents[column]]
        links[place], end[place] = column, place + sizes[column]
        next_place[parents[column]], next_place[column] = place + sizes[column], place + 1
    return Forest(links, end)
