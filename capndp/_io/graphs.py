"""GML and GraphML.

networkx's readers give no line numbers, reorder and turn the edges that solutions refer to by
position, and refuse repeated labels and undeclared parallel edges, which most real files have.
"""

import html
import re
from typing import Any
from xml.parsers import expat

from .records import MOST_NESTING, Network, Path, Record, clean, field_name, problem

GML_TOKENS = re.compile(r'"[^"]*"?|#[^\n]*|[\[\]\n]|[^\s\[\]"]+')
ENTITY = re.compile(r"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{2,8});")


def read_gml(path: Path, text: str) -> Network:
    network, graphs = Network([], []), 0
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
            if where == ["graph"] and name in ("node", "edge"):
                (network.edges if name == "edge" else network.nodes).append(record)  # type: ignore[union-attr]
            elif where == ["graph", "node"] and name == "graphics":
                stack[-1][1].fields |= {k: v for k, v in record.fields.items() if k in ("x", "y")}
            elif not where and name == "graph":
                graphs, network.directed = graphs + 1, is_directed(record, False)
                if graphs > 1:
                    raise record.error("a second graph: keep one in a file")
        elif key is None:
            if not (token[0].isalpha() or token[0] == "_"):
                raise problem(path, line, f"not valid GML: expected a key, not {token[:40]!r}")
            key = field_name(token)
        elif token == "[":
            if len(stack) > MOST_NESTING:
                raise problem(path, line, f"nested deeper than the limit of {MOST_NESTING}")
            stack.append((key, Record(path, line, {})))
            key = None
        elif token == "]" or (token[0] == '"' and not token[1:].endswith('"')):
            raise problem(path, line, f"not valid GML: the value of {key!r} is missing or unclosed")
        else:
            value = clean(ENTITY.sub(lambda m: html.unescape(m[0]), token.strip('"')))
            set_once(stack[-1][1], key, value)
            key = None
        line += token.count("\n")
    if len(stack) > 1:
        raise stack[-1][1].error("not valid GML: this list never closes")
    if not graphs:
        raise problem(path, 1, "not valid GML: there is no `graph [ ... ]`")
    return network


def is_directed(record: Record, default: bool) -> bool:
    spelled = str(record.fields.get("directed", default)).lower()
    if spelled not in ("0", "1", "false", "true"):
        raise record.error(f"directed must be 0, 1, false or true, not {spelled[:40]!r}")
    return spelled in ("1", "true")


def set_once(record: Record, name: str, value: str) -> None:
    """A field that is given two ways is kept as both, and so is refused if it is ever used."""
    before = record.fields.setdefault(name, value)
    if before != value:
        record.fields[name] = [before if isinstance(before, str) else before[0], value]


class GraphMLReader:
    def __init__(self, path: Path) -> None:
        self.path, self.network = path, Network([], [])
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = self.characters
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self.refuse_entity
        self.open: list[tuple[str, dict[str, str]]] = []
        self.names: dict[str, str] = {}  # of the keys
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.record: Record | None = None
        self.data = Record(path, None, {})
        self.text: list[str] = []
        self.graphs = 0

    def error(self, cause: str) -> ValueError:
        return problem(self.path, self.parser.CurrentLineNumber, cause)

    def refuse_entity(self, *details: Any) -> None:
        raise self.error("XML entities are not expanded: write their text out")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.open.append((tag, attributes))
        self.text = []
        if len(self.open) > MOST_NESTING:
            raise self.error(f"nested deeper than the limit of {MOST_NESTING}")
        if tag == "key":
            name = attributes.get("attr.name", attributes.get("id", ""))
            self.names[attributes.get("id", "")] = field_name(name)
        elif tag == "graph":
            self.graphs += 1
            self.network.directed = attributes.get("edgedefault", "").lower() == "directed"
        elif tag in ("node", "edge"):
            own = {name: clean(value) for name, value in attributes.items()}
            self.record = Record(self.path, self.parser.CurrentLineNumber, own)
            self.data = Record(self.path, self.record.line, {})
            if is_directed(self.record, self.network.directed) != self.network.directed:
                raise self.error("directed and undirected edges cannot be mixed")
        elif tag == "Geometry":
            self.data.fields |= {k: v for k, v in attributes.items() if k in ("x", "y")}
        if self.graphs > 1 or tag == "hyperedge":
            raise self.error("a second or nested graph, or a hyperedge, cannot be read")

    def characters(self, text: str) -> None:
        self.text.append(text)

    def end(self, _: str) -> None:
        (tag, attributes), text = self.open.pop(), clean("".join(self.text))
        self.text = []
        if tag == "default" and self.open:
            key = self.open[-1][1]
            for kind, defaults in self.defaults.items():
                if key.get("for", "all") in (kind, "all"):
                    defaults[self.names.get(key.get("id", ""), "")] = text
        elif tag == "data" and text:
            name = attributes.get("key", "")
            set_once(self.data, self.names.get(name) or field_name(name), text)
        elif tag == "NodeLabel" and text:
            self.data.fields.setdefault("label", text)
        elif tag in ("node", "edge") and self.record:
            # Data may be named id, source or target too, but the structure is in the attributes.
            self.record.fields = self.defaults[tag] | self.data.fields | self.record.fields
            (self.network.edges if tag == "edge" else self.network.nodes).append(self.record)  # type: ignore[union-attr]
            self.record = None


def read_graphml(path: Path, text: str) -> Network:
    reader = GraphMLReader(path)
    # The declaration must come first, so blank lines go after it.
    body = text.lstrip()
    blank = "\n" * text.count("\n", 0, len(text) - len(body))
    body = body.replace("?>", f"?>{blank}", 1) if body.startswith("<?xml") else text
    try:
        reader.parser.Parse(body.encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        raise problem(
            path, error.lineno, f"not valid XML: {expat.ErrorString(error.code)}"
        ) from None
    if not reader.graphs:
        raise problem(path, 1, "not GraphML: there is no <graph>")
    return reader.network
