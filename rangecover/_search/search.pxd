from .._items.items cimport Items


cdef object search(Items items, target, start, stop=*)
cdef object sample(Items items, size, rng, replace)
