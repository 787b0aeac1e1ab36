"""Handle: a RangeArray for the code that numba compiles, as C functions that need no GIL.

Each function tries the kernels first. Whatever is unusual, be it an error or a lock that stays
taken, goes to the array's own Python method, with the GIL. So the two cannot disagree.

All have the signature `int f(Handle*, int64 i, int64 j, const void* given, void* result)`. Numbers
are passed in the types that `types_of` gives.
"""

from threading import get_ident

import numpy as np

from .._operations.names import name_of

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.math cimport ceil, fabs, floor
from libc.stdint cimport int64_t, uint64_t, uintptr_t
from libc.string cimport memcpy

from .._input.fast_path cimport NumberType, convert, number_type, read_into, to_python, type_of
from .._items.base cimport Base
from .._items.items cimport Items
from .._items.optimistic cimport (
    read_item, read_item_optimistically, read_total, read_total_optimistically
)
from .._operations.ddof cimport DDOF_IS_TAKEN, DdofRule, ddof_rule_of, judge_ddof
from .._stores.kernels cimport Forest, Search, Tree
from .._stores.native cimport NativeStore
from .._stores.store cimport Store
from .._threads.lock cimport SharedLock

cnp.import_array()

# What the functions return. NO_RESULT is for a query that is to give its default. After an
# exception, it is FAILED plus the place in ERRORS of the first class that fits.
cdef enum:
    IS_DONE, HAS_NO_RESULT, HAS_FAILED
NO_RESULT, FAILED = HAS_NO_RESULT, HAS_FAILED
ERRORS = (
    IndexError, ValueError, TypeError, OverflowError, RuntimeError, KeyboardInterrupt, BaseException
)

ctypedef union Number:
    int64_t integer
    double real
    char bytes[16]

cdef dict failures = {}  # for each thread, the class and the arguments of its last exception


def last_failure():
    """Return an exception like the one that a function of this module last had in this thread."""
    kind, arguments = failures.get(get_ident(), (RuntimeError, ("a RangeArray's call failed",)))
    return kind(*arguments)


cdef cnp.dtype python_like(cnp.dtype dtype):
    """Return the type that is most like the Python number which this dtype gives."""
    if dtype.kind == c"u" and dtype.itemsize < 8:
        return np.dtype(np.int64)  # numba makes floats where it mixes uint64 with int64
    return np.dtype(f"{chr(dtype.kind)}{type_of_kind(dtype.kind).bytes}")


def types_of(Base array not None):
    """Return the types of an array's items and of its results, or say why it has no handle."""
    cdef Items items = array.built()
    cdef Store store = items.current()
    cdef cnp.dtype dtype = store.dtype
    if not isinstance(items.operation.op, str):
        cause = f"its operation is a function, {name_of(items.operation.op)}, and not a name"
    elif store.item_shape:
        cause = f"its items have shape {store.item_shape}, and are not single numbers"
    elif dtype.kind not in b"biufc" or dtype.char in "gG" or not items.is_compiled:
        cause = f"its items are of dtype {dtype}"
    else:
        return python_like(dtype), python_like(store.total_dtype)
    raise TypeError(f"this RangeArray cannot be used inside numba: {cause}")


@cython.final
@cython.no_gc_clear
cdef class Handle:
    cdef Base array
    cdef Items items
    # The store when the handle was made. It stays alive if the array outgrows it, so that it can
    # be read without entering the lock.
    cdef Store store
    cdef const Forest* forest  # its own, if it can be read optimistically
    cdef cnp.dtype item_dtype, result_dtype
    cdef NumberType stored, item_type, total_type, result_type
    cdef DdofRule ddof_rule
    cdef bint has_identity
    cdef Number identity
    # Most calls need no conversion and no check but of their positions, and take a shorter way.
    cdef SharedLock* lock
    cdef bint has_plain_results
    cdef int64_t plain_kind  # that of a value which can be stored as it is, or 0

    def __cinit__(self, Base array not None):
        self.item_dtype, self.result_dtype = types_of(array)
        self.array, self.items, self.store = array, array.items, array.items.current()
        operation, store = self.items.operation, self.store
        self.forest = &(<NativeStore?>store).forest if self.store.reads_optimistically else NULL
        self.stored, self.item_type = type_of(store.dtype), type_of(self.item_dtype)
        self.total_type, self.result_type = type_of(store.total_dtype), type_of(self.result_dtype)
        self.ddof_rule = ddof_rule_of(operation.row)
        self.has_identity = operation.identity is not ... and read_into(
            operation.identity, self.result_dtype, (), self.identity.bytes
        )
        self.lock = &self.items.lock.shared
        self.has_plain_results = self.forest and not self.items.may_find_nothing and (
            not self.forest.converts and self.total_type.kind == self.result_type.kind
        )
        if self.forest and self.stored.bytes == 8 and self.items.guard is None:
            self.plain_kind = self.stored.kind if self.stored.kind in b"iuf" else 0

    cdef inline bint is_current(self) noexcept nogil:
        """Say whether `store` is still the array's."""
        return <PyObject*>self.items.store == <PyObject*>self.store

    cdef inline bint enter(self, bint write) noexcept nogil:
        """Enter the lock, unless that takes long."""
        return self.items.lock.shared.try_enter(write) or self.items.lock.shared.spin(write)

    cdef inline void leave(self, bint write) noexcept nogil:
        self.items.lock.shared.leave(write)


# ---- Numbers. One that is given is as wide as Python's, and comes with its kind's letter.


cdef inline NumberType type_of_kind(int64_t kind) noexcept nogil:
    return number_type(kind, 1 if kind == c"b" else 16 if kind == c"c" else 8)


cdef object to_number(int64_t kind, const char* number):
    return to_python(np.dtype(f"{chr(kind)}{type_of_kind(kind).bytes}"), number)


cdef inline bint copy_as(
    NumberType own, const char* number, NumberType wanted, char* to
) noexcept nogil:
    """Convert one number, and say whether it is held."""
    if own.bytes == 8 and wanted.bytes == 8 and own.kind == wanted.kind:
        memcpy(to, number, 8)
        return True
    if own.bytes == 8 and wanted.bytes == 8 and own.kind == c"i" and wanted.kind == c"f":
        (<double*>to)[0] = (<const int64_t*>number)[0]
        return True
    return convert(own, number, 1, wanted, to)


# ---- The way through Python


cdef enum Call:
    LENGTH, GET, PUT, QUERY, QUERY_OR_DEFAULT, SEARCH


cdef int in_python(
    Handle handle, Call call, int64_t i, int64_t j, const char* given, char* result
) noexcept with gil:
    array, dtype = handle.array, np.dtype(np.int64)
    try:
        if call == PUT:
            array[i] = to_number(j, given)
            return IS_DONE
        if call == LENGTH:
            outcome = len(array)
        elif call == GET:
            outcome, dtype = array[i], handle.item_dtype
        elif call == SEARCH:
            outcome = array.search(to_number(j, given), i)
        else:
            default, ddof = None if call == QUERY_OR_DEFAULT else ..., (<double*>given)[0]
            outcome, dtype = array.query(i, j, default=default, ddof=ddof), handle.result_dtype
            if outcome is None:
                return HAS_NO_RESULT
        if not read_into(outcome, dtype, (), result):
            raise TypeError(f"a RangeArray gave {outcome!r}, where numba expects {dtype}")
        return IS_DONE
    except BaseException as error:
        failures[get_ident()] = type(error), error.args
        return <int>HAS_FAILED + [isinstance(error, kind) for kind in ERRORS].index(True)


# ---- The functions


cdef inline bint read(
    Handle handle, Call call, int64_t i, int64_t j, double ddof, char* out
) noexcept nogil:
    """Read an item or a total, without entering the lock if that is safe."""
    cdef bint is_read = False
    if (handle.forest or handle.store.is_read_only) and handle.is_current():
        if call == GET:
            is_read = read_item_optimistically(handle.lock, handle.store, i, out)
        else:
            is_read = read_total_optimistically(handle.lock, handle.store, i, j, ddof, out)
    if not is_read and handle.enter(False):
        if call == GET:
            is_read = read_item(handle.items.store, i, out)
        else:
            is_read = read_total(handle.items.store, i, j, ddof, out)
        handle.leave(False)
    return is_read


cdef int length(Handle handle, int64_t i, int64_t j, const char* _, char* result) noexcept nogil:
    if handle.is_current():
        (<int64_t*>result)[0] = handle.store.size
        return IS_DONE
    if handle.enter(False):
        (<int64_t*>result)[0] = handle.items.store.size
        handle.leave(False)
        return IS_DONE
    return in_python(handle, LENGTH, i, j, NULL, result)


cdef int get(Handle handle, int64_t index, int64_t j, const char* _, char* result) noexcept nogil:
    cdef Number item
    if not read(handle, GET, index, 0, 0, item.bytes):
        return in_python(handle, GET, index, j, NULL, result)
    copy_as(handle.stored, item.bytes, handle.item_type, result)
    return IS_DONE


cdef int put(
    Handle handle, int64_t index, int64_t kind, const char* value, char* result
) noexcept nogil:
    cdef Number item[4]  # the compiler cannot tell that `write_one` reads only the first
    cdef bint is_written = False
    cdef Forest* forest = <Forest*>handle.forest
    if kind == c"i" and handle.plain_kind == c"f":
        item[0].real = (<const int64_t*>value)[0]
    elif kind == handle.plain_kind:
        item[0].integer = (<const int64_t*>value)[0]
    else:
        return put_any(handle, index, kind, value, result)
    if <uint64_t>index < <uint64_t>forest.tree.size:
        forest.prefetch_path(0, index)
        if handle.lock.try_enter(True):
            is_written = handle.is_current() and handle.items.set_item(index, <char*>item)
            handle.lock.leave(True)
    return IS_DONE if is_written else put_any(handle, index, kind, value, result)


cdef int put_any(
    Handle handle, int64_t index, int64_t kind, const char* value, char* result
) noexcept nogil:
    cdef Number item
    cdef bint is_written = False
    cdef bint is_held = copy_as(type_of_kind(kind), value, handle.stored, item.bytes)
    cdef int64_t size, position
    # To enter the lock waits for all earlier reads, so the cache misses must start before it.
    if handle.forest and handle.is_current() and 0 <= index < handle.store.size:
        handle.forest.prefetch_path(0, index)
    if is_held and not handle.store.is_read_only and handle.enter(True):
        size = handle.items.native.size
        position = index + size if index < 0 else index
        if 0 <= position < size:
            is_written = handle.items.set_item(position, item.bytes)
        handle.leave(True)
    return IS_DONE if is_written else in_python(handle, PUT, index, kind, value, result)


cdef int reduce(
    Handle handle, Call call, int64_t start, int64_t stop, const char* given, char* result
) noexcept nogil:
    cdef Number total
    cdef double ddof = (<const double*>given)[0]
    cdef bint has_default = call == QUERY_OR_DEFAULT
    if judge_ddof(&handle.ddof_rule, ddof) != DDOF_IS_TAKEN:
        return in_python(handle, call, start, stop, given, result)
    if start == stop and (has_default or handle.has_identity):
        if length(handle, 0, 0, NULL, total.bytes) == IS_DONE and 0 <= start <= total.integer:
            memcpy(result, handle.identity.bytes, handle.result_type.bytes)
            return HAS_NO_RESULT if has_default else IS_DONE
    elif start < stop and read(handle, QUERY, start, stop, ddof, total.bytes):
        if not (handle.items.may_find_nothing and total.integer < 0):
            copy_as(handle.total_type, total.bytes, handle.result_type, result)
            return IS_DONE
        if has_default:
            return HAS_NO_RESULT
    return in_python(handle, call, start, stop, given, result)


cdef int query(Handle handle, int64_t i, int64_t j, const char* ddof, char* result) noexcept nogil:
    if handle.has_plain_results and (<const double*>ddof)[0] == 0 and handle.is_current():
        if read_total_optimistically(handle.lock, handle.store, i, j, 0, result):
            return IS_DONE
    return reduce(handle, QUERY, i, j, ddof, result)


cdef int query_or_default(
    Handle handle, int64_t i, int64_t j, const char* ddof, char* result
) noexcept nogil:
    return reduce(handle, QUERY_OR_DEFAULT, i, j, ddof, result)


cdef bint read_target(Handle handle, int64_t kind, const char* given, char* target) noexcept nogil:
    """Write a target that the same totals pass, in the search kernel's type, or return False."""
    cdef Number number
    cdef char own = c"i" if handle.stored.kind == c"b" else handle.stored.kind
    if kind == c"b" or kind == c"c" or own == c"c":
        return False
    memcpy(&number, given, 8)
    if kind == c"f" and own != c"f":
        number.real = ceil(number.real) if handle.items.extreme < 0 else floor(number.real)
    if not copy_as(type_of_kind(kind), number.bytes, type_of_kind(own), target):
        return False
    # A large integer may have been rounded.
    return kind == c"f" or own != c"f" or fabs((<double*>target)[0]) < 2.0**53


cdef int search(
    Handle handle, int64_t start, int64_t kind, const char* given, char* result
) noexcept nogil:
    cdef Number target
    cdef Search job = Search(<char*>&target, &start, 0, 1, <int64_t*>result, NULL)
    cdef const Tree* tree
    cdef bint is_found = False
    cdef bint is_read = read_target(handle, kind, given, target.bytes)
    if is_read and not handle.store.is_read_only and handle.enter(False):
        tree = &handle.items.native.forest.tree
        if tree.kernels.search and 0 <= start <= tree.size:
            if handle.items.extreme or handle.items.has_weights:
                is_found = tree.kernels.search(tree[0], job) == 0
        handle.leave(False)
    return IS_DONE if is_found else in_python(handle, SEARCH, start, kind, given, result)


ADDRESSES = {
    "length": <uintptr_t>length,
    "get": <uintptr_t>get,
    "put": <uintptr_t>put,
    "query": <uintptr_t>query,
    "query_or_default": <uintptr_t>query_or_default,
    "search": <uintptr_t>search,
}
