from .._items.items cimport Items


cdef object search(Items items, target, start)
cdef object sample(Items items, size, rng, replace)
cdef object farthest(Items items, end, predicate, int way)
