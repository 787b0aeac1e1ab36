"""A solution as text: for people, and as JSON."""

import json
import math
from collections import Counter
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.numbers import exact, plain, show_number
from .json_files import VERSION
from .records import printable

if TYPE_CHECKING:
    from .._solution import Solution, _Result


def by_link(solution: "Solution") -> dict[tuple[Hashable, Hashable], list[int]]:
    """Return the chosen positions of each link, under the ends of the first."""
    links: dict[tuple[Hashable, Hashable], list[int]] = {}
    for position in solution.edges:
        a, b, _, _ = solution.instance.edges[position]
        turned = not solution.instance.directed and (b, a) in links
        links.setdefault((b, a) if turned else (a, b), []).append(position)
    return links


def headline(result: "_Result") -> str:
    gap = f"{result.gap:.2%}" if not 0 < result.gap < 1e-4 else "under 0.01%"
    verdict = "proven optimal" if result.status == "optimal" else "feasible"
    return (
        f"Cost         {show_number(result.cost)}\n"
        f"Lower bound  {show_number(result.lower_bound)}\n"
        f"Gap          {gap} ({verdict})"
    )


def summary(solution: "Solution") -> str:
    instance, rows = solution.instance, [("Link", "Capacity", "Cost", "Build")]
    for ends, positions in by_link(solution).items():
        edges = [instance.edges[position] for position in positions]
        options = Counter((exact(edge.capacity), not edge.cost) for edge in edges)
        build = " + ".join(
            f"{count} x " * (count > 1) + show_number(capacity) + " (existing)" * free
            for (capacity, free), count in sorted(options.items(), reverse=True)
        )
        totals = (show_number(sum(exact(edge[k]) for edge in edges)) for k in (2, 3))
        link = (" -> " if instance.directed else " - ").join(printable(str(end)) for end in ends)
        rows.append((link, next(totals), next(totals), build))
    if len(rows) == 1:
        return f"{headline(solution)}\n\nNothing needs to be built."
    a, b, c = (min(max(len(row[k]) for row in rows), 60) for k in range(3))
    lines = [f"{link:<{a}}  {held:>{b}}  {cost:>{c}}  {build}" for link, held, cost, build in rows]
    return "\n".join([headline(solution), "", *lines])


def as_json(solution: "Solution") -> str:
    def node(name: Any) -> Any:
        name = name.item() if isinstance(name, np.generic) else name
        return name if isinstance(name, str | int) else str(name)

    fields = {"version": VERSION, "status": solution.status} | {
        name: getattr(solution, name)
        for name in ("cost", "lower_bound", "gap", "guarantee", "edges")
    }
    if solution.guarantee == math.inf:
        fields["guarantee"] = None
    design = [
        {"source": node(a), "target": node(b), "capacity": plain(exact(u)), "cost": plain(exact(c))}
        for a, b, u, c in (solution.instance.edges[position] for position in solution.edges)
    ]
    return json.dumps(fields | {"design": design})
