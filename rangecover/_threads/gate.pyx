"""A readers-writer lock that costs a few instructions when nobody has to wait.

Its state only changes under the GIL, so it needs no atomics. Code that neither releases the GIL
nor runs Python need not enter at all: it may read unless `writing`, and write unless there are
`holders`. Threads that must wait do so in turn, so readers cannot starve a writer.
"""

from _thread import allocate_lock

cimport cython


cdef extern from "pythread.h":
    unsigned long PyThread_get_thread_ident()


@cython.final
cdef class Waiter:
    cdef bint write, admitted
    cdef unsigned long thread
    cdef object lock


@cython.final
cdef class Gate:
    def __cinit__(self):
        self.waiting = []

    cdef int enter(self, bint write) except -1:
        cdef unsigned long me = PyThread_get_thread_ident()
        cdef Waiter waiter
        for holder in self.holders:
            if holder == me:
                if write or self.writing:
                    raise RuntimeError(
                        "this RangeArray is in the middle of "
                        + ("an update" if self.writing else "a query")
                        + ", and code that it calls cannot "
                        + ("change it" if write else "read it")
                    )
                return self.join()
        for waiter in self.waiting:
            if waiter.thread == me:  # we are in a signal handler
                raise RuntimeError("this thread is already waiting for this RangeArray")
        waiter = None
        while self.waiting or self.writing or (write and not self.holders.empty()):
            if waiter is not None:
                break
            # Allocating can run finalizers, and so other threads: look again afterwards.
            waiter = Waiter()
            waiter.write, waiter.thread, waiter.lock = write, me, allocate_lock()
            waiter.lock.acquire()
        else:
            self.join()
            self.writing = write
            return 0
        # Room for every waiter, so that letting one in cannot fail.
        self.holders.reserve(self.holders.size() + len(self.waiting) + 1)
        self.waiting.append(waiter)
        try:
            waiter.lock.acquire()
        except BaseException:  # Ctrl-C
            if waiter.admitted:
                self.leave()
            else:
                self.waiting.remove(waiter)
                self.admit()
            raise
        return 0

    cdef int join(self) except -1:
        """Enter without waiting: also to help with a read that is already inside."""
        self.holders.push_back(PyThread_get_thread_ident())
        return 0

    cdef int leave(self) except -1:
        cdef unsigned long me = PyThread_get_thread_ident()
        cdef size_t k
        for k in range(self.holders.size()):
            if self.holders[k] == me:
                self.holders[k] = self.holders.back()
                self.holders.pop_back()
                break
        self.writing = False
        return self.admit() if self.waiting else 0

    cdef int admit(self) except -1:
        cdef Waiter waiter
        while self.waiting and not self.writing:
            waiter = self.waiting[0]
            if waiter.write and not self.holders.empty():
                break
            self.holders.push_back(waiter.thread)
            self.writing = waiter.write
            waiter.admitted = True
            del self.waiting[0]
            waiter.lock.release()
        return 0
