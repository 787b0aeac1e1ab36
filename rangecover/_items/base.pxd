from cpython.ref cimport PyObject

from .items cimport Items


cdef class Base:
    cdef Items items  # None until they are built
    cdef tuple unbuilt  # the values and arguments from a pickle, until they are needed
    cdef object __weakref__

    cdef Items build(self, values, dict arguments)
    cdef tuple operation_for(self, values, dict given, longest=*)
    cdef int begin(self, values, dict arguments) except -1
    cdef int check_not_built(self) except -1
    cdef Items built(self)

    cdef inline PyObject* peek_at_items(self) except NULL:
        """As `built`, with no new reference. Threads that count those slow each other."""
        if self.items is None:
            self.built()
        return <PyObject*>self.items

    cdef dict state_of(self, values)
    cdef object copy(self)
    cdef bint is_blank(self) noexcept
    cdef int restore(self, values, dict arguments, attributes) except -1
