"""A design as CSV: the planner's own rows, each with the option that is bought."""

import csv
import io
import json
import re
from decimal import Decimal
from typing import Any

from .._model.numbers import exact, spell
from .read import Sources
from .records import Record
from .tables import SPELLINGS


def as_json(value: Any) -> Any:
    return value.fields if isinstance(value, Record) else str(value)


def as_cell(value: Any) -> str:
    """A spreadsheet would run what starts as a formula does, unless it follows an apostrophe."""
    if isinstance(value, Record | list | tuple):
        return json.dumps(value, ensure_ascii=False, default=as_json)
    text = str(value) if isinstance(value, str | int | float | Decimal) else ""
    is_number = re.match(r"-\W?\d", text) and any(s.fullmatch(text) for s in SPELLINGS.values())
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) and not is_number else text


def as_csv(sources: Sources, chosen: list[int]) -> bytes:
    """Write a row for each chosen edge, with the separator and the decimal mark of the input."""
    network, rows = sources.network, []
    for position in chosen:
        (link, option), edge = sources.origins[position], sources.instance.edges[position]
        names = [("source name", edge.source), ("target name", edge.target)] * bool(network.nodes)
        numbers = [spell(exact(number)).replace(".", network.decimal_mark) for number in edge[2:]]
        bought = [*zip(("capacity", "cost"), numbers, strict=True), *option]
        rows.append(numbered([*link.given, *names, *((f"option {k}", v) for k, v in bought)]))
    own = [key for link in network.edges for key in numbered(link.given)]
    keys = list(dict.fromkeys([*own, *(key for row in rows for key in row)]))
    lines: list[list[Any]] = [[name for name, _ in keys]]
    lines += [[row.get(key) for key in keys] for row in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=network.separator).writerows(map(as_cell, line) for line in lines)
    # Without the mark, Excel would misread all but ASCII.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def numbered(cells: list[tuple[str, Any]]) -> dict[tuple[str, int], Any]:
    """Columns may share a header, so each is named by that and by how many came before with it."""
    names = [name for name, _ in cells]
    return {(name, names[:k].count(name)): value for k, (name, value) in enumerate(cells)}
