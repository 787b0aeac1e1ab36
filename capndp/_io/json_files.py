"""JSON instances and solutions."""

import json
import re
import reprlib
from difflib import get_close_matches
from typing import Any

from .records import MOST_NESTING, Network, Path, Record, clean, field_name, parse_number, problem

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
            name = field_name(key)
            if name in record.fields:
                raise record.error(f"the key {key!r} is there twice")
            record.fields[name] = clean(value) if isinstance(value, str) else value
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
    version = top.fields.get("version", VERSION)
    if version not in (VERSION, str(VERSION)):
        raise top.error(f"format version {reprlib.repr(version)}: this release reads {VERSION}")
    if not isinstance(top.fields.get("edges"), list):
        raise top.error('expected a list named "edges"')
    return top


def read_json(path: Path, text: str) -> Network:
    top = read_object(path, text)
    if "demands" not in top.fields and (near := get_close_matches("demands", top.fields)):
        raise top.error(f'the key {near[0]!r} is unknown: did you mean "demands"?')
    lists = [top.fields.get(name, []) for name in ("edges", "demands")]
    for name, items in zip(("edges", "demands"), lists, strict=True):
        if not isinstance(items, list) or not all(isinstance(item, Record) for item in items):
            raise top.error(f'"{name}" must be a list of objects')
    directed = top.fields.get("directed", False)
    if directed not in (True, False):
        raise top.error(f'"directed" must be true or false, not {reprlib.repr(directed)}')
    return Network(lists[0], None, lists[1], bool(directed))


def read_solution(path: Path, text: str, edge_count: int) -> tuple[list[int], Any]:
    """Return a solution's positions, and the cost that it states, if any."""
    top = read_object(path, text)
    for edge in top.fields["edges"]:
        if type(edge) is not int or not 0 <= edge < edge_count:
            shown = "an object" if isinstance(edge, Record) else reprlib.repr(edge)
            raise top.error(f'"edges" has {shown}, not a position among {edge_count} edges')
    return top.fields["edges"], top.number("cost") if top.has("cost") else None
