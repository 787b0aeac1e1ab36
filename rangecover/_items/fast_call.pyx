"""A shortcut for `query(start, stop)` with two plain integers.

One query on a large array is mostly a wait for memory. The processor overlaps that with the next
call's wait if few instructions lie between them, and Cython's parsing of the arguments is too
many. So `install` puts the shortcut in the method's place in its class's table of methods, and the
shortcut passes all other calls on. If a later Cython defines methods in another way, `install`
does nothing: all still works, and a test fails.
"""

cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint64_t

from .._input.fast_path cimport read_small, to_python
from .._stores.kernels cimport Forest
from .base cimport Base
from .queries cimport query_one

cnp.import_array()


cdef extern from "Python.h":
    ctypedef void* PyCFunction

    ctypedef struct PyMethodDef:
        PyCFunction ml_meth
        int ml_flags

    ctypedef struct PyMethodDescrObject:
        PyMethodDef* d_method

    enum:
        METH_FASTCALL
        METH_KEYWORDS


ctypedef union Result:
    double real
    int64_t integer
    long double extended[2]
    char bytes[32]

ctypedef object (*FastCall)(Base, PyObject**, Py_ssize_t, PyObject*)
cdef FastCall full_query = NULL


cdef object shortcut(Base array, PyObject** args, Py_ssize_t count, PyObject* names):
    cdef int64_t start, stop
    if not (
        count == 2 and names is NULL and array.items is not None
        and read_small(args[0], &start) and read_small(args[1], &stop)
    ):
        return full_query(array, args, count, names)
    if not array.items.reads_optimistically or not 0 <= start < stop <= array.items.native.size:
        return query_one(array.items, start, stop, ..., 0)

    # Not entering the lock saves two atomic operations, each of which would end the overlap.
    cdef Forest* forest = &array.items.native.forest
    cdef Result result
    cdef uint64_t version_before = array.items.lock.shared.version()
    if forest.converts:
        forest.query(start, stop, 0, result.bytes)
    else:
        forest.tree.kernels.query(forest.tree, start, stop, 0, result.bytes)
    if not array.items.lock.shared.is_still(version_before):
        return query_one(array.items, start, stop, ..., 0)
    if forest.result_type.kind == c"f" and not forest.converts:
        return result.real
    if forest.result_type.kind == c"i" and not forest.converts:
        if result.integer < 0 and array.items.may_find_nothing:
            return query_one(array.items, start, stop, ..., 0)
        return result.integer
    return to_python(array.items.native.total_dtype, result.bytes)


cdef PyMethodDef* definition_of(method) except? NULL:
    if type(method) is not type(list.append):
        return NULL
    return (<PyMethodDescrObject*>method).d_method


cdef int install(query_method) except -1:
    """Put the shortcut in front of the `query` method of a subclass of `Base`: of one only."""
    global full_query
    cdef PyMethodDef* definition = definition_of(query_method)
    if definition and definition.ml_flags == METH_FASTCALL | METH_KEYWORDS and full_query is NULL:
        full_query = <FastCall><void*>definition.ml_meth
        definition.ml_meth = <PyCFunction><void*>shortcut
    return 0


def is_installed(method):
    cdef PyMethodDef* definition = definition_of(method)
    return definition is not NULL and <void*>definition.ml_meth == <void*>shortcut
