cimport numpy as cnp
from cpython.pystate cimport PyThreadState
from libc.stdint cimport int64_t

from .layout cimport Kernels, Layout, Search


cdef extern from "Python.h":
    PyThreadState* PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState*) nogil


cdef class Store:
    cdef Layout layout
    # Only a LaneStore has kernels. If their result is the answer, `word_kind` is its NumPy kind.
    cdef const Kernels* kernels
    cdef char word_kind
    cdef object plan
    cdef cnp.ndarray leaves
    cdef cnp.dtype raw_dtype
    cdef tuple cell_shape
    cdef int64_t cell_size
    cdef int64_t nbytes

    cdef int follow(self, operation, cnp.ndarray cells, int64_t capacity, r) except -1
    cdef cnp.ndarray allocate(self, nbytes)
    cdef object reduce(self, int64_t start, int64_t stop)
    cdef int64_t reduce_batch(
        self, const int64_t* starts, const int64_t* stops, int64_t count, char* out
    ) except -2
    cdef object reduce_to_array(self, int64_t start, int64_t stop)
    cdef int64_t search(self, const Search& search) except -1
    cdef bint try_write(self, int64_t position, value) except -1
    cdef object write_range(self, int64_t first, cnp.ndarray cells)
    cdef object write_batch(self, cnp.ndarray positions, cnp.ndarray cells)


cdef cnp.ndarray view_of_objects(list slots, Py_ssize_t first, tuple shape)


cdef inline PyThreadState* release_gil(int64_t work) noexcept:
    """Release the GIL, unless the work is so short that winning it back could cost far more."""
    return PyEval_SaveThread() if work >= 2048 else NULL


cdef inline void take_gil(PyThreadState* released) noexcept:
    if released:
        PyEval_RestoreThread(released)
