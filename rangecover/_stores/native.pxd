# What other modules cimport from native.pyx, which describes the store for numbers.

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from .kernels cimport Forest, Reach
from .store cimport Store


cdef int current_cpu_path() noexcept

# The steps that build a forest, for the features' own stores too.
cdef int arrange(
    Forest* forest, operation, tuple shape, cnp.dtype dtype, int r, bint is_alone=*
) except -1
cdef cnp.ndarray allocate(int64_t nbytes, char** first)
cdef cnp.ndarray view_of_leaves(Forest* forest, cnp.ndarray owner, tuple shape, cnp.dtype dtype)
cdef int fill(Forest* forest, cnp.ndarray leaves, cnp.ndarray values) except -1

# Estimates of time.
cdef int64_t cost_of(const Forest* forest) noexcept
cdef double combine_nanoseconds(const Forest* forest) noexcept
cdef double query_nanoseconds_of(const Forest* forest) noexcept

# As `Kernels::build`, for all of some trees. It returns 0 or NO_MEMORY.
ctypedef int64_t (*BuildCells)(void* trees, int64_t first, int64_t stop, Reach) noexcept nogil

cdef int build_in_stages(
    BuildCells build_cells, void* trees, int64_t count, int64_t cost, int workers,
    double nanoseconds,
) except -1


@cython.final
cdef class NativeStore(Store):
    cdef Forest forest
    cdef int64_t item_bytes
    cdef int64_t item_numbers  # how many numbers an item has

    cdef void describe_kernels(self) noexcept
