"""Reads any source that offers Arrow's C interface, such as polars, pyarrow and DuckDB.

None of those libraries is imported. `arrow_structs.pyx` gives a source's type as a `Field`, and its
data as one or more `Chunk`s. A chunk has buffers, and a nested type has child chunks too. A *slice*
is some adjacent items of one chunk. Variables call it `part`, since `slice` is a builtin.

The readers here take a field, and a slice for each chunk. They make a `Piece` of each slice, and
the pieces are joined into one `Column` at the end. All chunks are read together, so that the result
does not depend on where they are cut.

A field's format is a *code*, and perhaps a colon and some *details*, as in "tsu:Europe/Paris". The
codes and the layouts of the buffers are in the specification that `arrow_structs.pyx` names.
"""

import datetime
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .arrow_structs import Chunk, Field, read_array, read_stream
from .column import Column, Piece, look_up, with_category_order, with_missing, with_missing_rows
from .decimals import decimals_of_digits
from .kinds import Array, Mask, defines, is_array_like, is_relation, speaks_arrow
from .tables import side_by_side
from .times import ATTOSECONDS

# Arrow's letter for each unit of time, and NumPy's name for it.
UNITS = {"s": "s", "m": "ms", "u": "us", "n": "ns"}
# The codes whose data NumPy stores in the same way, and the dtype of each.
DTYPES = {
    "c": "i1",
    "s": "i2",
    "i": "i4",
    "l": "i8",
    "C": "u1",
    "S": "u2",
    "I": "u4",
    "L": "u8",
    "e": "f2",
    "f": "f4",
    "g": "f8",
    "tdm": "M8[ms]",  # dates
    **{f"ts{letter}": f"M8[{unit}]" for letter, unit in UNITS.items()},  # timestamps
    **{f"tD{letter}": f"m8[{unit}]" for letter, unit in UNITS.items()},  # durations
}
TEXT_CODES = ("u", "U", "vu")
BYTES_CODES = ("z", "Z", "vz")
# The commonest sources that are not Arrow's. To know them by their type saves small calls time.
TYPES_WITHOUT_ARROW = frozenset({np.ndarray, list, tuple, Column})
# A field has "" if it is of no extension type. bool8 is a boolean in a byte.
KNOWN_EXTENSIONS = ("", "arrow.bool8")

# The buffers of a chunk, by their index.
VALIDITY_BUFFER = 0  # a bit for each item, which is set if the item is present
DATA_BUFFER = 1  # the values; or for lists and strings, their offsets or views
FIRST_STRING_BUFFER = 2  # the characters of strings


class UnknownType(TypeError):
    """The source has an Arrow type that this module cannot read."""


class OpaqueType(UnknownType):
    """The whole source is of a type that only its library understands."""


def cannot_read(what: str) -> str:
    return f"cannot read Arrow's {what}: pass the values as a list"


# ---- Slices of chunks


class ArrowSlice:
    """A slice of a chunk: `length` items, from the item at `start`."""

    def __init__(self, chunk: Chunk, start: int, length: int) -> None:
        self.chunk = chunk
        self.start = chunk.offset + start  # counted from the beginning of the buffers
        self.length = length

    def child(self, index: int, width: int = 1) -> "ArrowSlice":
        """Return the slice of a child that holds the values of these items, `width` for each."""
        return ArrowSlice(self.chunk.child(index), self.start * width, self.length * width)

    def whole_child(self, index: int) -> "ArrowSlice":
        child = self.chunk.child(index)
        return ArrowSlice(child, 0, child.length)

    def dictionary(self) -> "ArrowSlice":
        """Return the whole dictionary, for items that are codes into one."""
        dictionary = self.chunk.dictionary()
        return ArrowSlice(dictionary, 0, dictionary.length)

    def identity_key(self) -> tuple[Any, ...]:
        """Return a hashable key. Slices of one type that have equal keys have the same items."""
        return self.start, self.length, self.chunk.addresses()

    def numbers(self, dtype: Any, extra: int = 0) -> Array:
        """View the data buffer as a number for each item, and `extra` numbers after those."""
        itemsize = np.dtype(dtype).itemsize
        count = self.length + extra if self.length else 0  # an empty chunk may have no buffers
        stop = self.start + count
        raw: Array = self.chunk.bytes(DATA_BUFFER, self.start * itemsize, stop * itemsize)
        return np.frombuffer(raw, dtype)

    def offsets(self, code: str) -> Array:
        """Return where each list or string starts, and then where the last one ends."""
        # A code with a capital letter is the "large" variant of a type.
        return self.numbers("i4" if code.islower() else "i8", extra=1)

    def bits(self, buffer: int, inverted: bool = False) -> Mask:
        """Read a buffer that has one bit for each item."""
        first_byte, skipped_bits = divmod(self.start, 8)
        byte_count = (skipped_bits + self.length + 7) // 8
        packed = self.chunk.bytes(buffer, first_byte, first_byte + byte_count)
        bits = np.unpackbits(~packed if inverted else packed, bitorder="little")
        return bits[skipped_bits : skipped_bits + self.length].view(bool)

    def missing(self) -> Mask | None:
        """Return the mask of the missing items, or None if the chunk has none."""
        if self.chunk.null_count and self.chunk.has_buffer(VALIDITY_BUFFER):
            return self.bits(VALIDITY_BUFFER, inverted=True)
        return None


def open_arrow(source: Any) -> tuple[Field, list[ArrowSlice]]:
    """Return the type of a source, and a slice for each of its chunks. There is at least one."""
    if defines(type(source), "__arrow_c_array__"):
        field, chunks = read_array(*source.__arrow_c_array__())
    else:
        field, chunks = read_stream(source.__arrow_c_stream__())
    if is_relation(source):
        field = with_ordered_dictionaries(field)
    if not chunks:
        chunks = [Chunk()]
    return field, [ArrowSlice(chunk, 0, chunk.length) for chunk in chunks]


def with_ordered_dictionaries(field: Field) -> Field:
    """Flag every dictionary as ordered. DuckDB's are ENUMs, which have an order but no flag."""
    children = list(map(with_ordered_dictionaries, field.children))
    return field._replace(ordered=field.dictionary is not None, children=children)


# ---- Whole sources


def read_arrow(source: Any, workers: int = 1) -> Column:
    """Read a column or a table. Raises `UnknownType` for a type that is not known here."""
    field, slices = open_arrow(source)
    is_fixed_bytes = field.format.startswith("w:")
    if field.extension not in KNOWN_EXTENSIONS or is_fixed_bytes:
        return read_stored_values(source, field, slices)
    if field.format == "+s" and field.children:
        return read_table(field, slices, workers)
    return read_column(field, slices, [None] * len(slices), workers)


def read_plain_arrow(source: Any, workers: int) -> Column | None:
    """Read one column of numbers or times as `read_arrow` does. Return None for other types."""
    field, slices = open_arrow(source)
    code = field.format.partition(":")[0]
    if code not in DTYPES or field.extension or field.dictionary:
        return None
    return read_column(field, slices, [None] * len(slices), workers)


def read_stored_values(source: Any, field: Field, slices: list[ArrowSlice]) -> Column:
    """Read an unknown extension type as the values that it is stored as, or raise `OpaqueType`.

    The source's library would give NumPy those values too, but might round them or drop their
    order. Plain rows of numbers are left to the library, which knows their shape.
    """
    if is_array_like(source):
        with suppress(UnknownType):
            column = read_column(field._replace(extension=""), slices, [None] * len(slices))
            if column.ndim == 1 or column.integers or column.array.dtype == object:
                return column
    name = field.extension if field.extension else field.format
    raise OpaqueType(cannot_read(f"type {name!r}"))


def read_table(field: Field, slices: list[ArrowSlice], workers: int) -> Column:
    """Read a struct, whose children are the columns of a table."""
    missing_rows = [part.missing() for part in slices]
    columns = []
    for k, child in enumerate(field.children):
        child_slices = [part.child(k) for part in slices]
        columns.append(read_column(child, child_slices, missing_rows, workers))
    names = tuple(child.name for child in field.children)
    return replace(side_by_side(columns), names=names)


def read_column(
    field: Field, slices: list[ArrowSlice], missing_rows: list[Mask | None], workers: int = 1
) -> Column:
    """Read one column. For each slice, `missing_rows` has the mask of the enclosing table."""
    contents = read_pieces(field, slices)
    pieces = list(map(with_missing_rows, contents.pieces, missing_rows))
    column = with_missing(pieces, marker=None, workers=workers)
    if contents.order is not None:
        column = with_category_order(column, contents.order)
    column.zone = contents.zone
    return column


# ---- Nested types


class Pieces(NamedTuple):
    """A piece for each slice, and what the innermost type says about the values."""

    pieces: list[Piece]
    order: Array | None = None  # the entries of an ordered dictionary, from the least up
    zone: str | None = None  # the name of the zone of timestamps


def read_pieces(field: Field, slices: list[ArrowSlice]) -> Pieces:
    """Read slices of any type but a struct."""
    if field.extension not in KNOWN_EXTENSIONS:
        raise UnknownType(cannot_read(f"type {field.extension!r}"))
    code, _, details = field.format.partition(":")
    if code == "n":
        return read_nulls(slices)
    if code == "+w":
        return read_fixed_size_lists(field, slices, width=int(details))
    if code in ("+l", "+L"):
        return read_lists(field, slices)
    if code == "+r":
        return read_runs(field, slices)

    pieces = []
    for part in slices:
        missing = part.missing()
        pieces.append(Piece(read_data(field, part, missing), missing))
    if field.dictionary is not None:  # the pieces hold codes
        return look_up_each(read_dictionaries(field, slices), pieces)
    if code.startswith("ts") and details:
        return Pieces(pieces, zone=details)
    return Pieces(pieces)


def look_up_each(values: Pieces, positions: list[Piece]) -> Pieces:
    """For each slice, take the values at some positions."""
    return values._replace(pieces=list(map(look_up, values.pieces, positions)))


def read_nulls(slices: list[ArrowSlice]) -> Pieces:
    """Read the null type, all of whose items are missing, as floats."""
    return Pieces([Piece(np.zeros(part.length), np.ones(part.length, bool)) for part in slices])


def read_fixed_size_lists(field: Field, slices: list[ArrowSlice], width: int) -> Pieces:
    """Read lists of `width` values each as rows."""
    values = read_pieces(field.children[0], [part.child(0, width) for part in slices])
    pieces = []
    for flat, part in zip(values.pieces, slices, strict=True):
        shape = (part.length, width, *flat.data.shape[1:])
        missing = None if flat.missing is None else flat.missing.reshape(shape)
        rows = Piece(flat.data.reshape(shape), missing)
        pieces.append(with_missing_rows(rows, part.missing()))
    return values._replace(pieces=pieces)


def read_lists(field: Field, slices: list[ArrowSlice]) -> Pieces:
    """Read lists that happen to be of one length as rows. A missing list may have any length."""
    all_offsets = [part.offsets(field.format) for part in slices]
    masks = [part.missing() for part in slices]
    width = common_list_length(all_offsets, masks)

    children = []
    positions = []  # of each row's values in its slice of the child
    for part, offsets, missing in zip(slices, all_offsets, masks, strict=True):
        start = int(offsets[0]) if part.length else 0
        stop = int(offsets[-1]) if part.length else 0
        children.append(ArrowSlice(part.chunk.child(0), start, stop - start))
        row_starts = offsets[:-1, None] - start
        rows = Piece(row_starts + np.arange(width), missing=None)
        positions.append(with_missing_rows(rows, missing))
    return look_up_each(read_pieces(field.children[0], children), positions)


def common_list_length(all_offsets: list[Array], masks: list[Mask | None]) -> int:
    """Return the length that all lists have that are present, or 0 if none is."""
    distinct: set[int] = set()
    for offsets, missing in zip(all_offsets, masks, strict=True):
        lengths = np.diff(offsets)
        if missing is not None:
            lengths = lengths[~missing]
        distinct.update(np.unique(lengths).tolist())
    if len(distinct) > 1:
        raise UnknownType(cannot_read("lists of different lengths"))
    return distinct.pop() if distinct else 0


def read_runs(field: Field, slices: list[ArrowSlice]) -> Pieces:
    """Read run-end encoding. One child says where each run ends, and the other has its value."""
    run_ends = read_pieces(field.children[0], [part.whole_child(0) for part in slices])
    values = read_pieces(field.children[1], [part.whole_child(1) for part in slices])
    runs = []  # the run that each item is in
    for ends, part in zip(run_ends.pieces, slices, strict=True):
        positions = part.start + np.arange(part.length)
        runs.append(Piece(np.searchsorted(ends.data, positions, side="right"), missing=None))
    return look_up_each(values, runs)


def read_dictionaries(field: Field, slices: list[ArrowSlice]) -> Pieces:
    """Read the dictionary of each slice. Each chunk may have a different one."""
    assert field.dictionary is not None
    dictionaries = read_pieces(field.dictionary, [part.dictionary() for part in slices])
    if field.ordered:
        return dictionaries._replace(order=common_order(dictionaries.pieces))
    return dictionaries


def common_order(dictionaries: list[Piece]) -> Array:
    """Return the entries of the longest dictionary. Every other must be a subsequence of it."""
    orders = [data if missing is None else data[~missing] for data, missing in dictionaries]
    longest = max(orders, key=len)
    for order in orders:
        remaining = iter(longest)  # each `in` consumes this up to the match
        if not all(entry in remaining for entry in order):
            raise ValueError(
                "the chunks of this ordered dictionary do not agree on one order: "
                "give them all the same dictionary"
            )
    return longest


# ---- Flat types


def read_data(field: Field, part: ArrowSlice, missing: Mask | None) -> Array:
    """Return the values of a slice of a flat type. Where one is missing, it may be anything."""
    code, _, details = field.format.partition(":")
    if code in DTYPES:
        is_bool8 = field.extension != ""
        return part.numbers(bool if is_bool8 else DTYPES[code])
    if code == "b":
        return part.bits(DATA_BUFFER)
    if code == "tdD":  # dates, as days in 32 bits
        return part.numbers("i4").astype("M8[D]")

    # The data of a missing item may not be valid, so the other types convert only those present.
    present = np.arange(part.length) if missing is None else np.flatnonzero(~missing)
    if code == "tin":
        return read_intervals(part, present)
    if code in TEXT_CODES or code in BYTES_CODES:
        items = read_strings(part, code, present)
    elif code == "d":
        items = read_decimal_objects(part, decimal_format(details), present)
    elif code in ("_pli128", "_plu128"):  # polars has integers of 128 bits
        items = read_python_integers(part, present, bits=128, signed=code == "_pli128")
    elif code.startswith("tt"):
        items = read_times_of_day(part, UNITS[code[2]], present)
    else:
        raise UnknownType(cannot_read(f"type {field.format!r}"))

    objects = np.fromiter(items, object, len(items))
    if missing is None:
        return objects
    padded = np.empty(part.length, object)
    padded[~missing] = objects
    return padded


INTERVAL = np.dtype([("months", "i4"), ("days", "i4"), ("nanoseconds", "i8")])
MICROSECONDS_IN_A_DAY = 86_400_000_000
MOST_DAYS = 10**8  # int64 holds a little more than this many days of microseconds


def read_intervals(part: ArrowSlice, present: Array) -> Array:
    """Read DuckDB's durations, as microseconds. DuckDB itself keeps nothing finer."""
    intervals = part.numbers(INTERVAL)[present]
    if intervals["months"].any():
        raise ValueError("an interval of months has no fixed length: convert it to days")
    days = intervals["days"].astype(np.int64)
    microseconds, nanoseconds = np.divmod(intervals["nanoseconds"], 1000)
    if nanoseconds.any() or np.any(abs(days) > MOST_DAYS):
        raise ValueError("timedelta64[us] cannot hold these intervals: convert them to durations")
    durations = np.zeros(part.length, np.int64)
    durations[present] = days * MICROSECONDS_IN_A_DAY + microseconds
    return durations.view("m8[us]")


def read_times_of_day(part: ArrowSlice, unit: str, present: Array) -> list[Any]:
    """Return a `datetime.time` for each count of units since midnight."""
    counts = part.numbers("i4" if unit in ("s", "ms") else "i8")[present].tolist()
    times = []
    for count in counts:
        microseconds, rest = divmod(count * ATTOSECONDS[unit], ATTOSECONDS["us"])
        if rest:
            raise ValueError("a time of day cannot hold nanoseconds: convert it to a duration")
        since_midnight = datetime.timedelta(microseconds=microseconds)
        times.append((datetime.datetime.min + since_midnight).time())
    return times


# A view of a string. A short string lies in the view itself, right after its length.
STRING_VIEW = np.dtype([("length", "i4"), ("prefix", "i4"), ("buffer", "i4"), ("start", "i4")])
LENGTH_BYTES = 4
LONGEST_INLINE_STRING = 12


def read_strings(part: ArrowSlice, code: str, present: Array) -> list[Any]:
    """Return a str or a bytes for each item. Arrow locates those by offsets, or by views."""
    if code.startswith("v"):
        # NumPy picks plain bytes much faster than records.
        views = part.numbers(f"V{STRING_VIEW.itemsize}")[present].view(STRING_VIEW)
        lengths = views["length"]
        is_inline = lengths <= LONGEST_INLINE_STRING
        inline_starts = STRING_VIEW.itemsize * (part.start + present) + LENGTH_BYTES
        buffers = np.where(is_inline, DATA_BUFFER, FIRST_STRING_BUFFER + views["buffer"])
        starts = np.where(is_inline, inline_starts, views["start"])
    else:
        offsets = part.offsets(code)
        lengths = np.diff(offsets)[present]
        buffers = np.full(len(present), FIRST_STRING_BUFFER)
        starts = offsets[present]
    return part.chunk.strings(buffers, starts, lengths, are_text=code in TEXT_CODES)


def read_python_integers(part: ArrowSlice, present: Array, bits: int, signed: bool) -> list[int]:
    """Read integers that may have more bits than NumPy's."""
    words = part.numbers(f"V{bits // 8}")[present].tolist()
    return [int.from_bytes(word, "little", signed=signed) for word in words]


# ---- Decimals. Arrow stores each as an integer, its digits: see decimals.h.

MOST_PLACES_OF_WORDS = 27  # the limit of `floats_of_digits`


class DecimalFormat(NamedTuple):
    places: int
    bits: int  # of the digits of each decimal


class Decimals(NamedTuple):
    """A column of decimals, for which no objects have been made."""

    words: Array  # the digits of each, as 16 bytes
    places: int
    missing: Mask


def decimal_format(details: str) -> DecimalFormat:
    """Parse the details of a decimal type: "precision,places" or "precision,places,bits"."""
    numbers = details.split(",")
    bits = int(numbers[2]) if len(numbers) > 2 else 128
    return DecimalFormat(places=int(numbers[1]), bits=bits)


def read_decimal_objects(part: ArrowSlice, layout: DecimalFormat, present: Array) -> list[Any]:
    """Return Python's Decimals, or its integers if the type has no places."""
    digits = read_python_integers(part, present, layout.bits, signed=True)
    if layout.places == 0:  # a database's largest integers come as such decimals
        return digits
    decimals: list[Any] = decimals_of_digits(digits, layout.places).tolist()
    return decimals


def read_decimals(source: Any) -> Decimals | None:
    """Read one column of Arrow's decimals of 128 bits, or return None for any other source."""
    if type(source) in TYPES_WITHOUT_ARROW:
        return None
    if hasattr(getattr(source, "dtype", None), "pyarrow_dtype"):  # a column of pandas
        source = getattr(source, "array", source).__arrow_array__()

    # The source is opened only if the name of its type promises decimals, since a stream may be
    # readable only once. Libraries name these types alike, and a stream has no such name.
    source_type = getattr(source, "dtype", None)
    if source_type is None:
        source_type = getattr(source, "type", "")  # pyarrow
    if not speaks_arrow(type(source)) or not str(source_type).lower().startswith("decimal"):
        return None

    field, slices = open_arrow(source)
    code, _, details = field.format.partition(":")
    if code != "d":
        return None
    layout = decimal_format(details)
    if layout.bits != 128 or not 0 < layout.places <= MOST_PLACES_OF_WORDS:
        return None
    pieces = [Piece(part.numbers("V16"), part.missing()) for part in slices]
    return Decimals(
        words=np.concatenate([piece.data for piece in pieces]),
        places=layout.places,
        missing=np.concatenate([piece.full_mask() for piece in pieces]),
    )
