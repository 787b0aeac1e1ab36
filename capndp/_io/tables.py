"""CSV, with whatever separator, title and decimal mark a spreadsheet gave it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from .records import Path, Record, clean, field_name, problem

SEPARATORS = ",;\t|"
NUMERIC = ("capacity", "cost", "cost_per_km", "demand", "length")
# The header must be among the first so many rows.
MOST_TITLE_ROWS = 100


def read_table(path: Path, text: str, required: tuple[str, ...]) -> list[Record]:
    """Return the rows below the header, with their numbers spelled plainly."""
    separator, header_line, header = find_header(path, text, required)
    names = [field_name(cell) for cell in header]
    for name in {*required, *NUMERIC}:
        if names.count(name) > 1:
            raise problem(path, header_line, f"more than one column is the {name}")
    width = max(k for k, name in enumerate(names, 1) if name)
    records = []
    for line, cells in rows(path, text, separator):
        filled = [cell for cell in cells if cell]
        is_note = bool(filled) and filled[0].startswith("#" if len(filled) == 1 else "# ")
        if line <= header_line or not filled or is_note or cells == header:
            continue
        if any(cells[width:]):
            hint = ": quote a name or a number that has one in it" * (separator == ",")
            cause = f"the row has more cells than the header, by its {separator!r}s{hint}"
            raise problem(path, line, cause)
        records.append(Record(path, line, dict(zip(names, cells, strict=False))))
        if any("\n" in records[-1].fields.get(end, "") for end in ("source", "target")):
            raise problem(path, line, "a node's name runs over several lines: is a quote stray?")
    respell_numbers(records, separator)
    return records


def rows(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the line on which it starts."""
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if (
                reader.line_num > line
                and cells
                and cells[-1].endswith("\n")
                and text.count('"') % 2
            ):
                raise problem(path, line, "a quote opens here, and never closes")
            yield line, [clean(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        cause = (
            f"a cell is longer than {csv.field_size_limit()} characters, or a quote never closes"
        )
        raise problem(path, line, cause) from None


def find_header(path: Path, text: str, required: tuple[str, ...]) -> tuple[str, int, list[str]]:
    """Return the separator, line and cells of the first row that names every required column."""
    nearest: tuple[int, int, set[str]] = (0, 1, set())
    found = []
    for separator in SEPARATORS:
        try:
            for line, cells in islice(rows(path, text[: 1 << 20], separator), MOST_TITLE_ROWS):
                names = {field_name(cell) for cell in cells}
                if names >= set(required):
                    found.append((line, -len(cells), separator, cells))
                    break
                if len(names & set(required)) > nearest[0]:
                    nearest = len(names & set(required)), line, names
        except ValueError:
            continue  # with the wrong separator, quotes need not pair up
    if found:
        line, _, separator, cells = min(found)
        return separator, line, cells
    missing = ", ".join(name for name in required if name not in nearest[2])
    cause = "the header lacks" if nearest[0] else "no header names the columns"
    raise problem(path, nearest[1], f"{cause} {missing}" if text.strip() else "the file is empty")


def _spelling(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’\xa0\u202f\u2009]\d{{3}})+"  # noqa: RUF001
    return re.compile(rf"([+-]?)({grouped}|\d*)(?:[{decimal}](\d*))?([eE][+-]?\d+)?", re.ASCII)


SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
CURRENCIES = "$€£¥"


def respell_numbers(records: list[Record], separator: str) -> None:
    """Decide on one decimal mark for the file, and rewrite each number with a point.

    Only 1.234 and 1,234 can be read two ways. Other numbers in the file settle that, or else
    the separator does, where only one reading is usual with it.
    """
    evidence: dict[str, str] = {}
    currencies: set[str] = set()
    doubtful = []
    for record in records:
        for name in NUMERIC:
            cell = record.fields.get(name, "")
            if not cell or cell.isdigit():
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
        if not evidence and usual not in cell:
            raise record.error(
                f"the {name} {cell!r} may be {readings['.'].rstrip('.')} or "
                f"{readings[','].rstrip('.')}: write numbers without thousands separators, "
                f"and with {usual!r} as the decimal mark"
            )
        record.fields[name] = readings[next(iter(evidence), usual)]
