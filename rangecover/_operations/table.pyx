"""The table of operations in table.inc, as Python sees it."""

from collections import namedtuple

from libc.math cimport isnan
from libcpp.vector cimport vector


cdef extern from "_operations/rows.h" namespace "rangecover":
    ctypedef struct CompiledRow "rangecover::Row":
        const char* name
        const char* kinds
        int result, conditions, item
        double identity

    enum:
        WIDE, REAL, FLOAT64, SAME, INT64, POSITION
        NUMBER, PAIR, MATRIX, ANY_SHAPE
        WITH_SKIPNA, WITH_MODULUS, OF_ORDER_2

    vector[CompiledRow] table_rows() except +


Row = namedtuple("Row", "number name kinds result item identity conditions")

cdef dict RESULTS = {
    WIDE: "wide",
    REAL: "real",
    FLOAT64: "float64",
    SAME: "same",
    INT64: "int64",
    POSITION: "position",
}
cdef dict ITEMS = {NUMBER: "number", PAIR: "pair", MATRIX: "matrix", ANY_SHAPE: "row"}
cdef dict CONDITIONS = {WITH_SKIPNA: "skipna", WITH_MODULUS: "modulus", OF_ORDER_2: "order 2"}


cdef object describe(int number, CompiledRow row):
    return Row(
        number=number,
        name=row.name.decode(),
        kinds=row.kinds.decode(),
        result=RESULTS[row.result],
        item=ITEMS[row.item],
        identity=None if isnan(row.identity) else row.identity,
        conditions=frozenset([name for flag, name in CONDITIONS.items() if row.conditions & flag]),
    )


cdef vector[CompiledRow] rows = table_rows()
ROWS = tuple([describe(number, rows[number]) for number in range(rows.size())])
