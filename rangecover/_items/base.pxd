# The fields and the methods of `Base`, which base.pyx describes.

from cpython.ref cimport PyObject

from .items cimport Items


cdef class Base:
    cdef Items items  # None until they are built
    cdef tuple unbuilt  # the values and arguments from a pickle, until the items are built
    cdef object __weakref__

    cdef Items build(self, values, dict arguments)
    cdef tuple operation_for(self, values, dict arguments, longest=*)
    cdef int begin(self, values, dict arguments) except -1
    cdef int restore(self, values, dict arguments, attributes) except -1
    cdef int check_not_built(self) except -1
    cdef bint is_blank(self) noexcept
    cdef Items built(self)

    cdef inline PyObject* peek_at_items(self) except NULL:
        """As `built`, but with no new reference: threads that count references slow each other."""
        if self.items is None:
            self.built()
        return <PyObject*>self.items

    cdef object copy(self)
    cdef dict state_of(self, values)
