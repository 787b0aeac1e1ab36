# items.pyx explains the class, and has the contracts of its methods.

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .._input.fast_path cimport NumberType
from .._operations.headroom cimport Headroom
from .._stores.native cimport NativeStore
from .._stores.store cimport Store
from .._threads.lock cimport Lock
from .._threads.rcu cimport Rcu
from .integers cimport IntegerGuard


# Keeps a replaced store alive for those who read `store` or `native` without the lock.
cdef Rcu rcu


@cython.final
cdef class Items:
    # ---- These change. Hold the lock to use them.
    cdef Store store  # replaced when the array outgrows it. Without the lock, use `current`
    cdef NativeStore native  # the same store if it is a NativeStore, else None
    cdef Headroom headroom  # None if no total can overflow, or if the kernels check every total
    cdef bint has_weights  # whether the items are known to be fit for a sum search

    # ---- These are set once.
    cdef Lock lock
    cdef IntegerGuard guard  # None unless floats stand for integers
    cdef object operation
    cdef object requested_r  # the user's r, or None to let each store choose
    cdef object kind  # makes a store: kind(operation, values, capacity, r)
    cdef NumberType number_type  # of the items, if they are numbers or times
    cdef cnp.dtype total_dtype  # the same for every store that the array will have

    # ---- Facts about the operation, copied here so that hot paths look up no Python attribute.
    cdef bint is_compiled  # whether the store's totals are the results, with no step in Python
    cdef bint skipna
    cdef bint gives_times  # whether the results are instants or durations
    cdef bint is_zoned  # whether the items are times that came with a zone
    cdef bint shows_zone  # whether users get those back as objects in that zone
    cdef bint locates  # whether a result is a position
    cdef bint may_find_nothing  # whether that may be -1, for a range of missing values
    cdef int extreme  # -1 if the operation seeks the least value, 1 the greatest, and else 0
    cdef tuple names  # of the columns
    cdef tuple result_shape

    # ---- The store
    cdef int copy_facts(self, operation) except -1
    cdef int build(self, cnp.ndarray values, int64_t capacity) except -1
    cdef int replace_store(self, cnp.ndarray values, int64_t capacity, bint is_checked) except -1
    cdef object rebuild(self, int64_t first, int64_t capacity)

    cdef inline Store current(self):
        """Return the store without the lock: to ask for its size or dtype, but not for items."""
        cdef int ticket = rcu.enter()
        store = self.store
        rcu.leave(ticket)
        return store

    # ---- Reading
    cdef object get(self, key)
    cdef object shown(self, values)
    cdef object as_column(self, values)

    # ---- Writing, step 1: find the positions
    cdef int set(self, key, value) except -1
    cdef int set_by_numpy_key(self, key, value, int64_t size) except -1
    cdef int append(self, value) except -1
    cdef int insert(self, int64_t position, value) except -1
    cdef int extend(self, values) except -1
    cdef int check_writable(self) except -1
    cdef cnp.ndarray checked_positions(self, key)

    # ---- Writing, step 2: convert the values
    cdef int put(self, positions, value, tuple shape, bint broadcasts) except -1
    cdef int put_parts(self, positions, within, value) except -1
    cdef object prepare(self, value, tuple shape)
    cdef cnp.ndarray convert(self, value, tuple shape, bint broadcasts)
    cdef cnp.ndarray as_dtype(self, value, cnp.dtype dtype)

    # ---- Writing, step 3: store them
    cdef int write(self, positions, cnp.ndarray values, given, within=*) except -1
    cdef object write_to_store(self, positions, cnp.ndarray values)

    # ---- The fast path for writing one item
    cdef bint try_write(self, int64_t position, value, bint adds) except -1
    cdef bint add_item(self, int64_t position, const char* item) noexcept nogil

    cdef inline bint set_item(self, int64_t position, const char* item) noexcept nogil:
        """Set an item of a native store, or return False if it needs `write`. Hold the lock."""
        if not self.admit_item(item):
            return False
        self.native.forest.write_one(position, item)
        return True

    cdef inline bint admit_item(self, const char* item) noexcept nogil:
        """Account for one item that is about to be written, or return False if it needs `write`.

        The store must be a native one. Hold the lock.
        """
        cdef int64_t count = self.native.item_numbers
        if self.guard is not None and not self.guard.is_ordinary(<const double*>item, count):
            return False
        if self.headroom is not None and not self.headroom.take(item, count):
            return False
        if self.has_weights:
            self.note_weights(item, 1)
        return True

    # ---- Totals that may not fit
    cdef int make_room(self, cnp.ndarray values, given) except -1
    cdef bint remeasure_norm(self) except -1
    cdef int begin_checking(self) except -1

    # ---- Weights
    cdef int check_weights(self) except -1
    cdef void note_weights(self, const char* numbers, int64_t count) noexcept nogil
    cdef int note_object_weights(self, cnp.ndarray objects) except -1
