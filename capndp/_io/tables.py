"""CSV, with whatever separator, title and decimal mark a spreadsheet gave it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from .records import LAST_RESORT, Network, Record, listing, meaning, name_fields
from .text import Path, clean, problem, warn

SEPARATORS = ",;\t|"
NUMERIC = ("capacity", "cost", "cost_per_km", "copies", "demand", "length")
NUMBER_LIKE = re.compile(r"\W*\d[\W\d]*")
# The header must be among the first so many rows.
MOST_TITLE_ROWS = 100


def read_table(
    path: Path, text: str, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> Network:
    """The `edges` are the rows below the header, with their numbers spelled plainly."""
    separator, header_line, header = find_header(path, text, required)
    columns = Record(path, header_line, {})
    for k, cell in enumerate(header):
        columns.put(cell, k)
    name_fields([columns])
    for name in (*required, *optional):
        if isinstance(columns.fields.get(name), ValueError):
            raise columns.error(f"more than one column is the {name}")
    places = {name: k for name, k in columns.fields.items() if isinstance(k, int)}
    shared = {name: value for name, value in columns.fields.items() if name not in places}
    width = max(k for k, cell in enumerate(header, 1) if cell)
    records = []
    for line, cells, source in rows(path, text, separator):
        filled = [cell for cell in cells if cell]
        is_note = bool(filled) and filled[0].startswith("#" if len(filled) == 1 else "# ")
        record = Record(path, line, shared | fields_of(cells, places))
        record.given = list(zip(header[:width], cells + [""] * width, strict=False))
        if line >= header_line and '"' in source:
            if any("\n" in str(record.fields.get(end)) for end in ("source", "target")):
                raise record.error("a node's name runs over several lines: is a quote stray?")
            if swallows_rows(cells, separator, places):
                raise record.error("a quote opens here, and takes in the rows below: is it stray?")
            doubt_misquoted(record, source, separator, places)
        numbers = (str(record.fields.get(name)) for name in NUMERIC)
        if is_note and line > header_line and any(map(NUMBER_LIKE.fullmatch, numbers)):
            warn(path, line, "this row starts with '# ', so it is skipped as a note")
        if line <= header_line or not filled or is_note or cells == header:
            continue
        if any(cells[width:]):
            hint = ": quote a name or a number that has one in it" * (separator == ",")
            cause = f"the row has more cells than the header, by its {separator!r}s{hint}"
            raise record.error(cause)
        records.append(record)
    return Network(records, separator=separator, decimal_mark=respell_numbers(records, separator))


def fields_of(cells: list[str], places: dict[str, int]) -> dict[str, str]:
    return {name: cells[k] for name, k in places.items() if k < len(cells)}


def swallows_rows(cells: list[str], separator: str, places: dict[str, int]) -> bool:
    """Say whether a cell of several lines holds what look like other rows, not a note."""
    last_used = max(places.get(name, 0) for name in ("source", "target", *NUMERIC))
    for column, cell in enumerate(cells):
        lines = (separator * column + cell).split("\n") if "\n" in cell else []
        for k, parts in enumerate(line.split(separator) for line in lines):
            fields = fields_of(parts, places)
            numbers = [fields[name] for name in NUMERIC if fields.get(name)]
            # Two stray quotes are mostly in one column, so the swallowed row reaches that far.
            is_whole = len(parts) > last_used and (bool(numbers) or column < last_used)
            is_row = is_whole or (k > 0 and len(parts) > column > 0)
            if is_row and all(map(NUMBER_LIKE.fullmatch, numbers)):
                return True
    return False


def doubt_misquoted(record: Record, source: str, separator: str, places: dict[str, int]) -> None:
    """The csv module would read "10"0 as 100."""
    cells = re.findall(rf' *("[^"]*(?:""[^"]*)*")?([^{separator}]*).?', source)
    for name, k in places.items():
        if k < len(cells) and cells[k][0] and clean(cells[k][1]):
            record.fields[name] = record.error(f"the {name} has text after its closing quote")


def rows(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str], str]]:
    """Yield each row with the line on which it starts, and its text in the file."""
    lines = io.StringIO(text).readlines()
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            source = "".join(lines[line - 1 : reader.line_num])
            if reader.line_num > line and cells[-1].endswith("\n") and source.count('"') % 2:
                raise problem(path, line, "a quote opens here, and never closes")
            yield line, [clean(cell) for cell in cells], source
            line = reader.line_num + 1
    except csv.Error:
        limit = csv.field_size_limit()
        cause = f"a cell is longer than {limit} characters, or a quote never closes"
        raise problem(path, line, cause) from None


def find_header(path: Path, text: str, required: tuple[str, ...]) -> tuple[str, int, list[str]]:
    """Return the separator, line and cells of the first row that names every required column."""
    nearest: tuple[int, int, list[str]] = (0, 1, [])
    found = []
    for separator in SEPARATORS:
        try:
            for line, cells, _ in islice(rows(path, text[: 1 << 20], separator), MOST_TITLE_ROWS):
                names = {meaning(cell).field for cell in cells}
                if names >= set(required):
                    plain = {meaning(c).field for c in cells if meaning(c).rank < LAST_RESORT}
                    found.append((not plain >= set(required), line, -len(cells), separator, cells))
                if len(names & set(required)) > nearest[0]:
                    nearest = len(names & set(required)), line, cells
        except ValueError:
            continue  # with the wrong separator, quotes need not pair up
    if found:
        _, line, _, separator, cells = min(found)
        return separator, line, cells
    missing = ", ".join(
        name for name in required if name not in (meaning(c).field for c in nearest[2])
    )
    cause = "the header lacks" if nearest[0] else "no header names the columns"
    missing += f": it has {listing(nearest[2])}" * bool(nearest[0])
    raise problem(path, nearest[1], f"{cause} {missing}" if text.strip() else "the file is empty")


def _spelling(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’\xa0\u202f\u2009]\d{{3}})+"  # noqa: RUF001
    return re.compile(rf"([+-]?)({grouped}|\d*)(?:[{decimal}](\d*))?([eE][+-]?\d+)?", re.ASCII)


SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
CURRENCIES = "$€£¥"


def respell_numbers(records: list[Record], separator: str) -> str:
    """Decide on one decimal mark for the file, rewrite each number with a point, and return it.

    Only 1.234 and 1,234 can be read two ways. Other numbers in the file settle that, or else
    the separator does, where only one reading is usual with it.
    """
    evidence: dict[str, str] = {}
    currencies: set[str] = set()
    doubtful = []
    for record in records:
        for name in NUMERIC:
            cell = record.fields.get(name, "")
            if not isinstance(cell, str) or not cell or cell.isdigit():
                continue
            if name.startswith("cost"):
                currencies.update(sign for sign in CURRENCIES if sign in cell)
                cell = cell.strip(CURRENCIES).strip()
            if len(currencies) > 1:
                raise record.error(f"the costs mix currencies: {' and '.join(sorted(currencies))}")
            readings = {
                mark: f"{m[1]}{re.sub('[^0-9]', '', m[2])}.{m[3] or ''}{m[4] or ''}"
                for mark, spelling in SPELLINGS.items()
                if (m := spelling.fullmatch(cell.replace("\u2212", "-"))) and (m[2] or m[3])
            }
            if len(set(readings.values())) == 2:
                doubtful.append((record, name, cell, readings))
            elif readings:
                record.fields[name] = next(iter(readings.values()))
            if len(readings) == 1:
                evidence.setdefault(next(iter(readings)), f"{cell!r} on line {record.line}")
            if len(evidence) == 2:
                raise record.error(
                    f"the file mixes a decimal point, as in {evidence['.']}, "
                    f"with a decimal comma, as in {evidence[',']}"
                )
    usual = "," if separator == ";" else "."
    for record, name, cell, readings in doubtful:
        record.fields[name] = readings[next(iter(evidence), usual)]
        if not evidence and usual not in cell:
            record.fields[name] = record.error(
                f"the {name} {cell!r} may be {readings['.'].rstrip('.')} or "
                f"{readings[','].rstrip('.')}: write numbers without thousands separators, "
                f"and with {usual!r} as the decimal mark"
            )
    return next(iter(evidence), usual)
