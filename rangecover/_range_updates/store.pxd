cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .._stores.kernels cimport ChangeKind, LazyKernels, Plan, RangeUpdates, Tree
from .._stores.store cimport Store


@cython.final
cdef class LazyStore(Store):
    cdef Plan plan
    cdef Tree tree
    cdef const LazyKernels* kernels  # for the kinds of change that have been made so far
    cdef const LazyKernels* kernels_up_to[3]
    cdef ChangeKind most
    cdef cnp.ndarray block  # owns the memory

    cdef int64_t update(self, const RangeUpdates& updates) noexcept
