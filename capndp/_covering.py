"""Column-restricted covering programs (thesis, section 5.3), and minimum knapsack (section 2.1)."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ._exact.direct import solve_knapsacks
from ._graph.verify import InfeasibleError
from ._model.numbers import Exact, Indices, exact_all, spell
from ._model.problem import Cuts, Problem, listed_cuts
from ._rounding.plans import Forest, Plan, root_paths, runs_of_links, unmerged
from ._solution import CoveringSolution
from ._solver import Part, Run


def solve_covering(
    A: Any,
    b: Iterable[Any],
    c: Iterable[Any],
    method: str = "auto",
    *,
    time_limit: float | None = None,
    r: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> CoveringSolution:
    """Minimise c·x over x in {0, 1}, subject to A x >= b.

    A is dense or scipy.sparse, and column-restricted: the non-zero entries of a column are equal.
    The other arguments are those of `solve`.
    """
    costs, demands = exact_all(c, "the cost of column {}"), exact_all(b, "the demand of row {}")
    run = Run(costs, method, time_limit, r, seed, progress)
    rows, columns, capacities = read_matrix(A, len(demands), len(costs))
    wanted = np.array([k for k, demand in enumerate(demands) if demand], np.int64)
    every = np.arange(len(demands) + 1)
    cuts = Cuts(np.searchsorted(rows, every), columns, every[:-1]).take(wanted)
    for row, links in zip(wanted.tolist(), cuts.each(), strict=True):
        check_enough(f"row {row}", sum(capacities[k] for k in links.tolist()), demands[row])
    parts = []
    if cuts.size:
        used = np.unique(cuts.links)
        problem = Problem.of(
            used, used, len(costs), capacities, run.costs, demands, listed_cuts(cuts)
        )
        kind, plan = plan_rows(cuts, len(costs), run.r)
        parts.append(Part(problem, kind, lambda _: plan))
    chosen, figures = run.solve(parts)
    return CoveringSolution(columns=chosen, **figures)


def min_knapsack(
    capacities: Iterable[Any],
    costs: Iterable[Any],
    demand: Any,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    r: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> CoveringSolution:
    """Choose the cheapest items whose capacities add up to the demand.

    The other arguments are those of `solve`.
    """
    held = exact_all(capacities, "the capacity of item {}")
    paid, demands = exact_all(costs, "the cost of item {}"), exact_all([demand], "the demand")
    if len(held) != len(paid):
        raise ValueError(f"there are {len(held)} capacities but {len(paid)} costs")
    run = Run(paid, method, time_limit, r, seed, progress)
    check_enough("the knapsack", sum(held), demands[0])
    parts = []
    if demands[0]:
        used, zero = np.array([k for k, u in enumerate(held) if u]), np.zeros(1, np.int64)
        cuts = Cuts(np.arange(2), zero, zero)
        direct = "knapsack", partial(solve_knapsacks, cuts)
        problem = Problem.of(used, used * 0, 1, held, run.costs, demands, listed_cuts(cuts))
        parts.append(Part(problem, "knapsack", lambda _: unmerged(1, 2), (), direct))
    chosen, figures = run.solve(parts)
    return CoveringSolution(columns=chosen, **figures)


def check_enough(what: str, capacity: Exact, demand: Exact) -> None:
    if capacity < demand:
        raise InfeasibleError(
            f"{what} cannot be met: it needs {spell(demand)} and is offered {spell(capacity)} "
            f"in all, so {spell(demand - capacity)} is missing"
        )


def read_matrix(A: Any, height: int, width: int) -> tuple[Indices, Indices, Sequence[Exact]]:
    """Return the rows and columns of the non-zero entries, by row, and each column's value."""
    if hasattr(A, "tocsr"):
        matrix = A.tocsr(copy=True)
        matrix.sum_duplicates()
    else:
        # As objects, so that a float in a list does not round the integers in it.
        matrix = np.asarray(A) if hasattr(A, "__array__") else np.array(A, object)
    if matrix.shape != (height, width) and (height or matrix.shape != (0,)):
        raise ValueError(f"A has shape {matrix.shape}, but b and c ask for ({height}, {width})")
    if isinstance(matrix, np.ndarray):
        matrix = matrix.reshape(height, width)
        rows, columns = np.nonzero(matrix != 0)
        values = matrix[rows, columns]
    else:
        matrix.eliminate_zeros()
        rows = np.repeat(np.arange(height), np.diff(matrix.indptr))
        columns, values = matrix.indices.astype(np.int64), matrix.data

    def entry(k: int) -> Exact:
        return exact_all([values[k]], f"the entry in row {rows[k]}, column {columns[k]}")[0]

    used, first, which = np.unique(columns, return_index=True, return_inverse=True)
    capacities: list[Exact] = [0] * width
    for column, k in zip(used.tolist(), first.tolist(), strict=True):
        capacities[column] = entry(k)
    for k in np.flatnonzero(values != values[first[which]]).tolist():
        if entry(k) != capacities[columns[k]]:
            raise ValueError(
                f"A is not column-restricted: column {columns[k]} has {values[first[which[k]]]} in "
                f"row {rows[first[which[k]]]} and {values[k]} in row {rows[k]}"
            )
    return rows, columns, capacities


def plan_rows(cuts: Cuts, width: int, r: int | None) -> tuple[str, Plan]:
    """Return the class of a matrix, and the plan with the smallest proven factor."""
    opens_run = np.diff(cuts.links, prepend=-2) != 1
    opens_run[cuts.starts[:-1]] = True
    runs = int(np.add.reduceat(opens_run, cuts.starts[:-1], dtype=np.int64).max())
    options = [("runs of columns", runs_of_links(width, runs, r))]
    if r is None:
        # If no column of a row of p is worth 1/p, the row's cover inequality is violated.
        options.append(("any rows", unmerged(width, int(np.diff(cuts.starts).max()), "threshold")))
        forest = as_root_paths(cuts, width)
        if forest is not None:
            options.insert(0, ("root paths", root_paths([forest])))
    return min(options, key=lambda option: option[1].factor)


def as_root_paths(cuts: Cuts, width: int) -> Forest | None:
    """Return a forest on the columns in which every row is a root path, if there is one."""
    # A column is in every row that one below it is in. So a row, by falling count, is its path.
    counts = np.bincount(cuts.links, minlength=width)
    row_of = np.repeat(np.arange(cuts.size), np.diff(cuts.starts))
    paths = cuts.links[np.lexsort((cuts.links, -counts[cuts.links], row_of))]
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
