from .._items.items cimport Items
from .store cimport ChangeKind


cdef int change_numbers(Items items, ChangeKind kind, start, stop, number) except -1
cdef int change_objects(Items items, start, stop, change) except -1
