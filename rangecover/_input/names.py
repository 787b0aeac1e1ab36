"""Matches the columns of new items with those of an array, by their names."""

import sys
from dataclasses import replace
from typing import Any

from .column import Column
from .kinds import is_relation
from .sources import read


def names_of(table: Any) -> tuple[Any, ...]:
    """Return the names of a frame's columns, if they differ and are not just 0, 1, 2 and so on."""
    if isinstance(table, Column):
        names = table.names
    elif type(table) in (list, tuple) and table:
        names = names_of_row(table[0], only_text=True)
    elif hasattr(type(table), "column_names") or hasattr(type(table), "columns"):
        names = table.column_names if hasattr(type(table), "column_names") else table.columns
    else:
        return ()
    names = tuple(names)
    only_count = all(type(name) is int and name == k for k, name in enumerate(names))
    return () if only_count or len(set(names)) < len(names) else names


def is_pandas_row(row: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(row, pandas.Series)


def names_of_row(row: Any, only_text: bool = False) -> tuple[Any, ...]:
    """An index of numbers or times may also be that of a stretch of a column."""
    if is_pandas_row(row):
        return () if only_text and row.index.dtype.kind != "O" else tuple(row.index)
    return tuple(getattr(row, "_fields", ()))


def order_for(given: tuple[Any, ...], wanted: tuple[Any, ...]) -> list[int] | None:
    """Return where each wanted column is among the given ones, or None to take them as they lie."""
    if len(given) != len(wanted):
        return None
    if all(name == own or name not in wanted for name, own in zip(given, wanted, strict=True)):
        return None
    if set(given) != set(wanted):
        raise ValueError(
            f"the columns were {list(wanted)} at first, and now they are {list(given)}: rename "
            "them, or pass a plain array to take them as they lie"
        )
    return [given.index(name) for name in wanted]


def by_names(items: Any, wanted: tuple[Any, ...]) -> Any:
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


def frame_by_names(frame: Any, wanted: tuple[Any, ...]) -> Any:
    """As `by_names`, but a frame stays one of its own library. Labels are read from those."""
    if order_for(names_of(frame), wanted) is None:
        return frame
    if type(frame) in (list, tuple):
        return list(map(tuple, by_names(frame, wanted)))
    if is_relation(frame):
        return frame.select(*('"{}"'.format(name.replace('"', '""')) for name in wanted))
    is_arrows = hasattr(type(frame), "column_names")
    return frame.select(list(wanted)) if is_arrows else frame[list(wanted)]


def row_by_names(row: Any, wanted: tuple[Any, ...]) -> Any:
    if is_pandas_row(row) and len(row) != len(wanted):  # it may be a long column
        return row
    order = order_for(names_of_row(row), wanted)
    if order is None:
        return row
    values = list(row)
    return [values[k] for k in order]
