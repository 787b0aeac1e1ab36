"""Column-restricted covering programs (thesis, section 5.3), and minimum knapsack (section 2.1)."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ._exact.knapsack import solve_knapsacks
from ._model.numbers import Exact, Indices, exact_all, spell
from ._model.problem import Problem, listed_cuts
from ._model.rows import Rows, owners
from ._rounding.plans import plan_rows, unmerged
from ._solution import CoveringSolution
from ._solver import Solver, Subproblem
from ._verify import InfeasibleError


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

    Cost: as for `solve`, with a column in the place of a link.

    >>> solve_covering([[3, 2, 0], [0, 2, 4]], [2, 2], [1, 1, 1]).columns
    [1]
    """
    costs, demands = exact_all(c, "the cost of column {}"), exact_all(b, "the demand of row {}")
    solver = Solver(costs, method, time_limit, r, seed, progress)
    rows, columns, capacities = read_matrix(A, len(demands), len(costs))
    wanted = np.array([k for k, demand in enumerate(demands) if demand], np.int64)
    every = np.arange(len(demands) + 1)
    cuts = Rows(np.searchsorted(rows, every), columns, every[:-1]).take(wanted)
    for row, offered in zip(wanted, cuts.totals(np.array(capacities, object)), strict=True):
        check_enough(f"row {row}", offered, demands[row])
    parts = []
    if cuts.size:
        used = np.unique(cuts.members)
        problem = Problem.of(
            used, used, len(costs), capacities, solver.costs, demands, listed_cuts(cuts)
        )
        kind, plan = plan_rows(cuts, len(costs), solver.r)
        parts.append(Subproblem(solver.incumbent(problem), kind, lambda _: plan))
    chosen, figures = solver.solve(parts)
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

    Cost: about a second of time or less for 10,000 items with capacities up to 1,000.

    >>> min_knapsack([6, 5, 5], [7, 4, 4], 10).columns
    [1, 2]
    """
    held = exact_all(capacities, "the capacity of item {}")
    paid, demands = exact_all(costs, "the cost of item {}"), exact_all([demand], "the demand")
    if len(held) != len(paid):
        raise ValueError(f"there are {len(held)} capacities but {len(paid)} costs")
    solver = Solver(paid, method, time_limit, r, seed, progress)
    check_enough("the knapsack", sum(held), demands[0])
    parts = []
    if demands[0]:
        used, zero = np.array([k for k, u in enumerate(held) if u]), np.zeros(1, np.int64)
        cuts = Rows(np.arange(2), zero, zero)
        direct = "knapsack", partial(solve_knapsacks, cuts)
        problem = Problem.of(used, used * 0, 1, held, solver.costs, demands, listed_cuts(cuts))
        parts.append(
            Subproblem(solver.incumbent(problem), "knapsack", lambda _: unmerged(2), direct)
        )
    chosen, figures = solver.solve(parts)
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
        rows = owners(matrix.indptr)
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
