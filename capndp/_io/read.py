"""read: from files to an Instance."""

import os
import re
from collections.abc import Hashable, Iterable, Mapping
from decimal import Context, Decimal
from typing import Any, NamedTuple

from .._instance import Instance
from .._model.geography import kilometres
from .._model.numbers import MOST_DIGITS, as_text
from .graphs import read_gml, read_graphml
from .json_files import read_json
from .nodes import Nodes
from .records import Network, Number, Record, ignored_cells, listing, meaning, parse_number
from .tables import read_table
from .text import Path, problem, read_text, unread_format, warn

# A catalogue multiplies the links, so two small files can ask for more than any machine holds.
MOST_EDGES = 10**7

KILOMETRES = {"km": "1", "m": "0.001", "ft": "0.0003048", "mi": "1.609344"}
# Text formats that we do not read, by their endings.
OTHER_FORMATS = {".geojson": "GeoJSON", ".kml": "KML", ".osm": "OpenStreetMap XML", ".dot": "DOT"}

OPTION_FIELDS = "capacity", "cost", "cost_per_km", "copies"
LINK_FIELDS = "source", "target", "capacity", "cost", "length", "shape_length"
PRICE = re.compile("cost|price", re.IGNORECASE)
# The units of capacity and of money that are known for what they are.
UNIT = re.compile(r"[kmgt]?(wh|va|bps|[ltg]/[sh]|m3/[shd]|eur|usd|gbp|chf)|[kmgt][wva]")
SPELLED_UNITS = {r"b(it)?s?/s": "bps", "€|euros?": "eur", r"(us)?\$": "usd", "£": "gbp"}
SPELLED_UNITS |= {"³": "3", r"\b([km]) (eur|usd|gbp|chf)": r"\1\2", r"(/|per) ?k(m|ilomet\w+)": ""}


class Option(NamedTuple):
    capacity: Number
    cost: Number
    cost_per_km: Number
    copies: int
    record: Record


class Sources(NamedTuple):
    """An instance, and for each edge the row that it is from, with its option's other cells."""

    instance: Instance
    network: Network
    origins: list[tuple[Record, list[tuple[str, Any]]]]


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
    return read_sources(path, demands, catalogue, directed, length_unit).instance


def read_sources(
    path: Path, demands: Any, catalogue: Any, directed: bool | None, length_unit: str | None
) -> Sources:
    if length_unit not in (None, *KILOMETRES):
        raise ValueError(f"length_unit must be one of {', '.join(KILOMETRES)}, not {length_unit!r}")
    network = read_network(path)
    network.directed = network.directed if directed is None else directed
    if isinstance(network.directed, ValueError):
        raise network.directed
    nodes, options = Nodes(network), [] if catalogue is None else read_catalogue(catalogue)
    edges, origins = list_edges(network, nodes, options, length_unit)
    records = network.demands
    if isinstance(demands, str | os.PathLike):
        records = read_table(demands, read_text(demands), ("source", "target", "demand")).edges
    tables = [*network.edges[:1], *(option.record for option in options[:1]), *records[:1]]
    check_units(tables, "capacity", "demand")
    check_units(tables, "cost", "cost_per_km")
    if demands is None or isinstance(demands, str | os.PathLike):
        listed = [read_demand(record, nodes) for record in records]
    else:
        given = Instance([], demands, directed=True).demands
        listed = [(nodes.find(s), nodes.find(t), amount) for s, t, amount in given]
    instance = Instance(edges, listed, network.directed)
    instance._add_nodes(nodes.names, nodes.coordinates())
    instance._has_catalogue = bool(options)
    nodes.warn_of_twins()
    return Sources(instance, network, origins)


def check_units(tables: list[Record], *names: str) -> None:
    """No unit is converted, so those in headers must agree. Brackets may hold other words too."""
    stated: dict[str, set[str]] = {}
    for record, name in ((r, name) for r in tables for name in names if r.has(f"unit of {name}")):
        text = record.get(f"unit of {name}")
        for pattern, spelling in SPELLED_UNITS.items():
            text = re.sub(pattern, spelling, text)
        if words := set(re.findall(r"[^\s,;]+", text)):
            header = next(key for key, _ in record.given if meaning(key).field == name)
            where = f"{header!r} in {os.path.basename(record.path)}"
            stated[where] = set(filter(UNIT.fullmatch, words)) or words
        if stated and not set.intersection(*stated.values()):
            subject = f"the units of {' and '.join(stated)}"
            if all(map(UNIT.fullmatch, set.union(*stated.values()))):
                raise problem(record.path, None, f"{subject} differ")
            return warn(record.path, None, f"{subject} may differ, and none is converted")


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
        return read_table(path, text, ("source", "target"), ("capacity", "cost"))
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
        records = read_table(catalogue, read_text(catalogue), ("capacity",), OPTION_FIELDS).edges
    else:
        name, records = "the catalogue", []
        for k, row in enumerate(catalogue):
            values = list(row) if isinstance(row, Iterable) else []
            if not 2 <= len(values) <= 4:
                shape = "(capacity, cost[, cost_per_km[, copies]])"
                raise ValueError(f"catalogue row {k} must be {shape}")
            fields = dict(zip(OPTION_FIELDS, map(as_text, values), strict=False))
            records.append(Record(f"catalogue row {k}", None, {"cost_per_km": 0} | fields))
    if not records:
        raise problem(name, None, "there is no option in it")
    for key in records[0].fields:
        if key.startswith("cost") and key not in ("cost", "cost_per_km"):
            raise records[0].error(f"the column {key!r} is neither cost nor cost_per_km")
    if ignored := [key for record in records for key, _ in ignored_cells(record, OPTION_FIELDS)]:
        warn(name, None, f"ignored: {listing(ignored)}. A price must be called cost or cost_per_km")
    # A column may be left out, but a blank among numbers is more likely a slip than a 0.
    rated, fixed = (any(record.has(key) for record in records) for key in ("cost_per_km", "cost"))
    options = []
    for record in records:
        copies = record.number("copies") if record.has("copies") else 1
        if not isinstance(copies, int):
            raise record.error(f"the copies must be a whole number, not {copies}")
        cost = record.number("cost") if fixed or not rated else 0
        rate = record.number("cost_per_km") if rated else 0
        options.append(Option(record.number("capacity"), cost, rate, copies, record))
    return options


def list_edges(
    network: Network, nodes: Nodes, options: list[Option], length_unit: str | None
) -> tuple[list[tuple[Any, ...]], list[Any]]:
    """Return the edges and their origins, in the file's order: a link's own, then the catalogue's.

    Each bare link is offered the catalogue. Links with edges of their own get it once a pair.
    """
    edges: list[tuple[Any, ...]] = []
    origins: list[Any] = []
    unread: dict[str, bool] = {}  # columns that may hold costs, and if links count as built then
    offered: set[Hashable] = set()
    if sum(option.copies for option in options) * len(network.edges) > MOST_EDGES:
        cause = f"with the catalogue, there are more than {MOST_EDGES:,} edges"
        raise network.edges[0].error(cause)
    is_rated = any(option.cost_per_km for option in options)
    usual_unit = settle_lengths(network, nodes, length_unit) if is_rated else "km"
    notes = [ignored_cells(option.record, OPTION_FIELDS) for option in options]
    for link in network.edges:
        ends = nodes.end(link, "source"), nodes.end(link, "target")
        pair = ends if network.directed else frozenset(ends)
        has_edge = link.has("cost") or link.has("capacity")
        is_built = False
        if has_edge:
            # A cost under a name that we do not read must not pass for none.
            prices = [name for name in link.fields if "cost" in name or "price" in name]
            is_built = bool(options) and not any(map(link.has, prices))
            edges.append((*ends, link.number("capacity"), 0 if is_built else link.number("cost")))
            origins.append((link, []))
        elif not options:
            ignored = listing(key for key, _ in ignored_cells(link, LINK_FIELDS))
            cause = "the link has no capacity and cost: add them, or give a catalogue"
            raise link.error(cause + f". Ignored: {ignored}" * bool(ignored))
        for key, value in ignored_cells(link, LINK_FIELDS):
            may_be_cost = is_built or (meaning(key).field != "cost" and PRICE.search(key))
            if may_be_cost and re.search(r"\d", str(value)):
                unread[key] = unread.get(key) or is_built
        if not (has_edge and pair in offered):
            offered.add(pair)
            unit = length_unit or link.fields.get("unit of length", usual_unit)
            length = length_of(link, unit, nodes) if is_rated else Decimal(0)
            for option, note in zip(options, notes, strict=True):
                origins += [(link, note)] * option.copies
                edges += [(*ends, option.capacity, price(link, option, length))] * option.copies
    if unread:
        cause = "links that have a capacity and no cost count as built, at no cost"
        cause = cause if any(unread.values()) else "a link's price must be called cost"
        warn(network.edges[0].path, None, f"{cause}. Ignored: {listing(unread)}")
    return edges, origins


def settle_lengths(network: Network, nodes: Nodes, given_unit: str | None) -> str:
    """Fall back on Shape_Length, and return the unit of the lengths that state none."""
    if network.graph and "osmnx" in str(network.graph.fields.get("created_with")).lower():
        return "m"
    is_guessed = False
    for link in network.edges:
        is_guessed |= link.has("osmid") and link.has("length") and not link.has("unit of length")
        places = (nodes.location(nodes.end(link, end)) for end in ("source", "target"))
        if link.has("shape_length") and not link.has("length") and not all(places):
            link.fields["length"] = str(link.get("shape_length")).replace(",", ".")
            link.fields["unit of length"], is_guessed = "m", True
    if is_guessed and not given_unit:
        warn(link.path, None, "the lengths are taken as metres: else give --length-unit")
    return "m" if network.edges and network.edges[0].has("osmid") else "km"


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
