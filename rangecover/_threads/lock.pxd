# Declares the classes of lock.h, which documents them, and the `Lock` of lock.pyx.

cimport cython
from libc.stdint cimport uint64_t
from libcpp.vector cimport vector


cdef extern from "_threads/lock.h" namespace "rangecover" nogil:
    cppclass SharedLock:
        bint try_enter(bint write)
        bint spin(bint write)
        void join()
        void leave(bint write)
        bint join_queue() except +
        bint wait(bint write)
        void give_up()
        uint64_t version()
        bint is_unchanged_since(uint64_t version_before)

    ctypedef struct Holding:
        const SharedLock* lock
        bint write

    cppclass Holdings:
        int count
        Holding& at(int k)
        void make_room() except +
        void add(const SharedLock* lock, bint write)
        bint remove(const SharedLock* lock)
        bint add_all(const vector[Holding]& holdings)
        void remove_all(const vector[Holding]& holdings)

    Holdings* thread_holdings()


@cython.final
cdef class Lock:
    # Code that runs no Python while it is inside the lock may use this directly, without the GIL.
    cdef SharedLock shared

    cdef int enter(self, bint write) except -1
    cdef bint may_join(self, Holdings* holdings, bint write) except -1
    cdef void leave(self) noexcept
    cdef int wait(self, bint write) except -1


cdef int list_holdings(vector[Holding]& listed) except -1
cdef bint borrow_holdings(const vector[Holding]& listed) noexcept nogil
cdef void return_holdings(const vector[Holding]& listed) noexcept nogil
