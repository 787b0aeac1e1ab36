"""Matches the columns of new items with those of an existing table, by their names.

A table that was made from a frame remembers the names of its columns, which are the *wanted* names
here. If later items have the same names in another order, their columns are put in the wanted
order. Items with no names, or with unrelated ones, are taken as they lie.
"""

import sys
from dataclasses import replace
from typing import Any

from .column import Column
from .kinds import is_relation
from .sources import read

Names = tuple[Any, ...]


def column_names_of(table: Any) -> Names:
    """Return the names of a table's columns, or () if it has none that tell them apart.

    Names that repeat are of no use, and neither are pandas's default ones: 0, 1, 2 and so on.
    """
    if isinstance(table, Column):
        names = table.names
    elif type(table) in (list, tuple) and table:
        names = names_of_first_row(table[0])
    elif hasattr(type(table), "column_names"):  # pyarrow's `columns` are the data
        names = tuple(table.column_names)
    elif hasattr(type(table), "columns"):
        names = tuple(table.columns)
    else:
        return ()
    are_positions = all(type(name) is int and name == k for k, name in enumerate(names))
    if are_positions or len(set(names)) < len(names):
        return ()
    return names


def is_pandas_row(row: Any) -> bool:
    """Say whether this is a pandas Series, which is what a row of a frame is."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(row, pandas.Series)


def names_of_row(row: Any) -> Names:
    """Return the index of a pandas Series or the fields of a named tuple, and else ()."""
    if is_pandas_row(row):
        return tuple(row.index)
    return tuple(getattr(row, "_fields", ()))


def names_of_first_row(row: Any) -> Names:
    """Return the names that the first of a list of rows gives to the table's columns."""
    # A Series whose index is of numbers or times may be a part of a column, and not a row.
    if is_pandas_row(row) and row.index.dtype.kind != "O":
        return ()
    return names_of_row(row)


def order_for(names: Names, wanted: Names) -> list[int] | None:
    """Return the position of each wanted name in `names`, or None to take the columns as they lie.

    It is an error if a wanted name has moved while another has gone.
    """
    if len(names) != len(wanted):
        return None
    has_moved = any(name != wanted[k] and name in wanted for k, name in enumerate(names))
    if not has_moved:
        return None
    if set(names) != set(wanted):
        raise ValueError(
            f"the columns were {list(wanted)} at first, and now they are {list(names)}: rename "
            "them, or pass a plain array to take them as they lie"
        )
    return [names.index(name) for name in wanted]


def reorder_by_names(items: Any, wanted: Names) -> Any:
    """Return a frame, a row or a list of rows with its columns in the wanted order.

    A frame whose columns must move comes back as a Column, and such a row as a list.
    """
    if type(items) in (list, tuple):
        if items and names_of_row(items[0]):
            return [reorder_row_by_names(row, wanted) for row in items]
        return items
    order = order_for(column_names_of(items), wanted)
    if order is None:  # the items may still be one row, which has no columns
        return reorder_row_by_names(items, wanted)

    table = read(items)
    if table.ndim != 2:
        raise ValueError(f"the columns of the new items must be in the order {list(wanted)}")
    return replace(
        table,
        array=table.array[:, order],
        integers=tuple(table.integers[k] for k in order) if table.integers else (),
        orders=tuple(table.orders[k] for k in order) if table.orders else (),
        names=wanted,
    )


def reorder_row_by_names(row: Any, wanted: Names) -> Any:
    """As `reorder_by_names`, for one row."""
    if is_pandas_row(row) and len(row) != len(wanted):  # it may be a long column
        return row
    order = order_for(names_of_row(row), wanted)
    if order is None:
        return row
    values = list(row)
    return [values[k] for k in order]


def reorder_frame_by_names(frame: Any, wanted: Names) -> Any:
    """As `reorder_by_names`, but a frame stays a frame, since labels are read from those."""
    if order_for(column_names_of(frame), wanted) is None:
        return frame
    if type(frame) in (list, tuple):
        return list(map(tuple, reorder_by_names(frame, wanted)))
    if is_relation(frame):
        return frame.select(*map(quoted_for_sql, wanted))
    if hasattr(type(frame), "column_names"):  # pyarrow
        return frame.select(list(wanted))
    return frame[list(wanted)]


def quoted_for_sql(name: str) -> str:
    escaped = name.replace('"', '""')
    return f'"{escaped}"'
