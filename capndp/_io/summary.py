"""A design as text: for people, and as JSON."""

import json
import math
from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np

from .._instance import Instance
from .._model.numbers import exact, plain, show_number
from .json_files import VERSION
from .text import printable


def by_link(instance: Instance, chosen: list[int]) -> dict[tuple[Hashable, Hashable], list[int]]:
    """Return the chosen positions of each link, under the ends of the first."""
    links: dict[tuple[Hashable, Hashable], list[int]] = {}
    for position in chosen:
        a, b, _, _ = instance.edges[position]
        turned = not instance.directed and (b, a) in links
        links.setdefault((b, a) if turned else (a, b), []).append(position)
    return links


def table_of_links(instance: Instance, chosen: list[int]) -> str:
    rows = [("Link", "Capacity", "Cost", "Build")]
    for ends, positions in by_link(instance, chosen).items():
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
        return "Nothing needs to be built."
    a, b, c = (min(max(len(row[k]) for row in rows), 60) for k in range(3))
    lines = [f"{link:<{a}}  {held:>{b}}  {cost:>{c}}  {build}" for link, held, cost, build in rows]
    return "\n".join(lines)


def as_json(instance: Instance, chosen: list[int], figures: dict[str, Any]) -> str:
    def node(name: Any) -> Any:
        name = name.item() if isinstance(name, np.generic) else name
        return name if isinstance(name, str | int) else str(name)

    fields = {"version": VERSION, **figures, "edges": chosen}
    if fields["guarantee"] == math.inf:
        fields["guarantee"] = None
    design = [
        {"source": node(a), "target": node(b), "capacity": plain(exact(u)), "cost": plain(exact(c))}
        for a, b, u, c in (instance.edges[position] for position in chosen)
    ]
    return json.dumps(fields | {"design": design})
