"""Handle: a RangeArray for the code that numba compiles, as C functions that need no GIL.

Each function first tries the kernels. If anything is unusual, be it an error or a lock that stays
taken, it takes the GIL and calls the array's own Python method. So the two cannot disagree.

All the functions have one signature, so that __init__.py needs only one way to call them:

    int function(Handle* handle, int64 first, int64 second, const void* number, void* result)

                      first   second                number      result
    length                                                      the length
    get               index                                     the item
    put               index   the value's kind      the value
    query             start   stop                  ddof        the result
    query_or_default  start   stop                  ddof        the result, if there is one
    search            start   the target's kind     the target  the position

A *kind* is NumPy's letter for a type of number. Numbers are passed *promoted*, which is as large as
Python's: bool, int64, uint64, float64 or complex128. The functions return a `Status`.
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
from .._stores.store cimport Scalar, Store
from .._threads.lock cimport SharedLock

cnp.import_array()


# ---- Outcomes


cdef enum Status:
    IS_DONE
    HAS_NO_RESULT  # of `query_or_default`: the caller is to use its default
    HAS_FAILED  # plus the place in ERRORS of the first class that fits the exception


NO_RESULT = HAS_NO_RESULT
FAILED = HAS_FAILED
ERRORS = (
    IndexError, ValueError, TypeError, OverflowError, RuntimeError, KeyboardInterrupt, BaseException
)

# For each thread, the class and the arguments of its last exception. The exception itself would
# keep the array alive, through its traceback.
cdef dict failures = {}


cdef int record_failure(error) except -1:
    """Keep an exception for `last_failure`, and return the status that tells of it."""
    failures[get_ident()] = (type(error), error.args)
    fits = [isinstance(error, error_class) for error_class in ERRORS]
    return <int>HAS_FAILED + fits.index(True)


def last_failure():
    """Return an exception like the last one that a function of this module had in this thread."""
    failure = failures.get(get_ident())
    if failure is None:
        return RuntimeError("a RangeArray's call failed")
    error_class, arguments = failure
    return error_class(*arguments)


# ---- Promoted numbers


cdef inline NumberType promoted_type_of(int64_t kind) noexcept nogil:
    if kind == c"b":
        return number_type(kind, 1)
    if kind == c"c":
        return number_type(kind, 16)
    return number_type(kind, 8)


cdef cnp.dtype promoted_dtype_of(int64_t kind):
    return np.dtype(f"{chr(kind)}{promoted_type_of(kind).bytes}")


cdef cnp.dtype dtype_in_numba(cnp.dtype dtype):
    """Return the promoted dtype in which compiled code gets numbers of a dtype."""
    if dtype.kind == c"u" and dtype.itemsize < 8:
        return np.dtype(np.int64)  # numba makes floats where it mixes uint64 with int64
    return promoted_dtype_of(dtype.kind)


cdef inline bint convert_one(
    NumberType source_type, const char* source, NumberType target_type, char* target
) noexcept nogil:
    """Convert one number, and say whether the target's type holds it."""
    if source_type.bytes == 8 and target_type.bytes == 8:
        if source_type.kind == target_type.kind:
            memcpy(target, source, 8)
            return True
        if source_type.kind == c"i" and target_type.kind == c"f":
            (<double*>target)[0] = (<const int64_t*>source)[0]
            return True
    return convert(source_type, source, 1, target_type, target)


# ---- The handle


def types_of(Base array not None):
    """Return the dtypes of an array's items and of its results inside numba, or raise TypeError."""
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
        return dtype_in_numba(dtype), dtype_in_numba(store.total_dtype)
    raise TypeError(f"this RangeArray cannot be used inside numba: {cause}")


@cython.final
@cython.no_gc_clear
cdef class Handle:
    """All that the C functions need of one array. One is made each time the array enters numba."""

    cdef Base array
    cdef Items items
    cdef SharedLock* lock
    # The array's store when the handle was made. This reference keeps it alive even if the array
    # outgrows it, so it is safe to read without the lock.
    cdef Store store
    cdef const Forest* forest  # that store's, if it can be read optimistically; else NULL
    cdef bint reads_without_lock

    # The types of the numbers in the store, and of the promoted ones that compiled code gets.
    cdef NumberType stored_type
    cdef NumberType item_type
    cdef NumberType total_type
    cdef NumberType result_type
    cdef cnp.dtype item_dtype
    cdef cnp.dtype result_dtype

    cdef DdofRule ddof_rule
    cdef bint has_identity
    cdef Scalar identity  # as a result

    # For the fast paths of `query` and `put`, which convert nothing.
    cdef bint has_plain_results  # whether the kernel writes a result just as numba takes it
    cdef int64_t plain_kind  # the kind of the values that can be stored as they are, or 0

    def __cinit__(self, Base array not None):
        self.item_dtype, self.result_dtype = types_of(array)
        self.array = array
        self.items = array.items
        self.lock = &self.items.lock.shared
        self.store = self.items.current()
        if self.store.reads_optimistically:
            self.forest = &(<NativeStore?>self.store).forest
        self.reads_without_lock = self.store.reads_optimistically or self.store.is_read_only

        self.stored_type = type_of(self.store.dtype)
        self.item_type = type_of(self.item_dtype)
        self.total_type = type_of(self.store.total_dtype)
        self.result_type = type_of(self.result_dtype)

        operation = self.items.operation
        self.ddof_rule = ddof_rule_of(operation.row)
        if operation.identity is not ...:
            self.has_identity = read_into(
                operation.identity, self.result_dtype, (), self.identity.bytes
            )

        self.has_plain_results = (
            self.store.direct_tree is not NULL
            and not self.items.may_find_nothing
            and self.total_type.kind == self.result_type.kind
        )
        cdef bint stores_words = self.stored_type.bytes == 8 and self.stored_type.kind in b"iuf"
        if self.forest is not NULL and stores_words:
            self.plain_kind = self.stored_type.kind

    cdef inline bint is_current(self) noexcept nogil:
        """Say whether `store` is still the array's."""
        return <PyObject*>self.items.store == <PyObject*>self.store

    cdef inline bint enter(self, bint write) noexcept nogil:
        """Enter the lock, or return False if that takes long."""
        return self.lock.try_enter(write) or self.lock.spin(write)

    cdef inline void leave(self, bint write) noexcept nogil:
        self.lock.leave(write)


# ---- The way through Python


cdef enum Call:
    LENGTH
    GET
    PUT
    QUERY
    QUERY_OR_DEFAULT
    SEARCH


cdef int in_python(
    Handle handle, Call call, int64_t first, int64_t second, const char* number, char* result
) noexcept with gil:
    """Make a call by the array's Python method, given the arguments of its C function."""
    try:
        return call_method(handle, call, first, second, number, result)
    except BaseException as error:
        return record_failure(error)


cdef int call_method(
    Handle handle, Call call, int64_t first, int64_t second, const char* number, char* result
) except -1:
    array = handle.array
    if call == LENGTH:
        return write_outcome(len(array), np.dtype(np.int64), result)
    if call == GET:
        return write_outcome(array[first], handle.item_dtype, result)
    if call == PUT:
        array[first] = to_python(promoted_dtype_of(second), number)
        return IS_DONE
    if call == SEARCH:
        target = to_python(promoted_dtype_of(second), number)
        return write_outcome(array.search(target, first), np.dtype(np.int64), result)
    default = None if call == QUERY_OR_DEFAULT else ...
    outcome = array.query(first, second, default=default, ddof=(<const double*>number)[0])
    if outcome is None:
        return HAS_NO_RESULT
    return write_outcome(outcome, handle.result_dtype, result)


cdef int write_outcome(outcome, cnp.dtype dtype, char* result) except -1:
    if not read_into(outcome, dtype, (), result):
        raise TypeError(f"a RangeArray gave {outcome!r}, where numba expects {dtype}")
    return IS_DONE


# ---- Reading. Each `fetch_` function tries without the lock and then with it, and may decline.


cdef inline bint fetch_length(Handle handle, int64_t* length) noexcept nogil:
    if handle.is_current():
        length[0] = handle.store.size  # a writer sets this last, so it is never torn
        return True
    if not handle.enter(write=False):
        return False
    length[0] = handle.items.store.size
    handle.leave(write=False)
    return True


cdef inline bint fetch_item(Handle handle, int64_t index, char* item) noexcept nogil:
    if handle.reads_without_lock and handle.is_current():
        if read_item_optimistically(handle.lock, handle.store, index, item):
            return True
    if not handle.enter(write=False):
        return False
    cdef bint is_read = read_item(handle.items.store, index, item)
    handle.leave(write=False)
    return is_read


cdef inline bint fetch_total(
    Handle handle, int64_t start, int64_t stop, double ddof, char* total
) noexcept nogil:
    if handle.reads_without_lock and handle.is_current():
        if read_total_optimistically(handle.lock, handle.store, start, stop, ddof, total):
            return True
    if not handle.enter(write=False):
        return False
    cdef bint is_read = read_total(handle.items.store, start, stop, ddof, total)
    handle.leave(write=False)
    return is_read


cdef int length(
    Handle handle, int64_t _first, int64_t _second, const char* _number, char* result
) noexcept nogil:
    if fetch_length(handle, <int64_t*>result):
        return IS_DONE
    return in_python(handle, LENGTH, 0, 0, NULL, result)


cdef int get(
    Handle handle, int64_t index, int64_t _second, const char* _number, char* result
) noexcept nogil:
    cdef Scalar item
    if not fetch_item(handle, index, item.bytes):
        return in_python(handle, GET, index, 0, NULL, result)
    convert_one(handle.stored_type, item.bytes, handle.item_type, result)
    return IS_DONE


# ---- Writing


cdef int put(
    Handle handle, int64_t index, int64_t kind, const char* value, char* result
) noexcept nogil:
    """The fast path of `put_any`: a value of the stored type, an index from 0 up, a free lock."""
    cdef Scalar item[2]  # the compiler cannot tell that only the first is read, and would warn
    cdef bint is_written = False
    cdef Forest* forest = <Forest*>handle.forest
    if kind == c"i" and handle.plain_kind == c"f":
        item[0].real = (<const int64_t*>value)[0]
    elif kind == handle.plain_kind:
        item[0].integer = (<const int64_t*>value)[0]
    else:
        return put_any(handle, index, kind, value, result)

    # As an unsigned number, a negative index is too large.
    if <uint64_t>index < <uint64_t>forest.tree.size:
        forest.prefetch_path(0, index)
        if handle.lock.try_enter(True):
            is_written = handle.is_current() and handle.items.admit_item(<char*>item)
            if is_written:
                forest.write_one(index, <char*>item)
            handle.leave(write=True)
    if is_written:
        return IS_DONE
    return put_any(handle, index, kind, value, result)


cdef int put_any(
    Handle handle, int64_t index, int64_t kind, const char* value, char* result
) noexcept nogil:
    cdef Scalar item[2]  # as in `put`
    cdef bint is_held = convert_one(promoted_type_of(kind), value, handle.stored_type, <char*>item)
    if is_held and not handle.store.is_read_only and try_set(handle, index, <char*>item):
        return IS_DONE
    return in_python(handle, PUT, index, kind, value, result)


cdef inline bint try_set(Handle handle, int64_t index, const char* item) noexcept nogil:
    """Set an item of the stored type under the lock, or decline."""
    # To enter the lock waits for all earlier reads, so the cache misses must start before it.
    if handle.forest is not NULL and handle.is_current() and 0 <= index < handle.store.size:
        handle.forest.prefetch_path(0, index)
    if not handle.enter(write=True):
        return False
    cdef int64_t size = handle.items.native.size
    cdef int64_t position = index + size if index < 0 else index
    cdef bint is_written = 0 <= position < size and handle.items.set_item(position, item)
    handle.leave(write=True)
    return is_written


# ---- Queries


cdef int query(
    Handle handle, int64_t start, int64_t stop, const char* ddof, char* result
) noexcept nogil:
    """The fast path of `query_any`: the kernel writes the result itself."""
    if handle.has_plain_results and (<const double*>ddof)[0] == 0 and handle.is_current():
        if read_total_optimistically(handle.lock, handle.store, start, stop, 0, result):
            return IS_DONE
    return query_any(handle, QUERY, start, stop, ddof, result)


cdef int query_or_default(
    Handle handle, int64_t start, int64_t stop, const char* ddof, char* result
) noexcept nogil:
    return query_any(handle, QUERY_OR_DEFAULT, start, stop, ddof, result)


cdef int query_any(
    Handle handle, Call call, int64_t start, int64_t stop, const char* ddof_bytes, char* result
) noexcept nogil:
    cdef double ddof = (<const double*>ddof_bytes)[0]
    cdef bint has_default = call == QUERY_OR_DEFAULT
    cdef Scalar total
    cdef int64_t size
    if judge_ddof(&handle.ddof_rule, ddof) != DDOF_IS_TAKEN:
        return in_python(handle, call, start, stop, ddof_bytes, result)

    if start == stop and fetch_length(handle, &size) and 0 <= start <= size:
        if has_default:
            return HAS_NO_RESULT
        if handle.has_identity:
            memcpy(result, handle.identity.bytes, handle.result_type.bytes)
            return IS_DONE
    elif start < stop and fetch_total(handle, start, stop, ddof, total.bytes):
        if not handle.items.may_find_nothing or total.integer >= 0:
            convert_one(handle.total_type, total.bytes, handle.result_type, result)
            return IS_DONE
        if has_default:
            return HAS_NO_RESULT
    return in_python(handle, call, start, stop, ddof_bytes, result)


# ---- Searches


cdef bint read_target(Handle handle, int64_t kind, const char* number, char* target) noexcept nogil:
    """Write a target in the search kernel's type, such that the same totals pass it, or decline."""
    cdef char kernel_kind = c"i" if handle.stored_type.kind == c"b" else handle.stored_type.kind
    cdef Scalar source
    if kind == c"b" or kind == c"c" or kernel_kind == c"c":
        return False
    memcpy(&source, number, 8)
    if kind == c"f" and kernel_kind != c"f":
        # An integer is below 2.5 just if it is below 3, and above 2.5 just if it is above 2.
        source.real = ceil(source.real) if handle.items.extreme < 0 else floor(source.real)
    if not convert_one(promoted_type_of(kind), source.bytes, promoted_type_of(kernel_kind), target):
        return False
    if kind != c"f" and kernel_kind == c"f":
        return fabs((<double*>target)[0]) < 2.0**53  # a larger integer may have been rounded
    return True


cdef inline bint try_search(
    Handle handle, int64_t start, const char* target, int64_t* position
) noexcept nogil:
    """Search by the kernel, or decline. Hold the lock."""
    cdef const Tree* tree = &handle.items.native.forest.tree
    if tree.kernels.search is NULL or not 0 <= start <= tree.size:
        return False
    cdef bint is_sum_search = handle.items.extreme == 0
    if is_sum_search and not handle.items.has_weights:
        return False  # Python checks the items
    cdef Search job = Search(
        targets=target, starts=&start, start_stride=0, count=1, out=position, stops=NULL
    )
    cdef int64_t undecided = tree.kernels.search(tree[0], job)
    return undecided == 0


cdef int search(
    Handle handle, int64_t start, int64_t kind, const char* number, char* result
) noexcept nogil:
    cdef Scalar target
    cdef bint is_found = False
    cdef bint has_target = read_target(handle, kind, number, target.bytes)
    if has_target and not handle.store.is_read_only and handle.enter(write=False):
        is_found = try_search(handle, start, target.bytes, <int64_t*>result)
        handle.leave(write=False)
    if is_found:
        return IS_DONE
    return in_python(handle, SEARCH, start, kind, number, result)


ADDRESSES = {
    "length": <uintptr_t>length,
    "get": <uintptr_t>get,
    "put": <uintptr_t>put,
    "query": <uintptr_t>query,
    "query_or_default": <uintptr_t>query_or_default,
    "search": <uintptr_t>search,
}
