"""Refuses columns whose rows cannot be meant to go together.

The columns of one call, such as starts and stops, or keys and values, are paired by position. That
would silently give wrong results in two cases: pandas columns whose index has the same entries in
different orders, and DuckDB queries that may give their rows in another order each time they run.

Columns of very different lengths are refused here too, before they are read.
"""

import json
import re
import sys
from collections.abc import Iterator
from itertools import combinations, islice, product

import numpy as np

from .kinds import is_array_like, is_relation

from cpython.iterator cimport PyIter_Check
from cpython.mapping cimport PyMapping_Check
from cpython.object cimport Py_TPFLAGS_HEAPTYPE, Py_TYPE

cdef object ndarray = np.ndarray

# The steps of a DuckDB plan that keep the order of their input rows.
cdef set STEPS_THAT_KEEP_ORDER = {
    "FILTER", "LIMIT", "PROJECTION", "STREAMING_LIMIT", "STREAMING_WINDOW", "UNION", "UNNEST"
}
# A call of an SQL function that gives other values at each run.
cdef str VOLATILE_CALL = r"(?i)\b(random|uuid\w*|gen_random_uuid|nextval)\("
# A column that is too long by this many items is still quick to read.
cdef object MOST_EXCESS = 1 << 22


cpdef int check_paired(first, second, third=None, fourth=None) except -1:
    """Raise a ValueError if these arguments of one call should not be paired by position.

    Ordinary arguments cost no Python call.
    """
    cdef int foreign_columns = 0
    if may_be_foreign_column(first):
        foreign_columns += 1
    if may_be_foreign_column(second):
        foreign_columns += 1
    if may_be_foreign_column(third):
        foreign_columns += 1
    if may_be_foreign_column(fourth):
        foreign_columns += 1
    if foreign_columns > 1:
        columns = [first, second, third, fourth]
        check_indexes(columns)
        check_relations(columns)
    return 0


cdef inline bint may_be_foreign_column(argument) noexcept:
    """Say whether an argument may be a column of pandas or DuckDB.

    Those can be subscripted, and their classes are made at run time. Scalars, lists and NumPy's
    arrays fail this test.
    """
    return Py_TYPE(argument).tp_flags & Py_TPFLAGS_HEAPTYPE and PyMapping_Check(argument)


# ---- pandas


cdef int check_indexes(list columns) except -1:
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return 0
    indexes = []
    time_columns = []  # indexes that were passed as columns themselves, as by keys=df.index
    for column in columns:
        if isinstance(column, (pandas.Series, pandas.DataFrame)):
            indexes.append(column.index)
        elif isinstance(column, pandas.DatetimeIndex):
            time_columns.append(column)

    for left, right in [*combinations(indexes, 2), *product(indexes, time_columns)]:
        if is_reordering(left, right):
            raise ValueError(
                "two pandas columns have the same index in different orders, and rows are paired "
                "by position: take them all from one frame, or pass .to_numpy() to pair them as "
                "they lie"
            )
    return 0


cdef bint is_reordering(left, right) except -1:
    """Say whether two pandas indexes have the same entries, but in different orders."""
    if left.is_(right) or len(left) != len(right) or left.equals(right):
        return False
    if left.nlevels != right.nlevels or (left.dtype.kind == "M") != (right.dtype.kind == "M"):
        return False
    # Entries of any type can be sorted once they are numbered.
    codes, _ = left.append(right).factorize(use_na_sentinel=False)
    return np.array_equal(np.sort(codes[:len(left)]), np.sort(codes[len(left):]))


# ---- DuckDB


cdef int check_relations(list columns) except -1:
    relations = [column for column in columns if is_relation(column)]
    if len(relations) < 2:
        return 0
    for relation in relations:
        if not is_repeatable(relation):
            raise ValueError(
                "each of these DuckDB relations would run its query again, and may give its rows "
                "in another order: fetch it once, as by table = relation.to_arrow_table(), and "
                "pass the columns of that"
            )
    return 0


cdef bint is_repeatable(relation) except -1:
    """Say whether every run of a query is sure to give the same rows in the same order."""
    if re.search(VOLATILE_CALL, relation.sql_query()):
        return False
    try:
        steps = json.loads(relation.explain(format="json"))
    except TypeError:  # an older DuckDB does not give its plan as data
        return False
    while steps:
        step = steps.pop()
        is_scan = not step["children"]
        if not is_scan and step["name"].strip() not in STEPS_THAT_KEEP_ORDER:
            return False
        steps += step["children"]
    # Even a scan keeps the order only under this setting.
    setting = relation.limit(1).project("current_setting('preserve_insertion_order')")
    return setting.fetchall() != [(False,)]


# ---- Lengths


def with_bounded_lengths(values, keys, by):
    """Return the three columns, once it is sure that none is far longer than the shortest.

    A range, a broadcast array or an iterator may be of any length and take no memory, so to read it
    could exhaust the memory. An iterator is returned as a list, if another column has a length. The
    caller must still compare the lengths exactly, once it has read the columns.
    """
    if is_short(values) and is_short(keys) and is_short(by):
        return values, keys, by
    lengths = [length_of(column) for column in (values, keys, by)]
    known_lengths = [length for length in lengths if length is not None]
    if not known_lengths:
        return values, keys, by
    shortest = min(known_lengths)
    values = not_far_longer(values, lengths[0], shortest, name="values")
    keys = not_far_longer(keys, lengths[1], shortest, name="keys")
    by = not_far_longer(by, lengths[2], shortest, name="labels in by")
    return values, keys, by


cdef bint is_short(column) except -1:
    """Say at little cost whether a column is absent, or is too short to be far longer than any."""
    if column is None:
        return True
    if PyIter_Check(column):
        return False
    length = length_of(column)
    return length is not None and length <= MOST_EXCESS


cdef object length_of(column):
    """Return the length of a column if that costs nothing, and else None."""
    if type(column) not in (ndarray, list, tuple, range) and not is_array_like(column):
        return None
    try:
        return len(column)
    except TypeError:  # an array with no dimensions
        return None


cdef object not_far_longer(column, length, shortest, str name):
    """Return a column, or an iterator's items, or raise if there are too many."""
    longest_allowed = shortest + MOST_EXCESS
    if isinstance(column, Iterator):
        column = list(islice(column, longest_allowed + 1))
        length = len(column)
    if length is not None and length > longest_allowed:
        raise ValueError(f"there are far more {name} than the {shortest} of another column")
    return column
