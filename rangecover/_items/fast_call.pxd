cdef int install(query_method) except -1
