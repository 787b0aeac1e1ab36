"""Reads whatever offers the Arrow interface, such as polars, pyarrow and DuckDB, needing none.

The format codes and the buffers' layouts are in the specification that `arrow_structs.pyx` names.
"""

import datetime
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .arrow_structs import Chunk, Field, read_array, read_stream
from .column import Column, Piece, decoded, in_order, side_by_side, with_missing, with_missing_rows
from .decimals import decimals_of_digits
from .kinds import Array, Mask, is_array_like, is_relation, speaks_arrow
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


def open_arrow(source: Any) -> tuple[Field, list["Span"]]:
    """Return the type of a source, and a span for each of its chunks."""
    if hasattr(type(source), "__arrow_c_array__"):
        field, chunks = read_array(*source.__arrow_c_array__())
    else:
        field, chunks = read_stream(source.__arrow_c_stream__())
    if is_relation(source):
        field = with_ordered_dictionaries(field)
    return field, [Span(chunk, 0, chunk.length) for chunk in chunks or [Chunk()]]


def with_ordered_dictionaries(field: Field) -> Field:
    """DuckDB's dictionaries are its ENUMs. It compares those by their order, unflagged."""
    children = list(map(with_ordered_dictionaries, field.children))
    return field._replace(ordered=field.dictionary is not None, children=children)


class Decimals(NamedTuple):
    words: Array  # the digits of each, as 16 bytes
    places: int
    missing: Mask


def decimal_format(details: str) -> tuple[int, int]:
    _, places, bits = [*details.split(","), "128"][:3]
    return int(places), int(bits)


def read_decimals(source: Any) -> Decimals | None:
    """Return one column of Arrow's decimals without making objects, or None for anything else."""
    if hasattr(getattr(source, "dtype", None), "pyarrow_dtype"):  # a column of pandas
        source = getattr(source, "array", source).__arrow_array__()
    # Libraries name these types alike. A stream may be readable only once, and has no such name.
    name = str(getattr(source, "dtype", None) or getattr(source, "type", ""))
    if not name.lower().startswith("decimal") or not speaks_arrow(type(source)):
        return None
    field, spans = open_arrow(source)
    if not field.format.startswith("d:"):
        return None
    places, bits = decimal_format(field.format[2:])
    if bits != 128 or not 0 < places <= 27:
        return None
    words = np.concatenate([span.numbers("V16") for span in spans])
    masks = [np.zeros(s.length, bool) if (mask := s.missing()) is None else mask for s in spans]
    return Decimals(words, places, np.concatenate(masks))


def read_arrow(source: Any) -> Column:
    field, spans = open_arrow(source)
    if field.extension not in KNOWN_EXTENSIONS or field.format.startswith("w:"):
        # The library would give NumPy the stored values, but might round them or drop their order.
        with suppress(UnknownType):
            if is_array_like(source):
                column = read_column(field._replace(extension=""), spans, [None] * len(spans))
                if column.ndim == 1 or column.integers or column.array.dtype == object:
                    return column
        raise OpaqueType(*unknown(f"type {field.extension or field.format!r}").args)
    if field.format != "+s" or not field.children:
        return read_column(field, spans, [None] * len(spans))
    missing_rows = [span.missing() for span in spans]
    columns = [
        read_column(child, [span.child(k) for span in spans], missing_rows)
        for k, child in enumerate(field.children)
    ]
    return replace(side_by_side(columns), names=tuple(child.name for child in field.children))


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

    def whereabouts(self) -> tuple[Any, ...]:
        """Spans of one type that agree in this have the same items."""
        return self.start, self.length, self.chunk.addresses()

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


class Pieces(NamedTuple):
    """A piece for each chunk, and what the type of their single values says of them."""

    pieces: list[Piece]
    order: Array | None = None
    zone: str | None = None


def read_column(field: Field, spans: list[Span], missing_rows: list[Mask | None]) -> Column:
    pieces, order, zone = read_pieces(field, spans)
    column = with_missing(list(map(with_missing_rows, pieces, missing_rows)), None)
    return replace(column if order is None else in_order(column, order), zone=zone)


def common_order(pieces: list[Piece]) -> Array:
    """Each chunk has a dictionary of its own. The longest must say all that the others do."""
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


def read_pieces(field: Field, spans: list[Span]) -> Pieces:
    """Read all the chunks together, so that the result does not depend on where they are cut."""
    code, _, details = field.format.partition(":")
    if field.extension not in KNOWN_EXTENSIONS:
        raise unknown(f"type {field.extension!r}")
    if code == "n":
        return Pieces([Piece(np.zeros(span.length), np.ones(span.length, bool)) for span in spans])
    if code == "+w":  # lists of one length are rows
        width = int(details)
        inner = read_pieces(field.children[0], [span.child(0, width) for span in spans])
        rows = [as_rows(*both, width) for both in zip(inner.pieces, spans, strict=True)]
        return inner._replace(pieces=rows)

    # These three give each item's places among some inner values.
    if code == "+r":  # runs of one value, and where each ends
        ends, inner = (
            read_pieces(field.children[k], [span.whole_child(k) for span in spans]) for k in (0, 1)
        )
        places = [
            Piece(np.searchsorted(end.data, span.start + np.arange(span.length), "right"), None)
            for end, span in zip(ends.pieces, spans, strict=True)
        ]
    elif code in ("+l", "+L"):
        inner, places = read_lists(field, spans)
    else:
        masks = [(span, span.missing()) for span in spans]
        places = [Piece(read_data(field, span, missing), missing) for span, missing in masks]
        if not field.dictionary:
            return Pieces(places, zone=details if code.startswith("ts") and details else None)
        inner = read_pieces(field.dictionary, [span.labels() for span in spans])
        inner = inner._replace(order=common_order(inner.pieces)) if field.ordered else inner
    return inner._replace(pieces=list(map(decoded, inner.pieces, places)))


def as_rows(piece: Piece, span: Span, width: int) -> Piece:
    shape = (span.length, width, *piece.data.shape[1:])
    missing = None if piece.missing is None else piece.missing.reshape(shape)
    return with_missing_rows(Piece(piece.data.reshape(shape), missing), span.missing())


def read_lists(field: Field, spans: list[Span]) -> tuple[Pieces, list[Piece]]:
    """Lists that happen to be of one length are rows too. A missing one may have any length."""
    widths, firsts, children = set[int](), [], []
    for span in spans:
        ends, missing = span.numbers("i4" if field.format == "+l" else "i8", more=1), span.missing()
        widths.update(np.unique(np.diff(ends) if missing is None else np.diff(ends)[~missing]))
        first, last = ends[[0, -1]].tolist() if span.length else (0, 0)
        children.append(Span(span.chunk.child(0), first, last - first))
        firsts.append((ends[:-1, None] - first, missing))
    if len(widths) > 1:
        raise unknown("lists of different lengths")
    steps = np.arange(sum(widths))
    places = [with_missing_rows(Piece(first + steps, None), missing) for first, missing in firsts]
    return read_pieces(field.children[0], children), places


def read_data(field: Field, span: Span, missing: Mask | None) -> Array:
    code, _, details = field.format.partition(":")
    if code in DTYPES:
        return span.numbers("?" if field.extension else DTYPES[code])
    if code == "b":
        return span.bits(1)
    if code == "tdD":
        return span.numbers("i4").astype("M8[D]")
    places = np.arange(span.length) if missing is None else np.flatnonzero(~missing)
    if code == "tin":
        return read_intervals(span, places)
    if code.lower() in ("u", "vu", "z", "vz"):
        items = span.chunk.strings(*locate_strings(span, code, places), code[-1] in "uU")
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


def locate_strings(span: Span, code: str, places: Array) -> tuple[Array, Array, Array]:
    """Return the buffer that each string is in, where it starts there, and its length."""
    if not code.startswith("v"):
        ends = span.numbers("i4" if code.islower() else "i8", more=1)
        return np.full(len(places), 2), ends[places], np.diff(ends)[places]
    # A view is a length, and then a short string itself, or else where a long one lies.
    lengths, _, buffers, starts = span.numbers("V16")[places].view("i4").reshape(-1, 4).T
    is_short = lengths <= 12
    inline = 16 * (span.start + places) + 4
    return np.where(is_short, 1, 2 + buffers), np.where(is_short, inline, starts), lengths


def read_long_numbers(span: Span, code: str, details: str, places: Any) -> list[Any]:
    scale, bits = decimal_format(details or "0,0")
    words = span.numbers(f"V{bits // 8}")[places].tolist()
    integers = [int.from_bytes(word, "little", signed=code != "_plu128") for word in words]
    # A database's widest integers come as decimals too.
    return decimals_of_digits(integers, scale).tolist() if scale else integers
