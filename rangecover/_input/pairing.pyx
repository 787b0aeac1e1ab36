"""The columns of one call are paired by position. This refuses those that cannot be meant so."""

import json
import re
import sys
from collections.abc import Iterator
from itertools import combinations, islice, product

import numpy as np

from .kinds import is_array_like, is_relation

from cpython.mapping cimport PyMapping_Check
from cpython.object cimport Py_TPFLAGS_HEAPTYPE, Py_TYPE

# The steps of a DuckDB plan that keep the order of the rows that they are given.
KEEP_THE_ORDER = {
    "FILTER", "LIMIT", "PROJECTION", "STREAMING_LIMIT", "STREAMING_WINDOW", "UNION", "UNNEST"
}
MOST_EXCESS = 1 << 22  # so many items too many are still quick to read


cdef inline bint may_be_a_column(given) noexcept:
    """False for scalars, lists and NumPy's arrays, which have no index and run no query."""
    return Py_TYPE(given).tp_flags & Py_TPFLAGS_HEAPTYPE and PyMapping_Check(given)


cpdef int check_paired(first, second, third=None, fourth=None) except -1:
    cdef int count = may_be_a_column(first) + may_be_a_column(second)
    if count + may_be_a_column(third) + may_be_a_column(fourth) > 1:
        check_indexes([first, second, third, fourth])
        check_queries([first, second, third, fourth])
    return 0


def check_indexes(columns):
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return
    labelled = [own for own in columns if isinstance(own, (pandas.Series, pandas.DataFrame))]
    indexes = [column.index for column in labelled]
    times = [own for own in columns if isinstance(own, pandas.DatetimeIndex)]  # as keys=df.index
    for one, other in [*combinations(indexes, 2), *product(indexes, times)]:
        if one.is_(other) or len(one) != len(other) or one.equals(other):
            continue
        if have_same_entries(one, other):
            raise ValueError(
                "two pandas columns have the same index in different orders, and rows are paired "
                "by position: take them all from one frame, or pass .to_numpy() to pair them as "
                "they lie"
            )


def have_same_entries(one, other):
    if one.nlevels != other.nlevels or (one.dtype.kind == "M") != (other.dtype.kind == "M"):
        return False
    codes, _ = one.append(other).factorize(use_na_sentinel=False)
    return np.array_equal(np.sort(codes[:len(one)]), np.sort(codes[len(one):]))


def check_queries(columns):
    relations = [column for column in columns if is_relation(column)]
    if len(relations) > 1 and not all(map(has_one_order, relations)):
        raise ValueError(
            "each of these DuckDB relations would run its query again, and may give its rows in "
            "another order: fetch it once, as by table = relation.to_arrow_table(), and pass the "
            "columns of that"
        )


def has_one_order(relation):
    """Say whether every run of a query gives the same rows in the same order."""
    if re.search(r"(?i)\b(random|uuid\w*|gen_random_uuid|nextval)\(", relation.sql_query()):
        return False
    try:
        steps = json.loads(relation.explain(format="json"))
    except TypeError:  # an older DuckDB does not give its plan as data
        return False
    while steps:
        step = steps.pop()
        if step["children"] and step["name"].strip() not in KEEP_THE_ORDER:
            return False
        steps += step["children"]
    setting = relation.limit(1).project("current_setting('preserve_insertion_order')")
    return setting.fetchall() != [(False,)]


def length_of(column):
    """Return the length of a column if that costs nothing, and else None."""
    has_length = type(column) in (list, tuple, range) or is_array_like(column)
    try:
        return len(column) if has_length else None
    except TypeError:
        return None


def of_one_length(values, keys, by):
    """Return three columns, once it is sure that none is too long to read.

    A range, a broadcast array or an iterator may be of any length, and take no memory. The caller
    compares the lengths again, once it has read the columns.
    """
    columns = [values, keys, by]
    lengths = list(map(length_of, columns))
    count = min([length for length in lengths if length is not None], default=None)
    if count is None:
        return values, keys, by
    for k, name in enumerate(["values", "keys", "labels in by"]):
        if isinstance(columns[k], Iterator):
            columns[k] = list(islice(columns[k], count + MOST_EXCESS + 1))
            lengths[k] = len(columns[k])
        if lengths[k] is not None and lengths[k] > count + MOST_EXCESS:
            raise ValueError(f"there are far more {name} than the {count} of another column")
    return tuple(columns)
