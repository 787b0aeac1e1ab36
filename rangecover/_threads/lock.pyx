"""The lock of lock.h, for code that may run Python while it is inside.

Such code can come back to the same array, through a callable, a finalizer or a signal handler.
So each thread notes the locks that it holds, and gets an error where it would wait for itself.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals


cdef inline vector[Holding]* with_room() except NULL:
    """Return this thread's holdings, with room for one more, so that adding it cannot fail."""
    cdef vector[Holding]* holdings = &my_holdings()
    if holdings.size() == holdings.capacity():
        holdings.reserve(2 * holdings.size() + 4)
    return holdings


@cython.final
cdef class Lock:
    cdef int enter(self, bint write) except -1:
        cdef vector[Holding]* holdings = with_room()
        if not self.shared.try_enter(write):
            for holding in holdings[0]:
                if holding.lock != &self.shared:
                    continue
                if not write and not holding.write:
                    return self.join()
                raise RuntimeError(
                    f"this array is in the middle of {'an update' if holding.write else 'a query'},"
                    f" and code that it calls cannot {'change' if write else 'read'} it"
                )
            self.wait(write)
        holdings.push_back(Holding(&self.shared, write))
        return 0

    cdef int wait(self, bint write) except -1:
        cdef bint entered = False
        if not self.shared.line_up():  # we are in a signal handler
            raise RuntimeError("this thread is already waiting for this array")
        try:
            while not entered:
                PyErr_CheckSignals()
                with nogil:
                    entered = self.shared.wait(write)
        except BaseException:
            self.shared.give_up()
            raise
        return 0

    cdef int join(self) except -1:
        """Enter without waiting, to help with a read that is already inside."""
        with_room().push_back(Holding(&self.shared, False))
        self.shared.join()
        return 0

    cdef void leave(self) noexcept:
        cdef vector[Holding]* holdings = &my_holdings()
        cdef size_t k = holdings.size() - 1
        while holdings[0][k].lock != &self.shared:
            k -= 1
        self.shared.leave(holdings[0][k].write)
        holdings.erase(holdings.begin() + k)
