"""The nodes of a file: what they are called, and where they are."""

import difflib
import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

from .._model.geography import Point, project
from .records import Network, Record, parse_number
from .text import warn


class Nodes:
    """A node is called by its label. Without one it is called by its id, and where a label is
    shared, by both. A demand may use any of these, and a label goes before an id."""

    def __init__(self, network: Network) -> None:
        self.by_id: dict[Hashable, Hashable] | None = None
        self.names: dict[Hashable, Record] = {}  # each with the record that first has it
        self.by_label: dict[str, list[Hashable]] = defaultdict(list)
        if network.nodes is None:
            for edge in network.edges:
                for end in ("source", "target"):
                    self.names.setdefault(edge.node(end), edge)
            for name in self.names:
                self.by_label[str(name)].append(name)
            return
        self.by_id = {}
        labels = [node.node("label" if node.has("label") else "id") for node in network.nodes]
        counts = Counter(labels)
        for node, label in zip(network.nodes, labels, strict=True):
            identifier = node.node("id")
            name = label if counts[label] == 1 else f"{label} #{identifier}"
            if identifier in self.by_id or name in self.names:
                raise node.error(f"a node with the id {identifier!r} or that name is already there")
            self.by_id[identifier], self.names[name] = name, node
            self.by_label[str(label)].append(name)

    def warn_of_twins(self) -> None:
        """Warn of names that differ only in case, width or a final full stop, or like 2 and 2.0."""
        first: dict[Hashable, Hashable] = {}
        twins = []
        for name in self.names:
            text = unicodedata.normalize("NFKC", str(name)).casefold().rstrip(".。")
            folded = re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)
            if first.setdefault(folded, name) != name:
                both = (
                    f"{twin!r} (line {self.names[twin].line})" for twin in (first[folded], name)
                )
                twins.append(" and ".join(both))
        if twins:
            more = f"; and {len(twins) - 10} more" * (len(twins) > 10)
            cause = f"these are read as different nodes: {'; '.join(twins[:10])}{more}"
            warn(self.names[name].path, None, cause)

    def end(self, edge: Record, which: str) -> Hashable:
        name: Hashable = edge.node(which)
        if self.by_id is not None and name not in self.by_id:
            raise edge.error(f"no node has the id {name!r}")
        return name if self.by_id is None else self.by_id[name]

    def find(self, given: Any) -> Hashable:
        """Return the node that a demand means. The error is a cause that lacks its place."""
        if isinstance(given, Hashable) and given in self.names:
            return given
        # A number in a CSV file of demands is text, and an id in JSON may be a number.
        text, by_id = str(given), self.by_id or {}
        identifier = text if text in by_id else parse_number(text)
        labelled = self.by_label.get(text, [])
        if len(labelled) > 1:
            choices = ", ".join(map(repr, labelled[:5]))
            raise ValueError(f"{len(labelled)} nodes are labelled {text!r}: use one of {choices}")
        if labelled or identifier in by_id:
            return labelled[0] if labelled else by_id[identifier]
        spelled = {str(name).casefold()[:100]: name for name in self.names}
        close = difflib.get_close_matches(text.casefold()[:100], spelled, 1, 0.5)
        hint = f": did you mean {spelled[close[0]]!r}?" if close else ""
        if not close and self.names:
            hint = f", whose nodes have names such as {next(iter(self.names))!r}"
        raise ValueError(f"the node {given!r} is not in the network{hint}")

    def location(self, name: Hashable) -> Point | None:
        """Return a node's longitude and latitude in degrees, if it has them."""
        node = self.names[name]
        if self.by_id is None or not (node.has("longitude") and node.has("latitude")):
            return None
        east, north = (float(str(node.signed(key))) for key in ("longitude", "latitude"))
        if abs(north) > 90 or abs(east) > 360:
            raise node.error(f"latitude {north} and longitude {east} are not a place on Earth")
        return east, north

    def coordinates(self) -> dict[Hashable, Point]:
        """Return the places to draw nodes at. A bad one is no reason to refuse the file."""
        places, drawn = {}, {}
        for name, node in self.names.items() if self.by_id else ():
            with suppress(ValueError):
                if place := self.location(name):
                    places[name] = place
                x, y = (float(str(node.signed(key))) for key in "xy")
                if math.isfinite(x + y):
                    drawn[name] = x, y
        return project(places) or drawn
