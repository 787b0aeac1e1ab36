from .._stores.kernels cimport ChangeKind
from .._items.items cimport Items


cdef int change_numbers(Items items, ChangeKind kind, start, stop, number) except -1
cdef int change_objects(Items items, start, stop, change) except -1
