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


cdef Rcu rcu  # for all who read an array's `store` or `native` without its lock


@cython.final
cdef class Items:
    cdef Store store  # replaced when the array outgrows it: hold the lock, or use `current`
    cdef NativeStore native  # the same store if it is of that kind, else None
    cdef Lock lock
    cdef IntegerGuard guard  # None unless floats stand for integers
    cdef Headroom headroom  # None if no total can overflow, or if all are checked. Hold the lock
    cdef object operation, given_r
    cdef object kind  # makes a store of the operation, the values, a capacity and r
    cdef bint is_compiled  # whether the store gives the results themselves, with no Python
    cdef bint skipna, gives_times
    cdef bint is_zoned, shows_zone  # whether the items have a zone, and come back as objects in it
    cdef tuple names  # of the columns
    cdef int extreme  # these two as in the operation's row
    cdef bint locates
    cdef tuple result_shape
    cdef cnp.dtype total_dtype  # that of every store that the array has
    cdef NumberType number_type  # of the items, if they are numbers or times
    cdef bint may_find_nothing  # whether a position may be -1, for a range of missing values
    cdef bint has_weights  # whether the items are known to be fit for a sum search

    cdef inline Store current(self):
        """Return the store without the lock, to ask what it is like but not to read it."""
        cdef int ticket = rcu.enter()
        store = self.store
        rcu.leave(ticket)
        return store

    cdef int build(self, cnp.ndarray values, int64_t capacity) except -1
    cdef int use_store(self, cnp.ndarray values, int64_t capacity, bint is_checked) except -1
    cdef object rebuild(self, int64_t first, int64_t capacity)
    cdef object get(self, key)
    cdef object shown(self, values)
    cdef object as_column(self, values)
    cdef cnp.ndarray as_dtype(self, value, cnp.dtype dtype)
    cdef int set(self, key, value) except -1
    cdef int append(self, value) except -1
    cdef int insert(self, int64_t position, value) except -1
    cdef int extend(self, values) except -1
    cdef cnp.ndarray own_positions(self, key)
    cdef cnp.ndarray convert(self, value, tuple shape, bint broadcasts)
    cdef object prepare(self, value, tuple shape)
    cdef int put(self, positions, value, tuple shape, bint broadcasts) except -1
    cdef bint try_write(self, int64_t position, value, bint adds) except -1
    cdef bint add_item(self, int64_t position, const char* item) noexcept nogil
    cdef int check_writable(self) except -1
    cdef int write(self, positions, cnp.ndarray values, given, within=*) except -1
    cdef int make_room(self, cnp.ndarray values, given) except -1
    cdef bint recount(self) except -1
    cdef int begin_checking(self) except -1
    cdef void note_weights(self, const char* numbers, int64_t count) noexcept nogil
    cdef int check_weights(self) except -1

    cdef inline bint admit_item(self, const char* item) noexcept nogil:
        """Account for one item that is about to be written, or return False. Hold the lock."""
        cdef int64_t count = self.native.item_numbers
        if self.guard is not None and not self.guard.is_ordinary(<const double*>item, count):
            return False
        if self.headroom is not None and not self.headroom.take(item, count):
            return False
        if self.has_weights:
            self.note_weights(item, 1)
        return True

    cdef inline bint set_item(self, int64_t position, const char* item) noexcept nogil:
        """Set an item of a native store, or return False if it needs `write`. Hold the lock."""
        if not self.admit_item(item):
            return False
        self.native.forest.write_one(position, item)
        return True
