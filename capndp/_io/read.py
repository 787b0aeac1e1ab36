"""read: from files to an Instance."""

import os
import re
import warnings
from collections.abc import Hashable, Iterable, Mapping
from decimal import Context, Decimal
from typing import Any, NamedTuple

from .._instance import Instance
from .._model.geography import kilometres
from .._model.numbers import MOST_DIGITS, as_text
from .graphs import read_gml, read_graphml
from .json_files import read_json
from .nodes import Nodes
from .records import Network, Number, Record, parse_number
from .tables import read_table
from .text import Path, problem, read_text, unread_format

# A catalogue multiplies the links, so two small files can ask for more than any machine holds.
MOST_EDGES = 10**7

KILOMETRES = {"km": "1", "m": "0.001", "ft": "0.0003048", "mi": "1.609344"}
# Text formats that we do not read, by their endings.
OTHER_FORMATS = {".geojson": "GeoJSON", ".kml": "KML", ".osm": "OpenStreetMap XML", ".dot": "DOT"}


class Option(NamedTuple):
    capacity: Number
    cost: Number
    cost_per_km: Number
    copies: int


def read(
    path: Path,
    demands: Path | Iterable[Iterable[Any]] | Mapping[Any, Any] | None = None,
    catalogue: Path | Iterable[Iterable[Any]] | None = None,
    directed: bool | None = None,
    *,
    length_unit: str | None = None,
) -> Instance:
    """Read a network from CSV, JSON, GML or GraphML.

    Cost: time in proportion to the files, and to the links times the catalogue's options.

    Parameters
    ----------
    demands : path, or as for `Instance`
        A CSV file of `source,target,demand`. It replaces the demands in a JSON network.
    catalogue : path, or rows of (capacity, cost[, cost_per_km[, copies]])
        The options that are offered on every link.
    directed : bool, optional
        Overrides what the file says. CSV says nothing, and is undirected.
    length_unit : "m", "km", "ft" or "mi", optional
        By default the unit in the header, else metres in a file of OSMnx's, else kilometres.

    Raises
    ------
    ValueError
        With the file, the line and the cause, if a file is wrong or ambiguous.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     links = pathlib.Path(folder, "links.csv")
    ...     _ = links.write_text("source,target,capacity,cost\\na,b,10,4")
    ...     read(links, [("a", "b", 5)])
    <Instance, undirected: 2 nodes, 1 edges, 1 demands>
    """
    if length_unit not in (None, *KILOMETRES):
        raise ValueError(f"length_unit must be one of {', '.join(KILOMETRES)}, not {length_unit!r}")
    network = read_network(path)
    network.directed = network.directed if directed is None else directed
    if isinstance(network.directed, ValueError):
        raise network.directed
    nodes, options = Nodes(network), [] if catalogue is None else read_catalogue(catalogue)
    edges = list_edges(network, nodes, options, length_unit)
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
    instance._has_catalogue = bool(options)
    nodes.warn_of_twins()
    return instance


def read_network(path: Path) -> Network:
    """Choose the format by the file's ending, or if that says nothing, by how it starts."""
    text, ending = read_text(path), os.path.splitext(path)[1].lower()
    if ending in OTHER_FORMATS:
        raise unread_format(path, OTHER_FORMATS[ending])
    if ending not in (".csv", ".tsv", ".json", ".gml", ".graphml"):
        start = text[:10_000].lstrip()
        ending = ".gml" if re.search(r"\bgraph\s*\[", start) else ".csv"
        ending = {"{": ".json", "<": ".graphml"}.get(start[:1], ending)
    if ending in (".csv", ".tsv"):
        return Network(read_table(path, text, ("source", "target"), ("capacity", "cost")))
    return {".json": read_json, ".gml": read_gml, ".graphml": read_graphml}[ending](path, text)


def read_demand(record: Record, nodes: Nodes) -> tuple[Hashable, Hashable, Any]:
    source, target, amount = record.node("source"), record.node("target"), record.number("demand")
    try:
        return nodes.find(source), nodes.find(target), amount
    except ValueError as error:
        raise record.error(str(error)) from None


def read_catalogue(catalogue: Any) -> list[Option]:
    if isinstance(catalogue, str | os.PathLike):
        name = catalogue
        records = read_table(catalogue, read_text(catalogue), ("capacity",), Option._fields)
    else:
        name, records = "the catalogue", []
        for k, row in enumerate(catalogue):
            values = list(row) if isinstance(row, Iterable) else []
            if not 2 <= len(values) <= 4:
                shape = "(capacity, cost[, cost_per_km[, copies]])"
                raise ValueError(f"catalogue row {k} must be {shape}")
            fields = dict(zip(Option._fields, map(as_text, values), strict=False))
            records.append(Record(f"catalogue row {k}", None, {"cost_per_km": 0} | fields))
    if not records:
        raise problem(name, None, "there is no option in it")
    for key in records[0].fields:
        if key.startswith("cost") and key not in ("cost", "cost_per_km"):
            raise records[0].error(f"the column {key!r} is neither cost nor cost_per_km")
        if key != "cost_per_km" and re.search(r"price|(per_?|/_?)(km|kilomet)", key):
            cause = f"the column {key!r} is ignored: a price must be called cost or cost_per_km"
            warnings.warn(str(problem(name, None, cause)), stacklevel=3)
    # A column may be left out, but a blank among numbers is more likely a slip than a 0.
    rated, fixed = (any(record.has(key) for record in records) for key in ("cost_per_km", "cost"))
    options = []
    for record in records:
        copies = record.number("copies") if record.has("copies") else 1
        if not isinstance(copies, int):
            raise record.error(f"the copies must be a whole number, not {copies}")
        cost = record.number("cost") if fixed or not rated else 0
        rate = record.number("cost_per_km") if rated else 0
        options.append(Option(record.number("capacity"), cost, rate, copies))
    return options


def list_edges(
    network: Network, nodes: Nodes, options: list[Option], length_unit: str | None
) -> list[tuple[Any, ...]]:
    """Return the edges in the file's order: a link's own, and then the catalogue's.

    Each bare link is offered the catalogue. Links with edges of their own get it once a pair.
    """
    edges: list[tuple[Any, ...]] = []
    offered: set[Hashable] = set()
    if sum(option.copies for option in options) * len(network.edges) > MOST_EDGES:
        cause = f"with the catalogue, there are more than {MOST_EDGES:,} edges"
        raise network.edges[0].error(cause)
    maker = network.graph.fields.get("created_with") if network.graph else ""
    usual_unit = "m" if "osmnx" in str(maker).lower() else "km"
    for link in network.edges:
        ends = nodes.end(link, "source"), nodes.end(link, "target")
        pair = ends if network.directed else frozenset(ends)
        has_edge = link.has("cost") or link.has("capacity")
        if has_edge:
            # A cost under a name that we do not read must not pass for none.
            prices = [name for name in link.fields if "cost" in name or "price" in name]
            is_built = options and not any(map(link.has, prices))
            edges.append((*ends, link.number("capacity"), 0 if is_built else link.number("cost")))
        elif not options:
            raise link.error("the link has no capacity and cost: add them, or give a catalogue")
        if not (has_edge and pair in offered):
            offered.add(pair)
            unit = length_unit or link.fields.get("unit of length", usual_unit)
            is_rated = any(option.cost_per_km for option in options)
            length = length_of(link, unit, nodes) if is_rated else Decimal(0)
            for option in options:
                edges += [(*ends, option.capacity, price(link, option, length))] * option.copies
    return edges


def length_of(link: Record, unit: str, nodes: Nodes) -> Decimal:
    """Return a link's length in kilometres."""
    if link.has("length"):
        length = Decimal(str(link.number("length")))
        if unit not in KILOMETRES:
            units = ", ".join(KILOMETRES)
            raise link.error(f"the length's unit {unit!r} is none of {units}: give --length-unit")
        return Context(400).multiply(length, Decimal(KILOMETRES[unit]))
    ends = nodes.end(link, "source"), nodes.end(link, "target")
    if ends[0] == ends[1]:
        return Decimal(0)
    a, b = map(nodes.location, ends)
    if a is None or b is None:
        raise link.error(
            f"cost_per_km needs the length of the link {ends[0]!r} - {ends[1]!r}, but it has no "
            f"length, and {ends[a is not None]!r} has no latitude and longitude"
        )
    return Decimal(str(kilometres(a, b)))


def price(link: Record, option: Option, length: Decimal) -> Number:
    if not option.cost_per_km or not length:
        return option.cost
    total = Context(400).fma(Decimal(str(option.cost_per_km)), length, Decimal(str(option.cost)))
    number = parse_number(str(total))
    if number is None or abs(total.adjusted()) > MOST_DIGITS:
        raise link.error("the cost of the link has too many digits")
    return number
