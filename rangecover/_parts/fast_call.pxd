from .items cimport Items


cdef class Face:
    cdef Items items  # None until they are built


cdef int install(query_method) except -1
