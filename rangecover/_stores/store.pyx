"""What an array needs from the memory behind it.

A store holds the items and the trees over them. It trusts its caller for locking, and for all
input but the positions in a batch of queries. It has a fixed capacity: to grow is to build another.
"""

cimport numpy as cnp
from libc.stdint cimport int64_t

from .._input.fast_path cimport shape_of, to_python

cnp.import_array()


cdef class Store:
    cdef int describe(self, cnp.ndarray values, int64_t capacity) except -1:
        """Note what the items are like. There are none in the store yet."""
        self.capacity, self.dtype, self.item_shape = capacity, values.descr, shape_of(values)[1:]
        return 0

    cdef object item(self, int64_t position):
        """Return an object as it is, a number as Python's, or a copy of a row."""
        if self.item_shape:
            return self.leaves[position].copy()
        if self.dtype.kind == c"O":
            return self.leaves[position]
        return to_python(self.dtype, <char*>cnp.PyArray_GETPTR1(self.leaves, position))

    cdef object pick(self, key):
        """Return what NumPy's indexing picks from the items, and never a view of them."""
        picked = self.leaves[:self.size][key]
        if not isinstance(picked, cnp.ndarray):
            return picked
        return picked if cnp.PyArray_CHKFLAGS(picked, cnp.NPY_ARRAY_OWNDATA) else picked.copy()

    cdef object query(self, int64_t start, int64_t stop, double ddof):
        """Return the total of a valid range that is not empty."""
        raise NotImplementedError

    cdef int64_t query_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, double ddof, char* out
    ) except -1:
        """Write a total for each range, any for an empty one.

        Returns the number of empty ranges, or BAD_RANGE.
        """
        raise NotImplementedError

    cdef object write_range(self, int64_t first, cnp.ndarray values):
        """Set one item or more from `first` on, which may go past the size but not the capacity.

        The values are contiguous, and of the store's dtype. All or nothing. Returns what the
        caller must keep alive until it has left the lock.
        """
        raise NotImplementedError

    cdef object write_batch(self, cnp.ndarray positions, cnp.ndarray values):
        """As `write_range`, for valid int64 positions that no other thread can reach."""
        raise NotImplementedError
