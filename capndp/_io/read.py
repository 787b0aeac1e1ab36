"""read: from files to an Instance."""

import os
import re
from collections.abc import Hashable, Iterable, Mapping
from decimal import Context, Decimal
from typing import Any

from .._instance import Instance
from .._model.geography import kilometres
from .._model.numbers import MOST_DIGITS
from .graphs import read_gml, read_graphml
from .json_files import read_json
from .nodes import Nodes
from .records import Network, Number, Path, Record, parse_number, problem, read_text
from .tables import read_table

# A catalogue multiplies the links, so two small files can ask for more than any machine holds.
MOST_EDGES = 10**7

Option = tuple[Number, Number, Number]


def read(
    path: Path,
    demands: Path | Iterable[Iterable[Any]] | Mapping[Any, Any] | None = None,
    catalogue: Path | Iterable[Iterable[Any]] | None = None,
    directed: bool | None = None,
) -> Instance:
    """Read a network from CSV, JSON, GML or GraphML.

    Parameters
    ----------
    demands : path, or as for `Instance`
        A CSV file of `source,target,demand`. It replaces the demands in a JSON network.
    catalogue : path, or rows of (capacity, cost) or (capacity, cost, cost_per_km)
        The options that are offered on every link.
    directed : bool, optional
        Overrides what the file says. CSV says nothing, and is undirected.

    Raises
    ------
    ValueError
        With the file, the line and the cause, if a file is wrong or ambiguous.
    """
    network = read_network(path)
    network.directed = network.directed if directed is None else directed
    nodes = Nodes(network)
    edges = list_edges(network, nodes, None if catalogue is None else read_catalogue(catalogue))
    records = network.demands
    if isinstance(demands, str | os.PathLike):
        records = read_table(demands, read_text(demands), ("source", "target", "demand"))
    if demands is None or isinstance(demands, str | os.PathLike):
        listed = [read_demand(record, nodes) for record in records]
    else:
        given = Instance([], demands, directed=True).demands
        listed = [(nodes.find(s), nodes.find(t), amount) for s, t, amount in given]
    instance = Instance(edges, listed, network.directed)
    instance._add_nodes(nodes.names, nodes.coordinates())
    return instance


def read_network(path: Path) -> Network:
    """Choose the format by the file's ending, or if that says nothing, by how it starts."""
    text, ending = read_text(path), os.path.splitext(path)[1].lower()
    if ending not in (".csv", ".tsv", ".json", ".gml", ".graphml"):
        start = text[:10_000].lstrip()
        ending = ".gml" if re.search(r"\bgraph\s*\[", start) else ".csv"
        ending = {"{": ".json", "<": ".graphml"}.get(start[:1], ending)
    if ending in (".csv", ".tsv"):
        return Network(read_table(path, text, ("source", "target")))
    return {".json": read_json, ".gml": read_gml, ".graphml": read_graphml}[ending](path, text)


def read_demand(record: Record, nodes: Nodes) -> tuple[Hashable, Hashable, Any]:
    source, target, amount = record.node("source"), record.node("target"), record.number("demand")
    try:
        return nodes.find(source), nodes.find(target), amount
    except ValueError as error:
        raise record.error(str(error)) from None


def read_catalogue(catalogue: Any) -> list[Option]:
    """Return each option's capacity, fixed cost and cost per kilometre."""
    if isinstance(catalogue, str | os.PathLike):
        name = catalogue
        records = read_table(catalogue, read_text(catalogue), ("capacity",))
    else:
        name, records = "the catalogue", []
        for k, row in enumerate(catalogue):
            values = list(row) if isinstance(row, Iterable) else []
            if len(values) not in (2, 3):
                raise ValueError(f"catalogue row {k} must be (capacity, cost[, cost_per_km])")
            fields = dict(
                zip(("capacity", "cost", "cost_per_km"), map(str, [*values, 0]), strict=False)
            )
            records.append(Record(f"catalogue row {k}", None, fields))
    if not records:
        raise problem(name, None, "there is no option in it")
    for key in records[0].fields:
        if key.startswith("cost") and key not in ("cost", "cost_per_km"):
            raise records[0].error(f"the column {key!r} is neither cost nor cost_per_km")
    # A column may be left out, but a blank among numbers is more likely a slip than a 0.
    rated, fixed = (any(record.has(key) for record in records) for key in ("cost_per_km", "cost"))
    return [
        (
            record.number("capacity"),
            record.number("cost") if fixed or not rated else 0,
            record.number("cost_per_km") if rated else 0,
        )
        for record in records
    ]


def list_edges(
    network: Network, nodes: Nodes, options: list[Option] | None
) -> list[tuple[Any, ...]]:
    """Return the edges in the file's order: a link's own, and then the catalogue's.

    Each bare link is offered the catalogue. Links with edges of their own get it once a pair.
    """
    edges: list[tuple[Any, ...]] = []
    offered: set[Hashable] = set()
    if options and len(options) * len(network.edges) > MOST_EDGES:
        raise network.edges[0].error(
            f"with the catalogue, there are more than {MOST_EDGES:,} edges"
        )
    for link in network.edges:
        ends = nodes.end(link, "source"), nodes.end(link, "target")
        pair = ends if network.directed else frozenset(ends)
        priced = link.has("cost") and link.has("capacity")
        if options is None and not link.has("cost") and not link.has("capacity"):
            raise link.error("the link has no capacity and cost: add them, or give a catalogue")
        if link.has("cost") or link.has("capacity"):
            edges.append((*ends, link.number("capacity"), link.number("cost")))
        if options and not (priced and pair in offered):
            offered.add(pair)
            length = length_of(link, ends, nodes) if any(option[2] for option in options) else 0
            edges += [
                (*ends, size, price(link, cost, rate, length)) for size, cost, rate in options
            ]
    return edges


def length_of(link: Record, ends: tuple[Hashable, Hashable], nodes: Nodes) -> Number:
    if link.has("length"):
        return link.number("length")
    if ends[0] == ends[1]:
        return 0
    a, b = map(nodes.location, ends)
    if a is None or b is None:
        raise link.error(
            f"cost_per_km needs the length of the link {ends[0]!r} - {ends[1]!r}, but it has no "
            f"length, and {ends[a is not None]!r} has no latitude and longitude"
        )
    return kilometres(a, b)


def price(link: Record, fixed: Number, rate: Number, length: Number) -> Number:
    if not rate or not length:
        return fixed
    total = Context(400).fma(Decimal(str(rate)), Decimal(str(length)), Decimal(str(fixed)))
    number = parse_number(str(total))
    if number is None or abs(total.adjusted()) > MOST_DIGITS:
        raise link.error("the cost of the link has too many digits")
    return number
