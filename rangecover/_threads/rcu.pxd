# Declares rcu.h, which keeps a replaced store alive while threads without the lock still use it.

cdef extern from "_threads/rcu.h" namespace "rangecover" nogil:
    cppclass Rcu:
        int enter()
        void leave(int ticket)
        void wait_for_readers()

    void before_publishing()
