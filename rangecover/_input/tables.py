"""Joins columns side by side as one table, in a dtype that changes none of their values.

Numbers get NumPy's common dtype, and times get the finest of their units. Where that would round
an integer or lose a zone, and for any other mixture, the table is one of objects.
"""

import numpy as np

from .column import EXACT_LIMIT, Column, float64_would_round, magnitude
from .kinds import Array, DType
from .times import as_python_times, cast_times, finest

NUMBER_KINDS = frozenset("biufc")


def side_by_side(columns: list[Column]) -> Column:
    """Join one or more columns of the same shape. They become the table's second axis."""
    shapes = {column.array.shape for column in columns}
    if len(shapes) > 1:
        raise ValueError(f"the columns have different shapes: {', '.join(map(str, shapes))}")

    kinds = {column.array.dtype.kind for column in columns}
    if kinds <= NUMBER_KINDS:
        table = table_of_numbers(columns)
    elif kinds in ({"m"}, {"M"}) and are_shown_alike(columns):
        table = table_of_times(columns)
    else:
        table = table_of_objects(columns)

    if any(column.orders for column in columns):
        table.orders = category_orders(columns)
    return table


def stack_columns(arrays: list[Array], dtype: DType | None = None) -> Array:
    """Stack arrays along a second axis. Each one's values lie together, as they do in a store."""
    return np.stack(arrays, dtype=dtype).swapaxes(0, 1)


def table_of_numbers(columns: list[Column]) -> Column:
    """Join columns of numbers, and note which floats of the table stand for integers."""
    arrays = [column.array for column in columns]
    dtype = np.result_type(*{array.dtype for array in arrays})
    if dtype.kind in "biu":
        return Column(stack_columns(arrays, dtype))

    integers: list[DType | None] = []
    largest = 0.0
    for column in columns:
        if column.array.dtype.kind in "biu":
            bound = magnitude(column.array)
            if bound > EXACT_LIMIT and float64_would_round(column.array):
                return table_of_objects(columns)
            integers += [column.array.dtype] * column.width
            largest = max(largest, bound)
        elif column.integers:
            integers += column.integers
            largest = max(largest, column.largest)
        else:
            integers += [None] * column.width

    table = Column(stack_columns(arrays, dtype), largest=largest)
    if any(integer_dtype is not None for integer_dtype in integers):
        table.integers = tuple(integers)
    return table


def are_shown_alike(columns: list[Column]) -> bool:
    """Say whether users get the times of all columns back in the same way: see `ShownAs`."""
    if all(column.shown_as == "numpy" for column in columns):
        return True
    first = columns[0]
    return all(
        column.zone == first.zone and column.shown_as == first.shown_as for column in columns
    )


def table_of_times(columns: list[Column]) -> Column:
    """Join columns of times, or of durations. If all have a zone, the table has the first's."""
    dtype = finest(column.array.dtype for column in columns)
    array = stack_columns([cast_times(column.array, dtype) for column in columns], dtype)
    if any(column.zone is None for column in columns):
        return Column(array)
    return Column(array, zone=columns[0].zone, shown_as=columns[0].shown_as)


def table_of_objects(columns: list[Column]) -> Column:
    """Join any columns as objects. NumPy's times become those of `datetime`, with their zone."""
    arrays = []
    for column in columns:
        if column.array.dtype.kind in "mM" and column.shown_as == "numpy":
            arrays.append(as_python_times(column.array, column.zone))
        else:
            arrays.append(column.objects())
    return Column(stack_columns(arrays))


def category_orders(columns: list[Column]) -> tuple[Array | None, ...]:
    """Return `Column.orders` for a table of these columns, of which some have orders."""
    orders: list[Array | None] = []
    for column in columns:
        if column.orders:
            orders += column.orders
        else:
            orders += [None] * column.width
    return tuple(orders)
