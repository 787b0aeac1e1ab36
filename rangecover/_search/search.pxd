# What other modules cimport from search.pyx, which describes the functions.

from .._items.items cimport Items


cdef int check_method_works(Items items, str method) except -1
cdef object search(Items items, target, start, stop=*)
cdef object search_slowly(Items items, target, start, stop=*, bint uses_kernel=*)
cdef object sample(Items items, size, rng, replace)
