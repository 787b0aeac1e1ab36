"""What every format is read into, and the field names and numbers that all of them share."""

import re
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Any, NamedTuple

from .._model.numbers import MOST_DIGITS, exact
from .text import Path, clean, printable, problem

MOST_NESTING = 64

Number = int | float | Decimal

ALIASES = {
    "source": ("from", "src", "source_node", "from_node"),
    "target": ("to", "dst", "destination", "target_node", "to_node"),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
    "shape_length": ("shape_leng", "shape__length"),  # ArcGIS's, in the map's own unit
}
CANONICAL = {alias: name for name, aliases in ALIASES.items() for alias in aliases}
# These give way to any other name for their fields: they have the worst rank.
LAST_RESORT = 3
LAST_RESORTS = {"u": "source", "origin": "source", "v": "target"}
LENGTH = re.compile(r"(?:length|distance|dist|(?=km$))(?:_in)?_?(\w+)?")
UNIT_NAMES = {
    "km": "km kms kilometre kilometres kilometer kilometers",
    "m": "m metre metres meter meters",
    "ft": "ft foot feet",
    "mi": "mi mile miles",
    # Known only so that they are refused.
    "yd": "yd yard yards",
    "cm": "cm",
}
UNITS = {name: unit for unit, names in UNIT_NAMES.items() for name in names.split()}


class Meaning(NamedTuple):
    field: str
    rank: int  # of the keys that mean one field, the lowest counts: `cost` before `cost (old)`
    unit: str = ""


@lru_cache(maxsize=1024)
def meaning(key: str) -> Meaning:
    """Return what a header or a key means: `Cost per km (EUR)` is the field `cost_per_km`."""
    bare = clean(key).casefold().lstrip("#")
    words, *brackets = re.split(r"[(\[\])]", bare)
    name = "_".join(words.replace("-", " ").strip(" *:").split())
    stated, length = "".join(brackets[:1]).removeprefix("in ").strip(" ."), LENGTH.fullmatch(name)
    if re.fullmatch(r"cost.{0,20}(per.?|/ ?)(km|kilomet).*", bare):
        return Meaning("cost_per_km", bare != "cost_per_km", stated)
    if re.fullmatch(r"cost.{0,20}(per.?|/ ?)(mi|m\b|met|ft|foot).*", bare):
        return Meaning(bare, 0)
    if name in LAST_RESORTS:
        return Meaning(LAST_RESORTS[name], LAST_RESORT)
    if length and (length[1] is None or length[1] in UNITS):
        unit = UNITS.get(length[1] or stated, stated)
        return Meaning("length", (bare != "length") + (unit not in ("", "km")), unit)
    return Meaning(CANONICAL.get(name, name), (name in CANONICAL) + bool(brackets), stated)


@dataclass(slots=True)
class Record:
    """A row of a table, or an object of a structured file.

    A field that is in doubt holds an error, which is raised only if the field is used.
    """

    path: Path
    line: int | None
    fields: dict[str, Any]
    given: list[tuple[str, Any]] = field(default_factory=list)  # the keys and values as spelled

    def error(self, cause: str) -> ValueError:
        return problem(self.path, self.line, cause)

    def has(self, name: str) -> bool:
        return self.fields.get(name) not in (None, "")

    def get(self, name: str) -> Any:
        if not self.has(name):
            raise self.error(f"the {name} is missing")
        if isinstance(self.fields[name], ValueError):
            raise self.fields[name]
        return self.fields[name]

    def put(self, name: str, value: Any, doubt: str = "") -> None:
        if self.fields.setdefault(name, value) not in (value,):
            self.fields[name] = self.error(doubt or f"the {printable(name)} is given twice")

    def node(self, name: str) -> Any:
        value = self.get(name)
        if value and isinstance(value, list) and all(type(x) in (str, int, float) for x in value):
            return tuple(value)  # as networkx writes the nodes of a grid
        if isinstance(value, bool) or not isinstance(value, str | int | float) or value != value:
            raise self.error(f"the {name} must be a name or a number, not {reprlib.repr(value)}")
        return value

    def signed(self, name: str) -> Number:
        value = self.get(name)
        number = parse_number(value) if isinstance(value, str) else value
        if isinstance(number, bool) or not isinstance(number, int | float | Decimal):
            raise self.error(f"the {name} {reprlib.repr(value)} is not a number")
        return number

    def number(self, name: str) -> Number:
        number = self.signed(name)
        try:
            exact(number)
        except ValueError as error:
            raise self.error(f"the {name} {error}") from None
        return number


def name_fields(records: list[Record], declared: Iterable[str] = ()) -> None:
    """Rename the records' keys to the fields that they mean.

    A key that is ever found or `declared` beside a better one for its field is ignored throughout.
    """
    layouts = {tuple(declared), *(tuple(record.fields) for record in records)}
    ignored = {key for keys in layouts for key in outranked(keys)}
    for record in records:
        record.given, record.fields = list(record.fields.items()), {}
        for key, value in record.given:
            name, _, unit = meaning(key)
            if key in ignored:
                record.fields[f"ignored {key.casefold()}"] = value
                continue
            record.put(name, value, f"the key {key!r} is there twice, or another means {name} too")
            if unit and name in ("length", "capacity", "demand", "cost", "cost_per_km"):
                record.put(f"unit of {name}", unit)


@lru_cache(maxsize=64)
def outranked(keys: tuple[str, ...]) -> set[str]:
    best = {m.field: m.rank for m in sorted(map(meaning, keys), reverse=True)}
    return {key for key in keys if meaning(key).rank > best[meaning(key).field]}


def ignored_cells(record: Record, used: Iterable[str]) -> list[tuple[str, Any]]:
    """Return the keys and the values that are none of some fields, and are not blank."""
    worse = outranked(tuple(key for key, _ in record.given))
    return [(k, v) for k, v in record.given if v and (k in worse or meaning(k).field not in used)]


def listing(names: Iterable[Any], most: int = 10) -> str:
    shown = list(dict.fromkeys(map(repr, names)))
    return ", ".join(shown[:most]) + f" and {len(shown) - most} more" * (len(shown) > most)


@dataclass
class Network:
    """A file's contents. With `nodes`, the edges name them by id."""

    edges: list[Record]
    nodes: list[Record] | None = None
    demands: list[Record] = field(default_factory=list)
    directed: bool | ValueError = False
    graph: Record | None = None  # the fields of the whole graph
    separator: str = ","
    decimal_mark: str = "."


PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,6})?", re.ASCII)


def parse_number(text: str) -> Number | None:
    """Return the simplest type that means exactly this decimal, or None if it is none."""
    text = text.strip()
    if len(text) > MOST_DIGITS or not PLAIN_NUMBER.fullmatch(text):
        return None
    if text.isdigit():
        return int(text)
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None
    if abs(number.adjusted()) < 300 and number == number.to_integral_value():
        return int(number)
    return float(text) if Decimal(repr(float(text))) == number else number
