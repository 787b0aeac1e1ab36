# The optimistic read: one total or one item, read without entering the array's lock.
#
# The lock is also a seqlock. A reader notes its version, reads, and keeps what it read only if no
# writer has come meanwhile. To enter and leave would take two atomic operations, and each would
# keep the processor from overlapping this query's cache misses with those of the next. Also, an
# optimistic reader writes nothing that threads share, so readers do not slow each other.
#
# Each `read_` function may decline by returning False, and then its output is garbage. The caller
# tries again under the lock, which is also where errors are raised.
#
# All of this is inline, so that a caller reaches the kernel with no other call.

cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t

from .._input.fast_path cimport to_python
from .._stores.kernels cimport Tree
from .._stores.store cimport Scalar, Store
from .._threads.lock cimport SharedLock
from .items cimport Items, rcu


# ---- Plain reads of a store whose items and totals are single numbers. Hold the lock, or use the
# optimistic reads below.


cdef inline bint reduce_one(
    Store store, int64_t start, int64_t stop, double ddof, char* out
) noexcept nogil:
    return store.reduce(&start, &stop, 1, ddof, out) == 0


cdef inline bint read_total(
    Store store, int64_t start, int64_t stop, double ddof, char* out
) noexcept nogil:
    """Write the total of a range. Decline a bad or empty range, and a total that is a sentinel."""
    cdef const Tree* tree = store.direct_tree
    if not 0 <= start < stop <= store.size:
        return False
    if tree is NULL:
        if not reduce_one(store, start, stop, ddof, out):
            return False
    elif tree.kernels.query(tree[0], start, stop, ddof, out) != 0:
        return False
    return not (store.is_checked and store.has_sentinels(out, 1))


cdef inline bint read_item(Store store, int64_t index, char* out) noexcept nogil:
    """Write the item at an index, which may count from the end. Decline a bad index."""
    cdef int64_t size = store.size
    if not -size <= index < size:
        return False
    if index < 0:
        index += size
    store.read(index, out)
    return True


# ---- The same without the lock. The store must allow that, and the caller must keep it alive.
#
# The array may replace its store during the call. Nothing writes to the old store after that, so
# what is read there is still what the array held at some moment of the call.


cdef inline bint read_total_optimistically(
    SharedLock* lock, Store store, int64_t start, int64_t stop, double ddof, char* out
) noexcept nogil:
    cdef uint64_t version = lock.version()
    return read_total(store, start, stop, ddof, out) and lock.is_unchanged_since(version)


cdef inline bint read_item_optimistically(
    SharedLock* lock, Store store, int64_t index, char* out
) noexcept nogil:
    cdef uint64_t version = lock.version()
    return read_item(store, index, out) and lock.is_unchanged_since(version)


# ---- For a call from Python


cdef inline bint read_current_total(
    Items items, int64_t start, int64_t stop, double ddof, Scalar* total
) noexcept nogil:
    """Read a total optimistically from the array's present store, if that store allows it.

    Hold the GIL, which keeps the store alive. This is `nogil` only so that Cython counts no
    references in it.
    """
    cdef int ticket = rcu.enter()
    cdef bint is_read = items.store.reads_optimistically and read_total_optimistically(
        &items.lock.shared, items.store, start, stop, ddof, total.bytes
    )
    rcu.leave(ticket)
    return is_read


cdef inline bint read_result(Items items, int64_t start, int64_t stop, Scalar* total) noexcept:
    """As `read_current_total` with a ddof of 0, but decline unless the total is the result."""
    if not items.is_compiled or not read_current_total(items, start, stop, 0, total):
        return False
    return not (items.may_find_nothing and total.integer < 0)


cdef inline object total_to_python(Items items, const Scalar* total):
    """As `to_python`, with no call for the two most common dtypes."""
    cdef int type_number = items.total_dtype.type_num
    if type_number == cnp.NPY_FLOAT64:
        return total.real
    if type_number == cnp.NPY_INT64:
        return total.integer
    return to_python(items.total_dtype, total.bytes)
