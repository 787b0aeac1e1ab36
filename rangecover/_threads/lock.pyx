"""`Lock`: the readers-writer lock of lock.h, for code that may run Python while it is inside.

Python code can come back to the same array, through a callable, a finalizer or a signal handler. A
plain lock would then wait for its own thread for ever. So each thread keeps a list of the locks
that it is inside, its *holdings*. A read within a read is let in. Any other re-entry is an error.

All methods need the GIL. Each `enter` that succeeds needs a `leave` in the same thread.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals


@cython.final
cdef class Lock:
    cdef int enter(self, bint write) except -1:
        """Enter to write or to read, and wait for other threads if need be."""
        cdef Holdings* holdings = thread_holdings()
        holdings.make_room()  # so that nothing can fail once the lock is taken
        if not self.shared.try_enter(write):
            if self.may_join(holdings, write):
                self.shared.join()  # ahead of any waiting writer
            else:
                self.wait(write)
        holdings.add(&self.shared, write)
        return 0

    cdef int wait(self, bint write) except -1:
        """Wait in line without the GIL until the lock is taken. Ctrl-C ends the wait."""
        cdef bint entered = False
        if not self.shared.join_queue():  # an earlier wait has run this call's signal handler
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

    cdef bint may_join(self, Holdings* holdings, bint write) except -1:
        """Say whether this is a read within a read. Raise if it is any other re-entry."""
        cdef Holding holding
        cdef int k
        for k in range(holdings.count):
            holding = holdings.at(k)
            if holding.lock != &self.shared:
                continue
            if write or holding.write:
                raise reentry_error(is_writing=holding.write, wants_to_write=write)
            return True
        return False

    cdef void leave(self) noexcept:
        """Undo this thread's latest `enter` of this lock."""
        cdef bint was_writing = thread_holdings().remove(&self.shared)
        self.shared.leave(was_writing)


cdef object reentry_error(bint is_writing, bint wants_to_write):
    activity = "an update" if is_writing else "a query"
    access = "change" if wants_to_write else "read"
    return RuntimeError(
        f"this array is in the middle of {activity}, and code that it calls cannot {access} it"
    )


# ---- A helper thread of team.h works inside the locks of its caller, and so may a user's function
# that it calls. The helper *borrows* the caller's holdings, so that the same rules apply to it.


cdef int list_holdings(vector[Holding]& listed) except -1:
    """Append this thread's holdings to a list."""
    cdef Holdings* holdings = thread_holdings()
    cdef int k
    for k in range(holdings.count):
        listed.push_back(holdings.at(k))
    return 0


cdef bint borrow_holdings(const vector[Holding]& listed) noexcept nogil:
    """Count some locks as this thread's too, or return False if there is no memory for that.

    Their holder must stay inside them until `return_holdings`.
    """
    return thread_holdings().add_all(listed)


cdef void return_holdings(const vector[Holding]& listed) noexcept nogil:
    thread_holdings().remove_all(listed)
