"""Matches the columns of new items with those of an array, by their names."""

import sys
from dataclasses import replace
from typing import Any

from .column import Column
from .sources import read


def names_of(table: Any) -> tuple[str, ...]:
    """Return the names of a frame's columns, if they are text and tell the columns apart."""
    if isinstance(table, Column):
        names = table.names
    elif type(table) in (list, tuple) and table:
        names = getattr(table[0], "_fields", ())  # named tuples are rows
    elif hasattr(type(table), "column_names") or hasattr(type(table), "columns"):
        names = table.column_names if hasattr(type(table), "column_names") else table.columns
    else:
        return ()
    are_text = all(isinstance(name, str) for name in names)
    return tuple(names) if are_text and len(set(names)) == len(names) else ()


def names_of_row(row: Any) -> tuple[Any, ...]:
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(row, pandas.Series):
        return tuple(row.index) if row.index.dtype.kind == "O" else ()
    return tuple(getattr(row, "_fields", ()))


def order_for(given: tuple[Any, ...], wanted: tuple[str, ...]) -> list[int] | None:
    """Return where each wanted column is among the given ones, or None to take them as they lie."""
    if len(given) != len(wanted):
        return None
    if all(name == own or name not in wanted for name, own in zip(given, wanted, strict=True)):
        return None
    if set(given) != set(wanted):
        raise ValueError(
            f"the array's columns are {list(wanted)}, and those of the new items are "
            f"{list(given)}: rename them, or pass a plain array to take them as they lie"
        )
    return [given.index(name) for name in wanted]


def by_names(items: Any, wanted: tuple[str, ...]) -> Any:
    """Return a frame, a row or a list of rows with its columns in the wanted order."""
    if type(items) in (list, tuple):
        has_names = items and names_of_row(items[0])
        return [row_by_names(row, wanted) for row in items] if has_names else items
    order = order_for(names_of(items), wanted)
    if order is None:
        return row_by_names(items, wanted)
    column = read(items)
    if column.ndim != 2:
        raise ValueError(f"the columns of the new items must be in the order {list(wanted)}")
    integers = tuple(column.integers[k] for k in order) if column.integers else ()
    orders = tuple(column.orders[k] for k in order) if column.orders else ()
    array = column.array[:, order]
    return replace(column, array=array, integers=integers, orders=orders, names=wanted)


def row_by_names(row: Any, wanted: tuple[str, ...]) -> Any:
    order = order_for(names_of_row(row), wanted)
    if order is None:
        return row
    values = list(row)
    return [values[k] for k in order]
