"""What every format is read into, and the text and numbers that all of them share."""

import codecs
import os
import re
import reprlib
import unicodedata
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Any

from .._model.numbers import MOST_DIGITS, exact

MOST_BYTES = 256 << 20
MOST_NESTING = 64
MOST_NUMBER_LENGTH = MOST_DIGITS

Path = str | os.PathLike[str]
Number = int | float | Decimal

ALIASES = {
    "source": ("from", "src", "source_node", "from_node"),
    "target": ("to", "dst", "destination", "target_node", "to_node"),
    "length": ("length_km", "dist", "distance", "distance_km", "km"),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
}
CANONICAL = {alias: name for name, aliases in ALIASES.items() for alias in aliases}


def printable(text: str) -> str:
    """Escape what a terminal would obey rather than show."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def problem(path: Path, line: int | None, cause: str) -> ValueError:
    where = printable(os.fspath(path)) + (f", line {line}" if line else "")
    return ValueError(f"{where}: {cause}")


def clean(text: str) -> str:
    """Drop the spaces and invisible marks around a cell, and spell its accents one way."""
    if text.isascii():
        return text.strip()
    text = text.replace("\xa0", " ")
    return unicodedata.normalize("NFC", text.strip().strip("\u200b\u200e\u200f\ufeff").strip())


@lru_cache(maxsize=1024)
def field_name(text: str) -> str:
    """Return the field that a header or a key means: `Cost per km (EUR)` is `cost_per_km`."""
    bare = clean(text).casefold().lstrip("#")
    name = "_".join(re.split(r"[(\[]", bare)[0].replace("-", " ").strip(" *:").split())
    name = CANONICAL.get(name, name)
    if re.fullmatch(r"cost.{0,20}(per.?|/ ?)(km|kilomet).*", bare):
        return "cost_per_km"
    if re.fullmatch(r"cost.{0,20}(per.?|/ ?)(mi|m\b|met|ft|foot).*", bare):
        return bare
    if name == "length" and re.search(r"[(\[]\s*(?!km|kilomet)\w", bare):
        return bare  # a length in another unit is not one that we may use
    return name


@dataclass(slots=True)
class Record:
    """A row of a table, or an object of a structured file."""

    path: Path
    line: int | None
    fields: dict[str, Any]

    def error(self, cause: str) -> ValueError:
        return problem(self.path, self.line, cause)

    def has(self, name: str) -> bool:
        return self.fields.get(name) not in (None, "")

    def get(self, name: str) -> Any:
        if not self.has(name):
            raise self.error(f"the {name} is missing")
        return self.fields[name]

    def node(self, name: str) -> Any:
        value = self.get(name)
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


@dataclass
class Network:
    """A file's contents. With `nodes`, the edges name them by id."""

    edges: list[Record]
    nodes: list[Record] | None = None
    demands: list[Record] = field(default_factory=list)
    directed: bool = False


PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,6})?", re.ASCII)


def parse_number(text: str) -> Number | None:
    """Return the simplest type that means exactly this decimal, or None if it is none."""
    text = text.strip()
    if len(text) > MOST_NUMBER_LENGTH or not PLAIN_NUMBER.fullmatch(text):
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


def read_text(path: Path) -> str:
    """Decode a file by its byte-order mark or XML declaration, else as UTF-8 or Windows-1252."""
    with open(path, "rb") as file:
        too_large = os.fstat(file.fileno()).st_size > MOST_BYTES
        data = b"" if too_large else file.read(MOST_BYTES + 1)
    if too_large or len(data) > MOST_BYTES:
        raise problem(path, None, f"the file is larger than the limit of {MOST_BYTES >> 20} MiB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise problem(path, None, "this is a workbook or an archive: unpack it, or save it as CSV")
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except (LookupError, ValueError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding:
            raise problem(path, line, f"the text is not {encoding}, as the file says") from None
        lenient = data.decode("utf-8", "replace")
        beyond_ascii = len(lenient) - len(lenient.encode("ascii", "ignore"))
        if 2 * lenient.count("\ufffd") <= beyond_ascii:
            raise problem(path, line, "the file is UTF-8, but this line is not") from None
        # Five bytes mean nothing in Windows-1252, and stand for themselves.
        text = codecs.charmap_decode(data, "strict", _WINDOWS_1252)[0]
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise problem(path, text.count("\n", 0, text.index("\0")) + 1, "this is not a text file")
    return text


_WINDOWS_1252 = "".join(bytes([k]).decode("cp1252", "ignore") or chr(k) for k in range(256))


def _marked_encoding(data: bytes) -> str | None:
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):
        if data.startswith("\ufeff".encode(name)):
            return name
    # UTF-16 without a mark shows by the zero bytes of its first ASCII characters.
    if len(data) >= 4 and (data[1] == data[3] == 0) != (data[0] == data[2] == 0):
        return "utf-16-le" if data[0] else "utf-16-be"
    declared = re.match(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w-]{1,40})""", data)
    name = declared[1].decode().lower() if declared else "utf"
    return None if name.startswith("utf") else name
