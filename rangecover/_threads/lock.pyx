"""The lock of lock.h, for code that may run Python while it is inside.

Such code can come back to the same array, through a callable, a finalizer or a signal handler.
So each thread notes the locks that it holds, and gets an error where it would wait for itself.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals


@cython.final
cdef class Lock:
    cdef int enter(self, bint write) except -1:
        cdef Holdings* holdings = my_holdings()
        cdef Holding holding
        holdings.make_room()
        if not self.shared.try_enter(write):
            for k in range(holdings.count):
                holding = holdings.at(k)
                if holding.lock != &self.shared:
                    continue
                if not write and not holding.write:
                    return self.join()
                raise RuntimeError(
                    f"this array is in the middle of {'an update' if holding.write else 'a query'},"
                    f" and code that it calls cannot {'change' if write else 'read'} it"
                )
            self.wait(write)
        holdings.add(&self.shared, write)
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
        my_holdings().make_room()
        my_holdings().add(&self.shared, False)
        self.shared.join()
        return 0

    cdef void leave(self) noexcept:
        self.shared.leave(my_holdings().remove(&self.shared))
