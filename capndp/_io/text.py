"""From a file's bytes to its text, and from users' text to the terminal."""

import codecs
import os
import re
import unicodedata
import warnings

MOST_BYTES = 256 << 20

Path = str | os.PathLike[str]

# Files that are not text, by a pattern for how they start.
BINARY_FORMATS = {
    rb"PK\x03\x04.*xl/work": "an Excel workbook (xlsx)",
    rb"PK\x03\x04.*opendocument": "an OpenDocument file (ods)",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook (xls)",
    rb"PK\x03\x04|\x1f\x8b": "a zip or gzip archive, or an Excel workbook (xlsx)",
    rb"PAR1\x15": "a Parquet file",
    rb"SQLite format 3\0": "an SQLite database or a GeoPackage",
    rb"\0\0\x27\x0a": "a shapefile",
    rb"%PDF-": "a PDF",
}


def printable(text: str) -> str:
    """Escape what a terminal would obey rather than show."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def problem(path: Path, line: int | None, cause: str) -> ValueError:
    where = printable(os.fspath(path)) + (f", line {line}" if line else "")
    return ValueError(f"{where}: {cause}")


def warn(path: Path, line: int | None, cause: str) -> None:
    warnings.warn(str(problem(path, line, cause)), stacklevel=2)


def clean(text: str) -> str:
    """Drop the spaces and invisible marks around a cell, and spell its accents one way."""
    if text.isascii():
        return text.strip()
    text = text.replace("\xa0", " ")
    return unicodedata.normalize("NFC", text.strip().strip("\u200b\u200e\u200f\ufeff").strip())


def unread_format(path: Path, name: str) -> ValueError:
    remedy = "save it as CSV, with a row for each link, demand or option"
    return problem(path, None, f"this is {name}, which capndp does not read: {remedy}")


def read_text(path: Path) -> str:
    """Decode a file by its byte-order mark or XML declaration, else as UTF-8 or Windows-1252."""
    with open(path, "rb") as file:
        too_large = os.fstat(file.fileno()).st_size > MOST_BYTES
        data = b"" if too_large else file.read(MOST_BYTES + 1)
    if too_large or len(data) > MOST_BYTES:
        raise problem(path, None, f"the file is larger than the limit of {MOST_BYTES >> 20} MiB")
    for start, name in BINARY_FORMATS.items():
        if re.match(start, data, re.DOTALL):
            raise unread_format(path, name)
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
