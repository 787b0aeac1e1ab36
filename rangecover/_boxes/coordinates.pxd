from .._items.items cimport Items


cdef object query_boxes(Items items, tuple shape, start, stop, default, out, workers, ddof)
cdef object get_in_grid(Items items, tuple shape, key)
cdef int set_in_grid(Items items, tuple shape, key, value) except -1
