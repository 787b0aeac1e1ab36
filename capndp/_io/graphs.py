"""GML and GraphML.

networkx's readers give no line numbers, reorder and turn the edges that solutions refer to by
position, and refuse repeated labels and undeclared parallel edges, which most real files have.
"""

import html
import re
from typing import Any, NamedTuple
from xml.parsers import expat

from .records import MOST_NESTING, Network, Record, name_fields
from .text import Path, clean, problem

GML_TOKENS = re.compile(r'"[^"]*"?|#[^\n]*|[\[\]\n]|[^\s\[\]"]+')
ENTITY = re.compile(r"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{2,8});")


def read_gml(path: Path, text: str) -> Network:
    found: dict[str, list[Record]] = {"graph": [], "node": [], "edge": []}
    # The open lists, each with its key.
    stack: list[tuple[str, Record]] = [("", Record(path, 1, {}))]
    line, key = 1, None
    for match in GML_TOKENS.finditer(text):
        token = match[0]
        if token[0] in "\n#":
            pass
        elif key is None and token == "]" and len(stack) > 1:
            name, record = stack.pop()
            where = [outer for outer, _ in stack[1:]]
            if [*where, name] in (["graph"], ["graph", "node"], ["graph", "edge"]):
                found[name].append(record)
            elif where == ["graph", "node"] and name == "graphics":
                stack[-1][1].fields |= {k: v for k, v in record.fields.items() if k in ("x", "y")}
            elif name == "edge" and record.has("source"):
                raise record.error("this edge is not directly in the graph: check the brackets")
        elif key is None:
            if not (token[0].isalpha() or token[0] == "_"):
                raise problem(path, line, f"not valid GML: expected a key, not {token[:40]!r}")
            key = token
        elif token == "[":
            if len(stack) > MOST_NESTING:
                raise problem(path, line, f"nested deeper than the limit of {MOST_NESTING}")
            stack.append((key.lower(), Record(path, line, {})))
            key = None
        elif token == "]" or (token[0] == '"' and not token[1:].endswith('"')):
            raise problem(path, line, f"not valid GML: the value of {key!r} is missing or unclosed")
        else:
            value = clean(ENTITY.sub(lambda m: html.unescape(m[0]), token.strip('"')))
            stack[-1][1].put(key, value)
            key = None
        line += token.count("\n")
    if len(stack) > 1:
        raise stack[-1][1].error("not valid GML: this list never closes")
    if not found["graph"]:
        raise problem(path, 1, "not valid GML: there is no `graph [ ... ]`")
    for records in found.values():
        name_fields(records)
    graph, *others = found["graph"]
    if others:
        raise others[0].error("a second graph: keep one in a file")
    return Network(found["edge"], found["node"], [], is_directed(graph, False), graph)


def is_directed(record: Record, default: bool) -> bool:
    spelled = str(record.get("directed") if record.has("directed") else default).lower()
    if spelled not in ("0", "1", "false", "true"):
        raise record.error(f"directed must be 0, 1, false or true, not {spelled[:40]!r}")
    return spelled in ("1", "true")


class Element(NamedTuple):
    tag: str
    attributes: Record
    data: Record  # what its <data> children say, by their keys
    drawn: dict[str, str]  # the label and the place in its drawing
    text: list[str]


class GraphMLReader:
    def __init__(self, path: Path) -> None:
        self.path, self.parser = path, expat.ParserCreate("utf-8")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = lambda text: self.open[-1].text.append(text)
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self.refuse_entity
        self.open: list[Element] = []
        self.found: dict[str, list[Element]] = {"key": [], "graph": [], "node": [], "edge": []}

    def error(self, cause: str) -> ValueError:
        return problem(self.path, self.parser.CurrentLineNumber, cause)

    def refuse_entity(self, *details: Any) -> None:
        raise self.error("XML entities are not expanded: write their text out")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, line = tag.rpartition(":")[2], self.parser.CurrentLineNumber
        own = Record(self.path, line, {name: clean(value) for name, value in attributes.items()})
        self.open.append(Element(tag, own, Record(self.path, line, {}), {}, []))
        if tag in self.found:
            self.found[tag].append(self.open[-1])
        if len(self.open) > MOST_NESTING:
            raise self.error(f"nested deeper than the limit of {MOST_NESTING}")
        if len(self.found["graph"]) > 1 or tag == "hyperedge":
            raise self.error("a second or nested graph, or a hyperedge, cannot be read")

    def end(self, _: str) -> None:
        element = self.open.pop()
        tag, own, text = element.tag, element.attributes.fields, clean("".join(element.text))
        if tag in ("data", "default") and text and self.open:
            self.open[-1].data.put(own.get("key", tag), text)
        elif tag in ("NodeLabel", "Geometry"):  # of yEd's drawings, and those that follow it
            drawn = {"label": text} if text else {k: own[k] for k in "xy" if k in own}
            for node in (outer for outer in self.open if outer.tag == "node"):
                node.drawn.update(drawn | node.drawn)

    def records(self, tag: str) -> list[Record]:
        """Return the elements of one kind, with their data under the names of its keys."""
        names, defaults = {}, {}
        for _, key, children, *_ in self.found["key"]:
            identifier = key.fields.get("id", "")
            names[identifier] = name = key.fields.get("attr.name", identifier)
            if key.fields.get("for", "all") in (tag, "all") and children.has("default"):
                defaults[name] = children.fields["default"]
        records = []
        for _, attributes, data, *_ in self.found[tag]:
            records.append(record := Record(self.path, attributes.line, {}))
            for identifier, value in data.fields.items():
                record.put(names.get(identifier, identifier), value)
            record.fields = defaults | record.fields
        name_fields(records, {name for record in records for name in record.fields})
        for record, element in zip(records, self.found[tag], strict=True):
            # Data may be named id, source or target too, but the structure is in the attributes.
            record.fields = element.drawn | record.fields | element.attributes.fields
            record.given = [*element.attributes.fields.items(), *record.given]
        return records

    def directed(self) -> bool | ValueError:
        """An edge may have a direction of its own, if all others have the same."""
        default = self.found["graph"][0].attributes.fields.get("edgedefault", "").lower()
        edges, usual = [edge.attributes for edge in self.found["edge"]], default == "directed"
        odd = [edge for edge in edges if is_directed(edge, usual) != usual]
        if 0 < len(odd) < len(edges):
            return odd[0].error("directed and undirected edges cannot be mixed")
        return bool(usual) != bool(odd)


def read_graphml(path: Path, text: str) -> Network:
    reader = GraphMLReader(path)
    # The declaration must come first, so blank lines go after it.
    body = text.lstrip()
    blank = "\n" * text.count("\n", 0, len(text) - len(body))
    body = body.replace("?>", f"?>{blank}", 1) if body.startswith("<?xml") else text
    try:
        reader.parser.Parse(body.encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise problem(path, error.lineno, cause) from None
    if not reader.found["graph"]:
        raise problem(path, 1, "not GraphML: there is no <graph>")
    edges, nodes, graphs = map(reader.records, ("edge", "node", "graph"))
    return Network(edges, nodes, [], reader.directed(), graphs[0])
