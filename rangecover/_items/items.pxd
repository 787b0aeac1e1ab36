cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .._input.fast_path cimport NumberType
from .._stores.native cimport NativeStore
from .._stores.store cimport Store
from .._threads.lock cimport Lock
from .._threads.rcu cimport Rcu
from .integers cimport IntegerGuard


cdef extern from "_items/weights.h" namespace "rangecover" nogil:
    ctypedef long long int128 "__int128"
    int128 weigh(NumberType type, const char* numbers, int64_t count, bint skipna)


cdef Rcu rcu  # for all who read an array's `store` or `native` without its lock


@cython.final
cdef class Items:
    cdef Store store  # replaced when the array outgrows it: hold the lock, or use `current`
    cdef NativeStore native  # the same store if it is of that kind, else None
    cdef Lock lock
    cdef IntegerGuard guard  # None unless floats stand for integers
    cdef object operation, given_r
    cdef object kind  # makes a store of the operation, the values, a capacity and r
    cdef bint is_compiled  # whether the store gives the results themselves, with no Python
    cdef bint skipna
    cdef int extreme  # these two as in the operation's row
    cdef bint locates
    cdef tuple result_shape
    cdef NumberType number_type  # of the items, if they are numbers or times
    cdef int64_t dropped  # so many items at the front are no longer part of a series
    cdef bint may_find_nothing  # whether a position may be -1, for a range of missing values
    cdef bint reads_optimistically  # as its stores do
    # If the items are known to be fit for a sum search, a bound on the integers' sum; else -1.
    cdef int128 weight_bound

    cdef inline Store current(self):
        """Return the store without the lock, to ask what it is like but not to read it."""
        cdef int ticket = rcu.enter()
        store = self.store
        rcu.leave(ticket)
        return store

    cdef int build(self, cnp.ndarray values, int64_t capacity) except -1
    cdef object rebuild(self, int64_t first, int64_t capacity)
    cdef object get(self, key)
    cdef int set(self, key, value) except -1
    cdef int append(self, value) except -1
    cdef int insert(self, int64_t position, value) except -1
    cdef int extend(self, values) except -1
    cdef cnp.ndarray own_positions(self, key)
    cdef cnp.ndarray convert(self, value, tuple shape, bint broadcasts)
    cdef object prepare(self, value, tuple shape)
    cdef int put(self, positions, value, tuple shape, bint broadcasts) except -1
    cdef bint try_write(self, int64_t position, value, bint adds) except -1
    cdef bint write_item(self, int64_t position, const char* item, bint adds) noexcept nogil
    cdef int check_writable(self) except -1
    cdef int write(self, positions, cnp.ndarray values, given, within=*) except -1
    cdef int check_sums(self, positions, cnp.ndarray values, given) except -1
    cdef void note_weights(self, const char* numbers, int64_t count) noexcept nogil
    cdef bint has_weights(self) noexcept nogil
    cdef int check_weights(self) except -1
