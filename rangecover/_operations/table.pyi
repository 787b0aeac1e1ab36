from typing import Literal, NamedTuple

class Row(NamedTuple):
    number: int
    name: str
    kinds: str
    result: Literal["wide", "real", "float64", "same", "int64", "position"]
    item: Literal["number", "pair", "matrix", "row"]
    identity: float | None
    conditions: frozenset[str]

ROWS: tuple[Row, ...]
