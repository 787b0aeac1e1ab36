"""Reads whatever offers the Arrow interface, such as polars, pyarrow and DuckDB, needing none.

The format codes and the buffers' layouts are in the specification that `arrow_structs.pyx` names.
"""

import datetime
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from .arrow_structs import Chunk, Field, read_array, read_stream
from .column import Column, Piece, decoded, in_order, side_by_side, with_missing, with_missing_rows
from .kinds import Array, Mask
from .times import ATTOSECONDS

UNITS = {"s": "s", "m": "ms", "u": "us", "n": "ns"}
# The formats that NumPy stores in the same way.
DTYPES = (
    {"c": "i1", "s": "i2", "i": "i4", "l": "i8", "C": "u1", "S": "u2", "I": "u4", "L": "u8"}
    | {"e": "f2", "f": "f4", "g": "f8"}
    | {f"ts{code}": f"M8[{unit}]" for code, unit in UNITS.items()}
    | {f"tD{code}": f"m8[{unit}]" for code, unit in UNITS.items()}
    | {"tdm": "M8[ms]"}
)
KNOWN_EXTENSIONS = ("", "arrow.bool8")


class UnknownType(TypeError):
    pass


class OpaqueType(UnknownType):
    """The whole source is of a type that only its own library understands."""


def unknown(kind: str) -> UnknownType:
    return UnknownType(f"cannot read Arrow's {kind}: pass the values as a list")


def read_arrow(source: Any) -> Column:
    if hasattr(type(source), "__arrow_c_array__"):
        field, chunks = read_array(*source.__arrow_c_array__())
    else:
        field, chunks = read_stream(source.__arrow_c_stream__())
    if field.extension not in KNOWN_EXTENSIONS or field.format.startswith("w:"):
        raise OpaqueType(*unknown(f"type {field.extension or field.format!r}").args)
    spans = [Span(chunk, 0, chunk.length) for chunk in chunks or [Chunk()]]
    if field.format != "+s" or not field.children:
        return read_column(field, spans, [None] * len(spans))
    missing_rows = [span.missing() for span in spans]
    return side_by_side(
        [
            read_column(child, [span.child(k) for span in spans], missing_rows)
            for k, child in enumerate(field.children)
        ]
    )


class Span:
    """Some adjacent items of a chunk."""

    def __init__(self, chunk: Chunk, start: int, length: int) -> None:
        self.chunk, self.start, self.length = chunk, chunk.offset + start, length

    def child(self, index: int, width: int = 1) -> "Span":
        return Span(self.chunk.child(index), self.start * width, self.length * width)

    def whole_child(self, index: int) -> "Span":
        child = self.chunk.child(index)
        return Span(child, 0, child.length)

    def labels(self) -> "Span":
        dictionary = self.chunk.dictionary()
        return Span(dictionary, 0, dictionary.length)

    def numbers(self, dtype: Any, more: int = 0) -> Array:
        size, count = np.dtype(dtype).itemsize, self.length and self.length + more
        raw: Array = self.chunk.bytes(1, self.start * size, (self.start + count) * size)
        return np.frombuffer(raw, dtype)

    def bits(self, buffer: int) -> Mask:
        first, skipped = divmod(self.start, 8)
        packed = self.chunk.bytes(buffer, first, first + (skipped + self.length + 7) // 8)
        return np.unpackbits(packed, bitorder="little")[skipped : skipped + self.length].view(bool)

    def missing(self) -> Mask | None:
        return ~self.bits(0) if self.chunk.null_count and self.chunk.has_buffer(0) else None


def read_column(field: Field, spans: list[Span], missing_rows: list[Mask | None]) -> Column:
    pieces = [
        with_missing_rows(read_piece(field, span), rows)
        for span, rows in zip(spans, missing_rows, strict=True)
    ]
    if field.format in ("+l", "+L"):
        pieces = of_one_width(pieces)
    column = with_missing(pieces, None)
    if field.dictionary and field.ordered:
        column = in_order(column, common_order(field.dictionary, spans))
    code, _, zone = (field.dictionary or field).format.partition(":")
    return replace(column, zone=zone) if code.startswith("ts") and zone else column


def of_one_width(pieces: list[Piece]) -> list[Piece]:
    """A chunk whose lists are all missing does not know how long they should be."""
    shapes = {data.shape[1:] for data, _ in pieces if data.size}
    if len(shapes) > 1:
        raise unknown("lists of different lengths")
    shape = shapes.pop() if shapes else (0,)
    widened = []
    for piece in pieces:
        whole = (len(piece.data), *shape)
        is_blank = piece.data.size == 0
        widened.append(
            Piece(np.zeros(whole, piece.data.dtype), np.ones(whole, bool)) if is_blank else piece
        )
    return widened


def common_order(field: Field, spans: list[Span]) -> Array:
    """Each chunk has a dictionary of its own. The longest must say all that the others do."""
    pieces = [read_piece(field, span.labels()) for span in spans]
    orders = [data if missing is None else data[~missing] for data, missing in pieces]
    longest = max(orders, key=len)
    for order in orders:
        later = iter(longest)
        if not all(label in later for label in order):
            raise ValueError(
                "the chunks of this ordered dictionary do not agree on one order: "
                "give them all the same dictionary"
            )
    return longest


def read_piece(field: Field, span: Span) -> Piece:
    code, _, details = field.format.partition(":")
    if field.extension not in KNOWN_EXTENSIONS:
        raise unknown(f"type {field.extension!r}")
    if code == "+r":  # runs of one value, and where each ends
        ends, values = (read_piece(field.children[k], span.whole_child(k)) for k in (0, 1))
        runs = np.searchsorted(ends.data, span.start + np.arange(span.length), "right")
        return decoded(values, Piece(runs, None))
    if code in ("+l", "+L"):
        return read_lists(field, span)
    if code == "n":
        return Piece(np.zeros(span.length), np.ones(span.length, bool))
    if code == "+w":  # lists of one length are rows
        width = int(details)
        data, missing = read_piece(field.children[0], span.child(0, width))
        shape = (span.length, width, *data.shape[1:])
        rows = Piece(data.reshape(shape), None if missing is None else missing.reshape(shape))
        return with_missing_rows(rows, span.missing())
    missing = span.missing()
    piece = Piece(read_data(field, span, missing), missing)
    if field.dictionary:
        return decoded(read_piece(field.dictionary, span.labels()), piece)
    return piece


def read_lists(field: Field, span: Span) -> Piece:
    """Lists that happen to be of one length are rows too."""
    ends, missing = span.numbers("i4" if field.format == "+l" else "i8", more=1), span.missing()
    widths = np.unique(np.diff(ends) if missing is None else np.diff(ends)[~missing])
    if len(widths) > 1:
        raise unknown("lists of different lengths")
    places = with_missing_rows(Piece(ends[:-1, None] + np.arange(widths.sum()), None), missing)
    return decoded(read_piece(field.children[0], span.whole_child(0)), places)


def read_data(field: Field, span: Span, missing: Mask | None) -> Array:
    code, _, details = field.format.partition(":")
    if code in DTYPES:
        return span.numbers("?" if field.extension else DTYPES[code])
    if code == "b":
        return span.bits(1)
    if code == "tdD":
        return span.numbers("i4").astype("M8[D]")
    places = range(span.length) if missing is None else np.flatnonzero(~missing).tolist()
    if code == "tin":
        return read_intervals(span, places)
    if code in ("u", "U", "vu"):
        items: list[Any] = [text.decode() for text in read_strings(span, code, places)]
    elif code in ("z", "Z", "vz"):
        items = read_strings(span, code.replace("z", "u").replace("Z", "U"), places)
    elif code in ("d", "_pli128", "_plu128"):  # polars has integers of 128 bits
        items = read_long_numbers(span, code, details, places)
    elif code.startswith("tt"):
        counts = span.numbers("i4" if code[2] in "sm" else "i8")[places].tolist()
        unit = ATTOSECONDS[UNITS[code[2]]]
        if any(count * unit % ATTOSECONDS["us"] for count in counts):
            raise ValueError("a time of day cannot hold nanoseconds: convert it to a duration")
        since = (datetime.timedelta(0, 0, count * unit // ATTOSECONDS["us"]) for count in counts)
        items = [(datetime.datetime.min + duration).time() for duration in since]
    else:
        raise unknown(f"type {field.format!r}")
    objects = np.empty(span.length, object)
    objects[slice(None) if missing is None else ~missing] = np.fromiter(items, object, len(items))
    return objects


def read_intervals(span: Span, places: Any) -> Array:
    """DuckDB's durations are months, days and nanoseconds. It keeps only whole microseconds."""
    parts = span.numbers([("months", "i4"), ("days", "i4"), ("nanoseconds", "i8")])[places]
    if parts["months"].any():
        raise ValueError("an interval of months has no fixed length: convert it to days")
    microseconds, rest = np.divmod(parts["nanoseconds"], 1000)
    if rest.any() or np.any(abs(parts["days"].astype(np.int64)) > 10**8):
        raise ValueError("timedelta64[us] cannot hold these intervals: convert them to durations")
    durations = np.zeros(span.length, np.int64)
    durations[places] = parts["days"].astype(np.int64) * 86_400_000_000 + microseconds
    return durations.view("m8[us]")


def read_strings(span: Span, code: str, places: Any) -> list[bytes]:
    if code != "vu":
        ends = span.numbers("i4" if code == "u" else "i8", more=1).tolist() or [0]
        text = span.chunk.bytes(2, ends[0], ends[-1]).tobytes()
        bounds = list(pairwise(end - ends[0] for end in ends))
        return [text[slice(*bounds[k])] for k in places]
    # A view is a length, and then a short string itself, or else where a long one lies.
    views = span.numbers([("length", "i4"), ("prefix", "i4"), ("buffer", "i4"), ("start", "i4")])
    raw = views.tobytes()
    return [
        raw[16 * k + 4 : 16 * k + 4 + length]
        if length <= 12
        else span.chunk.bytes(2 + buffer, start, start + length).tobytes()
        for k, (length, _, buffer, start) in zip(places, views[places].tolist(), strict=True)
    ]


def read_long_numbers(span: Span, code: str, details: str, places: Any) -> list[Any]:
    from decimal import Decimal

    _, scale, bits = [*(details or "0,0").split(","), "128"][:3]
    words = span.numbers(f"V{int(bits) // 8}")[places].tolist()
    integers = [int.from_bytes(word, "little", signed=code != "_plu128") for word in words]
    # A database's widest integers come as decimals, whose sums Python would round at 28 digits.
    return [Decimal(f"{whole}e{-int(scale)}") for whole in integers] if int(scale) else integers
