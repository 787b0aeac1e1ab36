"""JSON: our instances and solutions, and the node-link graphs of networkx."""

import json
import re
import reprlib
from difflib import get_close_matches
from typing import Any

from .._instance import Instance
from .._model.numbers import exact, plain, spell
from .records import MOST_NESTING, Network, Record, name_fields, parse_number
from .text import Path, clean, problem, read_text, unread_format, warn

VERSION = 1
# A string, even an unclosed one, so that no quote is looked at twice; or what we count.
TOKENS = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?|[{}\[\]\n]')


def object_lines(path: Path, text: str) -> list[int]:
    """Check the nesting, and return the line on which each object opens, in order of closing."""
    line, open_, closed = 1, [], []
    for match in TOKENS.finditer(text):
        token = text[match.start()]
        if token == "\n":
            line += 1
        elif token in "{[":
            open_.append(line)
            if len(open_) > MOST_NESTING:
                raise problem(path, line, f"nested deeper than the limit of {MOST_NESTING}")
        elif token in "}]" and open_:
            opened = open_.pop()
            closed += [opened] * (token == "}")
    return closed


def read_object(path: Path, text: str) -> Record:
    lines = iter(object_lines(path, text))

    def as_record(pairs: list[tuple[str, Any]]) -> Record:
        record = Record(path, next(lines), {})
        for key, value in pairs:
            record.put(key, clean(value) if isinstance(value, str) else value)
        return record

    def number(spelled: str) -> Any:
        parsed = parse_number(spelled)
        return spelled if parsed is None else parsed

    try:
        top = json.loads(text, object_pairs_hook=as_record, parse_int=number, parse_float=number)
    except json.JSONDecodeError as error:
        raise problem(path, error.lineno, f"not valid JSON: {error.msg}") from None
    if not isinstance(top, Record):
        raise problem(path, 1, 'expected an object with "edges"')
    name_fields([top])
    if top.fields.get("type") in ("FeatureCollection", "Feature") and not top.has("edges"):
        raise unread_format(path, "GeoJSON")
    version = top.get("version") if top.has("version") else VERSION
    if version not in (VERSION, str(VERSION)):
        raise top.error(f"format version {reprlib.repr(version)}: this release reads {VERSION}")
    if not top.has("edges") and top.has("links"):
        top.fields["edges"] = top.fields.pop("links")
    if not top.has("edges") or not isinstance(top.get("edges"), list):
        raise top.error('expected a list named "edges"')
    return top


def objects(top: Record, name: str) -> list[Record] | None:
    """Return a list of objects with their fields named, or None if it is anything else."""
    items = top.get(name) if top.has(name) else []
    if not isinstance(items, list) or not all(isinstance(item, Record) for item in items):
        return None
    name_fields(items)
    return items


def read_json(path: Path, text: str) -> Network:
    top = read_object(path, text)
    if "demands" not in top.fields and (near := get_close_matches("demands", top.fields)):
        raise top.error(f'the key {near[0]!r} is unknown: did you mean "demands"?')
    edges, demands = objects(top, "edges"), objects(top, "demands")
    if edges is None or demands is None:
        raise top.error(f'"{"edges" if edges is None else "demands"}" must be a list of objects')
    if any(link.has("source") for link in objects(top, "links") or ()):
        raise top.error('there are both "edges" and "links": make them one list')
    directed = top.get("directed") if top.has("directed") else False
    if directed not in (True, False):
        raise top.error(f'"directed" must be true or false, not {reprlib.repr(directed)}')
    network = Network(edges, None, demands, bool(directed))
    if isinstance(graph := top.fields.get("graph"), Record):
        name_fields([graph])
        network.graph = graph
        if "demands" not in top.fields:
            network.demands = demands_of(graph)
    if not top.has("version") and not top.has("demands"):  # which only our own format has
        network.nodes = listed_nodes(top, edges)
    return network


def demands_of(graph: Record) -> list[Record]:
    """Read a list of demands like ours, or topohub's {source: {target: demand}}."""
    if (listed := objects(graph, "demands")) is not None:
        return listed
    rows = graph.get("demands")
    if not isinstance(rows, Record) or not all(isinstance(x, Record) for x in rows.fields.values()):
        warn(graph.path, graph.line, 'ignored: "demands" that are not {source: {target: demand}}')
        return []
    return [
        Record(graph.path, row.line, {"source": source, "target": target, "demand": amount})
        for source, row in rows.fields.items()
        for target, amount in row.fields.items()
    ]


def listed_nodes(top: Record, edges: list[Record]) -> list[Record] | None:
    """Return the nodes of a node-link graph, if the list has each edge's ends once."""
    nodes = objects(top, "nodes") or []
    try:
        ids = {node.node("id") for node in nodes}
    except ValueError:
        return None
    ends = {edge.node(end) for edge in edges for end in ("source", "target")}
    if len(ids) < len(nodes) or ends - ids:
        return None
    spelled_ids = set(map(str, ids))
    for node in nodes:
        name = node.fields.get("name", node.fields.get("label"))
        # A name that is also an id would leave a demand in doubt.
        is_usable = type(name) in (str, int) and str(name) not in spelled_ids
        node.fields["label"] = name if is_usable else None
        if isinstance(node.fields.get("pos"), list):
            node.fields |= zip("xy", node.fields["pos"], strict=False)
    return nodes


def read_solution(path: Path, instance: Instance) -> tuple[list[int], Any]:
    """Return a solution's positions, and any cost that it states. Its design must be theirs."""
    top, count = read_object(path, read_text(path)), len(instance.edges)
    positions = top.fields["edges"]
    for edge in positions:
        if type(edge) is not int or not 0 <= edge < count:
            shown = "an object" if isinstance(edge, Record) else reprlib.repr(edge)
            raise top.error(f'"edges" has {shown}, not a position among {count} edges')
    design = objects(top, "design")
    if design is None or (top.has("design") and len(design) != len(positions)):
        raise top.error('"design" must have an object for each of "edges"')

    def described(*edge: Any) -> str:
        ends = [clean(str(node)).removesuffix(".0") for node in edge[:2]]
        link = " -> ".join(ends) if instance.directed else " - ".join(sorted(ends))
        capacity, cost = (spell(exact(plain(exact(x)))) for x in edge[2:])  # rounded, as if saved
        return f"{link}, of capacity {capacity} and cost {cost}"

    for position, saved in zip(positions, design, strict=False):
        before = described(
            *map(saved.get, ("source", "target")), *map(saved.number, ("capacity", "cost"))
        )
        if before != (now := described(*instance.edges[position])):
            raise saved.error(
                f"the network has changed: edge {position} was {before}, and is {now}"
            )
    return positions, top.number("cost") if top.has("cost") else None
